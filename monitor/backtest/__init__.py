"""Walking a model forward through price files, and comparing the results."""
