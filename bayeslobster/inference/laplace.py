"""A quick fit: draws from the normal approximation at the posterior mode."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from bayeslobster._util.arrays import Floats
from bayeslobster._util.progress import Progress
from bayeslobster.inference.approximation import Approximation, OtherMode
from bayeslobster.inference.coordinates import Coordinates
from bayeslobster.inference.draws import Draws
from bayeslobster.inference.evaluation import Evaluate, Evaluator
from bayeslobster.inference.extension import Extension
from bayeslobster.inference.log_density import density_of
from bayeslobster.inference.mode_search import Mode
from bayeslobster.inference.seeds import generator
from bayeslobster.inference.starts import Search, search, search_near
from bayeslobster.models.base import Assessment
from bayeslobster.observations.base import HeldOutRows

DRAWS = 1000  # in all, unless the spec states how many a chain has
_MOST_TRIES = 5


def approximate(
    assessment: Assessment,
    progress: Progress,
    held_out: HeldOutRows | None = None,
    extension: Extension | None = None,
    earlier_mode: Mapping[str, float] | None = None,
) -> tuple[Draws, xr.Dataset, Approximation]:
    """The draws, the parameters at the mode, and how the search went.

    `earlier_mode` is another fit's `Approximation.position`, which is then the only start.
    The draws are independent. They are dealt into chains only so that the fit has the usual shape.
    """
    sampling = assessment.spec.sampling
    extended = extension.model if extension else None
    added = extension.added if extension else []
    with progress.task("Preparing the model"):
        density = density_of(assessment, extended)
        changes = assessment.hold_out(held_out or {})
        evaluate = Evaluator(density.with_data(changes))
    coordinates = Coordinates.of(density, assessment.sampled_priors, added)
    of_starts = generator(sampling.seed, "starts")
    if earlier_mode:
        with progress.task("Finding the mode, from the earlier fit's"):
            modes = search_near(earlier_mode, evaluate, density.start, coordinates, of_starts)
    else:
        with progress.task("Finding the mode, from several starts"):
            modes = search(evaluate, density.start, coordinates, of_starts)
    shape = sampling.chains, sampling.draws or max(DRAWS // sampling.chains, 4)
    rng = generator(sampling.seed, "sampling")
    positions, log_density, share_impossible = _draw(modes.best, evaluate, shape, rng)
    stats = xr.Dataset({"lp": (("chain", "draw"), log_density)})
    at_mode = density.constrain(modes.best.conditional.position[None, None])
    approximation = _describe(modes, coordinates, share_impossible)
    return (density.constrain(positions), stats), at_mode, approximation


def brief_fits(
    assessment: Assessment, changes: list[Mapping[str, Floats]], draws: int
) -> Iterator[tuple[xr.Dataset, int]]:
    """As `nuts.brief_fits`, from one start. A search that fails counts as one divergence."""
    seed = assessment.spec.sampling.seed
    density = density_of(assessment)
    coordinates = Coordinates.of(density, assessment.sampled_priors)
    for change in changes:
        evaluate = Evaluator(density.with_data(change))
        mode = search(
            evaluate, density.start, coordinates, generator(seed, "starts"), rounds=0
        ).best
        positions, *_ = _draw(mode, evaluate, (2, draws), generator(seed, "sampling"))
        yield density.constrain(positions), int(not mode.is_maximum)


def from_one_start(
    assessment: Assessment, earlier_mode: Mapping[str, float], draws: int
) -> tuple[xr.Dataset, dict[str, float]] | None:
    """One chain of draws, and their mode. None if the search finds no maximum.

    It starts from as much of another fit's mode as it has a use for.
    """
    seed = assessment.spec.sampling.seed
    density = density_of(assessment)
    coordinates = Coordinates.of(density, assessment.sampled_priors)
    evaluate = Evaluator(density)
    rng = generator(seed, "starts")
    mode = search_near(earlier_mode, evaluate, density.start, coordinates, rng).best
    if not mode.is_maximum:
        return None
    positions, *_ = _draw(mode, evaluate, (1, draws), generator(seed, "sampling"))
    position = dict(zip(coordinates.names, mode.conditional.position.tolist(), strict=True))
    return density.constrain(positions), position


def _draw(
    mode: Mode, evaluate: Evaluate, shape: tuple[int, int], rng: np.random.Generator
) -> tuple[Floats, Floats, float]:
    """Positions over [chain, draw, element], their log densities, and the share drawn again.

        position ~ Normal(mode + mean shift, the inverse of minus the Hessian)

    A position at which the density cannot be computed is drawn again.
    """
    count = shape[0] * shape[1]
    positions = np.tile(mode.conditional.position, (count, 1))
    log_density = np.full(count, mode.conditional.log_density)
    wanted = np.arange(count)
    shares_impossible = list[float]()
    while wanted.size and len(shares_impossible) < _MOST_TRIES:
        drawn = mode.mean + rng.standard_normal((wanted.size, len(mode.axes))) @ mode.axes.T
        densities, _ = evaluate(drawn)
        is_possible = np.isfinite(densities)
        positions[wanted[is_possible]] = drawn[is_possible]
        log_density[wanted[is_possible]] = densities[is_possible]
        wanted = wanted[~is_possible]
        shares_impossible.append(float(1 - is_possible.mean()))
    return positions.reshape(*shape, -1), log_density.reshape(shape), shares_impossible[0]


def _describe(modes: Search, coordinates: Coordinates, share_impossible: float) -> Approximation:
    best = modes.best
    flat = best.flat_direction
    other_modes = []
    for mode in modes.modes[1:]:
        apart = (mode.conditional.position - best.conditional.position) / best.sds
        # A parameter that a spec can name says more than a state does.
        named = apart * coordinates.is_parameter
        differs_in = coordinates.leading(named if np.abs(named).max() > 1 else apart)
        other_modes.append(OtherMode(mode.log_mass - best.log_mass, differs_in))
    return Approximation(
        largest_gradient=best.distance_left,
        steepest=coordinates.leading(best.axes @ best.gradient_in_sds / best.sds),
        flat_in=[] if flat is None else coordinates.leading(flat / coordinates.spread),
        starts=len(modes.reached),
        starts_agreeing=modes.reached.count(0),
        starts_lost=modes.reached.count(None),
        is_settled=modes.is_settled,
        other_modes=other_modes,
        log_marginal_likelihood=best.log_mass,
        share_impossible=share_impossible,
        is_rough=best.is_rough,
        position=dict(zip(coordinates.names, best.conditional.position.tolist(), strict=True)),
    )
