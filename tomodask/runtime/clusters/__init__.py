"""The kinds of cluster behind `tomodask.runtime.cluster.Cluster`. Private."""
