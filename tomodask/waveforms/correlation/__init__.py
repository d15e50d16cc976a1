"""Differential times by cross-correlation."""
