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
        pairs = values[values > 0].reset_index()[["zone", "phase"]]
        pairs = pairs.drop_duplicates().sort_values(["zone", "phase"])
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

        recorded = catch.seasons_of(self.tables[target])
        self.settlement = self._settlement(range(recorded[0], recorded[-1] + 1))
        last_data = max(recorded[-1], self.settlement.index.max())
        furthest = last_data + max(options.puerulus_lags) + _BLIND_HORIZON
        seasons = pd.DataFrame({"season": range(recorded[0] - _LEAD, furthest + 1)})
        rows = seasons.merge(self.pairs, how="cross")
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
        self.usual_settlement = self._geometric_mean(np.log(lagged[rows.index].mean(axis=1)))
        relative_settlement = lagged[rows.index] / self.usual_settlement[self.series, None]
        self.lagged = np.nan_to_num(relative_settlement, nan=1.0)
        self.usual_value = self._geometric_mean(np.log(rows["value"].where(self.seen)))
        # [series]
        self.zone_mean = rows[self.seen].groupby("z")["value"].mean().to_numpy()[self.pairs["z"]]
        self._scale_effort()

    def _cut(self, name: str, data: Data, later_effort: bool) -> Data:
        first, last = self.options.seasons or (-np.inf, np.inf)
        if name == "puerulus":
            first = -np.inf
        if name == "effort" and later_effort:
            last = np.inf
        inside = data.frame["season"].between(first, last)
        if not inside.any():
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
        matched = indices.settlement(
            self.tables["puerulus"], zones, seasons, self.options.puerulus_series, place
        )
        observed = matched.observed
        rows = observed.rows.assign(value=np.exp(observed.logs(observed.values)))
        table = rows.pivot(index="season", columns="label", values="value")[observed.labels]
        return table.iloc[:, matched.series_of_area].set_axis(self.zones, axis=1)

    def _lagged(self, rows: pd.DataFrame) -> Floats:
        """[row, lag]"""
        if self.options.relation == "none":
            return np.ones((len(rows), 1))
        in_its_zone = np.arange(len(rows)), rows["z"].to_numpy()
        lags = sorted(set(self.options.puerulus_lags))
        return np.column_stack(
            [self.settlement.reindex(rows["season"] - lag).to_numpy()[in_its_zone] for lag in lags]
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
            needing_effort = ("depletion", "effort_power", "scenarios", "effort_zones")
            if unused := [key for key in needing_effort if getattr(options, key)]:
                raise InputError(
                    f"{place}: `{unused[0]}` needs an effort table. Add one, or remove it."
                )
            return pd.Series(1.0, rows.index)
        if options.target == "cpue" and not (options.depletion or options.effort_power):
            raise InputError(
                f"{place}: effort changes a catch rate only with `depletion: true`. Add that, or "
                "drop effort."
            )
        totals = gather(self.tables["effort"], "effort", self.phases)
        effort = rows.join(totals.rename("effort"), KEYS)["effort"]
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
        if self.options.relation == "none":
            stop = self.fitted.stop + _BLIND_HORIZON
        else:
            stop = driven.loc[first:].idxmin()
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

    def _geometric_mean(self, logs: Array) -> Floats:
        """[series] over its fitted rows, from the log of each row."""
        series = self.series[self.seen]
        return np.exp(np.bincount(series, np.asarray(logs)[self.seen]) / np.bincount(series))

    def _scale_effort(self) -> None:
        """Set each row's effort, relative to its series' usual.

        Effort that is not recorded is the last that was, and `stale` counts the seasons since.
        """
        rows = self.rows
        exerted = rows["effort"].where(rows["effort"] > 0)
        relative = exerted / self._geometric_mean(np.log(exerted))[self.series]
        self.effort = relative.groupby(self.series).ffill().fillna(1).to_numpy()
        last_recorded = rows["season"].where(exerted.notna()).groupby(self.series).ffill()
        self.stale = (rows["season"] - last_recorded).fillna(0)
        logs = rows[self.past].assign(log=np.log(exerted))
        by_season = logs.pivot(index="season", columns="series", values="log")
        # [season, series]
        self.effort_changes = by_season.diff().dropna(how="all").fillna(0).to_numpy()

    def layout(self) -> Array:
        """The ARMA kernel's `rows`: zone, whether seen, peers, and the zone's earlier rows."""
        rows = self.rows
        positions = pd.Series(np.arange(len(rows)), rows.index).groupby(rows["z"])
        earlier = [positions.shift(lag + 1, fill_value=-1) for lag in range(MOST_AR + 1)]
        peers = rows.groupby(["season", "phase"]).cumcount()
        return np.column_stack([rows["z"], self.seen, peers, *earlier])

    def interventions(self, *, known_by: float) -> tuple[pd.DataFrame, Floats]:
        """Each intervention's series, and over [row, effect] the share of that effect in force."""
        effects = []
        shares = []
        for name, intervention in self.options.interventions.items():
            place = self.spec.place("options", "interventions", name)
            zones = [
                match(zone, self.zones, "zone", place) for zone in intervention.zone or self.zones
            ]
            if intervention.from_season + intervention.seasons - 1 <= self.fitted[0]:
                raise InputError(
                    f"{place}: is in force in every fitted season, so has no effect to see. "
                    "Remove it."
                )
            seasons_in_force = self.rows["season"].to_numpy() - intervention.from_season + 1
            ramp = np.clip(seasons_in_force / intervention.seasons, 0, 1)
            is_known = intervention.from_season <= known_by
            affected = self.pairs[self.pairs["zone"].isin(zones)]
            for series, zone in affected[["series", "zone"]].to_numpy():
                effects.append((name, series, zone, f"{name}, {self.labels[series]}"))
                shares.append(ramp * (self.series == series) * is_known)
        table = pd.DataFrame(effects, columns=["name", "series", "zone", "label"])
        return table, np.reshape(shares, (len(shares), len(self.rows))).T
