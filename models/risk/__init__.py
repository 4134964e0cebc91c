"""Risk measures, as functions of the P&L in each scenario: VaR, ES and their contributions."""
