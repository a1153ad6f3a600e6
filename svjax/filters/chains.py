"""A model on a grid: a hidden Markov chain whose states are *rows*.

In the simplest case a row is a node. With regimes it is a regime and a node. Where the model looks one day back
it is the last step and a node, within each regime. The recursions in `svjax.filters.grid` are the same for all three.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from svjax.filters.moves import Moves, Shape, carried, contract, expected, lattice_normal, pad
from svjax.models.dynamics import State
from svjax.models.laws import Params
from svjax.models.special import LOG_ROOT_2PI
from svjax.models.sv import SV

_TINY = 1e-35


class Grid(NamedTuple):
    """Where each lane's evenly spaced nodes lie, in ``x = h - mu``.

    Attributes:
        centre, spacing: Each ``(lanes,)``.

    Examples:
        >>> filters.Grid(jnp.zeros(1), jnp.ones(1)).nodes(3)[:, 0]  # doctest: +SKIP
        Array([-1.,  0.,  1.], dtype=float32)
    """

    centre: Array
    spacing: Array

    def nodes(self, count: int) -> Array:
        """So many nodes about each centre, as ``(count, lanes)``."""
        return self.centre + self.spacing * (jnp.arange(count)[:, None] - (count - 1) / 2)


def layers(model: SV, shape: Shape) -> int:
    """Rows for each node."""
    return model.regimes * (2 * shape.band + 1 if model.remembers_step else 1)


def chain_for(model: SV, params: Params, grid: Grid, shape: Shape) -> "Chain":
    kind = StepChain if model.remembers_step else RegimeChain if model.regimes > 1 else Chain
    return kind(model, params, grid, shape)


class Chain:
    """A model on its grids, as a hidden Markov chain. Build one with `Placement.chain`, which picks the right subclass.

    Masses are ``(rows, lanes)``, and ``stationary`` is the first day's. A row is a node, with a regime and a last step
    if the model has them; ``states`` says which. A filter keeps its masses in a buffer that `pad` makes and `refill`
    overwrites, which saves a copy a day. `predict` and `expect` take the day before the step, which matters only
    under leverage.

    Args:
        model: The model, which is static under ``jit``.
        params: A vector ``(lanes,)`` for each parameter.
        grid: Where the nodes lie.
        shape: How many there are.

    Examples:
        >>> filtered, density = chain.weigh(chain.stationary, y[0])  # doctest: +SKIP
        >>> predicted = chain.predict(chain.pad(filtered), y[0])  # doctest: +SKIP
    """

    def __init__(self, model: SV, params: Params, grid: Grid, shape: Shape) -> None:
        self.model, self.params, self.spacing, self.shape = model, params, grid.spacing, shape
        self._state = self._lay_out(grid.nodes(shape.nodes))
        self.states = jax.tree.map(self.rows, self._state)
        self.nodes = self.states.x
        self._log_observation = model.observation(params)(self._state)
        self._step = model.step(params, self._state)
        if model.feedback:
            self._padded_step = model.step(params, self._lay_out(grid.nodes(shape.nodes + 2 * shape.band)))
        self._fixed = None if model.feedback else self._arranged(self._moves(None))
        self.stationary = self.rows(self._start())

    @property
    def _by_powers(self) -> bool:
        """Whether the band is rebuilt every day from a few numbers at each node."""
        return type(self) is Chain and not self._fixed and self.shape.band > 0 and not self.model.vol_jumps

    def _lay_out(self, x: Array) -> State:
        return State(x)

    def _normal(self, deviation: Array, sd: Array) -> Array:
        return jnp.exp(-0.5 * (deviation / sd) ** 2 - LOG_ROOT_2PI) * (self.spacing / sd)

    def _start(self) -> Array:
        mean, sd = self.model.start(self.params, self._state.regime)
        return self._normal(self._state.x - mean, sd)

    def _moves(self, day: Array | None, only: str | None = None) -> Moves:
        step = self._step(day)
        part, spacing = step.parts[0], self.spacing

        def mass(steps: Array) -> Array:
            if self.model.feedback or step.vol_jump or len(step.parts) > 1:
                return step.density(steps * spacing, only) * spacing
            return lattice_normal(steps, part.mean / spacing, part.sd / spacing)

        return Moves(mass, self.shape, max(leaf.ndim for leaf in jax.tree.leaves(self._state)))

    def _arranged(self, moves: Moves) -> Moves:
        moves.arrange()
        return moves

    def rows(self, values: Array) -> Array:
        """One value a row, from values that broadcast against the nodes and their layers."""
        return values

    def log_observation(self, day: Array) -> Array:
        """``log p(day | row)``. Several days, shaped (..., 1, 1), give (..., rows, lanes)."""
        return self.model.observation(self.params)(self.states)(day)

    def weigh(self, values: Array, day: Array) -> tuple[Array, Array]:
        """``values`` times the density of the day in each row, scaled to sum to one, and that sum."""
        joint = values * self.rows(jnp.exp(self._log_observation(day)))
        total = jnp.sum(joint, axis=0)
        return joint * (1 / jnp.maximum(total, _TINY)), total

    def pad(self, values: Array) -> Array:
        """The buffer that `predict` and `expect` read, holding these values."""
        return pad(values, self.shape.band)

    def refill(self, padded: Array, values: Array) -> Array:
        """The buffer ``padded``, now holding these values."""
        return jax.lax.dynamic_update_slice(padded, values, (self.shape.band, 0))

    def predict(self, padded: Array, day: Array | None = None) -> Array:
        """Tomorrow's masses from today's."""
        n, band = self.shape
        if self._fixed:
            return self._fixed.forward(padded)
        if self._by_powers:
            return carried(self._padded_step(day).parts, self.spacing, padded, self.shape)
        return self._moves(day).forward_once(padded[band : band + n])

    def expect(self, padded: Array, day: Array | None = None) -> Array:
        """In each of today's rows, the expectation of a function of tomorrow's."""
        if self._by_powers:
            return expected(self._padded_step(day).parts, self.spacing, padded, self.shape)
        return self._expect(self._fixed or self._moves(day), padded)

    def restricted(self, only: str) -> Callable[[Array, Array], Array]:
        """`expect` over only some steps; see `Step.density`."""
        fixed = self._fixed and self._moves(None, only)
        return lambda padded, day: self._expect(fixed or self._moves(day, only), padded)

    def _expect(self, moves: Moves, padded: Array) -> Array:
        return moves.backward(padded)


class RegimeChain(Chain):
    """First the regime switches; then x steps toward the new regime's level. Its buffers are the masses themselves."""

    def _lay_out(self, x: Array) -> State:
        return State(x, regime=jnp.arange(self.model.regimes)[:, None, None])

    @property
    def _layers(self) -> tuple[int, ...]:
        return (self.model.regimes,)

    def _start(self) -> Array:
        shares = self.model.dynamics.regime_shares(self.params)
        return jnp.expand_dims(shares, range(1, 1 + len(self._layers))) * super()._start()

    def rows(self, values: Array) -> Array:
        lanes = len(self.spacing)
        return jnp.broadcast_to(values, (*self._layers, self.shape.nodes, lanes)).reshape(-1, lanes)

    def _layered(self, values: Array) -> Array:
        return values.reshape(*self._layers, self.shape.nodes, len(self.spacing))

    def pad(self, values: Array) -> Array:
        return values

    def refill(self, padded: Array, values: Array) -> Array:
        return values

    def _switched(self, layered: Array, back: bool = False) -> Array:
        """Masses after the switch; or, ``back``, expectations before it."""
        if self.model.regimes == 1:
            return layered
        switches = self.model.dynamics.switches(self.params)
        rows = jnp.expand_dims(switches.swapaxes(0, 1) if back else switches, range(2, layered.ndim))
        return jnp.asarray(sum(row * layer for row, layer in zip(rows, layered, strict=True)))

    def predict(self, padded: Array, day: Array | None = None) -> Array:
        switched = self._switched(self._layered(padded))
        if self._fixed:
            return self.rows(self._fixed.forward(pad(switched, self.shape.band)))
        return self.rows(self._moves(day).forward_once(switched))

    def _expect(self, moves: Moves, padded: Array) -> Array:
        return self.rows(self._switched(moves.backward(pad(self._layered(padded), self.shape.band)), back=True))


