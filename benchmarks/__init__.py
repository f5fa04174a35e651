"""Measurements of htuc. Run `python -m benchmarks --help` at the top of a clone."""
