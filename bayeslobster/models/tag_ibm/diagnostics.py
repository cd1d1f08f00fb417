"""Recaptures against what the model expects of them: where, after how long, and at what length."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayeslobster._util.arrays import Array, Floats, Values
from bayeslobster._util.draws import draws_of
from bayeslobster._util.results import Chart, Check
from bayeslobster.fishery.calendar import DAYS
from bayeslobster.kernels import tags
from bayeslobster.models.tag_ibm import equations
from bayeslobster.observations.tags.fleets import KINDS, OBSERVED
from bayeslobster.processes.movement import migrating

if TYPE_CHECKING:
    from bayeslobster.models.tag_ibm.model import TagIbm

_DRAWS = 20
_RARE = 0.01
_PRIOR_DECIDES = 0.5


def expected_reports(
    assessment: "TagIbm", values: Values, subsets: Sequence[Array] = (1,)
) -> Floats:
    """The tags expected to be reported, over [subset of the groups, time, fleet, area]."""
    design = assessment.design
    tag_rates = equations.tag_rates(values, design, assessment.study.gears)
    grid = equations.grid(design)
    released = design["released"] * equations.retained(values, design)
    reports = [
        tags.expected_reports(tag_rates, grid, design["groups"], design["late"], released * subset)
        for subset in subsets
    ]
    return np.array(reports)


class Diagnostics:
    """Each expectation is a mean over a few draws."""

    def __init__(self, assessment: "TagIbm", posterior: xr.Dataset) -> None:
        self.assessment = assessment
        self.study = assessment.study
        self.posterior = posterior
        draws = assessment.each_draw(draws_of(posterior))
        self.draws = draws[:: max(1, len(draws) // _DRAWS)]

    def _expected(self, subsets: Sequence[Array]) -> Floats:
        by_draw = [expected_reports(self.assessment, draw, subsets) for draw in self.draws]
        return np.asarray(np.mean(by_draw, axis=0))

    def movement(self) -> pd.DataFrame:
        """Recaptures with a place, by the areas of release and recapture."""
        study = self.study
        release_area = study.design["groups"][:, 1] // (2 * len(study.lengths))
        subsets = [release_area == area for area in range(len(study.areas))]
        expected = self._expected(subsets).sum(axis=(1, 2))
        located = study.recaptures[study.recaptures["place"] >= 0]
        observed = np.zeros(expected.shape)
        np.add.at(observed, (located["area"], located["place"]), 1)
        expected *= (observed.sum(axis=1) / np.maximum(expected.sum(axis=1), 1e-300))[:, None]
        rows = [
            (study.areas[source], study.areas[end], observed[source, end], expected[source, end])
            for source, end in np.argwhere(expected > 0)
        ]
        columns = ["release_area", "recapture_area", "observed", "expected"]
        return pd.DataFrame(rows, columns=columns)

    def liberty(self) -> pd.DataFrame:
        """Recaptures by the steps since release."""
        study = self.study
        steps = study.timeline.count
        release_time = study.design["groups"][:, 0]
        times = np.unique(release_time)
        # Both over [time of release, time of recapture]
        reports = self._expected([release_time == time for time in times]).sum(axis=(2, 3))
        lag = np.maximum(np.arange(steps) - times[:, None], 0)
        expected = np.bincount(lag.ravel(), reports.ravel(), steps)
        steps_at_liberty = study.recaptures["end_time"] - study.recaptures["time"]
        observed = np.bincount(steps_at_liberty, minlength=steps)
        return pd.DataFrame({"steps": range(steps), "observed": observed, "expected": expected})

    def growth(self) -> pd.DataFrame:
        """The recaptures whose lengths are fitted, with each one's residual in sds as `score`."""
        design = self.assessment.design
        grid = equations.grid(design)
        fates = design["recapture_fates"]
        by_draw = []
        for draw in self.draws:
            tag_rates = equations.tag_rates(draw, design, self.study.gears)
            _, mean_and_sd = tags.recaptured(tag_rates, grid, design["recapture_design"], fates)
            by_draw.append(mean_and_sd)
        mean, sd = np.mean(by_draw, axis=0)
        length = fates[:, 3]
        return self.study.recaptures.assign(score=(length - mean) / sd)[length >= 0]

    def checks(self) -> list[Check]:
        advice = ""
        if not self.study.options.mixing:
            advice = " If the excess is in the step of release, try `mixing: true`."
        when = "after {steps} steps at liberty"
        checks = [_counts_agree("time_at_liberty", self.liberty(), when, advice)]
        if self.study.routes.moves:
            where = "from area {release_area} in area {recapture_area}"
            checks.append(_counts_agree("movement", self.movement(), where, " Check `moves`."))
        if "reporting_rate" in self.assessment.priors:
            checks.append(self._separation())
        return checks

    def _separation(self) -> Check:
        """The prior's weight is the share of its variance that remains in the posterior."""
        prior = self.assessment.priors["reporting_rate"].distributions[0]
        draws = self.posterior["reporting_rate"].to_numpy()
        weight = 1.0 if prior.fixed else min(1.0, float(prior.score(draws).var(axis=(0, 1)).max()))
        observed = int((self.study.recaptures["fleet"] == OBSERVED).sum())
        summary = (
            f"Observed trips gave {observed:,} recaptures, and the prior has {weight:.0%} of the "
            "weight in reporting."
        )
        table = [{"observed_recaptures": observed, "prior_weight": weight}]
        if observed and weight <= _PRIOR_DECIDES:
            return Check("separation", "pass", summary, table)
        summary = (
            f"Reporting and fishing mortality are separated only by the prior. {summary} So the "
            "harvest rate rests on what was assumed of reporting and of natural mortality."
        )
        return Check("separation", "warn", summary, table)

    def charts(self) -> list[Chart]:
        charts = [self._increment_chart()]
        residuals = self.growth()
        if len(residuals):
            charts.append(_growth_residual_chart(residuals))
        if self.study.routes.moves:
            charts += [self._migration_chart(), self._movement_chart()]
        return [*charts, self._liberty_chart()]

    def _increment_chart(self) -> Chart:
        increment = self.posterior["annual_increment"]
        bands = Chart.bands(increment, x="length", panel="area", series="sex")
        question = "How much does an animal grow in a year?"
        return Chart(question, "Length, mm", "Increment, mm", bands)

    def _migration_chart(self) -> Chart:
        study = self.study
        coords: Any = {"move": study.routes.moves, "length": study.lengths}
        leaving = migrating(draws_of(self.posterior), self.assessment.design)
        shares = xr.DataArray(leaving, coords, ("chain", "draw", *coords))
        longest = study.tags["release_length"].quantile(0.99)
        bands = Chart.bands(shares.sel(length=slice(longest)), x="length", panel="move")
        return Chart("Which lengths migrate?", "Length, mm", "Share in a step", bands)

    def _movement_chart(self) -> Chart:
        table = self.movement().rename(columns={"recapture_area": "x", "observed": "y"})
        panel = "Released in " + table["release_area"]
        table = table.assign(panel=panel, **_poisson_band(table["expected"]))
        question = "Were tags recaptured where the model expects?"
        return Chart(question, "Area of recapture", "Tags", table, root=True, shows_misfit=True)

    def _liberty_chart(self) -> Chart:
        table = self.liberty().rename(columns={"steps": "x", "observed": "y"})
        table = table.assign(**_poisson_band(table["expected"]))
        question = "Do recaptures dwindle as the model expects?"
        return Chart(question, "Steps since release", "Tags", table, shows_misfit=True)


