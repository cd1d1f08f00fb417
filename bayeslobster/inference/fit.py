"""Fitting an assessment, and the result."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import draws_of
from bayeslobster._util.output import write_together
from bayeslobster._util.progress import Progress
from bayeslobster._util.results import Check
from bayeslobster.errors import InputError
from bayeslobster.inference import storage
from bayeslobster.inference.convergence import Convergence, summarise
from bayeslobster.inference.draws import joined, with_fixed
from bayeslobster.inference.mle import maximise, summarise_mode
from bayeslobster.inference.prior import prior_groups
from bayeslobster.inference.seeds import generator
from bayeslobster.models.base import THINNED, Assessment, Derived, Findings
from bayeslobster.observations.base import HeldOutRows, ObservationModel
from bayeslobster.spec.spec import Spec

if TYPE_CHECKING:
    import pymc as pm

_PREDICTIONS_AT_MODE = 1000


class Fit:
    """A fitted assessment. `tree` is an ArviZ DataTree that holds all of it."""

    def __init__(self, tree: xr.DataTree, assessment: Assessment) -> None:
        self.tree = tree
        self._assessment = assessment
        self._details = FitDetails(self, assessment)

    @property
    def spec(self) -> Spec:
        return self._assessment.spec

    @property
    def posterior(self) -> xr.Dataset:
        return self.tree["posterior"].to_dataset()

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The mean, sd, median, 90% interval and diagnostics of every parameter and quantity."""
        return storage.summary_of(self.tree)

    @property
    def converged(self) -> bool:
        """R-hat is at most 1.01, bulk and tail ESS are at least 400, and no transition diverged.

        For `method: mode`, the likelihood has one strict maximum and the search found it.
        """
        return (
            self.tree.attrs["converged"] == "yes"
            if self._assessment.by_mode
            else self._details.convergence.converged
        )

    @property
    def failed_assumptions(self) -> list[str]:
        """Each way in which the data contradict the method.

        An estimate that one of these names is no result.
        """
        return [check.summary for check in self._details.own_checks if check.verdict == "fail"]

    @property
    def excluded(self) -> pd.DataFrame | None:
        """Each tag record that was set aside, with its reason and treatment.

        None if no single records were read.
        """
        return self._assessment.excluded

    def save(self, path: str | Path) -> None:
        """Write the fit to one netCDF file, which `load_fit` reads."""
        write_together(
            Path(path).parent, {Path(path).name: lambda target: storage.write(self.tree, target)}
        )

    def __repr__(self) -> str:
        sizes = self.posterior.sizes
        verdict = "converged" if self.converged else "NOT CONVERGED"
        label = " of simulated data" if self.spec.simulated else ""
        method = (
            "maximum likelihood"
            if self._assessment.by_mode
            else f"{sizes['chain']} chains of {sizes['draw']} draws"
        )
        verdict += ", ASSUMPTION FAILED" if self.failed_assumptions else ""
        return f"<Fit{label}: {self.spec.model}, {method}, {verdict}>"


class FitDetails:
    """What checks and reports need of a fit.

    It is kept apart from `Fit`, whose attributes are public for good.
    """

    def __init__(self, fit: Fit, assessment: Assessment) -> None:
        self.fit = fit
        self.assessment = assessment

    @cached_property
    def own_checks(self) -> list[Check]:
        return self.assessment.checks(self.fit.posterior)

    @cached_property
    def findings(self) -> Findings | None:
        return self.assessment.findings(self.fit.posterior)

    @cached_property
    def predictions(self) -> list[tuple[ObservationModel, Floats]]:
        """Each data set as it is shown and checked, with its predictions over [draw, row]."""
        drawn = self.fit.tree.children.get("posterior_predictive", xr.DataTree())
        return [
            view
            for name, observed in self.assessment.observed.items()
            if name in drawn
            for view in observed.views(drawn[name].to_numpy().reshape(-1, len(observed.values)))
        ]

    @cached_property
    def log_likelihood(self) -> dict[str, tuple[Floats, NDArray[np.intp]]]:
        """Of each data set, over [sample, unit], and which samples those are."""
        found = {}
        every = np.arange(self.fit.posterior.sizes["chain"] * self.fit.posterior.sizes["draw"])
        for name, terms in self.fit.tree.children.get(
            "log_likelihood", xr.DataTree()
        ).data_vars.items():
            if name not in self.assessment.observed:
                continue  # a user added it
            samples = every.reshape(len(terms), -1)[:, terms[terms.dims[1]].to_numpy()].ravel()
            found[str(name)] = terms.to_numpy().reshape(len(samples), -1).astype(float), samples
        return found

    @cached_property
    def convergence(self) -> Convergence:
        return Convergence.of(
            self.fit.summary, int(self.fit.tree["sample_stats"]["diverging"].sum())
        )


def fit_details(fit: Fit) -> FitDetails:
    return fit._details


def assessment_of(fit: Fit) -> Assessment:
    return fit._assessment


