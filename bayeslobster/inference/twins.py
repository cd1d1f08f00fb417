"""An assessment's density, and how a quick fit avoids compiling it when a parameter is fixed.

Fixing a parameter changes the graph. But the new density is a slice through that of its twin: the
same assessment with that parameter free, which was usually compiled a moment before.
"""

import copy
import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor
from scipy import special

from bayeslobster._util.arrays import Floats
from bayeslobster._util.version import software
from bayeslobster.inference import fast_path
from bayeslobster.inference.coordinates import Coordinates
from bayeslobster.inference.evaluation import Evaluate, Evaluator
from bayeslobster.inference.log_density import Density
from bayeslobster.models.base import Assessment
from bayeslobster.parameters.declaration import element_name
from bayeslobster.parameters.resolve import ResolvedPrior, similarity_of
from bayeslobster.spec.empirical import link
from bayeslobster.spec.priors import Prior

_MOST_TRIED = 3
_AGREEMENT = 1e-6  # of log density


def density_of(assessment: Assessment, extended: pm.Model | None = None) -> Density:
    """The density that NUTS samples."""
    model = extended or assessment.build(reparameterised=True)
    fast = fast_path.is_used(assessment.spec.sampling)
    return Density(model, shape_generic=assessment.shape_generic and extended is None, fast=fast)


def compiled_density(assessment: Assessment, extended: pm.Model | None = None) -> Density:
    density = density_of(assessment, extended)
    _compile(assessment, density)
    return density


def _compile(assessment: Assessment, density: Density) -> None:
    """Compile, and note which priors were free, so that this can be another fit's twin."""
    density(density.start)
    free = {
        name: [
            resolved.pooled,
            [prior.model_dump(exclude_none=True) for prior in resolved.by_label],
        ]
        for name, resolved in assessment.priors.items()
        if all(resolved.free) and not any(prior.from_fit for prior in resolved.by_label)
    }
    form = [(name, assessment.priors[name].distributions[0].family) for name in free]
    name = hashlib.sha256(repr(form).encode()).hexdigest()[:20]
    with suppress(OSError):
        folder = _notes_folder(assessment)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{name}.json").write_text(json.dumps(free), "utf-8")


def _notes_folder(assessment: Assessment) -> Path:
    kind = repr([software(), assessment.spec.model, sorted(assessment.observed)])
    digest = hashlib.sha256(kind.encode()).hexdigest()[:20]
    return Path(pytensor.config.base_compiledir) / "bayeslobster" / "priors" / digest


def evaluator_of(
    assessment: Assessment, density: Density, changes: Mapping[str, Floats], *, is_extended: bool
) -> Evaluate:
    """The density with these changes to its data, through a twin if that spares compiling."""
    if density.fast and not is_extended and not density.load_compiled():
        for twin in _twins(assessment):
            # A twin that cannot be built or sliced is of no use, and compiling mends that.
            with suppress(Exception):
                if through_twin := Slice.of(assessment, density, twin, changes):
                    return through_twin
    _compile(assessment, density)
    return Evaluator(density.with_data(changes))


@dataclass(frozen=True)
class _Freed(ResolvedPrior):
    """A free prior whose starting value, and any constant taken from that, is the fixed one."""

    fixed_at: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def median(self) -> Floats:
        return self.fixed_at


def _twins(assessment: Assessment) -> Iterator[Assessment]:
    """With priors that recent fits had, for parameters that this one fixes."""
    tried = list[set[str]]()
    with suppress(OSError, ValueError):
        notes = _notes_folder(assessment).glob("*.json")
        for path in sorted(notes, key=lambda path: -path.stat().st_mtime):
            freed = {}
            for name, (pooled, written) in json.loads(path.read_text("utf-8")).items():
                resolved = assessment.priors.get(name)
                if resolved and not any(resolved.free) and len(written) == len(resolved.by_label):
                    priors = [Prior(**prior) for prior in written]
                    freed[name] = _Freed(
                        resolved.parameter, priors, pooled, False, fixed_at=resolved.median
                    )
            if freed and set(freed) not in tried and len(tried) < _MOST_TRIED:
                tried.append(set(freed))
                twin = copy.copy(assessment)
                twin.priors = assessment.priors | freed
                yield twin


@dataclass(frozen=True)
class Slice:
    """The twin's density, with the elements of the fixed parameters held and their priors removed.

    It is called as an `Evaluator` is.
    """

    twin: Evaluate
    places: list[int]  # of each element among the twin's
    held: Floats  # the twin's position, of which the other elements are used
    # Of each held zone score: the element of its similarity, and the score
    zone_scores: list[tuple[int, float]]
    constant: float = 0.0

    @classmethod
    def of(
        cls,
        assessment: Assessment,
        density: Density,
        twin: Assessment,
        changes: Mapping[str, Floats],
    ) -> "Slice | None":
        """None unless the twin is compiled, and its slice is seen to be this very density."""
        twin_density = density_of(twin)
        if not twin_density.load_compiled():
            return None
        names = Coordinates.of(density, assessment.sampled_priors).names
        twin_names = Coordinates.of(twin_density, twin.sampled_priors).names
        held = twin_density.start.copy()
        zone_scores = []
        for name, prior in twin.priors.items():
            if not isinstance(prior, _Freed):
                continue
            labels = zip(
                prior.parameter.labels, prior.distributions, prior.median.flat, strict=True
            )
            for label, distribution, value in labels:
                n = twin_names.index(element_name(name, label))
                if prior.pooled:
                    held[n] = distribution.linked_score(value)
                    held[twin_names.index(f"{name}.shared")] = distribution.linked_moments[0]
                    zone_scores.append((names.index(similarity_of(name, twin.priors)), held[n]))
                else:
                    held[n] = link(value, distribution.lower, distribution.upper)
        places = [twin_names.index(name) for name in names]
        evaluate = Evaluator(twin_density.with_data(changes))
        sliced = cls(evaluate, places, held, zone_scores)

        phases = np.arange(3)[:, None] + np.arange(density.start.size)
        points = density.start + 0.03 * np.cos(2 * phases)
        gaps = density.with_data(changes).interpreted(points) - sliced(points)[0]
        return replace(sliced, constant=gaps.mean()) if np.ptp(gaps) < _AGREEMENT else None

    def __call__(self, positions: Floats) -> tuple[Floats, Floats]:
        whole = np.tile(self.held, (len(positions), 1))
        whole[:, self.places] = positions
        log_density, gradient = self.twin(whole)
        gradient = gradient[:, self.places]
        for n, score in self.zone_scores:
            # With a shared score of 0, its prior is Normal(0, sqrt(1 - similarity)).
            similarity = special.expit(positions[:, n])
            variance = special.expit(-positions[:, n])
            log_density = log_density + (score**2 / variance + np.log(variance)) / 2
            gradient[:, n] += similarity * (score**2 / variance - 1) / 2
        return log_density + self.constant, gradient
