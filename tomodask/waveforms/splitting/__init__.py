"""Splitting of shear waves. Private."""
