"""From a catalog to located events and their tables, in a given model. Private."""
