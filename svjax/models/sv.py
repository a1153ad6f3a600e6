"""The stochastic volatility model: its observation density and its transition, stated once.

    y[t] = exp(h[t] / 2) e[t],    h[t+1] = mu + phi (h[t] - mu) + sigma eta[t],    h[1] stationary

Features change one or the other. The dynamics are written for the centred state ``x = h - mu``, which float32
still resolves when sigma is tiny beside mu.

A *day* is a return, or for a model with covariates a row: the return, its lags, the regressors, the volume.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property

import jax.numpy as jnp
from jax import Array

from svjax.exceptions import InputError
from svjax.models import volume as volumes
from svjax.models.choices import settle
from svjax.models.dynamics import Autoregression, Dynamics, Outline, SmoothTransition, State, Switching
from svjax.models.laws import ALIASES, LAWS, ErrorLaw, Params
from svjax.models.priors import Values
from svjax.models.returns import ReturnLaw
from svjax.models.steps import Part, Step

Observation = Callable[[Array], Array]


@dataclass(frozen=True, repr=False)
class SV:
    """A univariate stochastic volatility model. It is hashable, so it can be a static argument of ``jit``.

    Args:
        errors: The error law's name.
        leverage: True correlates a return with the shock to the next day's volatility; ``"same-day"``, with the
            shock to its own.
        jumps: Bernoulli-normal jumps in returns.
        vol_jumps: Bernoulli-exponential jumps in log variance.
        in_mean: ``premium * h`` in the mean.
        constant, lags, regressors: The mean equation. `svjax.fit` sets the last from its argument's columns.
        regimes: The number of Markov-switching levels.
        order: Of the autoregression in volatility, 1 or 2.
        delay: 1 or 2 makes that autoregression a logistic smooth transition.
        volume: Trading volume as a second observation.

    >>> SV(errors="t", leverage=True).parameters
    ('mu', 'phi', 'sigma', 'nu', 'rho')
    """

    errors: str = "normal"
    leverage: bool | str = False
    jumps: bool = False
    vol_jumps: bool = False
    in_mean: bool = False
    constant: bool = False
    lags: int = 0
    regressors: tuple[str, ...] = ()
    regimes: int = 1
    order: int = 1
    delay: int = 0
    volume: bool = False

    def __post_init__(self) -> None:
        name = self.errors.strip().lower() if isinstance(self.errors, str) else None
        if name not in LAWS and name not in ALIASES:
            raise InputError(f"Unknown model {self.errors!r}. Choose from {', '.join([*LAWS, *ALIASES])}.")
        object.__setattr__(self, "errors", ALIASES.get(name, name))
        object.__setattr__(self, "regressors", tuple(self.regressors))
        settle(self, _CHOICES)
        for conflict, reason in self._conflicts():
            if conflict:
                raise InputError(f"There is no {self.name} model: {reason}.")

    def _conflicts(self) -> list[tuple[bool, str]]:
        law = LAWS[self.errors]
        return [
            (
                bool(self.leverage) and not law.has_normal_part,
                "leverage correlates the error's one normal part with volatility, so it needs normal or t errors",
            ),
            (
                self.regimes > 1 and self.delay > 0,
                "switching and lstar are rival accounts of what sets the regime, so one excludes the other",
            ),
            (
                self.same_day and (self.dynamics.lagged or self.vol_jumps),
                "same-day leverage reads the shock off two successive states, which do not determine it here",
            ),
            (
                self.vol_jumps and self.dynamics.lagged,
                "a grid over two successive states cannot hold steps as long as volatility jumps",
            ),
        ]

    def __repr__(self) -> str:
        changed = (field.name for field in fields(self) if getattr(self, field.name) != field.default)
        return f"SV({', '.join(f'{name}={getattr(self, name)!r}' for name in changed)})"

    @property
    def name(self) -> str:
        """The short name. Regressors are data, and are not part of it."""
        features = {
            "same-day-leverage" if self.same_day else "leverage": self.leverage,
            "jumps": self.jumps,
            "vol-jumps": self.vol_jumps,
            "in-mean": self.in_mean,
            "constant": self.constant,
            f"lags({self.lags})": self.lags,
            f"switching({self.regimes})": self.regimes > 1,
            "ar2": self.order == 2 and not self.delay,
            f"lstar({self.order},{self.delay})": self.delay,
            "volume": self.volume,
        }
        return "+".join([self.errors, *(feature for feature, present in features.items() if present)])

    @property
    def parameters(self) -> tuple[str, ...]:
        return (
            *("mu", "phi", "sigma"),
            *LAWS[self.errors].parameters,
            *self.dynamics.parameters,
            *("rho",) * bool(self.leverage),
            *("jump_prob", "jump_mean", "jump_sd") * self.jumps,
            *("vol_jump_prob", "vol_jump_mean") * self.vol_jumps,
            *("premium",) * self.in_mean,
            *("constant",) * self.constant,
            *self.slopes,
            *volumes.PARAMETERS * self.volume,
        )

    @cached_property
    def dynamics(self) -> Dynamics:
        if self.regimes > 1:
            return Switching(self.regimes, self.order)
        return SmoothTransition(self.order, self.delay) if self.delay else Autoregression(self.order)

    @property
    def is_basic(self) -> bool:
        """Whether this is the plain AR(1) model, with nothing added but a parametric error law."""
        return self == SV(self.errors) and LAWS[self.errors].is_parametric

    @property
    def has_plain_steps(self) -> bool:
        """Whether x is the Gaussian AR(1) of `transition`, and each return depends on its own day's x alone."""
        return self.dynamics == Autoregression() and not (self.leverage or self.vol_jumps)

    @property
    def same_day(self) -> bool:
        return self.leverage == "same-day"

    @property
    def feedback(self) -> bool:
        """Whether a step depends on the return before it."""
        return self.leverage is True

    @property
    def remembers_step(self) -> bool:
        """Whether the state includes the last step."""
        return self.same_day or self.dynamics.lagged

    # The data

    @property
    def slopes(self) -> tuple[str, ...]:
        """The mean equation's coefficients on a day's columns, from the second on."""
        return (*(f"lag_{i + 1}" for i in range(self.lags)), *(f"beta_{name}" for name in self.regressors))

    @property
    def has_covariates(self) -> bool:
        return bool(self.slopes) or self.volume

    @property
    def has_mean_equation(self) -> bool:
        return bool(self.slopes) or self.constant

    @property
    def has_mean(self) -> bool:
        """Whether a return's predictive mean can differ from zero."""
        return self.has_mean_equation or self.in_mean or self.jumps or self.same_day

    def returns_of(self, days: Values) -> Values:
        return days[..., 0] if self.has_covariates else days

    def mean_equation(self, params: Params, days: Values) -> Values:
        xp = days.__array_namespace__()
        terms = (params[name] * xp.nan_to_num(days[..., i + 1]) for i, name in enumerate(self.slopes))
        return sum(terms, params["constant"] if self.constant else 0.0)

    def residual(self, params: Params, days: Array) -> Array:
        """The return less its mean equation, or 0 if it is missing."""
        y = self.returns_of(days)
        missing = jnp.isnan(y)
        y = jnp.where(missing, 0, y)
        return jnp.where(missing, 0, y - self.mean_equation(params, days)) if self.has_mean_equation else y

    # The observation density

    def law(self, params: Params) -> ErrorLaw:
        return LAWS[self.errors](params)

    def returns(self, params: Params) -> Callable[[State | Array], ReturnLaw]:
        """The law of the residual given the state. Given x alone, it averages over the last step."""
        law = self.law(params)

        def at(state: State | Array) -> ReturnLaw:
            x, last, regime = state if isinstance(state, State) else State(state)
            eta = None
            if self.same_day and last is not None:
                eta = (last - self.dynamics.drift(params, State(x - last, regime=regime))) / params["sigma"]
            return ReturnLaw(law, params, params["mu"] + x, self.in_mean, self.jumps, eta)

        return at

    def observation(self, params: Params, volume: bool = True) -> Callable[[State | Array], Observation]:
        """``observation(params)(state)(day)`` is ``log p(day | state)``, in which what is NaN counts for 0.

        Each stage does its share of the work once, so a filter on fixed nodes repeats only the last.
        """
        returns = self.returns(params)

        def at(state: State | Array) -> Observation:
            law = returns(state)

            def of_return(day: Array) -> Array:
                return jnp.where(jnp.isnan(self.returns_of(day)), 0, law.log_density(self.residual(params, day)))

            if not (self.volume and volume):
                return of_return
            of_volume = volumes.log_density(params, params["mu"] + (state.x if isinstance(state, State) else state))
            return lambda day: of_return(day) + of_volume(day[..., -1])

        return at

    def jump_events(self, params: Params, law: ReturnLaw, day: Array) -> dict[str, Array]:
        """The probability of a ``jump`` in the day's return, and the mean ``jump_size``, which is 0 without one."""
        missing, jump = jnp.isnan(self.returns_of(day)), law.jump(self.residual(params, day))
        probability = jnp.where(missing, params["jump_prob"], jump.probability)
        return {"jump": probability, "jump_size": probability * jnp.where(missing, params["jump_mean"], jump.size)}

    # The transition

    def transition(self, params: Params, x: Array) -> tuple[Array, Array]:
        """Mean and sd of the normal step ``x[t+1] - x[t]``, for a model with plain steps."""
        return self.dynamics.drift(params, State(x)), params["sigma"]

    def step(self, params: Params, state: State) -> Callable[[Array | None], Step]:
        """``step(params, state)(day)`` is the law of ``x[t+1] - x[t]`` given day t. The regime is day t+1's."""
        drift, sigma = self.dynamics.drift(params, state), params["sigma"]
        leap = (params["vol_jump_prob"], params["vol_jump_mean"]) if self.vol_jumps else None
        if not self.feedback:
            return lambda _: Step((Part(1.0, drift, sigma),), leap)
        shock = self.shock(params, state.x)
        return lambda day: Step(
            tuple(part._replace(mean=drift + sigma * part.mean, sd=sigma * part.sd) for part in shock(day)), leap
        )

    def shock(self, params: Params, x: Array) -> Callable[[Values], list[Part]]:
        """Under next-day leverage, ``shock(params, x)(day)`` is the law of the shock that follows the day."""
        law = self.returns(params)(x)
        return lambda day: law.shock(jnp.where(jnp.isnan(self.returns_of(day)), jnp.nan, self.residual(params, day)))

    def _without_leaps(self, params: Params) -> tuple[Params, Array | float]:
        """sigma for normal steps with the variance that volatility jumps add, and how far they lift x on average."""
        if not self.vol_jumps:
            return params, 0.0
        p, size = params["vol_jump_prob"], params["vol_jump_mean"]
        return {**params, "sigma": jnp.sqrt(params["sigma"] ** 2 + p * (2 - p) * size**2)}, p * size / (
            1 - params["phi"]
        )

    def start(self, params: Params, regime: Array | None = None) -> tuple[Array | float, Array]:
        """Mean and sd of ``x[1]``, which is normal."""
        widened, lift = self._without_leaps(params)
        mean, sd = self.dynamics.start(widened, regime)
        return mean + lift, sd

    def stationary_sd(self, params: Params) -> Array:
        return self.start(params, jnp.zeros((), int))[1]

    def outline(self, params: Params) -> Outline:
        widened, lift = self._without_leaps(params)
        outline, sigma = self.dynamics.outline(widened), params["sigma"]
        finest = self.dynamics.outline(params).finest
        if self.vol_jumps:
            size = params["vol_jump_mean"]
            outline = outline._replace(
                centre=outline.centre + lift, push=outline.push + 8 * size, slack=outline.slack + size
            )
        # Only the plain normal step is corrected for the spacing; any other needs closer nodes.
        closer: Array | float = 0.87 if self.leverage or self.vol_jumps else 1.0
        if self.leverage:
            left = jnp.sqrt(1 - params["rho"] ** 2)
            # Returns that scatter the steps' means between the nodes average that error out.
            closer = jnp.minimum(closer, 1.05 * left) if self.feedback else closer * left
            push = outline.push + 2 * sigma * jnp.abs(params["rho"])
            outline = outline._replace(step_sd=jnp.maximum(outline.step_sd, sigma), push=push)
        return outline._replace(finest=closer * finest)


_CHOICES: dict[str, tuple] = {
    "leverage": (False, True, "same-day"),
    **dict.fromkeys(("jumps", "vol_jumps", "in_mean", "constant", "volume"), (False, True)),
    "lags": tuple(range(11)),
    "regimes": (1, 2, 3, 4),
    "order": (1, 2),
    "delay": (0, 1, 2),
}
