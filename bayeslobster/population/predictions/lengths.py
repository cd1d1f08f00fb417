"""What the size-structured model observes by size."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats, Values
from bayeslobster._util.schema import EVERY
from bayeslobster.errors import InputError, Problems, match, normalise_label
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.catch import outside
from bayeslobster.observations.length_compositions.robust import RobustCompositions
from bayeslobster.observations.length_compositions.samples import (
    BIAS,
    BIAS_BASIS,
    EFFECTIVE,
    WITHIN,
    Compositions,
    RatesBySize,
)
from bayeslobster.parameters.declaration import POSITIVE, REAL, Parameter, lognormal, normal
from bayeslobster.population.dynamics import Trajectory
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.gear import Seen
from bayeslobster.population.lengths import Sizes
from bayeslobster.population.predictions.length_samples import LengthSamplePredictor, over_steps
from bayeslobster.population.predictions.length_tables import (
    SERIES,
    TIME,
    SizeSamples,
    capped,
    drawn_table,
    has_counts,
    of_series,
    weighted,
)
from bayeslobster.population.predictions.series import Observations
from bayeslobster.population.summaries import StockSummary
from bayeslobster.tables.reader import Data

_WORDS = {
    "caught": "all that came up in {} gear",
    "landed": "the {} landings",
    "released": "what the {} fleet released",
    "survey": "that survey's catch",
}
_ALIKE = 0.85  # the share of two names that matches, if one is a typing error for the other
_CROWDED = 20  # animals in a bin
_SLIPS = 0.03  # the share of landed animals that may be illegal


def _subject(series: str) -> str:
    return f'Sizes in the series "{series}"' if series else "Sizes"


class SizeObservations(Observations):
    def __init__(self, fishery: Fishery, tables: Mapping[str, Data]) -> None:
        super().__init__(fishery, tables)
        assert isinstance(fishery.structure, Sizes)
        self.edges = fishery.structure.edges
        self.options = fishery.structure.options
        self.measure = self.options.size_measure.capitalize()
        self.predictors = dict[str, LengthSamplePredictor]()
        self.sizes = dict[str, Compositions]()
        self.notes = list[str]()
        self.cautions = list[str]()
        self._samples = dict[str, StockSummary]()
        problems = Problems()
        if "discards" in self.sets and self.sets["discards"].rows.get("area", pd.Series()).any():
            problems.append(
                f"{fishery.tables['discards'].origin}: zones are taken whole. Sum each one's areas."
            )
        if "cpue" in self.sets:
            with problems.gather():
                self._add_rates(fishery.located["cpue"])
        if "sizes" in fishery.tables:
            with problems.gather():
                self._add_sizes(fishery.located["sizes"])
        elif self.options.sizes_of or self.options.size_samples != SizeSamples():
            key = "sizes_of" if self.options.sizes_of else "size_samples"
            problems.append(
                f"{fishery.spec.place('options', key)}: there is no table of sizes. Remove it."
            )
        problems.check()

    @property
    def observed(self) -> Mapping[str, ObservationModel]:
        return {**super().observed, **self.sizes}

    def samples(self) -> dict[str, StockSummary]:
        return self._samples | super().samples()

    def parameters(self) -> dict[str, Parameter]:
        if not self.sizes or self.sizes["sizes"].is_multinomial:
            return super().parameters()
        sizes = self.sizes["sizes"]
        prior = normal(0, 0.2)
        series = "sizes_series", [name or "all" for name in sizes.rows["series"].unique()]
        meaning = "Lasting difference of the samples' log shares"
        bias_terms = [f"{label}, {function}" for label in sizes.labels for function in BIAS_BASIS]
        return super().parameters() | {
            EFFECTIVE: Parameter(
                "The most animals that a sample's shape is worth",
                POSITIVE,
                lognormal(100, 1.5),
                *series,
            ),
            WITHIN: Parameter(
                "The same, within its groups of bins", POSITIVE, lognormal(300, 1.5), *series
            ),
            BIAS: Parameter(meaning, REAL, prior, "sizes_wave", bias_terms),
        }

    def _measure(self, name: str, trajectory: Trajectory, values: Values) -> Array:
        if name not in self.predictors:
            return super()._measure(name, trajectory, values)
        return self.predictors[name].count(trajectory) + 1e-9

    def _counts(self, kind: str, series: str = "", fleet: int = COMMERCIAL) -> str:
        """Declare what a kind of sample counts, and give its name."""
        name = f"{kind} {series if kind == 'survey' else fleet}"
        rules = self.fishery.rules
        if kind == "released":  # counted as all that is caught, less the landings
            self._counts("landed", series, fleet)
        if kind == "landed":
            self._samples[name] = StockSummary.kept(rules, fleet)
        elif name not in self._samples:
            gears = self._gears_by_area(self._surveyed(series)) if kind == "survey" else None
            self._samples[name] = StockSummary.of(
                np.ones(rules.classes.shape), Seen(fleet, None, gears)
            )
        return name

    def _fleet_of(self, series: Sequence[str]) -> dict[str, int]:
        """A series is the commercial fleet's, unless another lists it or has its name."""
        spec = self.fishery.spec
        fleet_of = dict.fromkeys(series, COMMERCIAL)
        for name, fleet in self.options.fleets.items():
            place = spec.place("options", "fleets", name, "sizes")
            own = [match(label, series, "series", place) for label in fleet.sizes or ()]
            if fleet.sizes is None:
                own = [label for label in series if normalise_label(label) == name]
                self.cautions += [
                    f"{_subject(label)} are not taken to be from the {name} fleet. If they are, "
                    "mend the spelling, or list them in its `sizes`."
                    for label in series
                    if not own and difflib.get_close_matches(label, [name], cutoff=_ALIKE)
                ]
            fleet_of |= dict.fromkeys(own, self.fishery.fleets.names.index(name))
        return fleet_of

    def fleets_sampled(self) -> set[int]:
        seen = [sample.seen for sample in self._samples.values() if not sample.seen.survey]
        return {gear.selected_by for gear in seen if gear.selected_by is not None}

    def _surveyed(self, series: str) -> pd.DataFrame:
        """The survey table's rows of that name, or all of them if it names none."""
        if "survey" not in self.sets:
            return pd.DataFrame(columns=["zone", "gear", "series"])
        keys = pd.concat([self._survey_keys, self.unindexed_gears])
        return keys[keys["series"].map(normalise_label).isin([normalise_label(series), ""])]

    def _add_gears(self, data: Data, series: str, areas: set[str]) -> None:
        """Give a survey a selectivity in the areas where it measured sizes and has no index."""
        surveyed = self._surveyed(series)
        lacking = sorted(areas - set(surveyed["zone"]))
        if lacking and not (surveyed["series"].any() and "step" in data.frame):
            or_step = ' or give the sizes a column "step",' * bool(surveyed["series"].any())
            raise InputError(
                f"{data.origin}: {_subject(series)} are from a survey, and the table survey has no "
                f"index of that name in {', '.join(lacking)}. Add one,{or_step} or leave those "
                "rows out with `where`."
            )
        for area in lacking:
            row = len(self.unindexed_gears)
            self.unindexed_gears.loc[row] = [area, series, f"{area}, {series}"]

    def _add_rates(self, data: Data) -> None:
        """Catch rates by size, which are of landed numbers, as in Hall et al. (2000)."""
        whole = self.sets["cpue"]
        if "length" not in whole.rows:
            if "sex" in whole.rows and whole.rows["sex"].any():
                raise InputError(
                    f"{data.origin}: catch rates by sex need a column `length`. Add it, or sum the "
                    "sexes."
                )
            return
        frame = data.frame.assign(sex=data.frame.get("sex", ""))
        keys = [key for key in ("zone", "area", "series", "sex", "step") if key in frame]
        # Blank rows mark bins too
        bins_of_row: dict[int, tuple[float, ...]] = {}
        for _, lengths in frame.groupby(keys)["length"]:
            bins_of_row |= dict.fromkeys(lengths.index, tuple(np.unique(lengths)))
        rows = whole.rows.assign(sex=frame["sex"])
        rows["pool"] = rows.groupby(["label", "sex", "season"]).ngroup()
        parts = rows.drop_duplicates("pool").sort_values("pool")
        parts = parts.assign(share=1.0, state="", fleet=COMMERCIAL, counts=self._counts("landed"))
        bins = [bins_of_row[row] for row in parts.index]
        self.predictors["cpue"] = predictor = LengthSamplePredictor(
            over_steps(self.fishery, parts), rows, bins, self.edges, scaled=False
        )
        illegal = ~predictor.can_land(self.fishery) & (rows["value"] > 0)
        impossible = illegal | (rows["length"] > self.edges[-2])
        Problems(
            f"{data.place(row, 'length')}: the model lands no animal of this size and sex then, by "
            f"the regulations or as its last class begins at {self.edges[-2]:g} mm. Mend those, "
            "or leave the row out or merge it."
            for row in rows.index[impossible][:5]
        ).check()
        self.sets["cpue"] = RatesBySize(
            "cpue", whole.title, "animals per unit of effort", rows, measure=self.measure
        )

    def _add_sizes(self, data: Data) -> None:
        fishery = self.fishery
        frame = data.frame
        strays = frame.index[~frame["season"].isin(fishery.seasons)]
        Problems(outside(data, row, fishery.seasons) for row in strays).check()
        frame = frame.assign(**{key: frame.get(key, "") for key in ("series", "sex", "state")})
        self._check_groups(replace(data, frame=frame))
        option: SizeSamples = self.options.size_samples
        place = partial(fishery.spec.place, "options", "size_samples")
        frame = self._in_bins(replace(data, frame=frame))
        frame = weighted(replace(data, frame=frame), option, place("weight"))
        times = [key for key in TIME if key in frame]
        pooled_times = times[:1] if self.options.pool_sizes else times
        frame = capped(frame, option, pooled_times, place("at_most"))
        parts = self._parts(replace(data, frame=frame), times, pooled_times)
        fleet_of = dict(zip(parts["series"], parts["fleet"], strict=True))
        pools = parts.drop_duplicates("pool").sort_values("pool")
        rows = self._rows(frame, pools[[*SERIES, *pooled_times, "sample", "pool"]])
        bins = [tuple(lengths) for _, lengths in rows.groupby("pool")["length"]]
        least = self._least_measured(pools["series"], bins)

        def predictor_of(parts: pd.DataFrame) -> LengthSamplePredictor:
            in_steps = over_steps(fishery, parts)
            return LengthSamplePredictor(
                in_steps, rows, bins, self.edges, scaled=True, joint=option.joint, least=least
            )

        landed = predictor_of(parts).can_land(fishery)
        by_series = rows.assign(protected=rows["value"] * ~landed).groupby("series")
        kinds = {
            str(name): self._kind(data, str(name), own_rows, fleet_of[str(name)])
            for name, own_rows in by_series
        }
        self.parts = parts.assign(
            counts=[self._counts(kinds[name], name, fleet_of[name]) for name in parts["series"]]
        )
        at_start = [
            match(name, kinds, "series", place("at_step_start")) for name in option.at_step_start
        ]
        self.parts["at_start"] = parts["series"].isin(at_start)
        surveyed = parts[parts["series"].map(kinds) == "survey"].groupby(["series", "zone"])["t"]
        if surveyed.ngroups and "step" not in parts:
            self.parts["survey_step"] = surveyed.transform(
                lambda group: self._survey_step(*group.name)
            )
        self.predictors["sizes"] = predictor_of(self.parts)
        family = RobustCompositions if option.likelihood == "robust_normal" else Compositions
        self.sizes["sizes"] = family(
            "sizes",
            "Sizes",
            "animals",
            rows,
            measure=self.measure,
            is_multinomial=option.likelihood != "dirichlet_multinomial",
            is_weighted=option.is_weighted,
        )
        together = []
        if "area" in frame:
            together.append("the areas of a zone")
        if pooled_times != times:
            together.append("the steps of a season")
        pooling = f", in which {' and '.join(together)} are pooled" if together else ""
        worth = f" They count as {rows['value'].sum():,.0f} animals." * option.is_weighted
        measured = f"{frame['measured'].sum():,.0f} measured animals make"
        self.notes.append(
            f"{measured if has_counts(frame['measured']) else 'There are'} "
            f"{rows['sample'].nunique():,} samples of sizes{pooling}.{worth}"
        )

    def _least_measured(self, series: pd.Series, bins: Sequence[tuple[float, ...]]) -> Floats:
        """[pool] the length below which its series recorded no animal."""
        place = self.fishery.spec.place("options", "size_samples", "measured_from")
        least = of_series(self.options.size_samples.measured_from, series, 0, place).to_numpy()
        if any(lower[1:] and lower[1] <= start for lower, start in zip(bins, least, strict=True)):
            raise InputError(
                f"{place}: the table has bins that lie wholly below this. Lower it, or leave those "
                "out with `where`."
            )
        return np.asarray(least)

    def _check_groups(self, data: Data) -> None:
        """Refuse samples of a sex in a state that it never reaches."""
        groups = data.frame[["sex", "state"]].drop_duplicates()
        Problems(
            f'{data.place(row, "state")}: in the model, no {sex or "animal"} is ever "{state}". '
            "Add a row of `transfers` that leads there, or leave these rows out with `where`."
            for row, sex, state in groups.itertuples()
            if state and not self.fishery.rules.classes.has_any(sex, [state])
        ).check()

    def _parts(self, data: Data, times: list[str], pooled_times: list[str]) -> pd.DataFrame:
        """Each sex and state of each visit. A pool holds those of one sample that are alike.

        A joint visit has a part for every sex and state that its series ever has, found or not.
        """
        frame = data.frame
        together = self.options.size_samples.together
        sums = {"size": ("count", "sum"), "measured": ("measured", "sum")}
        sums |= {key: (key, "first") for key in ("period", "weight") if key in frame}
        visits = frame.groupby([*together, *times]).agg(**sums)
        visits = visits[visits["size"] > 0].reset_index().reset_index(names="visit")
        if visits.empty:
            raise InputError(
                f"{data.origin}: no animal is as large as the model's first class, of "
                f"{self.edges[0]:g} mm. Give lengths in mm, or leave the table out."
            )
        samples = visits.groupby([*together, *pooled_times])
        visits = self._locate(visits).assign(
            sample=samples.ngroup(),
            share=visits["size"] / samples["size"].transform("sum"),
            fleet=visits["series"].map(self._fleet_of(list(visits["series"].unique()))),
        )
        kinds = frame[SERIES].drop_duplicates()
        for _, own in kinds.groupby(together):
            among = self.fishery.rules.classes.among
            pairs = zip(own["sex"], own["state"], strict=True)
            if np.max(sum(among(sex, state and [state]) for sex, state in pairs)) > 1:
                raise InputError(
                    f"{data.place(own.index[0])}: a joint sample needs each animal's sex or "
                    "state in the same way, and some of this series are blank. Give those a "
                    "`series` of their own."
                )
        parts = visits.merge(kinds, on=together)
        return parts.assign(pool=parts.groupby(["sample", "sex", "state"]).ngroup())

    def _rows(self, frame: pd.DataFrame, pools: pd.DataFrame) -> pd.DataFrame:
        """Each pool has the bins that its area, series and sex ever have."""
        keys = [*pools.columns.drop(["sample", "pool"]), "length"]
        rows = pools.merge(frame[[*SERIES, "length"]].drop_duplicates())
        rows = rows.join(frame.groupby(keys)["count"].sum().rename("value"), keys)
        rows = rows.sort_values(["pool", "length"], ignore_index=True)
        rows["label"] = [
            ", ".join(filter(None, parts))
            for parts in rows[["zone", "series", "state", "sex"]].to_numpy()
        ]
        value = rows["value"].groupby(rows["pool"])
        gaps = rows["value"].isna() & (np.minimum(value.ffill(), value.bfill()) >= _CROWDED)
        if gaps.any():
            label, season, length = rows.loc[gaps.idxmax(), ["label", "season", "length"]]
            self.cautions.append(
                f"The sizes of {label} in {season} have no row at {length:g} mm, between "
                "well-filled bins, and it is read as 0. If that season has other bins, give it a "
                "`series` of its own."
            )
        to_next_bin = rows.groupby("pool")["length"].diff(-1).abs()
        width = to_next_bin.groupby(rows["pool"]).ffill().fillna(1)
        middle = rows["length"] + width / 2
        kind = pd.factorize(rows["series"])[0]
        return rows.assign(value=rows["value"].fillna(0), kind=kind, middle=middle)

    def _survey_step(self, series: str, area: str) -> int:
        """The step, from 1, in which that survey is most often made."""
        rows = self.sets["survey"].rows.loc[self._surveyed(series).index]
        if "step" not in rows:
            return int(self.fishery.spawning_step + 1)
        return int(rows.loc[rows["zone"] == area, "step"].mode()[0])

    def _in_bins(self, data: Data) -> pd.DataFrame:
        """Leave out bins that begin below the classes, and merge those from the last class on."""
        frame = data.frame
        edges = self.edges
        small = frame["length"] < edges[0] - 1e-6
        if unused := frame.loc[small, "count"].sum():
            self.notes.append(
                f"{unused:,.0f} animals in bins that begin below {edges[0]:g} mm are not used."
            )
        frame = frame[~small]
        in_classes = frame["length"].where(frame["length"] <= edges[-2] + 1e-6)
        last_bin = in_classes.groupby([frame[key] for key in SERIES]).transform("max")
        too_large = frame["count"][frame["length"] > edges[-1]].sum()
        if last_bin.isna().any() or too_large > 0.1 * frame["count"].sum():
            raise InputError(
                f"{data.origin}: many animals are larger than the last class, which ends at "
                f"{edges[-1]:g} mm. Check the unit of `length`, or raise `size_range`."
            )
        return frame.assign(length=np.minimum(frame["length"], last_bin))

    def _kind(self, data: Data, series: str, rows: pd.DataFrame, fleet: int) -> str:
        """What a series counts: as `sizes_of` says, or else a survey of that name.

        Failing those, it is `caught` if some of its animals may not be landed, and `landed` if not.
        """
        place = self.fishery.spec.place("options", "sizes_of")
        names = data.frame.get("series", pd.Series()).unique()
        given = self.options.sizes_of
        stated = {
            key if key == EVERY else match(key, names, "series", place): kind
            for key, kind in given.items()
        }
        surveyed = self._surveyed(series)
        sums = rows.groupby("label")[["protected", "value"]].sum()
        protected = sums["protected"] / (sums["value"] + _CROWDED)
        if surveyed["series"].any() and fleet == COMMERCIAL:
            guess = "survey"
        elif protected.max() > _SLIPS:
            guess = "caught"
        else:
            guess = "landed"
        kind = stated.get(series) or stated.get(EVERY) or guess
        subject = _subject(series)
        if kind == "survey":
            self._add_gears(data, series, set(rows["zone"]))
        if kind == "landed" and protected.max() > _SLIPS:
            raise InputError(
                f"{place}: over {_SLIPS:.0%} of the sizes of {protected.idxmax()} could not be "
                "landed under the regulations. Write `caught`, or mend those."
            )
        counted = _WORDS[kind].format(self.fishery.fleets.names[fleet])
        if series in stated or EVERY in stated or kind == "survey":
            self.notes.append(f"{subject} are of {counted}.")
        else:
            self.cautions.append(
                f"{subject} are taken to be of {counted}. Confirm or change that with `sizes_of`."
            )
        return str(kind)

    def sizes_table(self, drawn: Floats) -> pd.DataFrame:
        return drawn_table(self.fishery, self.sizes["sizes"].rows, self.parts, drawn)
