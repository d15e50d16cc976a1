"""TomoDask: local earthquake tomography."""
