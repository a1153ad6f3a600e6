"""The days after a sample, from joint posterior draws of the parameters and the last day's states.

Given those, each later log variance is exactly normal.
"""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from svjax.engines import runner
from svjax.engines.long_memory.predictive import Normals, mix
from svjax.engines.mixing import Mixture
from svjax.engines.quadrature import Draws, take
from svjax.models.long_memory import LongMemorySV
from svjax.models.long_memory_simulation import simulate_after
from svjax.models.long_memory_system import system_of


class Origin(NamedTuple):
    model: LongMemorySV
    draws: Draws
    states: np.ndarray  # (states, kept, draws)

    def laws(self, horizon: int) -> Mixture:
        system = system_of(self.model, self.draws)
        readouts, kept = system.readouts(horizon), self.states.shape[1]
        means = np.einsum("tsn,skn->tkn", readouts[1:], self.states).reshape(horizon, -1)
        sds = np.tile(np.sqrt(np.cumsum(np.einsum("tsn,sn->tn", readouts[:-1], system.shock) ** 2, axis=0)), kept)
        draws = {name: np.tile(values, kept) for name, values in self.draws.items()}
        days = [Normals(draws, mean, sd, np.zeros_like(sd)) for mean, sd in zip(means, sds, strict=True)]
        grid = Normals(draws, means[[0, -1]], sds[[0, -1]], days[0].skewness).grid()
        rows = runner.run_all(lambda normals: mix(self.model.base, normals, grid), days)
        return Mixture(grid, np.zeros(horizon), np.stack(list(rows)))

    def simulate(self, rng: np.random.Generator, horizon: int, count: int) -> np.ndarray:  # (count, horizon)
        """Joint predictive draws of the returns."""
        lanes = jax.tree.map(runner.as_real, (self.draws, system_of(self.model, self.draws)._replace(root=None)))
        points = np.resize(rng.permutation(self.states[0].size), count)

        def work(job: tuple[int, np.ndarray]) -> Array:
            kept, draw = np.unravel_index(job[1], self.states.shape[1:])
            chosen = *take(lanes, (..., draw)), self.states[:, kept, draw]
            return simulate_after(jax.random.key(job[0]), self.model.base, *chosen, horizon)[0].T

        jobs = [(rng.integers(2**31), batch) for batch, _ in runner.batches(points, runner.lanes(2048))]
        return np.concatenate(list(runner.run_all(work, jobs)))[:count]
