"""Price series, the checks on them, and the history of the risk factors read from them."""
