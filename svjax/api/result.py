"""A fitted model, and what can be asked of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from svjax.analysis.convergence import summarise
from svjax.analysis.risk import GridPredictive, SampledPredictive, risk_columns
from svjax.api import validation as check
from svjax.api.dates import future_index
from svjax.engines.chains import Chains
from svjax.engines.forecasting import look_ahead, simulate_ahead
from svjax.engines.quadrature import Quadrature, take
from svjax.engines.states import state_laws, state_paths
from svjax.models.prior_sets import PriorSet
from svjax.models.sv import SV

# Parameter draws mixed over. States and returns are integrated exactly given each, so few are needed.
_STATE_DRAWS = 256
_FORECAST_DRAWS = 1024


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The posterior of a model given the returns ``y``. `svjax.fit` makes one."""

    y: pd.Series
    model: SV
    priors: PriorSet
    chains: Chains

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """An array (chains, draws) for each parameter, fixed ones included."""
        return self.chains.draws

    @property
    def info(self) -> dict[str, Any]:
        """How the engine ran: the sampler, its acceptance rate, the grid's measured error and so on."""
        return self.chains.info

    def __repr__(self) -> str:
        chains, draws = self.draws["mu"].shape
        title = f"{self.model.name} SV model, {self.y.count()} returns, {chains} x {draws} draws"
        return f"{title}\n{self.summary().to_string(float_format='{:.4f}'.format, formatters={'ess': '{:.0f}'.format})}"

    @cached_property
    def _quadrature(self) -> Quadrature:
        return Quadrature(self.model, self.y.to_numpy(), self.info.get("grid_level", 0))

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return summarise(self.draws, 0.95)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Mean, sd, shortest interval of probability ``prob``, Monte Carlo error, bulk ESS and R-hat."""
        return self._summary.copy() if prob == 0.95 else summarise(self.draws, check.check_probability("prob", prob))

    def volatility(self, kind: str = "smoothed", *, prob: float = 0.95) -> pd.DataFrame:
        """The posterior ``mean`` of ``exp(h/2)`` each day, and its central interval ``low`` to ``high``.

        ``"smoothed"`` conditions on all the returns. ``"filtered"`` conditions each day's state on returns
        up to that day, but still averages over the parameters' full-sample posterior.
        """
        check.check_choice("kind", kind, ("smoothed", "filtered"))
        outside = (1 - check.check_probability("prob", prob)) / 2
        laws = state_laws(self._quadrature, *self.chains.thinned(_STATE_DRAWS), smoothed=kind == "smoothed")
        low, high = (np.exp(laws.quantile(p) / 2) for p in (outside, 1 - outside))
        return pd.DataFrame({"mean": laws.mean_volatility, "low": low, "high": high}, index=self.y.index)

    def paths(self, draws: int = 100, *, seed: int = 0) -> pd.DataFrame:
        """Joint posterior draws of the log variance h: a row for each day, a column for each draw."""
        rng, flat = check.generator(seed), {name: values.ravel() for name, values in self.draws.items()}
        chosen = np.resize(rng.permutation(len(flat["mu"])), check.check_count("draws", draws))
        return pd.DataFrame(state_paths(rng, self._quadrature, take(flat, chosen)).T, index=self.y.index)

    def forecast(
        self,
        horizon: int = 1,
        levels: float | Sequence[float] = (0.01, 0.05),
        *,
        cumulative: bool = False,
        dates: Any = None,
        draws: int = 200_000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """The predictive sd (``vol``), VaR and ES of each of the next ``horizon`` returns.

        These come from the predictive mixture by quadrature. With ``cumulative``, row k is for the sum of the
        first k returns, and its VaR and ES come from ``draws`` simulated paths once k exceeds one. Rows carry
        ``dates`` if given, and otherwise continue the sample's calendar, which knows no holidays.
        """
        horizon, levels = check.check_count("horizon", horizon), check.check_levels(levels)
        draws, rng = check.check_count("draws", draws), check.generator(seed)
        index = future_index(self.y.index, horizon, dates)
        parameters, shares = self.chains.thinned(_FORECAST_DRAWS)
        outlook = look_ahead(self._quadrature, parameters, shares, horizon)
        daily = GridPredictive(outlook.grid, outlook.density)
        if not np.allclose(daily.total, 1, atol=0.01):
            check.warn(["The forecast is too wide for its grid, so its tails are inexact. Shorten the horizon."])
        variance, columns = outlook.variance, risk_columns(daily, levels)
        if cumulative and horizon > 1:
            sums = simulate_ahead(rng, self.model, parameters, outlook, draws).cumsum(axis=1)
            for name, values in risk_columns(SampledPredictive(sums[:, 1:]), levels).items():
                columns[name][1:] = values
            variance = variance.cumsum()
        return pd.DataFrame({"vol": np.sqrt(variance), **columns}, index=index)

    def predict(self, horizon: int = 1, draws: int = 4000, *, dates: Any = None, seed: int = 0) -> pd.DataFrame:
        """Joint predictive draws of the next returns: a row for each day, a column for each draw."""
        horizon, draws = check.check_count("horizon", horizon), check.check_count("draws", draws)
        rng, index = check.generator(seed), future_index(self.y.index, horizon, dates)
        parameters, shares = self.chains.thinned(_FORECAST_DRAWS)
        outlook = look_ahead(self._quadrature, parameters, shares, horizon)
        return pd.DataFrame(simulate_ahead(rng, self.model, parameters, outlook, draws).T.astype(float), index=index)
