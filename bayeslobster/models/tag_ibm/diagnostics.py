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
from bayeslobster.observations.tags.fleets import KINDS
from bayeslobster.processes.movement import migrating

if TYPE_CHECKING:
    from bayeslobster.models.tag_ibm.model import TagIbm

_DRAWS = 20
_RARE = 0.01
_PRIOR_DECIDES = 0.5


def expected_reports(
    assessment: "TagIbm", values: Values, subsets: Sequence[Array] = (1,)
) -> Floats:
    """[subset of the groups, time, fleet, area]"""
    known = assessment.known
    course = equations.course(values, known, assessment.study.gears)
    grid = equations.grid(known)
    released = known["released"] * equations.retained(values, known)
    return np.array(
        [
            tags.expected_reports(course, grid, known["groups"], known["late"], released * own)
            for own in subsets
        ]
    )


class Diagnostics:
    """Each expectation is a mean over a few draws."""

    def __init__(self, assessment: "TagIbm", posterior: xr.Dataset) -> None:
        self.assessment = assessment
        self.study = assessment.study
        self.posterior = posterior
        draws = assessment.each_draw(draws_of(posterior))
        self.draws = draws[:: max(1, len(draws) // _DRAWS)]

    def _expected(self, subsets: Sequence[Array]) -> Floats:
        return np.asarray(
            np.mean(
                [expected_reports(self.assessment, each, subsets) for each in self.draws], axis=0
            )
        )

    def movement(self) -> pd.DataFrame:
        """Recaptures with a place, by the areas of release and recapture."""
        study = self.study
        areas = range(len(self.study.areas))
        home = study.known["groups"][:, 1] // (2 * len(study.lengths))
        expected = self._expected([home == area for area in areas]).sum(axis=(1, 2))
        back = study.recaptures[study.recaptures["place"] >= 0]
        observed = np.zeros(expected.shape)
        np.add.at(observed, (back["area"], back["place"]), 1)
        expected *= (observed.sum(axis=1) / np.maximum(expected.sum(axis=1), 1e-300))[:, None]
        rows = [
            (study.areas[a], study.areas[b], observed[a, b], expected[a, b])
            for a, b in np.argwhere(expected > 0)
        ]
        return pd.DataFrame(
            rows, columns=["release_area", "recapture_area", "observed", "expected"]
        )

    def liberty(self) -> pd.DataFrame:
        """Recaptures by the steps since release."""
        study = self.study
        count = self.study.timeline.count
        times = np.unique(study.known["groups"][:, 0])
        by_time = self._expected([study.known["groups"][:, 0] == time for time in times]).sum(
            axis=(2, 3)
        )
        expected = np.bincount(
            np.maximum(np.arange(count) - times[:, None], 0).ravel(), by_time.ravel(), count
        )
        observed = np.bincount(
            study.recaptures["end_time"] - study.recaptures["time"], minlength=count
        )
        return pd.DataFrame({"steps": range(count), "observed": observed, "expected": expected})

    def growth(self) -> pd.DataFrame:
        known = self.assessment.known
        gears = self.study.gears
        arguments = equations.grid(known), known["recapture_design"], known["recapture_fates"]
        mean, sd = np.mean(
            [
                tags.recaptured(equations.course(each, known, gears), *arguments)[1]
                for each in self.draws
            ],
            0,
        )
        length = known["recapture_fates"][:, 3]
        return self.study.recaptures.assign(score=(length - mean) / sd)[length >= 0]

    def checks(self) -> list[Check]:
        mend = (
            ""
            if self.study.options.mixing
            else " If the excess is in the step of release, try `mixing: true`."
        )
        found = [
            _counts_agree("time_at_liberty", self.liberty(), "after {steps} steps at liberty", mend)
        ]
        if self.study.routes.moves:
            words = "from area {release_area} in area {recapture_area}"
            found.append(_counts_agree("movement", self.movement(), words, " Check `moves`."))
        if "reporting_rate" in self.assessment.settings:
            found.append(self._separation())
        return found

    def _separation(self) -> Check:
        setting = self.assessment.settings["reporting_rate"]
        prior = setting.distributions[0]
        draws = self.posterior["reporting_rate"].to_numpy()
        weight = 1.0 if prior.fixed else min(1.0, float(prior.score(draws).var(axis=(0, 1)).max()))
        seen = int((self.study.recaptures["fleet"] == KINDS.index("observed")).sum())
        summary = (
            f"Observed trips gave {seen:,} recaptures, and the prior has {weight:.0%} of the "
            "weight in reporting."
        )
        table = [{"observed_recaptures": seen, "prior_weight": weight}]
        if seen and weight <= _PRIOR_DECIDES:
            return Check("separation", "pass", summary, table)
        summary = (
            f"Reporting and fishing mortality are separated only by the prior. {summary} So the "
            "harvest rate rests on what was assumed of reporting and of natural mortality."
        )
        return Check("separation", "warn", summary, table)

    def charts(self) -> list[Chart]:
        study = self.study
        values = draws_of(self.posterior)
        known = self.assessment.known
        found = [
            Chart(
                "How much does an animal grow in a year?",
                "Length, mm",
                "Increment, mm",
                Chart.bands(
                    self.posterior["annual_increment"], x="length", panel="area", series="sex"
                ),
            )
        ]
        if len(back := self.growth()):
            against = {
                "Release length, mm": back["release_length"],
                "Months at liberty": (back["end"] - back["start"]) * 12 / DAYS,
                "Release area": back["release_area"],
                "Fleet": back["fleet"].map(dict(enumerate(KINDS))),
            }
            parts = [
                pd.DataFrame({"panel": name, "x": x, "y": back["score"], "series": back["sex"]})
                for name, x in against.items()
            ]
            question = "Do recapture lengths stray from the growth curves?"
            found.append(Chart(question, "", "Residual, in sd", pd.concat(parts), level=0))
        if study.routes.moves:
            coords: Any = {"move": study.routes.moves, "length": study.lengths}
            shares = xr.DataArray(migrating(values, known), coords, ("chain", "draw", *coords))
            released = shares.sel(length=slice(study.tags["release_length"].quantile(0.99)))
            bands = Chart.bands(released, x="length", panel="move")
            found.append(Chart("Which lengths migrate?", "Length, mm", "Share in a step", bands))
            table = self.movement().rename(columns={"recapture_area": "x", "observed": "y"})
            table = table.assign(
                panel="Released in " + table["release_area"], **_poisson_band(table["expected"])
            )
            found.append(
                Chart(
                    "Were tags recaptured where the model expects?",
                    "Area of recapture",
                    "Tags",
                    table,
                    root=True,
                )
            )
        table = self.liberty().rename(columns={"steps": "x", "observed": "y"})
        table = table.assign(**_poisson_band(table["expected"]))
        return [
            *found,
            Chart(
                "Do recaptures dwindle as the model expects?", "Steps since release", "Tags", table
            ),
        ]


def _poisson_band(mean: pd.Series) -> dict[str, Any]:
    from scipy import stats

    return {
        name: stats.poisson.ppf(level, mean)
        for name, level in (("low", 0.05), ("median", 0.5), ("high", 0.95))
    }


def _counts_agree(name: str, table: pd.DataFrame, words: str, advice: str) -> Check:
    """Bonferroni's bound on the rarest count, as Poisson."""
    count = table["observed"]
    mean = table["expected"]
    tail = np.minimum(
        special.pdtr(count, mean), np.where(count > 0, special.pdtrc(count - 1, mean), 1)
    )
    rows = table.to_dict("records")
    worst = int(np.argmin(tail))
    if 2 * tail.min() * len(table) > _RARE:
        return Check(
            name, "pass", f"Recaptures follow the model in {name.replace('_', ' ')}.", rows
        )
    row = rows[worst]
    summary = (
        f"There were {row['observed']:,.0f} recaptures {words.format_map(row)}, where the model "
        f"expects {row['expected']:,.1f}. So its rates may be biased.{advice}"
    )
    return Check(name, "warn", summary, rows)
