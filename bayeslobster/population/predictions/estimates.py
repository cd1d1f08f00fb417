"""Published estimates of harvest rate, biomass or a named quantity, in place of their data."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats, Values, namespace
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster.errors import Problems, match, normalise_label
from bayeslobster.fishery.calendar import DAYS, day_of_year
from bayeslobster.observations.indices import ERRORS, first_cv
from bayeslobster.observations.lognormal import DEFAULT_CV, Lognormal
from bayeslobster.parameters.declaration import NOT_NEGATIVE, REAL, Parameter, lognormal, normal
from bayeslobster.population.dynamics import Trajectory
from bayeslobster.population.fishery import SPIN_UP_SEASONS, Fishery
from bayeslobster.population.predictions.base import Prediction
from bayeslobster.population.quantities import EXPLOITABLE
from bayeslobster.population.summaries import status_summaries
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Column, Table

NAME = "estimates"
SHARED = "estimates.shared_error"
RATE = "harvest_rate"
BIOMASS = "legal_biomass"
_MAYBE = Column("label", blank=True)
_AMOUNT = Column("amount", blank=True)
_MOST_CV = 3
_LEAST_RATE = 0.005
# Of the catch. Exploitable biomass leaves out what grows in, so it can be the less.
_LEAST_LEFT = 0.2


def table(named: Iterable[str]) -> Table:
    choices = tuple(dict.fromkeys([RATE, BIOMASS, EXPLOITABLE, *named]))
    return Table(
        {
            "quantity": Column("label", required=True, choices=choices),
            **dict.fromkeys(("zone", "group"), _MAYBE),
            **dict.fromkeys(("season", "from_season", "to_season"), Column("season")),
            "estimate": Column("amount", required=True),
            **dict.fromkeys((*ERRORS, "lower", "upper"), _AMOUNT),
        }
    )


class Estimates(Prediction):
    """Each estimate is lognormal round the quantity's mean over its seasons.

    Its variance is that of its stated error and of `estimates.error`. The rows of a group have one
    stated error between them, so together they say no more of the level than one does. An error
    that raises a harvest rate lowers a biomass.
    """

    def __init__(self, fishery: Fishery, data: Data) -> None:
        super().__init__()
        self.data = data
        frame = data.frame
        rows = frame.assign(
            zone=_zones(fishery, data), group=frame.get("group", ""), value=frame["estimate"]
        )
        rows = rows.assign(**_seasons(fishery, data), cv=_stated_cv(data))
        rows["group"] = rows["group"].where(rows["group"].duplicated(keep=False), "")
        rows["label"] = [
            ", ".join(filter(None, parts))
            for parts in rows[["quantity", "zone", "group"]].to_numpy()
        ]
        rows = rows.sort_values(["label", "season"], kind="stable")

        self.groups = sorted(set(rows["group"]) - {""})
        self.is_rate = (rows["quantity"] == RATE).to_numpy()
        grouped = (rows["group"] != "").to_numpy()
        signed_sd = np.sqrt(np.log1p(rows["cv"].to_numpy() ** 2)) * np.where(self.is_rate, 1, -1)
        in_group = rows["group"].to_numpy()[:, None] == np.array(self.groups, object)
        self.loading = in_group * signed_sd[:, None]
        rows = rows.assign(stated_cv=rows["cv"], cv=rows["cv"].mask(grouped, DEFAULT_CV))
        self.observed = Lognormal(NAME, "Published estimates", "as published", rows)

        seasons = np.array(fishery.seasons)
        zone = rows["zone"].to_numpy()[:, None]
        within = (rows[["first"]].to_numpy() <= seasons) & (seasons <= rows[["season"]].to_numpy())
        self.over_seasons = within / within.sum(axis=1, keepdims=True)
        zone_of_area = np.array(list(fishery.areas.zone_of.values()))
        self.over_areas = 1.0 * ((zone == zone_of_area) | (zone == WHOLE_STOCK))
        self.fishery = fishery
        # What each row measures or, for a harvest rate, divides the catch by
        of_rates = _harvest_rate_of(fishery)
        self.measured = rows["quantity"].replace(RATE, of_rates).to_numpy()
        for name in dict.fromkeys(self.measured):
            if name == BIOMASS:
                self.summaries[name] = status_summaries(fishery.rules, fishery.structure)[name]
            else:
                self.summaries[name] = fishery.named.summary(name, fishery.rules)
        self._refuse_wrong_units(fishery)
        if self.is_rate.any():
            self.notes.append(f"The harvest rates of {data.origin} are the catch over {of_rates}.")
        if BIOMASS in self.summaries and fishery.options.estimates.harvest_rate_of is None:
            self.cautions.append(
                f"Some estimates of {data.origin} are taken to be of legal biomass, which counts "
                "large and protected animals, or of the catch over that. Tags and depletion "
                f"usually measure {EXPLOITABLE}, which can be half as much. If these did, write "
                "that as their `quantity`, and as `harvest_rate_of` under the option `estimates`. "
                "If not, write legal_biomass there."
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
        is_biomass = rows["quantity"].isin([BIOMASS, EXPLOITABLE]).to_numpy()
        is_legal = (rows["quantity"] == BIOMASS).to_numpy()
        faults = {
            "a harvest rate is a proportion, as 0.3 for 30%": (
                self.is_rate & ((value > 1) | (value == 0))
            ),
            "there was no catch then, so the harvest rate is 0. Remove the row": (
                self.is_rate & (catch == 0)
            ),
            "this biomass is below the catch. Give it in t": (
                is_biomass & ((value <= catch * np.where(is_legal, 1, _LEAST_LEFT)) | (value == 0))
            ),
            "an estimate must be above 0. Remove the row": ~self.is_rate
            & ~is_biomass
            & (value == 0),
            f"this biomass is over {1 / _LEAST_RATE:.0f} times the catch. Give it in t": (
                is_biomass & (catch > 0) & (_LEAST_RATE * value > catch)
            ),
        }
        Problems(
            f"{place(row, 'estimate')}: {fault}."
            for fault, is_faulty in faults.items()
            for row in rows.index[is_faulty]
        ).check()

    def _repeats(self) -> Iterator[str]:
        rows = self.observed.rows
        share_a_season = self.over_seasons @ self.over_seasons.T > 0
        share_an_area = self.over_areas @ self.over_areas.T > 0
        overlap = share_a_season & share_an_area
        group = rows["group"].tolist()
        for one, other in combinations(range(len(rows)), 2):
            in_one_group = group[one] == group[other] != ""
            if overlap[one, other] and not in_one_group:
                yield (
                    f"{self.data.place(rows.index[one])} and row "
                    f"{self.data.row_number(rows.index[other])} estimate the same stock in the "
                    "same season, with independent errors. If they rest on the same data, those "
                    "count twice: keep one, or give them one `group`."
                )

    def parameters(self) -> dict[str, Parameter]:
        meaning = "Log sd of an estimate beyond its stated error"
        declared = {f"{NAME}.error": Parameter(meaning, NOT_NEGATIVE, lognormal(0.1, 0.5))}
        if self.groups:
            meaning = "How far a group overstates the harvest rate, in its stated sds"
            declared[SHARED] = Parameter(meaning, REAL, normal(0, 1), "estimate_group", self.groups)
        return declared

    def measure(self, trajectory: Trajectory, values: Values) -> Array:
        biomass: Array = 0
        for name in self.summaries:
            if name == BIOMASS:
                amount = trajectory.legal_biomass
            else:
                amount = trajectory.count(name, self.fishery.named.step(name))
            of_rows = self.over_areas * (self.measured == name)[:, None]
            biomass = biomass + of_rows @ amount[SPIN_UP_SEASONS:].T
        landed = self.over_areas @ trajectory.landings.sum((1, 3))[SPIN_UP_SEASONS:].T
        xp = namespace(biomass)
        by_season = xp.where(self.is_rate[:, None], landed / biomass, biomass)
        mean = (by_season * self.over_seasons).sum(axis=1)
        return mean * xp.exp(self.loading @ values[SHARED]) if self.groups else mean

    def without_error(self, expected: Floats, values: Mapping[str, Floats]) -> Floats:
        return expected / np.exp(values[SHARED] @ self.loading.T) if self.groups else expected

    def simulated_tables(self, drawn: Floats) -> Mapping[str, pd.DataFrame]:
        rows = self.observed.rows
        given = {"from_season": rows["first"], "to_season": rows["season"], "cv": rows["stated_cv"]}
        estimate = np.where(self.is_rate, np.minimum(drawn, 1), drawn)
        return {NAME: rows[["quantity", "zone", "group"]].assign(**given, estimate=estimate)}


def _harvest_rate_of(fishery: Fishery) -> str:
    place = fishery.spec.place("options", NAME, "harvest_rate_of")
    in_tonnes = [name for name, each in fishery.named.written.items() if each.unit == "tonnes"]
    named = fishery.options.estimates.harvest_rate_of or BIOMASS
    return match(named, [BIOMASS, *in_tonnes], "quantity in tonnes", place)


def _zones(fishery: Fishery, data: Data) -> pd.Series:
    """Each row's zone. A blank is the whole stock."""
    written = data.frame.get("zone", pd.Series("", data.frame.index))
    filled = written.map(lambda zone: zone if normalise_label(zone) else WHOLE_STOCK)
    zones = replace(data, frame=filled.to_frame("zone"))
    return zones.relabel("zone", [*fishery.zones, WHOLE_STOCK]).frame["zone"]


def _seasons(fishery: Fishery, data: Data) -> dict[str, pd.Series]:
    """The `first` and last. A source's own seasons go to those that hold their middles."""
    frame = data.frame
    source = fishery.spec.data[NAME]
    given = [key for key in ("season", "from_season", "to_season") if key in frame]
    if given not in (["season"], ["from_season", "to_season"]):
        problem = (
            f'{data.origin}: this needs a column "season", or else both "from_season" and '
            '"to_season". Give one form.'
        )
        Problems([problem]).check()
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
    log_sd = np.log(given["upper"] / given["lower"].where(holds)) / 3.92  # of a 95% interval
    of_interval = np.expm1(log_sd**2) ** 0.5
    cv = first_cv(data.frame, "estimate").fillna(of_interval)
    Problems(
        f"{data.place(row)}: this needs its error, and a plausible one. Give a `cv`, as 0.2 for "
        "20%, or an `sd`, or the `lower` and `upper` ends of a 95% interval round the estimate."
        for row in cv.index[~((cv > 0) & (cv <= _MOST_CV))]
    ).check()
    return cv
