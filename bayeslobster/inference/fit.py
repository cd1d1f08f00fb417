"""A fitted assessment."""

from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats
from bayeslobster._util.output import write_together
from bayeslobster._util.results import Check
from bayeslobster.inference import storage
from bayeslobster.inference.approximation import Approximation
from bayeslobster.inference.convergence import Convergence
from bayeslobster.models.base import Assessment, Findings
from bayeslobster.observations.base import ObservationModel
from bayeslobster.spec.spec import Spec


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

        For a quick fit, the gradient is near zero, the Hessian is positive definite, and no other
        start found a better mode or one about as probable. For `method: mode`, the likelihood has
        one strict maximum and the search found it.
        """
        return not self._details.faults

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
        method = f"{sizes['chain']} chains of {sizes['draw']} draws"
        if self._assessment.by_mode:
            method = "maximum likelihood"
        elif self._assessment.is_quick:
            method = "APPROXIMATE"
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
        sizes = self.fit.posterior.sizes
        by_chain = np.arange(sizes["chain"] * sizes["draw"]).reshape(sizes["chain"], -1)
        group = self.fit.tree.children.get("log_likelihood", xr.DataTree())
        by_data = {}
        for name, terms in group.data_vars.items():
            if name not in self.assessment.observed:
                continue  # a user added it
            samples = by_chain[:, terms[terms.dims[1]].to_numpy()].ravel()
            by_data[str(name)] = terms.to_numpy().reshape(len(samples), -1).astype(float), samples
        return by_data

    @cached_property
    def convergence(self) -> Convergence:
        """Of a fit by NUTS."""
        divergences = int(self.fit.tree["sample_stats"]["diverging"].sum())
        return Convergence.of(self.fit.summary, divergences)

    @cached_property
    def approximation(self) -> Approximation:
        """Of a quick fit."""
        return Approximation.from_json(self.fit.tree.attrs["approximation"])

    @property
    def mode_to_start_from(self) -> dict[str, float] | None:
        """Only a converged quick fit has one, since a search from it looks for no other mode."""
        if self.assessment.is_quick and self.approximation.converged:
            return self.approximation.position
        return None

    @property
    def faults(self) -> list[str]:
        """Each way in which the fit has not converged."""
        if self.assessment.by_mode:
            return [] if self.fit.tree.attrs["converged"] == "yes" else ["no single maximum"]
        return (self.approximation if self.assessment.is_quick else self.convergence).faults


def fit_details(fit: Fit) -> FitDetails:
    return fit._details


def assessment_of(fit: Fit) -> Assessment:
    return fit._assessment
