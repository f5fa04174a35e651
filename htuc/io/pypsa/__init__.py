"""The importer for PyPSA networks."""
