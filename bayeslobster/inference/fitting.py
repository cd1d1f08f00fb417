"""Fitting an assessment: by NUTS, by the quick approximation, or by maximum likelihood."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster._util.arrays import Floats
from bayeslobster._util.progress import Progress
from bayeslobster.errors import InputError
from bayeslobster.inference import fast_path, storage
from bayeslobster.inference.convergence import Convergence, summarise
from bayeslobster.inference.draws import Draws, joined, with_fixed
from bayeslobster.inference.fit import Fit
from bayeslobster.inference.fitted import fitted_group
from bayeslobster.inference.mle import maximise, summarise_mode
from bayeslobster.inference.predictions import log_likelihood, predict
from bayeslobster.inference.prior import prior_groups
from bayeslobster.inference.seeds import generator
from bayeslobster.kernels.ahead import are_compiled, compiled_meanwhile
from bayeslobster.models.base import Assessment
from bayeslobster.observations.base import HeldOutRows

if TYPE_CHECKING:
    import pymc as pm

_PREDICTIONS_AT_MODE = 1000


def fit(
    assessment: Assessment,
    progress: Progress,
    held_out: HeldOutRows | None = None,
    extend: "Callable[[pm.Model], object] | None" = None,
    checkpoint: Path | None = None,
    earlier_mode: Mapping[str, float] | None = None,
) -> Fit:
    """`held_out` rows are predicted, and not fitted.

    A fit does not record them, so such a one must not be saved. A quick fit starts from any
    `earlier_mode`.
    """
    if assessment.by_mode:
        if extend is not None:
            raise InputError(
                f"{assessment.spec.place('sampling', 'method')}: a fit by maximum likelihood has "
                "no PyMC model to extend. Remove `method`."
            )
        return _by_likelihood(assessment)
    _load_kernels(assessment, progress)
    assessment = assessment.select_structure(partial(_earlier_fits, progress=progress))
    posterior = _Posterior(assessment, progress, extend)
    if assessment.is_quick:
        return _by_laplace(posterior, held_out, earlier_mode)
    return _by_nuts(posterior, held_out, checkpoint)


def _load_kernels(assessment: Assessment, progress: Progress) -> None:
    """A first fit has to compile them, and shares that between two cores."""
    if not are_compiled([*assessment.kernels_aside, *assessment.other_kernels]):
        progress.say("Compiling this model's arithmetic, once for this installation ...")
    with compiled_meanwhile(assessment.kernels_aside):
        for module in assessment.other_kernels:
            import_module(f"bayeslobster.kernels.{module}")
        import_module("bayeslobster.inference.nuts")
        fast_path.is_used(assessment.spec.sampling)


def _earlier_fits(
    assessments: Sequence[Assessment],
    changes: Sequence[Mapping[str, Floats]],
    draws: int,
    progress: Progress,
) -> Iterator[list[tuple[xr.Dataset, int]]]:
    """A `base.Refit`, by the method of the fit itself."""
    from bayeslobster.inference import laplace, nuts

    with progress.task("Fitting earlier seasons", len(assessments) * len(changes)) as advance:
        for assessment in assessments:
            method = laplace if assessment.is_quick else nuts
            fits = []
            for posterior, faults in method.brief_fits(assessment, list(changes), draws):
                fits.append((with_fixed(assessment, posterior), faults))
                advance(1)
            yield fits


def _by_likelihood(assessment: Assessment) -> Fit:
    """The posterior is one point. Predictions are many, all drawn from that point."""
    mode = maximise(assessment)
    point = mode.draws_at(mode.coordinates[None])
    with np.errstate(all="ignore"):
        derived = assessment.derive(point)
        groups = {
            "posterior": point.merge(derived.quantities),
            "sample_stats": xr.Dataset({"lp": (("chain", "draw"), [[mode.log_likelihood]])}),
            "fitted": fitted_group(assessment, [(point, derived.expected)]),
        }
        summary = summarise_mode(assessment, mode, groups["posterior"])
    if converged := mode.covariance is not None:
        again = replace(derived, expected=derived.expected.isel(draw=[0] * _PREDICTIONS_AT_MODE))
        rng = generator(assessment.spec.sampling.seed, "predictions")
        groups["posterior_predictive"] = joined(None, predict(assessment, point, again, rng))
    return Fit(storage.assemble(assessment, groups, summary, converged=converged), assessment)


class _Posterior:
    """The groups of a fit, which grow as draws are added."""

    def __init__(
        self,
        assessment: Assessment,
        progress: Progress,
        extend: "Callable[[pm.Model], object] | None",
    ) -> None:
        from bayeslobster.inference.extension import Extension

        self.assessment = assessment
        self.progress = progress
        self.extension = None if extend is None else Extension(assessment, extend)
        self.groups = dict[str, xr.Dataset]()
        self.parameters: list[str] = []  # as against the quantities derived from them
        self._expectations: list[tuple[xr.Dataset, xr.Dataset]] = []  # with the draws of each
        self.rng = generator(assessment.spec.sampling.seed, "predictions")

    def clear(self) -> None:
        self.groups = {}
        self._expectations = []

    def add(self, draws: Draws) -> None:
        assessment = self.assessment
        variables, stats = draws
        parameters = with_fixed(assessment, variables)
        self.parameters = list(map(str, parameters))
        derived = assessment.derive(parameters)
        self._expectations.append((parameters, derived.expected))
        predicted = predict(assessment, parameters, derived, self.rng)
        new = {
            "posterior": parameters.merge(derived.quantities),
            "sample_stats": stats,
            "posterior_predictive": predicted.astype(np.float32),
            "log_likelihood": log_likelihood(assessment, parameters, derived),
        }
        if derived.state:
            new["state"] = derived.state
        self.groups = {name: joined(self.groups.get(name), group) for name, group in new.items()}

    def as_fit(self, summary: pd.DataFrame, *, converged: bool) -> Fit:
        assessment = self.assessment
        posterior = self.groups["posterior"]
        if assessment.rounds_quantities:
            quantities = storage.to_seven_digits(posterior.drop_vars(self.parameters))
            self.groups["posterior"] = posterior = posterior.assign(quantities)
            self.groups["state"] = storage.to_seven_digits(self.groups["state"])
        rng = generator(assessment.spec.sampling.seed, "prior")
        groups = self.groups | prior_groups(assessment, posterior, rng)
        groups["fitted"] = fitted_group(assessment, self._expectations)
        if self.extension:
            with self.progress.task("Predicting the added observations"):
                drawn, terms = self.extension.predictions(posterior, self.rng)
            groups["posterior_predictive"].update(drawn)
            groups["log_likelihood"].update(terms)
            groups["observed_data"] = self.extension.observed_data()
            assessment.extension = self.extension.name
            assessment.cautions.append(self.extension.caution)
        return Fit(storage.assemble(assessment, groups, summary, converged=converged), assessment)


def _by_laplace(
    posterior: _Posterior, held_out: HeldOutRows | None, earlier_mode: Mapping[str, float] | None
) -> Fit:
    from bayeslobster.inference.laplace import approximate

    assessment = posterior.assessment
    progress = posterior.progress
    draws, mode, approximation = approximate(
        assessment, progress, held_out, posterior.extension, earlier_mode
    )
    with progress.task("Deriving quantities"), np.errstate(all="ignore"):
        posterior.add(draws)
        summary = summarise(posterior.groups["posterior"], independent=True)
        mode = with_fixed(assessment, mode)
        terms = log_likelihood(assessment, mode, assessment.derive(mode))
    by_data = {str(name): float(array.sum(dtype=float)) for name, array in terms.items()}
    fit = posterior.as_fit(summary, converged=approximation.converged)
    fit.tree.attrs["approximation"] = replace(approximation, log_likelihood=by_data).as_json()
    return fit


def _by_nuts(posterior: _Posterior, held_out: HeldOutRows | None, checkpoint: Path | None) -> Fit:
    """Sample until the fit converges, or until neither more draws nor smaller steps can help.

    A divergence means that the steps are too long somewhere. Then the draws so far are thrown
    away, and the chains go on with smaller steps.
    """
    from bayeslobster.inference.nuts import Chains

    progress = posterior.progress
    chains = Chains(posterior.assessment, progress, held_out, posterior.extension, checkpoint)
    raised_to = None
    divergences = 0
    while True:
        if (draws := chains.draw()) is None:
            raised_to = chains.take_smaller_steps()
            progress.say(f"A draw diverged. Drawing again, at target_accept {raised_to:.4g}.")
            posterior.clear()
            continue
        divergences += int(draws[1]["diverging"].sum())
        with progress.task("Deriving quantities and checking convergence"):
            posterior.add(draws)
            so_far = posterior.groups["posterior"]
            summary = summarise(so_far[posterior.parameters])
            # The many quantities need no diagnostics yet if the parameters call for more draws.
            if chains.can_extend and Convergence.of(summary, divergences).only_short_of_draws:
                continue
            if quantities := so_far.drop_vars(posterior.parameters):
                summary = pd.concat([summary, summarise(quantities)], ignore_index=True)
        convergence = Convergence.of(summary, divergences)
        if not (chains.can_extend and convergence.only_short_of_draws):
            break
    fit = posterior.as_fit(summary, converged=convergence.converged)
    if raised_to:
        fit.tree.attrs["target_accept"] = raised_to
    return fit
