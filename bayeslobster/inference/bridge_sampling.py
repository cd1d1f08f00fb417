"""The marginal likelihood of a fit, by bridge sampling."""

import numpy as np
import scipy
from scipy import special

from bayeslobster._util.arrays import Floats
from bayeslobster.inference import preconditioner
from bayeslobster.inference.evaluation import Evaluate

_HESSIANS = 8
_MOST_DRAWS = 2000
_MARGIN = 50


def bridge(evaluate: Evaluate, draws: Floats, rng: np.random.Generator) -> tuple[float, float]:
    """The log of the density's integral, and its Monte Carlo error.

    `draws` is [chain, draw, value].

    The bridge is to a normal distribution. A third of the draws set its axes and another its
    scales, since a sample's own principal components exaggerate its shape. The last third are the
    draws that it is bridged to. An error near 1 means that the two barely overlap, and that the
    estimate may be much further out.
    """
    from arviz_stats.base import array_stats

    size = draws.shape[-1]
    first, second, third = np.array_split(draws, 3, axis=1)
    normal = preconditioner.estimate(evaluate, first.reshape(-1, size), _HESSIANS)
    both = np.concatenate([first, second], axis=1)
    scales = normal.from_position(second.reshape(-1, size)).std(axis=0)
    normal = preconditioner.Preconditioner(both.mean(axis=(0, 1)), normal.axes * scales)
    third = third[:, :: -(-third[..., 0].size // _MOST_DRAWS)]
    whitened = normal.from_position(third.reshape(-1, size))
    constant = np.linalg.slogdet(normal.axes)[1] + size * np.log(2 * np.pi) / 2

    def log_ratio(z: Floats) -> Floats:
        log_density, _ = evaluate(normal.to_position(z))
        return np.asarray(log_density + np.sum(z**2, axis=1) / 2 + constant)

    of_draws = log_ratio(whitened)
    of_normal = log_ratio(rng.standard_normal(whitened.shape))

    def excess(guess: float) -> float:
        return float(
            special.logsumexp(special.log_expit(of_normal - guess))
            - special.logsumexp(special.log_expit(guess - of_draws))
        )

    if not (np.isfinite(of_draws).all() and np.isfinite(of_normal).any()):
        return np.nan, np.inf
    both = np.concatenate([of_draws, of_normal[np.isfinite(of_normal)]])
    log_integral = scipy.optimize.brentq(excess, both.min() - _MARGIN, both.max() + _MARGIN)
    up = special.softmax(special.log_expit(of_normal - log_integral))
    down = special.softmax(special.log_expit(log_integral - of_draws))
    up = up / up.mean()
    down = down / down.mean()
    effective = array_stats.ess(down.reshape(third.shape[:2]), method="mean")
    return log_integral, float(np.sqrt(up.var() / len(up) + down.var() / effective))
