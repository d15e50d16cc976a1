"""Making one event of all the reports of an earthquake. Private."""
