"""NUTS, by nutpie or by PyMC."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from bayeslobster._util.arrays import Floats
from bayeslobster._util.progress import Advance, Progress
from bayeslobster.inference import fast_path
from bayeslobster.inference.draws import Draws, with_fixed
from bayeslobster.inference.log_density import Density
from bayeslobster.inference.plain_samplers import DensitySampler, PyMCSampler
from bayeslobster.models.base import Assessment
from bayeslobster.observations.base import HeldOutRows
from bayeslobster.spec.spec import Sampling

_LEAST_MORE = 250
_BRIEF = {"chains": 2, "tune": 150, "adaptation": "diag", "target_accept": 0.9}


class Sampler(Protocol):
    @property
    def tuning(self) -> int:
        """The steps of warm-up that each chain takes before its next draws."""

    def draw(self, draws: int, advance: Advance) -> Draws:
        """So many more draws from each chain."""


def sample(
    assessment: Assessment,
    progress: Progress,
    hidden: HeldOutRows | None = None,
    extended: pm.Model | None = None,
) -> Iterator[Draws]:
    """The draws asked for and then, for as long as the caller wants more, further draws from the
    same chains.

    An `extended` model is sampled in place of the assessment's own.
    """
    settings = assessment.spec.sampling
    changes = assessment.hold_out(hidden or {})
    if note := fast_path.note(settings):
        progress.say(note)
    with progress.task("Compiling the model"):
        if changes or fast_path.is_used(settings):
            sampler = _sampler_of(density_of(assessment, extended).with_data(changes), settings)
        else:
            sampler = PyMCSampler(extended or assessment.build(reparameterised=True), settings)
    more, limit = settings.draw_range(assessment.first_draws)
    done = 0
    while more > 0:
        title = f"Extending to {done + more} draws a chain" if done else "Sampling"
        total = settings.chains * (more + sampler.tuning)
        # One thread for linear algebra, since chains have the cores and since rounding would depend
        # on the count.
        with progress.task(title, total) as advance, threadpool_limits(1):
            drawn = sampler.draw(more, advance)
        yield drawn
        done += more
        more = min(max(done // 2, _LEAST_MORE), limit - done)


def refit(
    assessments: Sequence[Assessment],
    changes: Sequence[Mapping[str, Floats]],
    draws: int,
    progress: Progress,
) -> Iterator[list[tuple[xr.Dataset, int]]]:
    """A `base.Refit`. Its fits are too short for Hessians to repay their cost."""
    with progress.task("Fitting earlier seasons", len(assessments) * len(changes)) as advance:
        for assessment in assessments:
            density = density_of(assessment)
            found = []
            for change in changes:
                settings = assessment.spec.sampling.model_copy(update=_BRIEF)
                with threadpool_limits(1):
                    posterior, stats = _sampler_of(density.with_data(change), settings).draw(
                        draws, lambda _: None
                    )
                found.append((with_fixed(assessment, posterior), int(stats["diverging"].sum())))
                advance(1)
            yield found


def density_of(assessment: Assessment, extended: pm.Model | None = None) -> Density:
    """The density that NUTS samples."""
    model = extended or assessment.build(reparameterised=True)
    fast = fast_path.is_used(assessment.spec.sampling)
    return Density(model, shape_generic=assessment.shape_generic and extended is None, fast=fast)


def _sampler_of(density: Density, settings: Sampling) -> Sampler:
    if not fast_path.is_used(settings):
        return DensitySampler(density, settings)
    from bayeslobster.inference.nutpie_sampler import NutpieSampler

    return NutpieSampler(density, settings)
