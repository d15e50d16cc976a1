"""A run's folder: its files, figures and report. Private."""
