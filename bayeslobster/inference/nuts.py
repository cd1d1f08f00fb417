"""NUTS, by nutpie or by PyMC."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Protocol

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bayeslobster._util.arrays import Floats
from bayeslobster._util.progress import Progress, Task
from bayeslobster.inference import fast_path
from bayeslobster.inference.checkpoint import Checkpoint
from bayeslobster.inference.convergence import smaller_steps
from bayeslobster.inference.coordinates import Coordinates
from bayeslobster.inference.draws import Diverged, Draws
from bayeslobster.inference.evaluation import Evaluator
from bayeslobster.inference.extension import Extension
from bayeslobster.inference.log_density import Density, density_of
from bayeslobster.inference.pace import Pace
from bayeslobster.inference.plain_samplers import DensitySampler, PyMCSampler
from bayeslobster.inference.seeds import generator
from bayeslobster.inference.starts import chain_starts
from bayeslobster.models.base import Assessment
from bayeslobster.observations.base import HeldOutRows
from bayeslobster.spec.spec import Sampling

_LEAST_MORE = 250
_GREATEST_RAISED = 0.998  # of `target_accept`
_BRIEF = {"chains": 2, "tune": 150, "adaptation": "diag", "target_accept": 0.9}
_BRIEF_JITTER = 0.2


class Sampler(Protocol):
    sampling: Sampling
    stops_at_divergence: bool  # whether it may raise `Diverged`, to spare the rest of the draws

    @property
    def tuning(self) -> int:
        """The steps of warm-up that each chain takes before its next draws."""

    def draw(self, draws: int, advance: Task) -> Draws:
        """So many more draws from each chain."""


class Chains:
    """NUTS on one assessment. The model of any `extension` is sampled in place of its own."""

    def __init__(
        self,
        assessment: Assessment,
        progress: Progress,
        held_out: HeldOutRows | None = None,
        extension: Extension | None = None,
        checkpoint_folder: Path | None = None,
    ) -> None:
        self.progress = progress
        sampling = assessment.spec.sampling
        self._first_draws, self._limit = sampling.draw_range(assessment.first_draws)
        self.drawn = 0  # in each chain
        extended = extension.model if extension else None
        changes = assessment.hold_out(held_out or {})
        if note := fast_path.note(sampling):
            progress.say(note)
        self.sampler: Sampler
        if not (changes or fast_path.is_used(sampling)):
            with progress.task("Compiling the model"):
                model = extended or assessment.build(reparameterised=True)
                self.sampler = PyMCSampler(model, sampling)
            return
        with progress.task("Preparing the model"):
            density = density_of(assessment, extended).with_data(changes)
            evaluate = Evaluator(density)
        checkpoint = Checkpoint.of(checkpoint_folder, density, sampling, progress)
        with progress.task("Looking for modes, where the chains will start"):
            added = extension.added if extension else []
            coordinates = Coordinates.of(density, assessment.sampled_priors, added)
            starts = _starts(evaluate, coordinates, sampling, checkpoint)
        self.sampler = _sampler_of(
            density, sampling, starts, checkpoint, progress, has_ridge=assessment.has_ridge
        )

    @property
    def can_extend(self) -> bool:
        return self.drawn < self._limit

    def draw(self) -> Draws | None:
        """The draws asked for and, on each later call, half as many again as there are.

        None if one diverged, and smaller steps can be tried.
        """
        count = self._first_draws
        title = "Sampling"
        if self.drawn:
            count = min(max(self.drawn // 2, _LEAST_MORE), self._limit - self.drawn)
            title = f"Extending to {self.drawn + count} draws a chain"
        total = self.sampler.sampling.chains * (count + self.sampler.tuning)
        # One thread for linear algebra, since chains have the cores and since rounding would depend
        # on the count.
        with self.progress.task(title, total) as advance, threadpool_limits(1):
            self.sampler.stops_at_divergence = self.can_take_smaller_steps
            try:
                draws = self.sampler.draw(count, advance)
            except Diverged:
                return None
        if self.can_take_smaller_steps and draws[1]["diverging"].any():
            return None
        self.drawn += count
        return draws

    @property
    def can_take_smaller_steps(self) -> bool:
        """Not if the spec asks for just so many draws."""
        may_go_on = self._limit > self._first_draws
        return may_go_on and self.sampler.sampling.target_accept < _GREATEST_RAISED

    def take_smaller_steps(self) -> float:
        """Count the draws afresh, from where the chains are. Gives the new `target_accept`."""
        sampling = self.sampler.sampling
        target_accept = smaller_steps(sampling.target_accept)
        self.sampler.sampling = sampling.model_copy(update={"target_accept": target_accept})
        self.drawn = 0
        return target_accept


def _starts(
    evaluate: Evaluator, coordinates: Coordinates, sampling: Sampling, checkpoint: Checkpoint
) -> Floats:
    if saved := checkpoint.load("starts"):
        return np.asarray(saved["starts"])
    rng = generator(sampling.seed, "starts")
    starts = chain_starts(evaluate, evaluate.density.start, coordinates, sampling.chains, rng)
    checkpoint.save("starts", {"starts": starts})
    return starts


def brief_fits(
    assessment: Assessment, changes: list[Mapping[str, Floats]], draws: int
) -> Iterator[tuple[xr.Dataset, int]]:
    """The draws and divergences under each change to the graph's data.

    These fits are too short for modes or Hessians to repay their cost.
    """
    sampling = assessment.spec.sampling.model_copy(update=_BRIEF)
    whole = density_of(assessment)
    for change in changes:
        density = whole.with_data(change)
        rng = generator(sampling.seed, "starts")
        jitter = rng.uniform(-_BRIEF_JITTER, _BRIEF_JITTER, (sampling.chains, whole.start.size))
        is_possible = np.isfinite(Evaluator(density)(whole.start + jitter)[0])
        starts = whole.start + jitter * is_possible[:, None]
        sampler = _sampler_of(density, sampling, starts, Checkpoint(), Progress(shown=False))
        with threadpool_limits(1):
            posterior, stats = sampler.draw(draws, Task())
        yield posterior, int(stats["diverging"].sum())


def _sampler_of(
    density: Density,
    sampling: Sampling,
    starts: Floats,
    checkpoint: Checkpoint,
    progress: Progress,
    *,
    has_ridge: bool = False,
) -> Sampler:
    if not fast_path.is_used(sampling):
        return DensitySampler(density, sampling, starts)
    from bayeslobster.inference.nutpie_sampler import NutpieSampler

    pace = Pace(progress)
    return NutpieSampler(density, sampling, starts, checkpoint, pace, has_ridge=has_ridge)
