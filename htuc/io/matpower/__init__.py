"""MATPOWER and PYPOWER cases, in and out."""
