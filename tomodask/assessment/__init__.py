"""Tests of what a run resolves, and its error bars. Private."""
