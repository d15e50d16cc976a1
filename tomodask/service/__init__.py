"""Regions whose models follow their catalogs. Private."""
