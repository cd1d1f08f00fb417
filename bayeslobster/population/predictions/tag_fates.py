"""Cohorts of tags in a population model's time and space, and the fates that each can meet."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.errors import InputError
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.calendar import DAYS, date_names
from bayeslobster.observations.tags.timeline import span_days
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.predictions import places

FATE = ["cohort", "period", "place"]
ANYWHERE = -1
_MOST_CELLS = 20_000_000


class Fates(ABC):
    """Days count from the first of the catch's first season, and so do times, which are steps.

    `cohorts` has each one's mean `day`, the day that it is `fished_from`, its `time` and `area`,
    the number `released`, and the share that is `new`. `pairs` has each area that a cohort can be
    in. `terms` has the `weight` of a pair's reports in a step that goes to each fate, and `fates`
    has the number that met each.
    """

    def __init__(self, fishery: Fishery, source: str) -> None:
        self.fishery = fishery
        self.source = source
        self.options = fishery.options.tags
        calendar = fishery.calendar
        self.origin = fishery.seasons[0] * DAYS + calendar.start
        self.days = len(fishery.seasons) * DAYS
        self.step_edges = np.append(
            np.arange(0, self.days, DAYS)[:, None] + calendar.step_starts, self.days
        )
        self.fished = places.days_fished(fishery)
        self.notes = list[str]()
        self.cautions = list[str]()

    @abstractmethod
    def simulated_tables(self, recovered: Floats) -> dict[str, pd.DataFrame]: ...

    @property
    def placed(self) -> bool:
        """Whether releases say which of several areas they were in."""
        return len(self.fishery.areas.names) > 1 and bool((self.cohorts["area"] >= 0).all())

    def _last_day(self, seen: int) -> int:
        if stated := self.options.last_period:
            seen = span_days(pd.Series([stated]), self.fishery.calendar.start)[1][0] - self.origin
        return int(min(seen, self.days))

    def _time(self, days: Array) -> Array:
        return np.searchsorted(self.step_edges, days, "right") - 1

    def _period(self, days: Array) -> Array:
        return np.searchsorted(self.edges, days, "right") - 1

    def open_days(self, area: Array, first: Array, last: Array) -> Floats:
        """Between two days, which may be fractions."""
        flat = self.fished.ravel()
        shift = np.asarray(area) * self.fished.shape[1]
        before, after = (
            np.interp(shift + days, np.arange(flat.size), flat) for days in (first, last)
        )
        return np.asarray(np.maximum(after - before, 0))

    def _follow(self, found: pd.DataFrame, cuts: Array, end: int, *, by_place: bool) -> None:
        """Settle the periods, and all that can befall these cohorts in them."""
        fishery = self.fishery
        found = found[(found["released"] > 0) & (found["day"] < end)].sort_values(
            ["day", "area"], kind="stable"
        )
        if found.empty:
            raise InputError(
                f"{self.source}: no tag was released before the study ends. Check `last_period`."
            )
        first = cuts[cuts <= found["day"].min()].max(initial=0)
        self.edges = np.unique([first, *cuts[(cuts > first) & (cuts < end)], end])
        self.by_place = (
            by_place and len(fishery.structure.routes) > 0 and bool((found["area"] >= 0).all())
        )
        found = found.assign(time=self._time(found["day"]))
        self.cohorts = found.reset_index(drop=True)
        self._find_fates()
        if len(fished := self.fates["cohort"].unique()) < len(found):
            if not len(fished):
                raise InputError(
                    f"{self.source}: the model has no fishing after any release. Check the dates."
                )
            self.cohorts = found.iloc[fished].reset_index(drop=True)
            self._find_fates()

    def _find_fates(self) -> None:
        fishery = self.fishery
        own = self.cohorts
        steps = self.fishery.calendar.steps
        self.times = np.arange(
            own["time"].min() // steps * steps, self._time(self.edges[-1] - 1) + 1
        )
        catch = fishery.area_catch.sum(axis=(1, 3))
        catch = (
            np.where(np.isnan(catch), np.nanmean(catch, axis=0), catch)[own["time"] // steps] + 1e-9
        )
        named = own[["area"]].to_numpy() == np.arange(catch.shape[1])
        share = np.where(
            named.any(axis=1, keepdims=True), named, catch / catch.sum(axis=1, keepdims=True)
        )
        present = self._present(share > 0)
        cohort, area = np.nonzero(present.any(axis=0))
        self.pairs = pd.DataFrame({"cohort": cohort, "area": area, "share": share[cohort, area]})
        if len(area) * len(self.times) * len(SEXES) * len(fishery.structure.labels) > _MOST_CELLS:
            raise InputError(
                f"{self.source}: {len(own):,} releases over {len(self.times)} steps are too many "
                "to follow. Use fewer `steps`, or fewer years of tags."
            )

        cuts = np.union1d(self.edges, self.step_edges[self.step_edges > self.edges[0]]).clip(
            0, self.edges[-1]
        )
        first = np.unique(cuts)[:-1]
        last = np.unique(cuts)[1:]
        spans = pd.DataFrame(
            {
                "first": first,
                "last": last,
                "time": self._time(first),
                "period": self._period(first),
            }
        )
        terms = self.pairs.reset_index(names="pair").merge(
            spans[spans["time"] >= self.times[0]], how="cross"
        )
        day = own["fished_from"].to_numpy()[terms["cohort"]]
        time = terms["time"].to_numpy()
        area = terms["area"].to_numpy()
        part = self.open_days(area, np.maximum(terms["first"], day), terms["last"])
        whole = self.open_days(
            area, np.maximum(self.step_edges[time], day), self.step_edges[time + 1]
        )
        fished = fishery.area_conditioning_series.reshape(-1, catch.shape[1])[time, area] > 0
        terms = terms.assign(
            weight=part / np.maximum(whole, 1e-9), place=area if self.by_place else ANYWHERE
        )
        self.terms = terms[
            (part > 0) & fished & present[time - self.times[0], terms["cohort"], area]
        ]
        self.fates = self.terms[FATE].drop_duplicates().sort_values(FATE, ignore_index=True)

    def _present(self, released: Array) -> Array:
        """[time, cohort, area] whether any of its tags can be there."""
        structure = self.fishery.structure
        found = []
        now = np.zeros_like(released)
        for time in self.times:
            found.append(now := now | (released & (self.cohorts[["time"]].to_numpy() == time)))
            if (matrix := structure.movement_of[time % self.fishery.calendar.steps]) >= 0:
                now = now.copy()
                for source, end in structure.routes[structure.patterns[matrix]]:
                    now[:, end] |= found[-1][:, source]
        return np.array(found)

    def _possible(self, rows: pd.DataFrame) -> Array:
        return pd.MultiIndex.from_frame(rows[FATE]).isin(pd.MultiIndex.from_frame(self.fates[FATE]))

    def _count(self, recovered: pd.Series) -> None:
        self.fates["value"] = recovered.reindex(
            pd.MultiIndex.from_frame(self.fates), fill_value=0
        ).to_numpy()
        if not (returned := self.fates["value"].sum()):
            raise InputError(
                f"{self.source}: no tag was recovered in the study. Check its dates, and "
                "`last_period`."
            )
        first, last = date_names(self.origin + self.edges[[0, -1]] - [0, 1])
        self.notes.append(
            f"{self.cohorts['released'].sum():,.0f} tags met fishing from {first} to {last}, and "
            f"{returned:,.0f} came back."
            + " If they were sought for longer, state `last_period`."
            * (not self.options.last_period)
        )
