"""Receiver functions, and the crust that they show. Private."""
