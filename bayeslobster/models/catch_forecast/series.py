"""Every zone's catches as one list of rows in order of time, with what is known to drive each."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.errors import InputError, Problems, match
from bayeslobster.models.catch_forecast.options import MOST_AR, Options
from bayeslobster.models.catch_forecast.phases import KEYS, gather, phases_of
from bayeslobster.observations import catch, indices
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.reader import Data

LEAST_SEASONS = 8
_LEAD = 4  # unseen seasons before the first, so that the errors start near their stationary state
_BLIND_HORIZON = 3


class Series:
    """A series is one phase of one zone.

    `rows` runs from the lead-in to the last forecast, and `past` to the last fit.

    Nothing after `options.seasons` is read, unless `later_effort`.
    """

    def __init__(
        self, spec: Spec, options: Options, tables: Mapping[str, Data], *, later_effort: bool
    ) -> None:
        self.spec = spec
        self.options = options
        self.cautions = list[str]()
        target = options.target
        self.zones, aligned = catch.align(
            spec, tables, catch.calendar_of(spec, tables), main=target
        )
        self.tables = {name: self._cut(name, data, later_effort) for name, data in aligned.items()}
        self.phases = phases_of(
            self.tables[target], options.phases, spec.place("options", "phases")
        )
        self.values = values = gather(self.tables[target], target, self.phases)
        pairs = (
            values[values > 0]
            .reset_index()[["zone", "phase"]]
            .drop_duplicates()
            .sort_values(["zone", "phase"])
        )
        if idle := sorted(set(self.zones) - set(pairs["zone"])):
            raise InputError(
                f"{tables[target].origin}: zone {', '.join(idle)} has no {target}. Leave it out "
                "with `where`."
            )
        self.pairs = pairs.assign(
            series=range(len(pairs)), z=pd.Index(self.zones).get_indexer(pairs["zone"])
        )
        self.labels = [
            f"{zone} {list(self.phases)[phase]}".strip() for zone, phase in pairs.to_numpy()
        ]

        known = catch.seasons_of(self.tables[target])
        self.settlement = self._settlement(range(known[0], known[-1] + 1))
        reach = (
            max(known[-1], self.settlement.index.max())
            + max(options.puerulus_lags)
            + _BLIND_HORIZON
        )
        rows = pd.DataFrame({"season": range(known[0] - _LEAD, reach + 1)}).merge(
            self.pairs, how="cross"
        )
        rows = rows.sort_values(KEYS, ignore_index=True).join(values.rename("value"), KEYS)
        lagged = self._lagged(rows)
        rows = rows.assign(driven=np.isfinite(lagged).all(axis=1), effort=self._effort(rows))
        rows["seen"] = (rows["value"] > 0) & rows["driven"] & (rows["effort"] > 0)
        self._choose_seasons(rows)
        self.rows = rows = rows[rows["season"].between(self.fitted[0] - _LEAD, self.ahead[-1])]
        self.past = (rows["season"] <= self.fitted[-1]).to_numpy()
        self.seen = rows["seen"].to_numpy()
        self.series = rows["series"].to_numpy()
        self.future = rows["season"].isin(self.ahead).to_numpy()
        self.usual_settlement = self._usual(np.log(lagged[rows.index].mean(axis=1)))
        self.lagged = np.nan_to_num(
            lagged[rows.index] / self.usual_settlement[self.series, None], nan=1.0
        )
        self.usual = self._usual(np.log(rows["value"].where(self.seen)))
        # [series]
        self.zone_mean = rows[self.seen].groupby("z")["value"].mean().to_numpy()[self.pairs["z"]]
        self._scale_effort()

    def _cut(self, name: str, data: Data, later_effort: bool) -> Data:
        first, last = self.options.seasons or (-np.inf, np.inf)
        span = (
            -np.inf if name == "puerulus" else first,
            np.inf if name == "effort" and later_effort else last,
        )
        if not (inside := data.frame["season"].between(*span)).any():
            raise InputError(
                f"{self.spec.place('options', 'seasons')}: {data.origin} has none of them. Choose "
                "others."
            )
        return replace(data, frame=data.frame[inside])

    def _settlement(self, seasons: range) -> pd.DataFrame:
        """The index over [season, zone]. A zero is a very low value."""
        if self.options.relation == "none":
            return pd.DataFrame(1.0, seasons, self.zones)
        place = self.spec.place("options", "puerulus_series")
        zones = dict(zip(self.zones, self.zones, strict=True))
        found = indices.settlement(
            self.tables["puerulus"], zones, seasons, self.options.puerulus_series, place
        )
        rows = found.observed.rows.assign(value=np.exp(found.observed.logs(found.observed.values)))
        table = rows.pivot(index="season", columns="label", values="value")[found.observed.labels]
        return table.iloc[:, found.series_of_area].set_axis(self.zones, axis=1)

    def _lagged(self, rows: pd.DataFrame) -> Floats:
        """[row, lag]"""
        if self.options.relation == "none":
            return np.ones((len(rows), 1))
        each = np.arange(len(rows)), rows["z"].to_numpy()
        lags = sorted(set(self.options.puerulus_lags))
        return np.column_stack(
            [self.settlement.reindex(rows["season"] - lag).to_numpy()[each] for lag in lags]
        )

    def _effort(self, rows: pd.DataFrame) -> pd.Series:
        """It is 1 in a zone whose catch is not taken to follow effort."""
        options = self.options
        place = self.spec.place("options")
        self.effort_zones = []
        if "effort" in self.tables:
            named = self.zones if options.effort_zones is None else options.effort_zones
            self.effort_zones = [match(zone, self.zones, "zone", place) for zone in named]
        if not self.effort_zones:
            if unused := [
                key for key in ("depletion", "scenarios", "effort_zones") if getattr(options, key)
            ]:
                raise InputError(
                    f"{place}: `{unused[0]}` needs an effort table. Add one, or remove it."
                )
            return pd.Series(1.0, rows.index)
        if options.target == "cpue" and not options.depletion:
            raise InputError(
                f"{place}: effort changes a catch rate only with `depletion: true`. Add that, or "
                "drop effort."
            )
        effort = rows.join(
            gather(self.tables["effort"], "effort", self.phases).rename("own"), KEYS
        )["own"]
        return effort.where(rows["zone"].isin(self.effort_zones), 1.0)

    def _choose_seasons(self, rows: pd.DataFrame) -> None:
        target = self.options.target
        counts = rows[rows["seen"]].groupby("series").size()
        origin = self.tables[target].origin
        Problems(
            f"{origin}: {label} has {counts.get(n, 0)} seasons with {target} and all that drives "
            f"it, and a forecast needs {LEAST_SEASONS}. Check that settlement and any effort "
            "cover them, or leave the zone out."
            for n, label in enumerate(self.labels)
            if counts.get(n, 0) < LEAST_SEASONS
        ).check()
        recorded = rows[rows["value"].notna()]
        self.fitted = range(rows.loc[rows["seen"], "season"].min(), recorded["season"].max() + 1)
        ends = recorded.groupby("series")["season"].max()
        Problems(
            f"{origin}: {self.labels[n]} ends in {end}, and others in {self.fitted[-1]}. Add its "
            "later seasons, or leave it out with `where`."
            for n, end in ends[ends < self.fitted[-1] - 1].items()
        ).check()
        under_way = (recorded["season"] == self.fitted[-1]).sum() < len(self.labels)
        first = self.fitted.stop - under_way
        driven = rows.groupby("season")["driven"].all()
        stop = (
            self.fitted.stop + _BLIND_HORIZON
            if self.options.relation == "none"
            else driven.loc[first:].idxmin()
        )
        self.ahead = range(first, stop)
        if not self.ahead:
            raise InputError(
                f"{self.tables['puerulus'].origin}: lacks settlement that the {target} of {first} "
                "needs, so nothing can be forecast. Add the later seasons, or fill a gap with "
                "`bayeslobster prepare settlement`."
            )
        if under_way:
            lacking = ", ".join(self.labels[n] for n in ends.index[ends < first])
            self.cautions.append(
                f"No {target} is given for {lacking} in {first}, so that is forecast too."
            )
        lost = recorded[~recorded["seen"] & (recorded["season"] >= self.fitted[0])]
        if len(lost):
            self.cautions.append(
                f"The {target} of {', '.join(map(str, lost['season'].unique()))} is not fitted in "
                f"zone {', '.join(sorted(set(lost['zone'])))}, since it is 0, or its settlement "
                "or effort is unknown."
            )

    def _usual(self, logs: Array) -> Floats:
        """The geometric mean over each series' fitted rows."""
        return np.exp(
            np.bincount(self.series[self.seen], np.asarray(logs)[self.seen])
            / np.bincount(self.series[self.seen])
        )

    def _scale_effort(self) -> None:
        """Effort that is not recorded is the last that was, and `stale` counts the
        seasons since.
        """
        rows = self.rows
        exerted = self.rows["effort"].where(self.rows["effort"] > 0)
        relative = exerted / self._usual(np.log(exerted))[self.series]
        self.effort = relative.groupby(self.series).ffill().fillna(1).to_numpy()
        self.stale = (
            rows["season"] - rows["season"].where(exerted.notna()).groupby(self.series).ffill()
        ).fillna(0)
        by_season = (
            rows[self.past]
            .assign(log=np.log(exerted))
            .pivot(index="season", columns="series", values="log")
        )
        # [season, series]
        self.effort_changes = by_season.diff().dropna(how="all").fillna(0).to_numpy()

    def layout(self) -> Array:
        """The ARMA kernel's `rows`."""
        rows = self.rows
        place = pd.Series(np.arange(len(self.rows)), self.rows.index)
        earlier = [
            place.groupby(rows["z"]).shift(lag + 1, fill_value=-1) for lag in range(MOST_AR + 1)
        ]
        return np.column_stack(
            [rows["z"], self.seen, rows.groupby(["season", "phase"]).cumcount(), *earlier]
        )

    def interventions(self, *, known_by: float) -> tuple[pd.DataFrame, Floats]:
        """Each intervention's series, and over [row, effect] the share of that effect in force."""
        effects = []
        shares = []
        for name, each in self.options.interventions.items():
            place = self.spec.place("options", "interventions", name)
            zones = [match(zone, self.zones, "zone", place) for zone in each.zone or self.zones]
            if each.from_season + each.seasons - 1 <= self.fitted[0]:
                raise InputError(
                    f"{place}: is in force in every fitted season, so has no effect to see. "
                    "Remove it."
                )
            ramp = np.clip(
                (self.rows["season"].to_numpy() - each.from_season + 1) / each.seasons, 0, 1
            )
            for series, zone in self.pairs.loc[
                self.pairs["zone"].isin(zones), ["series", "zone"]
            ].to_numpy():
                effects.append((name, series, zone, f"{name}, {self.labels[series]}"))
                shares.append(ramp * (self.series == series) * (each.from_season <= known_by))
        table = pd.DataFrame(effects, columns=["name", "series", "zone", "label"])
        return table, np.reshape(shares, (len(shares), len(self.rows))).T
