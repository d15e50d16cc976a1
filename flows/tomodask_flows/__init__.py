"""Prefect flows. Nothing else in TomoDask imports Prefect."""
