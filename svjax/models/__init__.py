"""Error laws, dynamics, priors, parameter transforms and simulation."""
