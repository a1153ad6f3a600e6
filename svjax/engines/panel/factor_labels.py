"""The signs and the order of the factors, which the likelihood does not know.

The chains run unrestricted, and whatever is reported from a state is first relabelled to match one reference set of
loadings. Loadings here are in units of each asset's sd.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_DAY_AXES = {
    **dict.fromkeys(("g", "regime", "factors"), ("factor",)),
    "drift": ("asset", "factor"),
    "factor_covariance": ("factor", "other_factor"),
}
_SIGNED = ("loadings", "drift", "factors", "factor_covariance")


class Labels(NamedTuple):
    order: Array  # the j-th factor reported is this one of the state's
    signs: Array

    @classmethod
    def matching(cls, loadings: Array, reference: Array, ordered: bool) -> "Labels":
        """Pair the columns off, the most alike first. If they are ``ordered`` already, only their signs are open."""
        unit, target = (m / jnp.maximum(jnp.linalg.norm(m, axis=0), 1e-30) for m in (loadings, reference))
        cosines, count = target.T @ unit, loadings.shape[1]

        def pair(_: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            order, likeness = carry
            place, column = jnp.divmod(jnp.argmax(likeness), count)
            return order.at[place].set(column), likeness.at[place].set(-1).at[:, column].set(-1)

        own = jnp.arange(count)
        order = own if ordered else jax.lax.fori_loop(0, count, pair, (own, jnp.abs(cosines)))[0]
        return cls(order, jnp.where(cosines[own, order] < 0, -1, 1).astype(loadings.dtype))

    def applied(self, arrays: Mapping[str, Array], axes: Mapping[str, tuple[str, ...]] = _DAY_AXES) -> dict[str, Array]:
        """One draw's parameters, given their ``axes``, or one day's latent state."""
        relabelled = dict(arrays)
        for name in arrays:
            for axis, kind in enumerate(axes.get(name, ())):
                if kind != "asset":
                    moved = jnp.moveaxis(relabelled[name], axis, -1)[..., self.order]
                    relabelled[name] = jnp.moveaxis(moved * self.signs if name in _SIGNED else moved, -1, axis)
        return relabelled


def agreed_reference(weighted: np.ndarray, ordered: bool) -> np.ndarray:
    """From each chain's loadings times its factors' sds, ``(chains, assets, factors)``.

    Factors come in order of the variance they explain, each with its large loadings positive. If they are ``ordered``
    by a triangular restriction, each has a positive loading on the diagonal instead.
    """
    matches = [jax.device_get(_matching(chain, weighted[0], ordered)) for chain in weighted]
    mean = np.mean([chain[:, order] * signs for chain, (order, signs) in zip(weighted, matches, strict=True)], axis=0)
    if not ordered:
        mean = mean[:, np.argsort(-np.sum(mean**2, axis=0))]
    return np.where((np.diagonal(mean) if ordered else np.sum(mean**3, axis=0)) < 0, -mean, mean)


_matching = jax.jit(Labels.matching, static_argnums=2)
