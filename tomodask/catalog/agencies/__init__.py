"""Fetching from agencies' web services: one module a service. Private."""
