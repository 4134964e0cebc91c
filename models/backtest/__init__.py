"""Backtests: statistical tests of VaR and ES forecasts against realised P&L."""