def fit(
    assessment: Assessment,
    progress: Progress,
    hidden: HeldOutRows | None = None,
    extend: "Callable[[pm.Model], object] | None" = None,
) -> Fit:
    """`hidden` rows are predicted, and not fitted.

    A fit does not record them, so such a one must not be saved.
    """
    if not assessment.by_mode:
        return _sample(assessment, progress, hidden, extend)
    if extend is not None:
        place = assessment.spec.place("sampling", "method")
        raise InputError(
            f"{place}: a fit by maximum likelihood has no PyMC model to extend. Remove `method`."
        )
    return _maximise(assessment)


def _maximise(assessment: Assessment) -> Fit:
    """The posterior is one point. Predictions are many, all drawn from that point."""
    mode = maximise(assessment)
    point = mode.draws_at(mode.coordinates[None])
    with np.errstate(all="ignore"):
        derived = assessment.derive(point)
        groups = {
            "posterior": point.merge(derived.quantities),
            "sample_stats": xr.Dataset({"lp": (("chain", "draw"), [[mode.log_likelihood]])}),
        }
        summary = summarise_mode(assessment, mode, groups["posterior"])
    if converged := mode.covariance is not None:
        again = replace(derived, expected=derived.expected.isel(draw=[0] * _PREDICTIONS_AT_MODE))
        rng = generator(assessment.spec.sampling.seed, "predictions")
        groups["posterior_predictive"] = joined(None, predict(assessment, point, again, rng))
    return Fit(storage.assemble(assessment, groups, summary, converged=converged), assessment)


def _sample(
    assessment: Assessment,
    progress: Progress,
    hidden: HeldOutRows | None,
    extend: "Callable[[pm.Model], object] | None",
) -> Fit:
    """Sample until the fit converges, or fails for a cause other than too few draws, or reaches its
    limit.
    """
    from bayeslobster.inference.extension import Extension
    from bayeslobster.inference.nuts import refit, sample

    assessment = assessment.select_structure(partial(refit, progress=progress))
    groups = dict[str, xr.Dataset]()
    _, limit = assessment.spec.sampling.draw_range(assessment.first_draws)
    rng = generator(assessment.spec.sampling.seed, "predictions")
    extension = None if extend is None else Extension(assessment, extend)
    for parameters, stats in sample(
        assessment, progress, hidden, extension.model if extension else None
    ):
        with progress.task("Deriving quantities and checking convergence"):
            posterior = with_fixed(assessment, parameters)
            derived = assessment.derive(posterior)
            new = {
                "posterior": posterior.merge(derived.quantities),
                "sample_stats": stats,
                "posterior_predictive": predict(assessment, posterior, derived, rng).astype(
                    np.float32
                ),
                "log_likelihood": log_likelihood(assessment, posterior, derived),
                **({"state": derived.state} if derived.state else {}),
            }
            groups = {name: joined(groups.get(name), group) for name, group in new.items()}
            divergences = int(groups["sample_stats"]["diverging"].sum())
            sampled = list(posterior)
            summary = summarise(groups["posterior"][sampled])
            # The many quantities need no diagnostics yet if the parameters alone call for more
            # draws.
            if (
                groups["posterior"].sizes["draw"] < limit
                and Convergence.of(summary, divergences).only_short_of_draws
            ):
                continue
            if rest := groups["posterior"].drop_vars(sampled):
                summary = pd.concat([summary, summarise(rest)], ignore_index=True)
        convergence = Convergence.of(summary, divergences)
        if not convergence.only_short_of_draws:
            break
    groups |= prior_groups(
        assessment, groups["posterior"], generator(assessment.spec.sampling.seed, "prior")
    )
    if extension:
        with progress.task("Predicting the added observations"):
            drawn, terms = extension.predictions(groups["posterior"], rng)
        groups["posterior_predictive"].update(drawn)
        groups["log_likelihood"].update(terms)
        groups["observed_data"] = extension.observed_data()
        assessment.extension = extension.name
        assessment.cautions.append(extension.caution)
    return Fit(
        storage.assemble(assessment, groups, summary, converged=convergence.converged), assessment
    )


def predict(
    assessment: Assessment, posterior: xr.Dataset, derived: Derived, rng: np.random.Generator
) -> xr.Dataset:
    """New observations, one set for each draw that has an expectation."""
    drawn = {
        name: data.draw(
            derived.expected[name].to_numpy(), _behind(derived.expected[name], posterior), rng
        )
        for name, data in assessment.observed.items()
    }
    return derived.expected.copy(data=drawn)


def _behind(expected: xr.DataArray, posterior: xr.Dataset) -> dict[str, Floats]:
    return draws_of(
        posterior.sel(draw=expected[THINNED].to_numpy()) if THINNED in expected.dims else posterior
    )


def log_likelihood(assessment: Assessment, posterior: xr.Dataset, derived: Derived) -> xr.Dataset:
    found = xr.Dataset(coords={dim: posterior[dim] for dim in ("chain", "draw")})
    for name, data in assessment.observed.items():
        expected = derived.expected[name]
        if data.fitted:
            terms = data.pointwise(expected.to_numpy(), _behind(expected, posterior)).astype(
                np.float32
            )
            dims = *expected.dims[:2], data.dim if terms.shape == expected.shape else f"{name}_unit"
            found[name] = xr.DataArray(
                terms, {THINNED: expected[THINNED]} if data.thinned else {}, dims
            )
    return found
