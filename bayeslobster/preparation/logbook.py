"""Logbooks and length samples in; daily series, and the samples that change-in-ratio fits, out."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    model_validator,
)

from bayeslobster._util.schema import Section
from bayeslobster.errors import Problems
from bayeslobster.preparation import lengths, messages, series
from bayeslobster.preparation.records import dated, faults, need
from bayeslobster.preparation.result import Ledger, Preparation
from bayeslobster.spec.slips import check_options
from bayeslobster.spec.spec import FisherySpec
from bayeslobster.tables.logbook import TABLES
from bayeslobster.tables.reader import Data


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError("the least value comes first. Swap them.")
    return ends


def _odd(days: int) -> int:
    if days % 2 == 0:
        raise ValueError("a centred average needs an odd number of days. Add or take away one.")
    return days


type Range = Annotated[
    tuple[NonNegativeFloat, NonNegativeFloat],
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else (given, given)),
    AfterValidator(_rising),
]
type Days = Annotated[int, Field(ge=1, le=181), AfterValidator(_odd)]


class Options(Section):
    soak_days: Range | None = None  # 1, if the logbook gives it
    depth: Range | None = None
    # The logbooks' share of the landings
    coverage: Annotated[float, Field(gt=0, le=1)] | None = None
    window: Days = 29
    missing_days: NonNegativeInt = 0  # that a moving average may lack
    smoothing: Days = 5
    bin_width: Annotated[float, Field(ge=0.5)] = 4

    @model_validator(mode="after")
    def _enough_days(self) -> Self:
        if 2 * self.missing_days > self.window:
            raise ValueError("missing_days is over half of the window. Lower it.")
        return self


def prepare_logbook(spec: FisherySpec) -> Preparation:
    options = spec.document.validate(Options, spec.options, "options")
    tables = spec.read_tables(TABLES)
    ledger = Ledger()
    Problems(_faults(spec, options, tables)).check()
    cautions = check_options(spec, options, tables)
    logbook = dated(tables["logbook"].frame, spec.season_start)
    logbook = logbook.assign(catch_kg=1000 * logbook["catch"])
    animals = dated(tables["length_samples"].frame, spec.season_start)
    animals = animals.assign(count=animals.get("count", 1))

    landings = _at_depth(logbook, options, ledger, "logbook records")
    animals = _at_depth(animals, options, ledger, "measured animals")
    records = _with_soak_time(landings, options, ledger)
    complete = (records["effort"] > 0) & records[["catch", "undersize"]].notna().all(axis=1)
    records = ledger.drop(
        records, "completeness", "logbook records", "lacked effort, catch or undersize", ~complete
    )
    need(records, tables["logbook"], ledger)
    need(animals, tables["length_samples"], ledger)

    animals = lengths.classify(animals, spec)
    masses = lengths.mean_mass(animals, ledger)
    mass = records["period"].map(masses.set_index("period")["mean_mass_kg"]).astype(float)
    records = records.assign(legal=records["catch_kg"] / mass)
    reason = "were in a month with no mean mass"
    records = ledger.drop(
        records, "kg to numbers", "logbook records", reason, records["legal"].isna()
    )
    need(records, tables["logbook"], ledger)

    daily = series.daily(records, options.window, options.missing_days, ledger)
    results = {
        "records": (
            logbook.assign(kept=logbook.index.isin(records.index))
            .groupby(["season", "day"], as_index=False)
            .agg(records=("kept", "size"), kept=("kept", "sum"))
        ),
        "mean_mass": masses,
        "daily": daily,
        "autocorrelation": series.autocorrelation(daily, ledger),
        "exploitation": series.exploitation(daily, options.window, options.smoothing, ledger),
        "length_differences": lengths.differences(animals, options.bin_width, ledger),
        "ratio_samples": _ratio_samples(daily, landings, masses, options.coverage),
        "dropped": ledger.table,
    }
    to_fit = {
        "model": "change_in_ratio",
        **spec.model_dump(include={"title", "simulated", "notes", "season_start"}),
        "data": {"ratio_samples": results["ratio_samples"]},
        "options": {"moult": False, "lunar": False},
    }
    cautions += messages.cautions(spec, tables, results, landings if options.coverage else None)
    return Preparation(
        results, to_fit, messages.statements(results, options.window), cautions, spec
    )


def _faults(spec: FisherySpec, options: Options, tables: dict[str, Data]) -> Iterator[str]:
    for key in ("depth", "soak_days"):
        if getattr(options, key) and key not in tables["logbook"].frame:
            yield (
                f'{spec.place("options", key)}: {tables["logbook"].origin} has no column "{key}". '
                "Name it under `columns`, or remove this option."
            )
    yield from faults(tables)


def _words(least: float, most: float) -> str:
    return f"{least:g}" if least == most else f"{least:g} to {most:g}"


def _with_soak_time(records: pd.DataFrame, options: Options, ledger: Ledger) -> pd.DataFrame:
    if "soak_days" not in records:
        return records
    least, most = options.soak_days or (1, 1)
    days = "day" if most == 1 else "days"
    reason = f"had a soak other than {_words(least, most)} {days}, or gave none"
    inside = records["soak_days"].between(least, most)
    return ledger.drop(records, "soak time", "logbook records", reason, ~inside)


def _at_depth(frame: pd.DataFrame, options: Options, ledger: Ledger, what: str) -> pd.DataFrame:
    if options.depth is None or "depth" not in frame:
        return frame
    deepest = frame.get("depth_to", frame["depth"]).fillna(frame["depth"])
    inside = frame["depth"].between(*options.depth) & deepest.between(*options.depth)
    return ledger.drop(
        frame, "depth", what, f"were not wholly at depths of {_words(*options.depth)}", ~inside
    )


def _ratio_samples(
    daily: pd.DataFrame, landings: pd.DataFrame, masses: pd.DataFrame, coverage: Any
) -> pd.DataFrame:
    """The table that change-in-ratio fits.

    Removals count every record at the depth, whatever its soak, up to the middle of each day's
    fishing. A month with no mean mass takes the nearest. A last row, with no sample, gives the
    season's total.
    """
    days = daily.dropna(subset="effort")
    samples = days[["season", "day"]].assign(
        exploited=days["legal"].round(), reference=days["undersize"].round(), effort=days["effort"]
    )
    if coverage is None:
        return samples.reset_index(drop=True)
    middles = pd.DatetimeIndex(masses["period"] + "-15")
    nearest = middles.get_indexer(pd.DatetimeIndex(landings["period"] + "-15"), method="nearest")
    animals = landings["catch_kg"].fillna(0) / masses["mean_mass_kg"].to_numpy()[nearest] / coverage
    taken = animals.groupby([landings["season"], landings["day"]]).sum().rename("removals")
    so_far = taken.groupby("season").cumsum()
    ends = so_far.reset_index().groupby("season", as_index=False).last()
    ends = ends[np.isin(ends["season"], samples["season"])].assign(day=lambda last: last["day"] + 1)
    samples = samples.merge((so_far - taken / 2).reset_index())
    return (
        pd.concat([samples, ends])
        .round({"removals": 0})
        .sort_values(["season", "day"], ignore_index=True)
    )
