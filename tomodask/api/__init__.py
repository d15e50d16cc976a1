"""One call for each command's job. `tomodask.__all__` lists them. Private."""
