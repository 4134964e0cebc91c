"""Margins: each risk factor's conditional mean, volatility and residual distribution."""
