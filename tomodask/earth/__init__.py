"""Coordinates, and 1-D and 3-D velocity models. Private."""
