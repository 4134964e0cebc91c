"""Price sources: fetching closes on a schedule."""
