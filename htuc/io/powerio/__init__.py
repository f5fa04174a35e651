"""The importer for the grid formats that the powerio library parses."""
