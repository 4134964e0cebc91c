"""Positions: the units of each instrument that a portfolio holds, from date to date."""
