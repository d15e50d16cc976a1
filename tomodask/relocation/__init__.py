"""Double-difference relocation, from a catalog to its tables and report. Private."""
