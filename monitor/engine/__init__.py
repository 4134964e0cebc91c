"""From stored prices to stored forecasts. All of it runs on one thread, off the event loop."""
