"""From fitted models to a distribution of tomorrow's P&L, and its VaR and ES."""