def _growth_residual_chart(recaptures: pd.DataFrame) -> Chart:
    covariates = {
        "Release length, mm": recaptures["release_length"],
        "Months at liberty": (recaptures["end"] - recaptures["start"]) * 12 / DAYS,
        "Release area": recaptures["release_area"],
        "Fleet": recaptures["fleet"].map(dict(enumerate(KINDS))),
    }
    residuals = {"y": recaptures["score"], "series": recaptures["sex"]}
    panels = [
        pd.DataFrame({"panel": name, "x": covariate, **residuals})
        for name, covariate in covariates.items()
    ]
    question = "Do recapture lengths stray from the growth curves?"
    return Chart(question, "", "Residual, in sd", pd.concat(panels), level=0, shows_misfit=True)


def _poisson_band(mean: pd.Series) -> dict[str, Any]:
    from scipy import stats

    levels = {"low": 0.05, "median": 0.5, "high": 0.95}
    return {name: stats.poisson.ppf(level, mean) for name, level in levels.items()}


def _counts_agree(name: str, table: pd.DataFrame, row_template: str, advice: str) -> Check:
    """Bonferroni's bound on the rarest count, as Poisson."""
    count = table["observed"]
    mean = table["expected"]
    at_most = special.pdtr(count, mean)
    at_least = np.where(count > 0, special.pdtrc(count - 1, mean), 1)
    tail = np.minimum(at_most, at_least)
    rows = table.to_dict("records")
    if 2 * tail.min() * len(table) > _RARE:
        summary = f"Recaptures follow the model in {name.replace('_', ' ')}."
        return Check(name, "pass", summary, rows)
    worst = rows[int(np.argmin(tail))]
    summary = (
        f"There were {worst['observed']:,.0f} recaptures {row_template.format_map(worst)}, where "
        f"the model expects {worst['expected']:,.1f}. So its rates may be biased.{advice}"
    )
    return Check(name, "warn", summary, rows)
