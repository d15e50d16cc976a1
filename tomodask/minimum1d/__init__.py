"""The minimum 1-D model, and the recipe that finds and tests it. Private."""
