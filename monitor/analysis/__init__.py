"""Questions about a forecast, for a running portfolio or a price file alike."""
