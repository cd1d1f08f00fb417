"""Effective effort and the concentration index by length and sex (Gulland 1969; Hall et al. 2000,
section 4.5).
"""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import OneOrMore, Section
from bayeslobster.errors import Problems
from bayeslobster.fishery.calendar import first_date, parse_month
from bayeslobster.preparation import lengths, records
from bayeslobster.preparation.result import Ledger, Preparation
from bayeslobster.spec.slips import check_options
from bayeslobster.spec.spec import FisherySpec, Seed
from bayeslobster.tables.logbook import BY_DEPTH
from bayeslobster.tables.reader import Data

_DRAWS = 1000
_LEAST_IN_A_BIN = 10
_STRATUM = ["season", "period", "band"]
_BIN = ["sex", "length"]
_WHAT = {"catch_by_depth": "fishing records", "length_samples": "measured animals"}
_PRIOR = 1 / 3  # animals in each bin, band and season, which leaves a gamma's median at the count


class Options(Section):
    bin_width: Annotated[float, Field(ge=0.5)] = 4
    # The months in which the season is cut
    parts: OneOrMore[Annotated[int, BeforeValidator(parse_month)]] = []
    # How many animals of a lone trip are worth one
    design_effect: Annotated[float, Field(ge=1)] | None = None
    seed: Seed = 1


def prepare_concentration(spec: FisherySpec) -> Preparation:
    options = spec.document.validate(Options, spec.options, "options")
    tables = spec.read_tables(BY_DEPTH)
    seabed = tables.pop("seabed")
    ledger = Ledger()
    Problems([*records.faults(tables), *_seabed_faults(seabed)]).check()
    of_input = check_options(spec, options, tables)
    bands = seabed.frame.sort_values("depth")
    fishing, animals = (
        _banded(tables[name], bands, spec, ledger, what) for name, what in _WHAT.items()
    )
    fishing = ledger.drop(
        fishing, "effort", "fishing records", "had no effort", fishing["effort"] == 0
    )
    records.need(fishing, tables["catch_by_depth"], ledger)
    animals = lengths.classify(animals.assign(count=animals.get("count", 1)), spec)
    legal = (
        (animals["count"] * animals["legal"])
        .groupby([animals[key] for key in _STRATUM])
        .transform("sum")
    )
    reason = f"were of a month and depth with under {lengths.LEAST_ANIMALS} legal animals"
    animals = ledger.drop(
        animals, "samples", "measured animals", reason, legal < lengths.LEAST_ANIMALS
    )
    records.need(animals, tables["length_samples"], ledger)
    animals = animals.assign(
        length=animals["length"] // options.bin_width * options.bin_width,
        landed=animals["count"] * animals["legal"] * animals["mass"],
    )
    counts, landed = (
        animals.pivot_table(name, _STRATUM, _BIN, "sum", 0) for name in ("count", "landed")
    )
    strata, cautions = _strata(fishing, counts.index, bands, ledger)
    records.need(strata, tables["length_samples"], ledger)

    trips = animals.pivot_table("count", [*_STRATUM, "date"], _BIN, "sum", 0)
    if (lone := (trips.groupby(_STRATUM).size() == 1).sum()) and not options.design_effect:
        cautions.append(
            f"{lone} of {len(counts)} samples are from one date, so their animals count as "
            "independent. Those from one boat are alike, so the intervals are too narrow. Give "
            "dates, or state `design_effect`."
        )
    drawn = _resample(trips, options.design_effect or 1, np.random.default_rng(options.seed))
    per_kg = drawn / (drawn * landed.to_numpy() / np.maximum(drawn[0], 1e-300)).sum(
        axis=-1, keepdims=True
    )
    table = pd.concat(
        _indices(own, per_kg, counts).assign(season=season, part=part)
        for (season, part), own in strata.groupby(
            ["season", _parts(strata, options, spec)], sort=False
        )
    )
    table = table.set_index(["season", "part"]).reset_index()
    said = _statements(table)
    return Preparation(
        {"concentration": table, "dropped": ledger.table}, None, said, of_input + cautions, spec
    )


def _seabed_faults(data: Data) -> Iterator[str]:
    bands = data.frame.sort_values("depth")
    for row in bands.index[
        (bands["depth_to"] <= bands["depth"]) | (bands["depth"] < bands["depth_to"].shift())
    ]:
        yield f"{data.place(row)}: depth bands must have a width, and not overlap. Mend it."
    if (bands["extent"] > 0).sum() < 2:
        yield f"{data.origin}: this needs two or more bands with an extent. Add them."


def _banded(
    data: Data, bands: pd.DataFrame, spec: FisherySpec, ledger: Ledger, what: str
) -> pd.DataFrame:
    """A row is in the band that holds the middle of its depths."""
    frame = records.dated(data.frame, spec.season_start)
    intervals = pd.IntervalIndex.from_arrays(bands["depth"], bands["depth_to"], closed="left")
    frame = frame.assign(
        band=intervals.get_indexer(frame.filter(["depth", "depth_to"]).mean(axis=1))
    )
    frame = ledger.drop(
        frame, "depth", what, "had no depth in any band of the seabed", frame["band"] < 0
    )
    records.need(frame, data, ledger)
    return frame


