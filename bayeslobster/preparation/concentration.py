"""Effective effort and the concentration index, by length and sex.

See Gulland (1969), and Hall et al. (2000, section 4.5).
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
    cautions = check_options(spec, options, tables)
    bands = seabed.frame.sort_values("depth")
    fishing = _banded(tables["catch_by_depth"], bands, spec, ledger, "fishing records")
    animals = _banded(tables["length_samples"], bands, spec, ledger, "measured animals")
    no_effort = fishing["effort"] == 0
    fishing = ledger.drop(fishing, "effort", "fishing records", "had no effort", no_effort)
    records.need(fishing, tables["catch_by_depth"], ledger)
    animals = _well_sampled(animals, spec, ledger)
    records.need(animals, tables["length_samples"], ledger)

    animals = animals.assign(
        length=animals["length"] // options.bin_width * options.bin_width,
        landed=animals["count"] * animals["legal"] * animals["mass"],
    )
    counts = animals.pivot_table("count", _STRATUM, _BIN, "sum", 0)
    landed_kg = animals.pivot_table("landed", _STRATUM, _BIN, "sum", 0)
    strata, strata_cautions = _strata(fishing, counts.index, bands, ledger)
    cautions += strata_cautions
    records.need(strata, tables["length_samples"], ledger)

    trips = animals.pivot_table("count", [*_STRATUM, "date"], _BIN, "sum", 0)
    lone_trips = (trips.groupby(_STRATUM).size() == 1).sum()
    if lone_trips and not options.design_effect:
        cautions.append(
            f"{lone_trips} of {len(counts)} samples are from one date, so their animals count as "
            "independent. Those from one boat are alike, so the intervals are too narrow. Give "
            "dates, or state `design_effect`."
        )
    drawn = _resample(trips, options.design_effect or 1, np.random.default_rng(options.seed))
    drawn_kg = drawn * landed_kg.to_numpy() / np.maximum(drawn[0], 1e-300)
    per_kg = drawn / drawn_kg.sum(axis=-1, keepdims=True)  # animals in a bin for each kg landed
    by_part = strata.groupby(["season", _parts(strata, options, spec)], sort=False)
    table = pd.concat(
        _indices(part_strata, per_kg, counts).assign(season=season, part=part)
        for (season, part), part_strata in by_part
    )
    table = table.set_index(["season", "part"]).reset_index()
    results = {"concentration": table, "dropped": ledger.table}
    return Preparation(results, None, _statements(table), cautions, spec)


def _well_sampled(animals: pd.DataFrame, spec: FisherySpec, ledger: Ledger) -> pd.DataFrame:
    """The animals of the strata in which enough legal ones were measured."""
    animals = lengths.classify(animals.assign(count=animals.get("count", 1)), spec)
    legal = animals["count"] * animals["legal"]
    legal_in_stratum = legal.groupby([animals[key] for key in _STRATUM]).transform("sum")
    too_few = legal_in_stratum < lengths.LEAST_ANIMALS
    reason = f"were of a month and depth with under {lengths.LEAST_ANIMALS} legal animals"
    return ledger.drop(animals, "samples", "measured animals", reason, too_few)


def _seabed_faults(data: Data) -> Iterator[str]:
    bands = data.frame.sort_values("depth")
    has_no_width = bands["depth_to"] <= bands["depth"]
    overlaps = bands["depth"] < bands["depth_to"].shift()
    for row in bands.index[has_no_width | overlaps]:
        yield f"{data.place(row)}: depth bands must have a width, and not overlap. Mend it."
    if (bands["extent"] > 0).sum() < 2:
        yield f"{data.origin}: this needs two or more bands with an extent. Add them."


def _banded(
    data: Data, bands: pd.DataFrame, spec: FisherySpec, ledger: Ledger, what: str
) -> pd.DataFrame:
    """A row is in the band that holds the middle of its depths."""
    frame = records.dated(data.frame, spec.season_start)
    intervals = pd.IntervalIndex.from_arrays(bands["depth"], bands["depth_to"], closed="left")
    middle_depth = frame.filter(["depth", "depth_to"]).mean(axis=1)
    frame = frame.assign(band=intervals.get_indexer(middle_depth))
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
    months = sums[["season", "period"]].drop_duplicates()
    every_stratum = months.merge(pd.DataFrame({"band": range(len(bands))}), how="cross")
    strata = every_stratum.merge(sums, how="left").fillna(0)
    strata["extent"] = bands["extent"].to_numpy()[strata["band"]]
    strata["rate"] = 1000 * strata["catch"] / strata["effort"].where(strata["effort"] > 0)
    sample = pd.Series(sampled.get_indexer(pd.MultiIndex.from_frame(strata[_STRATUM])))
    strata["sample"] = sample.where(sample >= 0)
    strata["was_sampled"] = strata["sample"].notna()
    needed = ["rate", "sample"]
    must_borrow = strata[needed].isna().any(axis=1)
    for fill in ("ffill", "bfill"):
        strata[needed] = strata.groupby(["season", "band"])[needed].transform(fill)
    lacking = strata[needed].isna().any(axis=1)
    cautions = [
        f"In {season}, depths from {bands['depth'].iloc[band]:g} were never both fished and "
        "sampled, and are left out. The index is for the other depths alone."
        for season, band in strata.loc[lacking, ["season", "band"]].drop_duplicates().to_numpy()
    ]
    if count := (must_borrow & ~lacking).sum():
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
    names = "from " + months.dt.strftime("%b")
    return names.groupby([strata["season"], part]).transform("first").rename("part")


def _resample(trips: pd.DataFrame, design_effect: float, rng: np.random.Generator) -> Floats:
    """[draw, stratum, bin] counts, of which the first draw is the data.

    A trip is a date's sample at a depth.

    Animals from one trip are alike, so n - 1 of a stratum's n trips are drawn again (Rao and Wu
    1988). A lone trip shows no such scatter, so its animals are drawn instead.
    """
    strata = trips.groupby(_STRATUM)
    by_stratum = []
    months = strata.size().groupby(["season", "band"]).transform("size")
    for (_, stratum_trips), months_sampled in zip(strata, months, strict=True):
        measured = stratum_trips.to_numpy(float)
        n = len(stratum_trips)
        if n > 1:
            drawn = rng.multinomial(n - 1, np.full(n, 1 / n), _DRAWS) @ measured * n / (n - 1)
        else:
            drawn = design_effect * rng.gamma(measured.repeat(_DRAWS, axis=0) / design_effect)
        drawn = drawn + rng.gamma(_PRIOR / months_sampled, size=drawn.shape)
        by_stratum.append(np.vstack([measured.sum(axis=0), drawn]))
    return np.stack(by_stratum, axis=1)


def _indices(strata: pd.DataFrame, per_kg: Floats, counts: pd.DataFrame) -> pd.DataFrame:
    """The catch, over what each month's effort would have taken if spread evenly on the seabed."""
    month = strata.groupby("period")
    sample = strata["sample"].to_numpy(int)

    def catch_by_bin(effort: pd.Series) -> Floats:
        kg_by_sample = np.bincount(sample, effort * strata["rate"], len(counts))
        return kg_by_sample @ per_kg

    month_effort = month["effort"].transform("sum")
    even_effort = month_effort * strata["extent"] / month["extent"].transform("sum")
    catch = catch_by_bin(strata["effort"])
    even_catch = catch_by_bin(even_effort)
    measured = counts.iloc[sample[strata["was_sampled"]]].sum()
    effort = strata["effort"].sum()
    with np.errstate(invalid="ignore"):
        index = catch / even_catch
    low, high = np.quantile(index[1:], [0.05, 0.95], axis=0)
    table = pd.DataFrame(
        {
            "animals": measured,
            "catch": catch[0],
            "effort": effort,
            "effective_effort": effort * index[0],
            "concentration": index[0],
            "q05": low,
            "q95": high,
        }
    )
    return table[(measured >= _LEAST_IN_A_BIN) & (even_catch[0] > 0)].reset_index()


def _statements(table: pd.DataFrame) -> list[str]:
    sentences = []
    last_season = table[table["season"] == table["season"].max()]
    for (season, part, sex), bins in last_season.groupby(["season", "part", "sex"], sort=False):
        ends = (
            f"{row.concentration:.2f} (90% interval {row.q05:.2f} to {row.q95:.2f}) at "
            f"{row.length:g} mm"
            for row in bins.iloc[[0, -1]].itertuples()
        )
        sentences.append(
            f"In {season}, {part}, the index for {sex}s runs from {' to '.join(ends)}."
        )
    return [
        *sentences,
        (
            "An index below 1 means that fishing avoids the depths where those animals are, so "
            "they are less vulnerable."
        ),
        (
            "Intervals are of the length samples alone, and take catch, effort and the seabed as "
            "known."
        ),
    ]
