"""Dates and times: trading calendars, the daily cut-off and cron lines."""
