"""What the cases share: cores, clocks, and the checks that two sides agree."""

import os
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from bayeslobster._util.arrays import Floats

ROOT = Path(__file__).parent.parent.parent
RATE = "ESS/s"


class Unmeasurable(Exception):
    """A peer is missing, has failed, or computes something else."""


class Row(NamedTuple):
    peer: str
    ours: float
    theirs: float
    unit: str
    # Of runs of NUTS
    their_ess: float | None = None
    our_divergences: int | None = None
    their_divergences: int | None = None

    @property
    def speedup(self) -> float:
        return self.ours / self.theirs if self.unit == RATE else self.theirs / self.ours


def use_cores(count: int) -> None:
    """Hold this process and its children to so many cores, with one BLAS thread on each."""
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    process = psutil.Process()
    process.cpu_affinity(process.cpu_affinity()[:count])


def milliseconds(function: Callable[[], object]) -> float:
    """The median of nine batches of about a fifth of a second, as `tmb.R` takes it."""
    function()
    number = max(1, round(0.2 / timeit.timeit(function, number=1)))
    return 1000 * float(np.median(timeit.repeat(function, number=number, repeat=9))) / number


@cache
def compile_kernels(*modules: str) -> float:
    """The seconds more that a first fit takes to load these, the tape and the sampler."""
    code = (
        "from bayeslobster.kernels.ahead import compiled_meanwhile\n"
        f"with compiled_meanwhile({modules[1:]}):\n"
        f"    import bayeslobster.kernels.{modules[0]}, bayeslobster.inference.nutpie_sampler"
    )
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        load = partial(subprocess.run, [sys.executable, "-c", code], env=environment, check=True)
        cold, warm = timeit.repeat(load, number=1, repeat=2)
    return cold - warm


def same_density(
    peer: str, ours: tuple[float, Floats], theirs: tuple[Any, Any], tolerance: float
) -> None:
    """Each is a log density and its gradient."""
    for what, own, other in zip(("log density", "gradient"), ours, theirs, strict=True):
        if not (gap := np.max(np.abs(own - np.asarray(other)) / (1 + np.abs(own)))) < tolerance:
            raise Unmeasurable(f"{peer} differs in the {what}, by {gap:.2g}.")
        print(f"  {peer} agrees on the {what}, to {gap:.1g}", flush=True)


def least_ess(draws: Mapping[str, Floats]) -> float:
    """Bulk ESS. Each array is [chain, draw, ...]."""
    from arviz_stats.base import array_stats

    return float(
        min(array_stats.ess(_by_element(each), method="bulk").min() for each in draws.values())
    )


def same_posterior(peer: str, ours: Mapping[str, Floats], theirs: Mapping[str, Floats]) -> None:
    """Every mean and sd must be the same, within what the Monte Carlo errors of so many elements
    allow.
    """
    from arviz_stats.base import array_stats

    worst = 0.0
    for name in ours:
        both = [_by_element(each[name]) for each in (ours, theirs)]
        for method, statistic in (("mean", np.mean), ("sd", np.std)):
            error = np.hypot(*(array_stats.mcse(each, method=method) for each in both))
            score = np.abs(
                np.subtract(*(statistic(each, axis=(1, 2)) for each in both)) / error
            ).max()
            if not score < 5:
                raise Unmeasurable(
                    f"{peer} differs in the {method} of {name}, by {score:.1f} Monte Carlo errors."
                )
            worst = max(worst, score)
    print(f"  {peer} agrees on every mean and sd, to {worst:.1f} Monte Carlo errors")


def _by_element(draws: Floats) -> Floats:
    return np.moveaxis(draws.reshape(*draws.shape[:2], -1), -1, 0)
