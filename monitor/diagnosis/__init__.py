"""`tailwatch diagnose`: the findings in words, and their plots."""
