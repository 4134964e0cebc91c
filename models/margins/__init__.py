"""One instrument's returns: mean, volatility and the distribution of what is left."""
