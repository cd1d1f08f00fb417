"""The assessment inside a management procedure, refitted to what an operating model gives it."""

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster.checks.quantities import whole
from bayeslobster.errors import InputError
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.inference.draws import with_fixed
from bayeslobster.management.operating_model import OperatingModel
from bayeslobster.models.base import Assessment
from bayeslobster.models.registry import prepare
from bayeslobster.population.stock import Amounts
from bayeslobster.spec.spec import load_spec
from bayeslobster.spec.study import RepeatedAssessment

_DRAWS = 200
_LEAST_CV = 0.01
_CATCHES = ("catch", "recreational_catch", "other_catch")


def assessment_of_series(
    written: RepeatedAssessment, first_season: int, catch: Floats, cpue: Floats, cv: float
) -> Assessment:
    """Of one stock, whose catch is all the fleets'."""
    seasons = first_season + np.arange(len(catch))
    tables = {
        "catch": pd.DataFrame({"season": seasons, "catch_t": catch}),
        "cpue": pd.DataFrame({"season": seasons, "cpue": cpue, "cv": max(cv, _LEAST_CV)}),
    }
    sections = {key: value for key, value in written.model_dump(exclude={"every"}).items() if value}
    data = {name: {"file": table, "decimal": ".", "missing": []} for name, table in tables.items()}
    return prepare(load_spec(sections | {"data": data, "sampling": {"method": "laplace"}}))


def ratio_of(written: RepeatedAssessment, true_ratio: str) -> str:
    """Its estimate of the ratio that a rule's levels are stated in."""
    if written.model == "biomass_dynamics":
        return "b_over_bmsy" if true_ratio == "b_over_bmsy" else "b_over_k"
    return "egg_ratio"


class Refitter:
    """A `rules.Assessor` for one future.

    The fitted seasons' catch rates are simulated too, so that they are one series with the later
    ones. A refit that finds no mode gives no advice, and the last decision stands.
    """

    def __init__(
        self, written: RepeatedAssessment, future: OperatingModel, cv: float, shocks: Floats
    ) -> None:
        self.written = written
        self.cv = cv
        stock = future.stock
        self.first_season = stock.seasons[0]
        past = future.projector.past
        observations = future.observations[True]
        of_others = np.delete(stock.recorded_catch, COMMERCIAL, axis=-1).sum(axis=(1, 2, 3))
        self.past_catch = past["catch"][0].sum(axis=-1) + of_others
        errors = np.exp(np.sqrt(np.log1p(cv**2)) * shocks)
        self.past_cpue = observations.cpue(past, slice(None))[0, :, 0] * errors
        self.ratio = ratio_of(written, observations.ratio)
        self.mode: dict[str, float] = {}
        self.estimates: dict[int, float] = {}  # of legal biomass, by season; NaN if it failed

    def __call__(self, t: int, amounts: Amounts, cpue: Floats) -> dict[str, Floats] | None:
        from bayeslobster.inference.laplace import from_one_start

        if t % self.written.every:
            return None
        later_catch = sum(amounts[name][0].sum(axis=-1) for name in _CATCHES if name in amounts)
        catch = np.append(self.past_catch, later_catch)
        series = np.append(self.past_cpue, cpue[0, :, 0])
        last_season = self.first_season + len(catch) - 1
        self.estimates[last_season] = np.nan
        try:
            assessment = assessment_of_series(
                self.written, self.first_season, catch, series, self.cv
            )
            fitted = from_one_start(assessment, self.mode, _DRAWS)
            if fitted is None and self.mode:
                fitted = from_one_start(assessment, {}, _DRAWS)
        except InputError:  # the data of a stock that has collapsed may be refused
            return None
        if fitted is None:
            return None
        draws, self.mode = fitted
        with np.errstate(all="ignore"):
            quantities = assessment.derive(with_fixed(assessment, draws)).quantities
        medians = {}
        for key, name in (("legal_biomass", "legal_biomass"), ("ratio", self.ratio)):
            by_season = whole(quantities, name)
            assert by_season is not None
            medians[key] = np.full((1, 1), np.median(by_season.to_numpy()[..., -1]))
        self.estimates[last_season] = medians["legal_biomass"].item()
        return medians
