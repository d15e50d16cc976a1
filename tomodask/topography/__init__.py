"""Grids of elevation: reading the user's, and fetching a public one. Private."""
