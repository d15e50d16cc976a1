"""Synthetic tests of what the data resolve."""
