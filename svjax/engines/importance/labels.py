"""How the labels of an error law, which are proposed from their prior, move the posterior of mu.

The data pin down the level of the log squared returns, which is mu plus the errors' mean log variance. A mixture with
a rare, very wide component must shrink its others to keep a variance of 1, so mu is then higher by many of its sds. A
proposal for mu that ignores this seldom goes there, and gives a huge weight when it does.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from svjax.models.dynamics import precision_of_mu
from svjax.models.laws import Params
from svjax.models.priors import Normal
from svjax.models.space import Space
from svjax.models.sv import SV
from svjax.runtime import runner


@runner.compiled("model")
def _mean_log_variance(model: SV, params: Params) -> Array:
    return jnp.asarray(sum(2 * weight * jnp.log(scale) for weight, scale in model.error_law(params).form().scales()))


def shift_by_labels(model: SV, space: Space, days: int, u: np.ndarray) -> np.ndarray:
    """What to add to points ``(count, len(free))`` that were proposed as if the errors' mean log variance were 0.

    It moves mu alone and does not depend on mu, so it leaves a proposal's density as it was.
    """
    prior, shift = space.priors.get("mu"), np.zeros_like(u)
    if space.shaped.all() or not model.error_law.has_form() or not isinstance(prior, Normal):
        return shift
    with np.errstate(all="ignore"):
        params, lanes = space.values(u), runner.lanes(1024, count=len(u))
        level = runner.in_batches(lambda batch: _mean_log_variance(model, batch), (runner.as_reals(params),), lanes)
        share_of_data = 1 / (1 + 1 / (prior.sd**2 * precision_of_mu(params, days)))
        shift[:, space.free.index("mu")] = np.nan_to_num(-share_of_data * level, posinf=0, neginf=0)
    return shift
