"""A tagging study laid out for the kernel.

It holds when and where each tag went out and came back, and what fished for it.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats
from bayeslobster._util.schema import every_zone
from bayeslobster.errors import InputError
from bayeslobster.fishery.biology import SEXES, length_classes
from bayeslobster.fishery.calendar import DAYS
from bayeslobster.fishery.regulations import RegulationSchedule
from bayeslobster.models.tag_ibm.options import Options
from bayeslobster.models.tag_ibm.space import Links, midpoints
from bayeslobster.observations.tags.fishing import Fishing
from bayeslobster.observations.tags.fleets import (
    COMMERCIAL,
    KINDS,
    OBSERVED,
    RECREATIONAL,
    RESEARCH,
)
from bayeslobster.observations.tags.records import Records
from bayeslobster.observations.tags.timeline import Timeline
from bayeslobster.spec.spec import Spec

# A release is placed to the nearest of this many parts of its step's fishing, short of the very end
_PHASES = 4
_FASTEST = 40  # mm a year that the bands must hold
_LONGEST_WAIT = 0.15  # years of growth in one moult, likewise
_FAR_UNDERSIZE = 24  # mm; all shorter animals are fished alike


def place_releases(records: Records, areas: list[str]) -> None:
    """Spell each area as the model does, and leave out the releases that cannot be followed."""
    records.liberty_periods = records.liberty_periods.assign(
        release_area=_spelt_as(areas, records, "release_area", "row"),
        recapture_area=_spelt_as(areas, records, "recapture_area", "recapture_row"),
    )
    records.leave_out(records.liberty_periods["release_area"] == "", "has no release area")
    records.leave_out(records.liberty_periods["sex"] == "", "has no sex")
    records.leave_out(records.liberty_periods["release_length"].isna(), "has no release length")
    records.require_both_fates()


def _spelt_as(areas: list[str], records: Records, column: str, row_column: str) -> Array:
    """A column's areas. A blank stays blank, unless there is only one area."""
    data = records.data
    source_column = column if column in data.frame else "area"
    labels = records.liberty_periods[column].set_axis(records.liberty_periods[row_column])
    is_stated = labels != ""
    stated = replace(data, frame=pd.DataFrame({source_column: labels[is_stated]}))
    relabelled = stated.relabel(source_column, areas).frame[source_column]
    numbers = np.full(len(labels), -1 if len(areas) > 1 else 0)
    numbers[is_stated] = pd.Index(areas).get_indexer(relabelled)
    return np.array([*areas, ""])[numbers]


