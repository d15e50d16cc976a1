"""For those who work on TomoDask: `python -m tools.NAME`."""
