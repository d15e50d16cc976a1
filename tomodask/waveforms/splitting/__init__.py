"""Splitting of shear waves."""
