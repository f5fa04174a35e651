"""What powerio leaves to us in PSS/E's text files."""
