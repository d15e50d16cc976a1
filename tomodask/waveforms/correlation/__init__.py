"""Differential times by cross-correlation. Private."""
