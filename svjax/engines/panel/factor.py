"""The factor model as a multivariate `Sampler`: what is kept of a state, and how a day leads to the next."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from svjax.engines.panel import factor_priors, factor_sweep
from svjax.engines.panel.contract import Draw, Panel, Sampler
from svjax.engines.panel.factor_labels import Labels, agreed_reference
from svjax.engines.panel.factor_priors import FactorPrior
from svjax.engines.panel.factor_processes import process_of
from svjax.engines.panel.factor_sweep import FactorState
from svjax.kernels import variates
from svjax.models.factor import FactorSV, Params
from svjax.models.prior_sets import PriorChoice


def _autoregression(key: Array, phi: Array, sigma: Array, last: Array | None) -> Array:
    """The value after ``last``, or a stationary one."""
    shock = sigma * variates.normal(key, phi.shape)
    return shock * jax.lax.rsqrt((1 - phi) * (1 + phi)) if last is None else phi * last + shock


@dataclass(frozen=True)
class FactorSampler(Sampler):
    model: FactorSV

    warm_up = 300

    @property
    def axes(self) -> Mapping[str, tuple[str, ...]]:  # type: ignore[override]
        return self.model.axes

    def prior(self, choice: PriorChoice, y: pd.DataFrame) -> FactorPrior:
        return factor_priors.resolve(self.model, choice, y)

    def start(self, key: Array, data: Panel, prior: FactorPrior) -> FactorState:
        return factor_sweep.start(self.model, key, data.y.T, prior)

    def sweep(self, key: Array, state: FactorState, data: Panel, prior: FactorPrior, adapt: Array) -> FactorState:
        state = factor_sweep.sweep(self.model, key, state, data.y.T, prior, adapt)
        weighted = _standardised(state, prior) * jnp.sqrt(jnp.mean(state.factors**2, axis=1))
        return state._replace(reference=jnp.where(adapt, weighted, state.reference))

    def align(self, states: FactorState) -> FactorState:
        reference = agreed_reference(np.asarray(states.reference), self.model.triangular)
        return states._replace(reference=np.broadcast_to(reference, states.reference.shape))  # type: ignore[arg-type]

    def _draws(self, state: FactorState, prior: FactorPrior, index: Array) -> Draw:
        """The parameters, and the latent state on these days as a first axis, under the agreed labels."""
        process = process_of(self.model)
        params = {"loadings": state.loadings, **state.errors.params, **process.params(state.process)}
        paths = {"x": state.errors.x, "factors": state.factors}
        if state.drift is not None:
            params |= {f"loading_{name}": values for name, values in state.drift.params.items()}
            paths["drift"] = state.drift.x
        if state.jumps is not None:
            params |= state.jumps.params
        days = {name: jnp.moveaxis(path[..., index], -1, 0) for name, path in paths.items()}
        labels = Labels.matching(_standardised(state, prior), state.reference, self.model.triangular)
        days = jax.vmap(labels.applied)(days | process.days(state.process, index))
        return Draw(labels.applied(params, self.axes), days)

    def keep(self, state: FactorState, data: Panel, prior: FactorPrior) -> Draw:
        params, days = self._draws(state, prior, jnp.atleast_1d(data.days - 1))
        return Draw(params, {name: values[0] for name, values in days.items() if name != "factors"})

    def covariances(self, state: FactorState, data: Panel, prior: FactorPrior) -> Array:
        params, days = self._draws(state, prior, jnp.arange(len(data.y)))
        return jax.vmap(lambda day: self.covariance(Draw(params, day)))(days)

    def daily(self, state: FactorState, data: Panel, prior: FactorPrior) -> dict[str, Array]:
        params, days = self._draws(state, prior, jnp.arange(len(data.y)))

        def describe(day: dict[str, Array]) -> dict[str, Array]:
            draw = Draw(params, day)
            explained, volatility = (
                self._exposures(draw) ** 2,
                jnp.linalg.norm(process_of(self.model).root(day), axis=1),
            )
            found = {
                "shares": explained / (explained.sum(axis=1) + self._own_variance(draw))[:, None],
                "factors": day["factors"],
                "factor_volatility": volatility,
                "factor_log_volatility": jnp.log(volatility),
            }
            if "drift" in day:
                found["loadings"] = (params["loadings"] + day["drift"]) / prior.scale[:, None]
            if "regime" in day:
                found["regimes"] = day["regime"][:, None] == jnp.arange(self.model.regimes)
            return found

        return jax.vmap(describe)(days) | ({} if state.jumps is None else {"jumps": state.jumps.jumped.T})

    def _exposures(self, draw: Draw) -> Array:
        """The loadings on uncorrelated factors of unit variance."""
        loadings = draw.params["loadings"] + draw.day.get("drift", 0)
        return jnp.sum(loadings[..., None] * process_of(self.model).root(draw.day), axis=1)

    def _own_variance(self, draw: Draw, key: Array | None = None) -> Array:
        """What the factors leave. With a key, t weights and jumps are drawn; without, they are averaged over."""
        params, (key_t, key_jumps) = draw.params, (None, None) if key is None else jax.random.split(key)
        variance = jnp.exp(params["mu"] + draw.day["x"])
        if self.model.errors == "t" and key_t is not None:
            variance *= (params["nu"] / 2 - 1) / variates.gamma(key_t, params["nu"] / 2)
        if not self.model.jumps:
            return variance
        chance = params["jump_prob"]
        jumped = chance if key_jumps is None else variates.uniform(key_jumps, chance.shape) < chance
        return variance + jumped * params["jump_sd"] ** 2

    def covariance(self, draw: Draw, key: Array | None = None) -> Array:
        exposures = self._exposures(draw)
        return sum((column[:, None] * column for column in exposures.T), jnp.diag(self._own_variance(draw, key)))

    def law(self, key: Array, draw: Draw) -> tuple[Array, Array]:
        return jnp.zeros_like(draw.params["mu"]), self.covariance(draw, key)

    def _next_day(self, key: Array, params: Params, day: dict[str, Array] | None) -> Draw:
        (key_errors, key_drift, key_factors), last = jax.random.split(key, 3), (day or {}).get
        new = {"x": _autoregression(key_errors, params["phi"], params["sigma"], last("x"))}
        if self.model.varying_loadings:
            new["drift"] = _autoregression(key_drift, params["loading_phi"], params["loading_sigma"], last("drift"))
        return Draw(params, new | process_of(self.model).next_day(key_factors, params, day))

    def step(self, key: Array, draw: Draw) -> Draw:
        return self._next_day(key, *draw)

    def first_day(self, key: Array, params: dict[str, Array]) -> Draw:
        return self._next_day(key, params, None)

    def checked(self, params: Mapping[str, Any]) -> dict[str, np.ndarray]:
        return factor_priors.checked(self.model, params)


def _standardised(state: FactorState, prior: FactorPrior) -> Array:
    """The loadings' mean over the days, in units of each asset's sd."""
    return state.loading_paths.mean(axis=-1) / prior.scale[:, None]
