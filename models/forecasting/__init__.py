"""The day loop: score the last forecast, update or refit the model, and forecast again."""
