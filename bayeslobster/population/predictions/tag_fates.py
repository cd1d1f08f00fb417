"""Cohorts of tags in a population model's time and space, and the fates that each can meet."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats
from bayeslobster.errors import InputError
from bayeslobster.fishery.calendar import DAYS, date_names
from bayeslobster.observations.tags.timeline import day_after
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
        season_starts = np.arange(0, self.days, DAYS)
        self.step_edges = np.append(season_starts[:, None] + calendar.step_starts, self.days)
        self.fished = places.days_fished(fishery)
        self.notes = list[str]()
        self.cautions = list[str]()

    @abstractmethod
    def simulated_tables(self, recovered: Floats) -> dict[str, pd.DataFrame]: ...

    @abstractmethod
    def row_labels(self) -> pd.DataFrame:
        """The release, period and place of each fate."""

    @property
    def placed(self) -> bool:
        """Whether releases say which of several areas they were in."""
        return len(self.fishery.areas.names) > 1 and bool((self.cohorts["area"] >= 0).all())

    def _last_day(self, end_of_data: int) -> int:
        """The day after the study's last."""
        end = end_of_data
        if self.options.last_period:
            end = day_after(self.options.last_period, self.fishery.calendar.start) - self.origin
        return int(min(end, self.days))

    def _time(self, days: Array) -> Array:
        return np.searchsorted(self.step_edges, days, "right") - 1

    def _period(self, days: Array) -> Array:
        return np.searchsorted(self.edges, days, "right") - 1

    def open_days(self, area: Array, first: Array, last: Array) -> Floats:
        """Between two days, which may be fractions."""
        cumulative = self.fished.ravel()
        positions = np.arange(cumulative.size)
        area_start = np.asarray(area) * self.fished.shape[1]
        before = np.interp(area_start + first, positions, cumulative)
        after = np.interp(area_start + last, positions, cumulative)
        return np.asarray(np.maximum(after - before, 0))

    def _follow(self, releases: pd.DataFrame, cuts: Array, end: int, *, by_place: bool) -> None:
        """Find the periods, and all that can befall these cohorts in them."""
        releases = releases[(releases["released"] > 0) & (releases["day"] < end)]
        releases = releases.sort_values(["day", "area"], kind="stable")
        if releases.empty:
            raise InputError(
                f"{self.source}: no tag was released before the study ends. Check `last_period`."
            )
        first = cuts[cuts <= releases["day"].min()].max(initial=0)
        self.edges = np.unique([first, *cuts[(cuts > first) & (cuts < end)], end])
        has_movement = bool(self.fishery.structure.transfers.moves.moves)
        self.by_place = by_place and has_movement and bool((releases["area"] >= 0).all())
        releases = releases.assign(time=self._time(releases["day"]))
        self.cohorts = releases.reset_index(drop=True)
        self._find_fates()
        fished = self.fates["cohort"].unique()
        if not len(fished):
            raise InputError(
                f"{self.source}: the model has no fishing after any release. Check the dates."
            )
        if len(fished) < len(releases):
            self.cohorts = releases.iloc[fished].reset_index(drop=True)
            self._find_fates()

    def _find_fates(self) -> None:
        structure = self.fishery.structure
        steps = self.fishery.calendar.steps
        first_time = self.cohorts["time"].min() // steps * steps
        self.times = np.arange(first_time, self._time(self.edges[-1] - 1) + 1)
        share = self._release_shares()
        present = self._present(share > 0)
        cohort, area = np.nonzero(present.any(axis=0))
        self.pairs = pd.DataFrame({"cohort": cohort, "area": area, "share": share[cohort, area]})
        if len(self.pairs) * len(self.times) * np.prod(structure.shape[1:]) > _MOST_CELLS:
            raise InputError(
                f"{self.source}: {len(self.cohorts):,} releases over {len(self.times)} steps are "
                "too many to follow. Use fewer `steps`, or fewer years of tags."
            )
        self.terms = self._terms(present)
        self.fates = self.terms[FATE].drop_duplicates().sort_values(FATE, ignore_index=True)

    def _release_shares(self) -> Floats:
        """[cohort, area] all in its stated area, or else spread as its season's catch was."""
        catch = self.fishery.area_catch.sum(axis=(1, 3))
        catch = np.where(np.isnan(catch), np.nanmean(catch, axis=0), catch)
        catch = catch[self.cohorts["time"] // self.fishery.calendar.steps] + 1e-9
        catch_share = catch / catch.sum(axis=1, keepdims=True)
        stated = self.cohorts[["area"]].to_numpy() == np.arange(catch.shape[1])
        return np.where(stated.any(axis=1, keepdims=True), stated, catch_share)

    def _spans(self) -> pd.DataFrame:
        """The runs of days that lie in one step and one period."""
        cuts = np.union1d(self.edges, self.step_edges[self.step_edges > self.edges[0]])
        cuts = np.unique(cuts.clip(0, self.edges[-1]))
        spans = pd.DataFrame({"first": cuts[:-1], "last": cuts[1:]})
        spans = spans.assign(time=self._time(cuts[:-1]), period=self._period(cuts[:-1]))
        return spans[spans["time"] >= self.times[0]]

    def _terms(self, present: Array) -> pd.DataFrame:
        """Each pair's fished spans. The `weight` is a span's share of its step's open days."""
        terms = self.pairs.reset_index(names="pair").merge(self._spans(), how="cross")
        fished_from = self.cohorts["fished_from"].to_numpy()[terms["cohort"]]
        time = terms["time"].to_numpy()
        area = terms["area"].to_numpy()
        span_start = np.maximum(terms["first"], fished_from)
        step_start = np.maximum(self.step_edges[time], fished_from)
        in_span = self.open_days(area, span_start, terms["last"])
        in_step = self.open_days(area, step_start, self.step_edges[time + 1])
        fishing = self.fishery.area_conditioning_series.reshape(-1, present.shape[-1])
        can_be_there = present[time - self.times[0], terms["cohort"], area]
        terms["weight"] = in_span / np.maximum(in_step, 1e-9)
        terms["place"] = area if self.by_place else ANYWHERE
        return terms[(in_span > 0) & (fishing[time, area] > 0) & can_be_there]

    def _present(self, released: Array) -> Array:
        """[time, cohort, area] whether any of its tags can be there."""
        moves = self.fishery.structure.transfers.moves
        release_time = self.cohorts[["time"]].to_numpy()
        by_time = []
        carried_over = np.zeros_like(released)
        for time in self.times:
            present = carried_over | (released & (release_time == time))
            by_time.append(present)
            carried_over = present.copy()
            taken = moves.active[time % self.fishery.calendar.steps, moves.move]
            for source, end in zip(moves.source[taken], moves.end[taken], strict=True):
                carried_over[:, end] |= present[:, source]
        return np.array(by_time)

    def _possible(self, rows: pd.DataFrame) -> Array:
        return pd.MultiIndex.from_frame(rows[FATE]).isin(pd.MultiIndex.from_frame(self.fates[FATE]))

    def _count(self, recovered: pd.Series) -> None:
        fates = pd.MultiIndex.from_frame(self.fates)
        self.fates["value"] = recovered.reindex(fates, fill_value=0).to_numpy()
        returned = self.fates["value"].sum()
        if not returned:
            raise InputError(
                f"{self.source}: no tag was recovered in the study. Check its dates, and "
                "`last_period`."
            )
        first, last = date_names(self.origin + self.edges[[0, -1]] - [0, 1])
        note = (
            f"{self.cohorts['released'].sum():,.0f} tags met fishing from {first} to {last}, and "
            f"{returned:,.0f} came back."
        )
        if not self.options.last_period:
            note += " If they were sought for longer, state `last_period`."
        self.notes.append(note)
