"""The master: every linear rule of the problem, written once in linopy over labelled (unit, hour)."""
