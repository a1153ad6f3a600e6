"""Statistics of draws and of forecasts."""