class Study:
    """`tags` has a row for each period at liberty, and `design` is what the equations take."""

    def __init__(
        self,
        spec: Spec,
        options: Options,
        records: Records,
        timeline: Timeline,
        areas: list[str],
        fishing: Fishing,
    ) -> None:
        self.spec = spec
        self.options = options
        self.records = records
        self.timeline = timeline
        self.areas = areas
        self.fleets = [kind for kind in range(len(KINDS)) if fishing.amount[:, kind].any()]
        if not self.fleets:
            raise InputError(
                f"{spec.place('data')}: no effort falls within the study. Give `effort` or "
                "`pot_lifts`."
            )
        gear_of_fleet = [KINDS[COMMERCIAL if kind == OBSERVED else kind] for kind in self.fleets]
        self.gears = list(dict.fromkeys(gear_of_fleet))
        self.routes = Links(spec, options, areas, timeline.calendar)
        self._screen(fishing)
        self.legal_size = np.array(
            every_zone(spec.biology.legal_size, areas, spec.place("biology", "legal_size"))
        )
        liberty_periods = records.liberty_periods
        self.lengths = midpoints(
            liberty_periods["release_length"],
            liberty_periods["end"].notna(),
            self.legal_size.min(),
            options.bin_width,
        )
        self.tags = self._tags(fishing)
        self.seasons = np.unique(timeline.season)
        kinds = np.array(self.fleets)
        self.design = self._kinds() | self._growth_and_movement() | self.observations(self.tags)
        self.design |= {
            "amount": fishing.amount[:, kinds],
            "graded": fishing.graded[:, kinds],
            "unstated": fishing.unstated[:, kinds],
            "gear": np.array([self.gears.index(gear) for gear in gear_of_fleet]),
            "step": timeline.step,
            "season": timeline.season - self.seasons[0],
            "years": timeline.years,
            **{f"is_{name}": 1.0 * (kinds == kind) for kind, name in enumerate(KINDS)},
        }

    def _area_numbers(self, labels: pd.Series) -> Array:
        """A blank is -1."""
        return pd.Index(self.areas).get_indexer(labels)

    def _screen(self, fishing: Fishing) -> None:
        """A recapture that the model cannot produce would make every parameter value impossible."""
        records = self.records
        self._screen_fleets()
        records.keep_before(self.timeline.edges[-1])
        tags = records.liberty_periods
        commercial = tags[tags["end"].notna() & (tags["fleet"] <= OBSERVED)]
        recapture_area = self._area_numbers(commercial["recapture_area"])
        fishing.refuse_skipped(commercial["end"], recapture_area, records.data.origin)
        self._screen_places(fishing.amount)
        records.require_both_fates()

    def _screen_fleets(self) -> None:
        """A fleet with no effort can recapture nothing."""
        records = self.records
        for kind, name in enumerate(KINDS):
            if kind in self.fleets:
                continue
            by_this_fleet = records.liberty_periods["fleet"] == kind
            shares_gear = kind <= OBSERVED and "commercial" in self.gears
            if shares_gear and records.liberty_periods["end"][by_this_fleet].any():
                raise InputError(
                    f"{records.data.origin}: tags were recaptured by the {name} fleet, which "
                    "has no effort of its own. Split the effort between commercial and "
                    "observed, or give both one kind under `fleets`."
                )
            reason = f"was recaptured by the {name} fleet, which has no effort"
            records.ignore(by_this_fleet, reason, fault=False)

    def _screen_places(self, effort: Floats) -> None:
        """A recapture must be in an area that the tag could reach, and that its fleet fished."""
        records = self.records
        timeline = self.timeline
        reachable = self.routes.reachable(timeline.step)

        def reached_and_fished() -> tuple[Array, Array]:
            """Each over [tag, area], at the time of recapture."""
            tags = records.liberty_periods
            start = timeline.index(tags["start"])
            end = timeline.index(tags["end"].fillna(tags["start"]))
            release_area = self._area_numbers(tags["release_area"])
            return reachable[start, end, release_area], effort[end, tags["fleet"]] > 0

        def in_any_area(by_area: Array) -> pd.Series:
            return pd.Series(by_area.any(axis=1), records.liberty_periods.index)

        # Joining two periods at liberty changes where the later recapture could be, so this runs
        # until nothing does.
        for _ in records.liberty_periods.index:
            reached, fished = reached_and_fished()
            impossible = ~in_any_area(reached & fished) & records.liberty_periods["end"].notna()
            if not impossible.any():
                break
            reason = (
                "was recaptured when its fleet had no effort in any area that it could have reached"
            )
            records.ignore(impossible, reason)

        reached, fished = reached_and_fished()
        tags = records.liberty_periods
        stated = tags["recapture_area"].to_numpy()[:, None] == np.array(self.areas)
        stated &= tags[["end"]].notna().to_numpy()
        reason = "was recaptured where no permitted move leads by then"
        records.forget(in_any_area(stated & ~reached), "recapture_area", reason)
        reason = "was recaptured where its fleet had no effort then"
        records.forget(in_any_area(stated & reached & ~fished), "recapture_area", reason)

    def _tags(self, fishing: Fishing) -> pd.DataFrame:
        tags = self.records.liberty_periods
        timeline = self.timeline
        area = self._area_numbers(tags["release_area"])
        sex = pd.Index(SEXES).get_indexer(tags["sex"])
        classes_above_first = (tags["release_length"] - self.lengths[0]) / self.options.bin_width
        length_class = (classes_above_first + 0.5 + 1e-9).astype(int)
        length_class = length_class.clip(upper=len(self.lengths) - 1)
        fishing_gone = fishing.share_gone(tags["start"], area)
        end_time = timeline.index(tags["end"].fillna(tags["start"]))
        return tags.assign(
            time=timeline.index(tags["start"]),
            area=area,
            cell=(2 * area + sex) * len(self.lengths) + length_class,
            late=np.minimum((fishing_gone * _PHASES).round(), _PHASES - 0.25) / _PHASES,
            offset=tags["release_length"] - self.lengths[length_class],
            end_time=np.where(tags["end"].notna(), end_time, -1),
            place=self._area_numbers(tags["recapture_area"]),
            fleet_number=pd.Index(self.fleets).get_indexer(tags["fleet"]),
        )

    def overgrown(self, tags: pd.DataFrame) -> Floats:
        """The years by which the growth that is applied exceeds each time at liberty.

        Whole steps of growth are applied, on average from `late` in the first.
        """
        edges = self.timeline.edges
        time = tags["time"].to_numpy()
        end = tags["end_time"].to_numpy()
        began = edges[time] + (end > time) * tags["late"] * np.diff(edges)[time]
        return np.asarray((edges[end + 1] - began) - (tags["end"] - tags["start"])) / DAYS

    def observations(self, tags: pd.DataFrame) -> dict[str, Array]:
        """Tags that start alike form a group, so those that never came back cost nothing each."""
        reported = tags["end_time"] >= 0
        alike = tags.assign(reported=reported).groupby(["time", "cell", "late", "again"])
        groups = alike["reported"].agg(["size", "sum"]).reset_index()
        recaptures = tags.assign(group=alike.ngroup())[reported].sort_values("cell", kind="stable")
        self.recaptures = recaptures
        long_enough = recaptures["end"] - recaptures["start"] >= self.options.growth_after_days
        length = recaptures["recapture_length"] - recaptures["offset"]
        fitted_length = length.where(long_enough).fillna(-1)
        at_release = recaptures[["time", "cell", "late"]]
        at_recapture = recaptures[["end_time", "place", "fleet_number"]]
        return {
            "groups": groups[["time", "cell"]].to_numpy(),
            "late": groups["late"].to_numpy(),
            "new": 1.0 - groups["again"].to_numpy(float),
            "released": groups["size"].to_numpy(),
            "reported": groups["sum"].to_numpy(),
            "recapture_group": recaptures["group"].to_numpy(),
            "recapture_design": _columns(at_release, self.overgrown(recaptures)),
            "recapture_fates": _columns(at_recapture, fitted_length),
        }

    def _kinds(self) -> dict[str, Array]:
        """Sexes and classes that every fleet treats alike, always and everywhere, are one kind."""
        spec = self.spec
        timeline = self.timeline
        classes = length_classes(
            spec.biology, self.areas, self.lengths, self.options.bin_width, spec.place
        )
        schedule = RegulationSchedule(
            spec.regulations,
            self.seasons.tolist(),
            self.areas,
            timeline.calendar,
            classes,
            spec.biology.berried,
        )
        block = schedule.block_of_season[timeline.season - self.seasons[0]]
        kept_unless_setose, change_if_setose = schedule.retention.kept[:, block, timeline.step]
        kept = kept_unless_setose + classes.mean(classes.mature) * change_if_setose
        rules_of_fleet = [int(kind == RECREATIONAL) for kind in self.fleets]
        lands_catch = np.array(self.fleets) != RESEARCH
        kept = kept[:, rules_of_fleet] * lands_catch[:, None, None, None]

        per_area = 2 * len(self.lengths)
        short = np.clip(self.legal_size[:, None] - np.tile(self.lengths, 2), 0, _FAR_UNDERSIZE)
        traits = np.vstack([short, kept.reshape(-1, per_area)]).round(9)
        _, first_of_kind, kind_of = np.unique(
            traits, axis=1, return_index=True, return_inverse=True
        )
        is_kind = 1.0 * (kind_of == np.arange(len(first_of_kind))[:, None])

        # The legal stock of each area is taken to be made up, by mass, as its first releases are.
        first_releases = self.tags["cell"][~self.tags["again"]]
        numbers = np.bincount(first_releases, minlength=len(self.areas) * per_area)
        legal_mass = classes.mean(classes.mass * classes.legal).reshape(-1, per_area)
        mass = (numbers.reshape(-1, per_area) * legal_mass) @ is_kind.T
        self.legal_mix = mass / np.where(mass.any(axis=1), mass.sum(axis=1), np.nan)[:, None]
        return {
            "kept": kept.reshape(*kept.shape[:3], per_area)[..., first_of_kind],
            "short": short[:, first_of_kind],
            "undersize": 1.0 * (short[:, first_of_kind] > 0),
            "kind_of": kind_of,
        }

    def _growth_and_movement(self) -> dict[str, Array]:
        routes = self.routes
        width = self.options.bin_width
        classes = len(self.lengths)
        durations, matrix = np.unique(self.timeline.calendar.durations, return_inverse=True)
        bands = np.arange(1, math.ceil(_FASTEST * (durations.max() + _LONGEST_WAIT) / width) + 1)
        class_of_cell = np.tile(np.arange(classes), 2 * len(self.areas))
        design = {
            "steps": np.column_stack([matrix, routes.links_of_step])[self.timeline.step],
            "links": routes.links,
            "leads": routes.leads,
            "lengths": self.lengths,
            "width": np.array(float(width)),
            "durations": durations,
            "fits": 1.0 * (class_of_cell + bands[:, None] < classes),
        }
        if routes.moves:
            design["signs"] = routes.signs
            design["stays"] = 1.0 * (routes.links[:, 0] == routes.links[:, 1])
        return design | routes.design


def _columns(frame: pd.DataFrame, last: Array) -> Floats:
    """A frame's columns and one more, as an array with each row's values together in memory."""
    return np.column_stack([*(frame[name] for name in frame), last])