class StepChain(RegimeChain):
    """In each regime, layer k holds the states whose last step was ``k - band`` nodes, so the grid needs a band."""

    def _lay_out(self, x: Array) -> State:
        last = jnp.arange(-self.shape.band, self.shape.band + 1)[:, None, None] * self.spacing
        regimes = self.model.regimes
        return State(x, last, jnp.arange(regimes)[:, None, None, None] if regimes > 1 else None)

    @property
    def _layers(self) -> tuple[int, ...]:
        return self.model.regimes, 2 * self.shape.band + 1

    def _start(self) -> Array:
        (mean, sd), phi = self.model.start(self.params, self._state.regime), self.params["phi"]
        noise = self._state.last - (1 - phi) * (self._state.x - mean)  # type: ignore[operator]
        return super()._start() * self._normal(noise, sd * jnp.sqrt((1 - phi) * (1 + phi)))

    def _arranged(self, moves: Moves) -> Moves:
        moves.keep(0, -3)
        return moves

    def _shifted(self, layered: Array, sign: int) -> Array:
        """Each layer moved by its own step, forward or back: the same memory, read in rows one shorter or longer."""
        (n, band), (count, _, lanes) = self.shape, layered.shape
        length, skip = n + 2 * band - sign, 2 * band if sign > 0 else 0
        flat = jnp.pad(pad(layered, band).reshape(-1, lanes), ((0, count), (0, 0)))
        return flat[skip : skip + count * length].reshape(count, length, lanes)[:, :n]

    def _by_regime(self, step: Callable[[Array, Array], Array], matrix: Array, axis: int, layered: Array) -> Array:
        """``step(matrix, layers)`` within each regime. If there are several, the matrix has them on this axis."""
        matrices = jnp.moveaxis(matrix, axis, 0) if self.model.regimes > 1 else [matrix]
        return jnp.stack([step(own, layers) for own, layers in zip(matrices, layered, strict=True)])

    def predict(self, padded: Array, day: Array | None = None) -> Array:
        def step(matrix: Array, masses: Array) -> Array:  # (steps, nodes, last steps or 1, lanes)
            if matrix.shape[-2] == 1:  # the next step does not depend on the last
                masses = jnp.sum(masses, axis=0, keepdims=True)
            return self._shifted(contract(matrix, lambda k: masses[k]), 1)

        moves = self._fixed or self._moves(day)
        return self.rows(self._by_regime(step, moves.along(-3), 1, self._switched(self._layered(padded))))

    def _expect(self, moves: Moves, padded: Array) -> Array:
        def step(matrix: Array, values: Array) -> Array:  # (last steps or 1, nodes, steps, lanes)
            shifted = self._shifted(values, -1)
            return contract(matrix, lambda k: shifted[k])

        return self.rows(self._switched(self._by_regime(step, moves.along(0), 0, self._layered(padded)), back=True))
