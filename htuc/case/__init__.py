"""The case: its schema, its checks and the samples."""