def _strata(
    fishing: pd.DataFrame, sampled: pd.Index, bands: pd.DataFrame, ledger: Ledger
) -> tuple[pd.DataFrame, list[str]]:
    """Each fished month at each depth.

    One with no sample or catch rate takes the season's last, or else its first.
    """
    sums = fishing.groupby(_STRATUM, as_index=False)[["catch", "effort"]].sum()
    every = (
        sums[["season", "period"]]
        .drop_duplicates()
        .merge(pd.DataFrame({"band": range(len(bands))}), how="cross")
    )
    strata = every.merge(sums, how="left").fillna(0)
    strata["extent"] = bands["extent"].to_numpy()[strata["band"]]
    strata["rate"] = 1000 * strata["catch"] / strata["effort"].where(strata["effort"] > 0)
    strata["sample"] = pd.Series(
        sampled.get_indexer(pd.MultiIndex.from_frame(strata[_STRATUM]))
    ).where(lambda n: n >= 0)
    strata["own"], lent = strata["sample"].notna(), strata[["rate", "sample"]].isna().any(axis=1)
    for fill in ("ffill", "bfill"):
        strata[["rate", "sample"]] = strata.groupby(["season", "band"])[
            ["rate", "sample"]
        ].transform(fill)
    lacking = strata[["rate", "sample"]].isna().any(axis=1)
    cautions = [
        f"In {season}, depths from {bands['depth'].iloc[band]:g} were never both fished and "
        "sampled, and are left out. The index is for the other depths alone."
        for season, band in strata.loc[lacking, ["season", "band"]].drop_duplicates().to_numpy()
    ]
    if count := (lent & ~lacking).sum():
        cautions.append(
            f"{count} of {len(strata)} months at a depth take another month's sample or catch rate."
        )
    strata = ledger.drop(
        strata, "strata", "months at a depth", "had no sample or effort all season", lacking
    )
    return strata, cautions


def _parts(strata: pd.DataFrame, options: Options, spec: FisherySpec) -> pd.Series:
    """Each is named for its first fished month."""
    first = first_date(2001, spec.season_start)
    months = pd.to_datetime(strata["period"] + "-15")
    cuts = np.sort((np.array(options.parts, int) - first.month) % 12)
    part = np.searchsorted(cuts, (months.dt.month - first.month) % 12, "right")
    return (
        ("from " + months.dt.strftime("%b"))
        .groupby([strata["season"], part])
        .transform("first")
        .rename("part")
    )


def _resample(trips: pd.DataFrame, effect: float, rng: np.random.Generator) -> Floats:
    """[draw, stratum, bin] counts, of which the first draw is the data.

    A trip is a date's sample at a depth.

    Animals from one trip are alike, so n - 1 of a stratum's n trips are drawn again (Rao and Wu
    1988). A lone trip shows no such scatter, so its animals are drawn instead.
    """
    strata = trips.groupby(_STRATUM)
    found = []
    months = strata.size().groupby(["season", "band"]).transform("size")
    for (_, own), months_sampled in zip(strata, months, strict=True):
        seen = own.to_numpy(float)
        n = len(own)
        if n > 1:
            drawn = rng.multinomial(n - 1, np.full(n, 1 / n), _DRAWS) @ seen * n / (n - 1)
        else:
            drawn = effect * rng.gamma(seen.repeat(_DRAWS, axis=0) / effect)
        found.append(
            np.vstack(
                [seen.sum(axis=0), drawn + rng.gamma(_PRIOR / months_sampled, size=drawn.shape)]
            )
        )
    return np.stack(found, axis=1)


def _indices(strata: pd.DataFrame, per_kg: Floats, counts: pd.DataFrame) -> pd.DataFrame:
    """The catch, over what each month's effort would have taken had it been spread evenly over the
    seabed.
    """
    month = strata.groupby("period")
    sample = strata["sample"].to_numpy(int)
    even = month["effort"].transform("sum") * strata["extent"] / month["extent"].transform("sum")
    weights = (
        np.bincount(sample, effort * strata["rate"], len(counts))
        for effort in (strata["effort"], even)
    )
    caught, evenly = (each @ per_kg for each in weights)
    measured = counts.iloc[sample[strata["own"]]].sum()
    effort = strata["effort"].sum()
    with np.errstate(invalid="ignore"):
        index = caught / evenly
    low, high = np.quantile(index[1:], [0.05, 0.95], axis=0)
    found = {
        "animals": measured,
        "catch": caught[0],
        "effort": effort,
        "effective_effort": effort * index[0],
    }
    table = pd.DataFrame(found | {"concentration": index[0], "q05": low, "q95": high})
    return table[(measured >= _LEAST_IN_A_BIN) & (evenly[0] > 0)].reset_index()


def _statements(table: pd.DataFrame) -> list[str]:
    said = []
    last = table[table["season"] == table["season"].max()]
    for (season, part, sex), own in last.groupby(["season", "part", "sex"], sort=False):
        ends = (
            f"{row.concentration:.2f} (90% interval {row.q05:.2f} to {row.q95:.2f}) at "
            f"{row.length:g} mm"
            for row in own.iloc[[0, -1]].itertuples()
        )
        said.append(f"In {season}, {part}, the index for {sex}s runs from {' to '.join(ends)}.")
    return [
        *said,
        (
            "An index below 1 means that fishing avoids the depths where those animals are, so "
            "they are less vulnerable."
        ),
        (
            "Intervals are of the length samples alone, and take catch, effort and the seabed as "
            "known."
        ),
    ]
