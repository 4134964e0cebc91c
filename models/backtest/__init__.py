"""Tests of forecasts against what happened."""
