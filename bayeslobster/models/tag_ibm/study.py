"""A tagging study laid out for the kernel: when and where each tag went out and came back, and what
fished for it.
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
    data = records.data
    numbers = {}
    for column in ("release_area", "recapture_area"):
        own = column if column in data.frame else "area"
        labels = records.liberty_periods[column].set_axis(
            records.liberty_periods["row" if column == "release_area" else "recapture_row"]
        )
        known = (
            replace(data, frame=pd.DataFrame({own: labels[labels != ""]}))
            .relabel(own, areas)
            .frame[own]
        )
        numbers[column] = np.full(len(labels), -1 if len(areas) > 1 else 0)
        numbers[column][labels != ""] = pd.Index(areas).get_indexer(known)
    records.liberty_periods = records.liberty_periods.assign(
        **{column: np.array([*areas, ""])[found] for column, found in numbers.items()}
    )
    for column, words in (("release_area", "release area"), ("sex", "sex")):
        records.leave_out(records.liberty_periods[column] == "", f"has no {words}")
    records.leave_out(records.liberty_periods["release_length"].isna(), "has no release length")
    records.need()


class Study:
    """`tags` has a row for each spell, and `known` is what the equations take."""

    def __init__(
        self,
        spec: Spec,
        options: Options,
        records: Records,
        timeline: Timeline,
        areas: list[str],
        effort: Fishing,
    ) -> None:
        self.spec = spec
        self.options = options
        self.records = records
        self.timeline = timeline
        self.areas = areas
        self.fleets = [kind for kind in range(len(KINDS)) if effort.amount[:, kind].any()]
        if not self.fleets:
            raise InputError(
                f"{spec.place('data')}: no effort falls within the study. Give `effort` or "
                "`pot_lifts`."
            )
        gear = [KINDS[COMMERCIAL if kind == OBSERVED else kind] for kind in self.fleets]
        self.gears = list(dict.fromkeys(gear))
        self.routes = Links(spec, options, areas, timeline.calendar)
        self._screen(effort)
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
        self.tags = self._tags(effort)
        self.seasons = np.unique(timeline.season)
        kinds = np.array(self.fleets)
        self.known = self._fishing() | self._life() | self.observations(self.tags)
        self.known |= {
            name: getattr(effort, name)[:, kinds] for name in ("amount", "graded", "unstated")
        }
        self.known |= {
            "gear": np.array([self.gears.index(name) for name in gear]),
            "step": timeline.step,
            "season": timeline.season - self.seasons[0],
            "years": timeline.years,
            **{f"is_{name}": 1.0 * (kinds == kind) for kind, name in enumerate(KINDS)},
        }

    def _screen(self, fishing: Fishing) -> None:
        """A recapture that the model cannot produce would make every parameter value impossible."""
        records = self.records
        timeline = self.timeline
        for kind, name in enumerate(KINDS):
            if kind not in self.fleets:
                if (
                    kind <= OBSERVED
                    and "commercial" in self.gears
                    and records.liberty_periods["end"][
                        records.liberty_periods["fleet"] == kind
                    ].any()
                ):
                    raise InputError(
                        f"{records.data.origin}: tags were recaptured by the {name} fleet, which "
                        "has no effort of its own. Split the effort between commercial and "
                        "observed, or give both one kind under `fleets`."
                    )
                reason = f"was recaptured by the {name} fleet, which has no effort"
                records.ignore(records.liberty_periods["fleet"] == kind, reason, fault=False)
        records.keep_before(timeline.edges[-1])
        back = records.liberty_periods[
            records.liberty_periods["end"].notna() & (records.liberty_periods["fleet"] <= OBSERVED)
        ]
        effort = fishing.amount
        fishing.refuse_skipped(
            back["end"],
            pd.Index(self.areas).get_indexer(back["recapture_area"]),
            records.data.origin,
        )
        reachable = self.routes.reachable(timeline.step)

        def possible() -> tuple[Array, Array, Array]:
            """[spell, area] where each could have been, where its fleet fished, and where it was
            said to be.
            """
            liberty_periods = records.liberty_periods
            start = timeline.index(liberty_periods["start"])
            end = timeline.index(liberty_periods["end"].fillna(liberty_periods["start"]))
            said = liberty_periods["recapture_area"].to_numpy()[:, None] == np.array(self.areas)
            home = pd.Index(self.areas).get_indexer(liberty_periods["release_area"])
            return (
                reachable[start, end, home],
                effort[end, liberty_periods["fleet"]] > 0,
                said & liberty_periods[["end"]].notna().values,
            )

        # Joining two spells changes where the later recapture could be, so this runs until nothing
        # does.
        for _ in records.liberty_periods.index:
            could, fished, _ = possible()
            lost = (
                pd.Series(~(could & fished).any(axis=1), records.liberty_periods.index)
                & records.liberty_periods["end"].notna()
            )
            if not lost.any():
                break
            records.ignore(
                lost,
                "was recaptured when its fleet had no effort in any area that it could have "
                "reached",
            )
        could, fished, said = possible()
        for wrong, reason in (
            (said & ~could, "was recaptured where no permitted move leads by then"),
            (said & could & ~fished, "was recaptured where its fleet had no effort then"),
        ):
            records.forget(
                pd.Series(wrong.any(axis=1), records.liberty_periods.index),
                "recapture_area",
                reason,
            )
        records.need()

    def _tags(self, effort: Fishing) -> pd.DataFrame:
        liberty_periods = self.records.liberty_periods
        timeline = self.timeline
        width = self.options.bin_width
        start = timeline.index(liberty_periods["start"])
        area = pd.Index(self.areas).get_indexer(liberty_periods["release_area"])
        gone = effort.share_gone(liberty_periods["start"], area)
        own = ((liberty_periods["release_length"] - self.lengths[0]) / width + 0.5 + 1e-9).astype(
            int
        )
        own = own.clip(upper=len(self.lengths) - 1)
        back = liberty_periods["end"].notna()
        sex = pd.Index(SEXES).get_indexer(liberty_periods["sex"])
        return liberty_periods.assign(
            time=start,
            area=area,
            cell=(2 * area + sex) * len(self.lengths) + own,
            late=np.minimum((gone * _PHASES).round(), _PHASES - 0.25) / _PHASES,
            offset=liberty_periods["release_length"] - self.lengths[own],
            end_time=np.where(
                back, timeline.index(liberty_periods["end"].fillna(liberty_periods["start"])), -1
            ),
            place=pd.Index(self.areas).get_indexer(liberty_periods["recapture_area"]),
            fleet_number=pd.Index(self.fleets).get_indexer(liberty_periods["fleet"]),
        )

    def overgrown(self, tags: pd.DataFrame) -> Floats:
        """Whole steps of growth are applied, on average from `late` in the first.

        This is the excess, in years.
        """
        edges = self.timeline.edges
        time = tags["time"].to_numpy()
        end = tags["end_time"].to_numpy()
        began = edges[time] + (end > time) * tags["late"] * np.diff(edges)[time]
        return np.asarray((edges[end + 1] - began) - (tags["end"] - tags["start"])) / DAYS

    def observations(self, tags: pd.DataFrame) -> dict[str, Array]:
        """Tags that start alike form a group, so those that never came back cost nothing each."""
        alike = tags.assign(back=tags["end_time"] >= 0).groupby(["time", "cell", "late", "again"])
        groups = alike["back"].agg(["size", "sum"]).reset_index()
        back = tags.assign(group=alike.ngroup())[tags["end_time"] >= 0].sort_values(
            "cell", kind="stable"
        )
        long_enough = back["end"] - back["start"] >= self.options.growth_after_days
        length = (back["recapture_length"] - back["offset"]).where(long_enough).fillna(-1)
        self.recaptures = back
        return {
            "groups": groups[["time", "cell"]].to_numpy(),
            "late": groups["late"].to_numpy(),
            "new": 1.0 - groups["again"].to_numpy(float),
            "released": groups["size"].to_numpy(),
            "reported": groups["sum"].to_numpy(),
            "recapture_group": back["group"].to_numpy(),
            "recapture_design": np.column_stack(
                [back["time"], back["cell"], back["late"], self.overgrown(back)]
            ),
            "recapture_fates": np.column_stack(
                [back["end_time"], back["place"], back["fleet_number"], length]
            ),
        }

    def _fishing(self) -> dict[str, Array]:
        """Sexes and classes that every fleet treats alike, always and everywhere, are one kind."""
        spec = self.spec
        timeline = self.timeline
        classes = length_classes(
            spec.biology, self.areas, self.lengths, self.options.bin_width, spec.place
        )
        rules = RegulationSchedule(
            spec.regulations,
            self.seasons.tolist(),
            self.areas,
            timeline.calendar,
            classes,
            spec.biology.berried,
        )
        base, by_setose = rules.retention.kept[
            :, rules.block_of_season[timeline.season - self.seasons[0]], timeline.step
        ]
        kept = (base + classes.mean(classes.mature) * by_setose)[
            :, [int(kind == RECREATIONAL) for kind in self.fleets]
        ]
        kept = kept * (np.array(self.fleets) != RESEARCH)[:, None, None, None]
        count = 2 * len(self.lengths)
        short = np.clip(self.legal_size[:, None] - np.tile(self.lengths, 2), 0, _FAR_UNDERSIZE)
        traits = np.vstack([short, kept.reshape(-1, count)]).round(9)
        _, first, kind_of = np.unique(traits, axis=1, return_index=True, return_inverse=True)
        is_kind = 1.0 * (kind_of == np.arange(len(first))[:, None])

        # The legal stock of each area is taken to be made up, by mass, as its first releases are.
        numbers = np.bincount(
            self.tags["cell"][~self.tags["again"]], minlength=len(self.areas) * count
        )
        mass = (
            numbers.reshape(-1, count)
            * classes.mean(classes.mass * classes.legal).reshape(-1, count)
            @ is_kind.T
        )
        self.legal_mix = mass / np.where(mass.any(axis=1), mass.sum(axis=1), np.nan)[:, None]
        return {
            "kept": kept.reshape(*kept.shape[:3], count)[..., first],
            "short": short[:, first],
            "undersize": 1.0 * (short[:, first] > 0),
            "kind_of": kind_of,
            "is_kind": is_kind,
        }

    def _life(self) -> dict[str, Array]:
        routes = self.routes
        width = self.options.bin_width
        count = len(self.lengths)
        durations, matrix = np.unique(self.timeline.calendar.durations, return_inverse=True)
        bands = np.arange(1, math.ceil(_FASTEST * (durations.max() + _LONGEST_WAIT) / width) + 1)
        found = {
            "steps": np.column_stack([matrix, routes.links_of_step])[self.timeline.step],
            "links": routes.links,
            "leads": routes.leads,
            "lengths": self.lengths,
            "width": np.array(float(width)),
            "durations": durations,
            "bands": bands.astype(float),
            "fits": (
                1.0 * (np.tile(np.arange(count), 2 * len(self.areas)) + bands[:, None] < count)
            ),
        }
        if routes.moves:
            found |= {
                "signs": routes.signs,
                "stays": 1.0 * (routes.links[:, 0] == routes.links[:, 1]),
            }
        return found | routes.known
