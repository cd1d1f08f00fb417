"""What the size-structured model observes by size."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Floats, Values
from bayeslobster._util.schema import EVERY
from bayeslobster.errors import InputError, Problems, match, normalise_label
from bayeslobster.fishery.regulations import COMMERCIAL
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.catch import outside
from bayeslobster.observations.length_compositions.samples import (
    BIAS,
    BIAS_BASIS,
    EFFECTIVE,
    WITHIN,
    Compositions,
    RatesBySize,
)
from bayeslobster.parameters.declaration import POSITIVE, REAL, Parameter, lognormal, normal
from bayeslobster.population.dynamics import StockSummary, Trajectory
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.lengths import Sizes
from bayeslobster.population.predictions.length_samples import LengthSamplePredictor, over_steps
from bayeslobster.population.predictions.series import Observations
from bayeslobster.tables.reader import Data

_WORDS = {
    "caught": "all that came up in commercial pots",
    "landed": "the landings",
    "survey": "that survey's catch",
}
_CROWDED = 20  # animals in a bin
_SLIPS = 0.03  # the share of landed animals that may be illegal
_SAMPLE = ["series", "zone", "sex", "season", "step"]


class SizeObservations(Observations):
    def __init__(self, fishery: Fishery, tables: Mapping[str, Data]) -> None:
        super().__init__(fishery, tables)
        assert isinstance(fishery.structure, Sizes)
        self.edges = fishery.structure.edges
        self.options = fishery.structure.options
        self.measure = self.options.size_measure.capitalize()
        self.samplers = dict[str, LengthSamplePredictor]()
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
        elif self.options.sizes_of:
            problems.append(
                f"{fishery.spec.place('options', 'sizes_of')}: there is no table of sizes. "
                "Remove it."
            )
        problems.check()

    @property
    def observed(self) -> Mapping[str, ObservationModel]:
        return {**super().observed, **self.sizes}

    def samples(self) -> dict[str, StockSummary]:
        return self._samples | super().samples()

    def parameters(self) -> dict[str, Parameter]:
        if not self.sizes:
            return super().parameters()
        sizes = self.sizes["sizes"]
        prior = normal(0, 0.2)
        series = "sizes_series", [name or "all" for name in sizes.rows["series"].unique()]
        meaning = "Lasting difference of the samples' log shares"
        waves = [f"{a}, {b}" for a in sizes.labels for b in BIAS_BASIS]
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
            BIAS: Parameter(meaning, REAL, prior, "sizes_wave", waves),
        }

    def _measure(self, name: str, course: Trajectory, values: Values) -> Array:
        if name not in self.samplers:
            return super()._measure(name, course, values)
        return self.samplers[name].count(course) + 1e-9

    def _counts(self, kind: str, series: str = "") -> str:
        """Declare what a kind of sample counts, and give its name."""
        name = f"{kind} {series}" if kind == "survey" else kind
        ones = np.ones(self.fishery.rules.classes.shape)
        if name in self._samples:
            return name
        if kind == "landed":
            self._samples[name] = StockSummary(
                self.fishery.rules.retention.kept[:, :, :, COMMERCIAL]
            )
        else:
            gears = self._gears_by_area(self._surveyed(series)) if kind == "survey" else None
            self._samples[name] = StockSummary.of(ones, survey=gears)
        return name

    def _surveyed(self, series: str) -> pd.DataFrame:
        """The survey table's rows of that name, or all of them if it names none."""
        if "survey" not in self.sets:
            return pd.DataFrame(columns=["zone", "gear", "series"])
        return self._survey_keys[
            self._survey_keys["series"].map(normalise_label).isin([normalise_label(series), ""])
        ]

    def _add_rates(self, data: Data) -> None:
        """The report's catch rates by size, which are of landed numbers."""
        whole = self.sets["cpue"]
        if "length" not in whole.rows:
            if "sex" in whole.rows and whole.rows["sex"].any():
                raise InputError(
                    f"{data.origin}: catch rates by sex need a column `length`. Add it, or sum the "
                    "sexes."
                )
            return
        frame = data.frame.assign(sex=data.frame.get("sex", ""))
        binned = frame.groupby(
            [key for key in ("zone", "area", "series", "sex", "step") if key in frame]
        )["length"]
        # Blank rows mark bins too
        lengths = {row: tuple(np.unique(own)) for _, own in binned for row in own.index}
        rows = whole.rows.assign(sex=frame["sex"])
        rows["pool"] = rows.groupby(["label", "sex", "season"]).ngroup()
        parts = (
            rows.drop_duplicates("pool")
            .sort_values("pool")
            .assign(share=1.0, counts=self._counts("landed"))
        )
        bins = [lengths[row] for row in parts.index]
        self.samplers["cpue"] = sampler = LengthSamplePredictor(
            over_steps(self.fishery, parts), rows, bins, self.edges, scaled=False
        )
        impossible = (~sampler.can_land(self.fishery) & (rows["value"] > 0)) | (
            rows["length"] > self.edges[-2]
        )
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
        frame = self._in_bins(
            replace(data, frame=frame.assign(**{k: frame.get(k, "") for k in ("series", "sex")}))
        )
        keys = [key for key in _SAMPLE if key in frame]
        pooled = keys[:4] if self.options.pool_sizes else keys
        parts = frame.groupby(keys).agg(
            {"count": "sum"} | ({"period": "first"} if "period" in frame else {})
        )
        if (parts := parts[parts["count"] > 0].reset_index()).empty:
            raise InputError(
                f"{data.origin}: no animal is as large as the model's first class, of "
                f"{self.edges[0]:g} mm. Give lengths in mm, or leave the table out."
            )
        pools = parts.groupby(pooled)
        parts = self._locate(parts).assign(
            pool=pools.ngroup(), share=parts["count"] / pools["count"].transform("sum")
        )
        rows = self._rows(frame, parts.drop_duplicates("pool")[[*pooled, "pool"]])
        bins = [tuple(own) for _, own in rows.groupby("pool")["length"]]
        landed = LengthSamplePredictor(
            over_steps(fishery, parts), rows, bins, self.edges, scaled=True
        ).can_land(fishery)
        by_series = rows.assign(protected=rows["value"] * ~landed).groupby("series")
        kinds = {name: self._kind(data, str(name), own) for name, own in by_series}
        self.parts = parts.assign(
            counts=[self._counts(kinds[name], name) for name in parts["series"]]
        )
        surveyed = parts[parts["series"].map(kinds) == "survey"].groupby(["series", "zone"])["t"]
        if surveyed.ngroups and "step" not in parts:
            self.parts["survey_step"] = surveyed.transform(lambda own: self._survey_step(*own.name))
        self.samplers["sizes"] = LengthSamplePredictor(
            over_steps(fishery, self.parts), rows, bins, self.edges, scaled=True
        )
        self.sizes["sizes"] = Compositions("sizes", "Sizes", "animals", rows, measure=self.measure)
        together = ["the areas of a zone"] * ("area" in frame) + ["the steps of a season"] * (
            pooled != keys
        )
        pooling = f", in which {' and '.join(together)} are pooled" * bool(together)
        self.notes.append(
            f"{rows['value'].sum():,.0f} measured animals make {len(bins):,} samples of "
            f"sizes{pooling}."
        )

    def _rows(self, frame: pd.DataFrame, pools: pd.DataFrame) -> pd.DataFrame:
        """Each pool has the bins that its area, series and sex ever have."""
        keys = [*pools.columns.drop("pool"), "length"]
        rows = pools.merge(frame[[*_SAMPLE[:3], "length"]].drop_duplicates())
        rows = rows.join(frame.groupby(keys)["count"].sum().rename("value"), keys)
        rows = rows.sort_values(["pool", "length"], ignore_index=True)
        rows["label"] = [
            ", ".join(filter(None, each)) for each in rows[["zone", "series", "sex"]].to_numpy()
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
        width = (
            rows.groupby("pool")["length"].diff(-1).abs().groupby(rows["pool"]).ffill().fillna(1)
        )
        middle = rows["length"] + width / 2
        kind = pd.factorize(rows["series"])[0]
        return rows.assign(
            value=rows["value"].fillna(0), sample=rows["pool"], kind=kind, middle=middle
        )

    def _survey_step(self, series: str, area: str) -> int:
        own = self.sets["survey"].rows.loc[self._surveyed(series).index]
        return int(
            own.loc[own["zone"] == area, "step"].mode()[0]
            if "step" in own
            else self.fishery.spawning_step + 1
        )

    def _in_bins(self, data: Data) -> pd.DataFrame:
        """Bins that begin below the classes are left out, and those in or beyond the last class are
        made one.
        """
        frame = data.frame
        edges = self.edges
        if (small := frame["length"] < edges[0] - 1e-6).any() and (
            count := frame.loc[small, "count"].sum()
        ):
            self.notes.append(
                f"{count:,.0f} animals in bins that begin below {edges[0]:g} mm are not used."
            )
        frame = frame[~small]
        last = (
            frame["length"]
            .where(frame["length"] <= edges[-2] + 1e-6)
            .groupby([frame[k] for k in _SAMPLE[:3]])
            .transform("max")
        )
        if (
            last.isna().any()
            or frame["count"][frame["length"] > edges[-1]].sum() > 0.1 * frame["count"].sum()
        ):
            raise InputError(
                f"{data.origin}: many animals are larger than the last class, which ends at "
                f"{edges[-1]:g} mm. Check the unit of `length`, or raise `size_range`."
            )
        return frame.assign(length=np.minimum(frame["length"], last))

    def _kind(self, data: Data, series: str, rows: pd.DataFrame) -> str:
        """As `sizes_of` says, or a survey of that name, or else `caught` only if some animals may
        not be landed.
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
        guess = (
            "survey"
            if surveyed["series"].any()
            else "caught"
            if protected.max() > _SLIPS
            else "landed"
        )
        kind = stated.get(series) or stated.get(EVERY) or guess
        subject = f'Sizes in the series "{series}"' if series else "Sizes"
        if kind == "survey" and (lacking := set(rows["zone"]) - set(surveyed["zone"])):
            raise InputError(
                f"{data.origin}: {subject} are from a survey, and the table survey has no index of "
                f"that name in {', '.join(sorted(lacking))}. Add one, or leave those rows out "
                "with `where`."
            )
        if kind == "landed" and protected.max() > _SLIPS:
            raise InputError(
                f"{place}: over {_SLIPS:.0%} of the sizes of {protected.idxmax()} could not be "
                "landed under the regulations. Write `caught`, or mend those."
            )
        if series in stated or EVERY in stated or kind == "survey":
            self.notes.append(f"{subject} are of {_WORDS[kind]}.")
        else:
            self.cautions.append(
                f"{subject} are taken to be of {_WORDS[kind]}. Confirm or change that with "
                "`sizes_of`."
            )
        return str(kind)

    def sizes_table(self, drawn: Floats) -> pd.DataFrame:
        """Drawn samples as a table.

        A pool's animals are dealt among its steps, which keep their totals.
        """
        rows = self.sizes["sizes"].rows.assign(count=drawn.astype(int))
        tables = []
        rng = np.random.default_rng(0)
        for (_, own), (_, parts) in zip(
            rows.groupby("pool"), self.parts.groupby("pool"), strict=True
        ):
            left = own["count"].to_numpy().copy()
            for part in parts.to_dict("records"):
                left -= (taken := rng.multivariate_hypergeometric(left, int(part["count"])))
                names = [*_SAMPLE[:3], "period"] if "period" in part else _SAMPLE
                keys = {key: part[key] for key in names if key in part}
                tables.append(pd.DataFrame(keys | {"length": own["length"], "count": taken}))
        table = pd.concat(tables)
        areas = self.fishery.areas
        if areas.written:
            frame = self.fishery.tables["catch"].frame
            labels = dict(
                zip(self.fishery.located["catch"].frame["zone"], frame["area"], strict=True)
            )
            table.insert(2, "area", table["zone"].map(labels))
            table["zone"] = table["zone"].map(areas.zone_of)
        return table.drop(columns=[key for key in ("series", "sex") if not table[key].any()])
