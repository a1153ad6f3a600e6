"""Real and simulated tables of returns for the factor model's tests and benchmark."""

import numpy as np
import pandas as pd

import svjax as sv
from svjax import priors
from tests.shared_data import SHARED

# Those of factor_dow30.json.
REFERENCE_PRIORS = {
    "loadings": priors.Normal(0, 1),
    "mu": priors.Normal(0, 10),
    "phi": priors.Beta(10, 3),
    "factor_phi": priors.Beta(10, 3),
}


def demeaned_returns(file):
    returns = 100 * np.log(pd.read_csv(SHARED / "data" / file, index_col=0, parse_dates=True)).diff().iloc[1:]
    return returns - returns.mean()


def typical_params(assets, factors):
    """A market factor, and further ones that each drive a block of the later assets."""
    loadings = np.zeros((assets, factors))
    loadings[:, 0] = np.linspace(1.2, 0.7, assets)
    for j in range(1, factors):
        loadings[j::factors, j] = 0.8
    return {"loadings": loadings, "mu": -1.0, "phi": 0.9, "sigma": 0.3, "factor_phi": 0.97, "factor_sigma": 0.25}


def simulated_returns(assets, factors, days):
    return sv.simulate(sv.FactorSV(factors), typical_params(assets, factors), days)["y"]


def covariance_error(estimate, simulation):
    """The mean over the days of the divergence from the true normal law to the estimated one."""
    ratio = np.linalg.solve(estimate, simulation["covariance"].to_numpy().reshape(estimate.shape))
    return np.mean(np.einsum("tii->t", ratio) - np.linalg.slogdet(ratio)[1] - ratio.shape[1]) / 2
