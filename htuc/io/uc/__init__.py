"""The importers for the JSON files of unit-commitment benchmarks."""
