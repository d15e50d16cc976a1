"""Hypocentres: grid search, refinement and errors. Private."""
