"""Prices, trading days and positions."""
