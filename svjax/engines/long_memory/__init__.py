"""The long-memory engine: a pseudo-marginal sampler on a guided particle filter, with forecasts and backtests."""
