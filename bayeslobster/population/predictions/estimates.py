"""Published estimates of harvest rate or legal biomass, for users who do not hold the data behind
them.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster.errors import Problems, normalise_label
from bayeslobster.fishery.calendar import DAYS, day_of_year
from bayeslobster.observations.indices import ERRORS, first_cv
from bayeslobster.observations.lognormal import DEFAULT_CV, Lognormal
from bayeslobster.parameters.declaration import NOT_NEGATIVE, REAL, Parameter, lognormal, normal
from bayeslobster.population.dynamics import Trajectory, status_summaries
from bayeslobster.population.fishery import SPIN_UP_SEASONS, Fishery
from bayeslobster.population.predictions.base import Prediction
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Column, Table

NAME = "estimates"
SHARED = "estimates.shared_error"
RATE = "harvest_rate"
BIOMASS = "legal_biomass"
_MAYBE = Column("label", blank=True)
_AMOUNT = Column("amount", blank=True)
TABLE = Table(
    {
        "quantity": Column("label", required=True, choices=(RATE, BIOMASS)),
        **dict.fromkeys(("zone", "group"), _MAYBE),
        **dict.fromkeys(("season", "from_season", "to_season"), Column("season")),
        "estimate": Column("amount", required=True),
        **dict.fromkeys((*ERRORS, "lower", "upper"), _AMOUNT),
    }
)
_MOST_CV = 3
_LEAST_RATE = 0.005


class Estimates(Prediction):
    """log estimate ~ Normal(log of the quantity's mean over its seasons, with its stated error and
    `estimates.error`).

    The rows of a group have one stated error between them, so together they say no more of the
    level than one does. An error that raises a harvest rate lowers a biomass.
    """

    def __init__(self, fishery: Fishery, data: Data) -> None:
        super().__init__()
        self.data = data
        frame = data.frame
        zones = frame.get("zone", pd.Series("", frame.index)).map(
            lambda zone: zone if normalise_label(zone) else WHOLE_STOCK
        )
        zones = replace(data, frame=zones.to_frame("zone")).relabel(
            "zone", [*fishery.zones, WHOLE_STOCK]
        )
        rows = frame.assign(
            zone=zones.frame["zone"], group=frame.get("group", ""), value=frame["estimate"]
        )
        rows = rows.assign(**_seasons(fishery, data), cv=_stated_cv(data))
        rows["group"] = rows["group"].where(rows["group"].duplicated(keep=False), "")
        rows["label"] = [
            ", ".join(filter(None, each)) for each in rows[["quantity", "zone", "group"]].to_numpy()
        ]
        rows = rows.sort_values(["label", "season"], kind="stable")

        self.groups = sorted(set(rows["group"]) - {""})
        self.is_rate = (rows["quantity"] == RATE).to_numpy()
        grouped = (rows["group"] != "").to_numpy()
        spread = np.sqrt(np.log1p(rows["cv"].to_numpy() ** 2)) * np.where(self.is_rate, 1, -1)
        self.loading = (
            rows["group"].to_numpy()[:, None] == np.array(self.groups, object)
        ) * spread[:, None]
        own = rows.assign(stated_cv=rows["cv"], cv=rows["cv"].mask(grouped, DEFAULT_CV))
        self.observed = Lognormal(NAME, "Published estimates", "as published", own)

        seasons = np.array(fishery.seasons)
        zone = rows["zone"].to_numpy()[:, None]
        within = (rows[["first"]].to_numpy() <= seasons) & (seasons <= rows[["season"]].to_numpy())
        self.over_seasons = within / within.sum(axis=1, keepdims=True)
        self.over_areas = 1.0 * (
            (zone == np.array(list(fishery.areas.zone_of.values()))) | (zone == WHOLE_STOCK)
        )
        self.tallies[BIOMASS] = status_summaries(fishery.rules, fishery.structure)[BIOMASS]
        self._refuse_wrong_units(fishery)
        self.notes.append(
            f"The estimates of {data.origin} are taken to be of this model's legal biomass, in t, "
            "or of the catch over that. Check that their source counts the same animals, large "
            "and protected ones included."
        )
        self.cautions += list(self._repeats())[:1]

    def _refuse_wrong_units(self, fishery: Fishery) -> None:
        rows = self.observed.rows
        catch = fishery.area_catch.sum(axis=(1, 3))
        weight = self.over_seasons[:, :, None] * self.over_areas[:, None]
        # An unknown one passes every test
        catch = np.where(weight > 0, weight * catch, 0).sum(axis=(1, 2))
        value = rows["value"].to_numpy()
        place = self.data.place
        faults = {
            "a harvest rate is a proportion, as 0.3 for 30%": (
                self.is_rate & ((value > 1) | (value == 0))
            ),
            "there was no catch then, so the harvest rate is 0. Remove the row": (
                self.is_rate & (catch == 0)
            ),
            "this biomass is below the catch. Give it in t": (
                ~self.is_rate & ((value <= catch) | (value == 0))
            ),
            f"this biomass is over {1 / _LEAST_RATE:.0f} times the catch. Give it in t": (
                ~self.is_rate & (catch > 0) & (_LEAST_RATE * value > catch)
            ),
        }
        Problems(
            f"{place(row, 'estimate')}: {fault}."
            for fault, at in faults.items()
            for row in rows.index[at]
        ).check()

    def _repeats(self) -> Iterator[str]:
        rows = self.observed.rows
        meet = (self.over_seasons @ self.over_seasons.T > 0) & (
            self.over_areas @ self.over_areas.T > 0
        )
        for a, b in combinations(range(len(rows)), 2):
            if meet[a, b] and not (rows["group"].iloc[a] == rows["group"].iloc[b] != ""):
                yield (
                    f"{self.data.place(rows.index[a])} and row "
                    f"{self.data.row_number(rows.index[b])} estimate the same stock in the same "
                    "season, with independent errors. If they rest on the same data, those count "
                    "twice: keep one, or give them one `group`."
                )

    def parameters(self) -> dict[str, Parameter]:
        meaning = "Log sd of an estimate beyond its stated error"
        declared = {f"{NAME}.error": Parameter(meaning, NOT_NEGATIVE, lognormal(0.1, 0.5))}
        if self.groups:
            meaning = "How far a group overstates the harvest rate, in its stated sds"
            declared[SHARED] = Parameter(meaning, REAL, normal(0, 1), "estimate_group", self.groups)
        return declared

    def measure(self, course: Trajectory, values: Values) -> Array:
        biomass, landed = (
            self.over_areas @ x[SPIN_UP_SEASONS:].T
            for x in (course.legal_biomass, course.landings.sum((1, 3)))
        )
        xp = namespace(biomass)
        found = (
            xp.where(self.is_rate[:, None], landed / biomass, biomass) * self.over_seasons
        ).sum(axis=1)
        return found * xp.exp(self.loading @ values[SHARED]) if self.groups else found

    def simulated_tables(self, drawn: Floats) -> Mapping[str, pd.DataFrame]:
        rows = self.observed.rows
        own = {"from_season": rows["first"], "to_season": rows["season"], "cv": rows["stated_cv"]}
        estimate = np.where(self.is_rate, np.minimum(drawn, 1), drawn)
        return {NAME: rows[["quantity", "zone", "group"]].assign(**own, estimate=estimate)}


def _seasons(fishery: Fishery, data: Data) -> dict[str, pd.Series]:
    """The `first` and last. A source's own seasons go to those that hold their middles."""
    frame = data.frame
    source = fishery.spec.data[NAME]
    given = [key for key in ("season", "from_season", "to_season") if key in frame]
    Problems(
        [
            f'{data.origin}: this needs a column "season", or else both "from_season" and '
            '"to_season". Give one form.'
        ]
        * (given not in (["season"], ["from_season", "to_season"]))
    ).check()
    start = source and source.season_start
    shift = fishery.calendar.place(0, day_of_year(start) + DAYS // 2)[0] if start else 0
    first = frame[given[0]] + shift
    last = frame[given[-1]] + shift
    seasons = fishery.seasons
    Problems(
        f"{data.place(row, given[0])}: its seasons must run forwards, within the catch table's "
        f"{seasons[0]} to {seasons[-1]}. Mend or remove the row."
        for row in frame.index[(first < seasons[0]) | (last < first) | (last > seasons[-1])]
    ).check()
    return {"first": first, "season": last}


def _stated_cv(data: Data) -> pd.Series:
    given = data.frame.reindex(columns=["lower", "upper"])
    value = data.frame["estimate"]
    holds = (given["lower"] > 0) & (given["lower"] <= value) & (value <= given["upper"])
    of_interval = (
        np.expm1((np.log(given["upper"] / given["lower"].where(holds)) / 3.92) ** 2) ** 0.5
    )
    cv = first_cv(data.frame, "estimate").fillna(of_interval)
    Problems(
        f"{data.place(row)}: this needs its error, and a plausible one. Give a `cv`, as 0.2 for "
        "20%, or an `sd`, or the `lower` and `upper` ends of a 95% interval round the estimate."
        for row in cv.index[~((cv > 0) & (cv <= _MOST_CV))]
    ).check()
    return cv
