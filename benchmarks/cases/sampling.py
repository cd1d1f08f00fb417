"""Runs of NUTS on a core a chain, and the rate at which they gather effective draws."""

import time
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any, NamedTuple

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from bayeslobster._util.arrays import Floats
from bayeslobster._util.progress import Task
from bayeslobster.inference.nuts import Sampler
from benchmarks.cases.measuring import RATE, Row, least_ess, same_posterior

CHAINS = 2
TARGET_ACCEPT = 0.9  # our default, which the peers need too if they are not to diverge
_ENOUGH = 1000  # effective draws

type Gradient = Callable[[Floats], tuple[Any, Any]]


class Run(NamedTuple):
    positions: Floats  # [chain, draw, element]
    warm_up_seconds: float  # with all that came before it, but compiling
    drawing_seconds: float
    steps: float  # in a draw
    divergences: int

    def rate(self, compiling_seconds: float = 0) -> float:
        """Least ESS a second, had it run to an ESS of 1,000. So a short run is no handicap."""
        drawing = self.drawing_seconds * _ENOUGH / least_ess({"all": self.positions})
        return _ENOUGH / (compiling_seconds + self.warm_up_seconds + drawing)

    def __str__(self) -> str:
        return (
            f"ESS {least_ess({'all': self.positions}):.0f} in {self.warm_up_seconds:.0f} + "
            f"{self.drawing_seconds:.0f} s, {self.steps:.0f} steps a draw, {self.divergences} "
            "divergences"
        )


def by_us(prepare: Callable[[], Sampler], draws: int) -> Run:
    begun = time.perf_counter()
    sampler: Any = prepare()
    sampler.draw(2, Task())
    warmed_up = time.perf_counter()
    _, stats = sampler.draw(draws, Task())
    seconds = warmed_up - begun, time.perf_counter() - warmed_up
    effort = float(stats["n_steps"].mean()), int(stats["diverging"].sum())
    return Run(sampler.latest, *seconds, *effort)


def by_nutpie(gradients: Sequence[Gradient], start: Floats, **options: Any) -> Run:
    """With one of the `gradients` for each chain. Its time is split by the count of steps."""
    idle = SimpleQueue[Gradient]()
    for gradient in gradients:
        idle.put(gradient)

    def by_one_that_is_idle(position: Floats) -> tuple[float, Floats]:
        gradient = idle.get()
        log_density, slopes = gradient(position)
        idle.put(gradient)
        return float(log_density), np.asarray(slopes)

    model = from_pyfunc(
        start.size,
        lambda: by_one_that_is_idle,
        lambda *_: lambda position: {"position": position},
        [np.dtype(float)],
        [start.shape],
        ["position"],
        # nutpie refuses a start at which any slope is exactly 0.
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).normal(start, 0.001),
    )
    begun = time.perf_counter()
    trace = nutpie.sample(
        model, chains=CHAINS, target_accept=TARGET_ACCEPT, progress_bar=False, **options
    )
    seconds = time.perf_counter() - begun
    stats = trace["sample_stats"]
    steps = float(trace["warmup_sample_stats"]["n_steps"].sum()), float(stats["n_steps"].sum())
    return Run(
        trace["posterior"]["position"].to_numpy(),
        *(seconds * each / sum(steps) for each in steps),
        float(stats["n_steps"].mean()),
        int(stats["diverging"].sum()),
    )


def beside(ours: Run, peer: str, theirs: Run) -> Row:
    print(f"  bayeslobster: {ours}\n  {peer}: {theirs}", flush=True)
    same_posterior(peer, {"position": ours.positions}, {"position": theirs.positions})
    ess = least_ess({"all": theirs.positions})
    return Row(peer, ours.rate(), theirs.rate(), RATE, ess, ours.divergences, theirs.divergences)
