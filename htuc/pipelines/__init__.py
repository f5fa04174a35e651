"""More than one solve: ensembles, rolling horizons, clusters, and the file that keeps their work."""
