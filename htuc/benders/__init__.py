"""The decomposition: the cut store, the two methods, and the run that they share."""
