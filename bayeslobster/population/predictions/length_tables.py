"""A table of sizes, weighted as the spec says, and refilled with drawn samples.

A visit is the animals that were measured together: those of one series, area and step, and of one
sex and state unless samples are joint.
"""

from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import EVERY, ByZone, OneOrMore, Section
from bayeslobster.errors import InputError, Problems, match
from bayeslobster.population.fishery import Fishery
from bayeslobster.tables.reader import Data

SERIES = ["series", "zone", "sex", "state"]
TIME = ["season", "step"]
STATED = "sample_size"


class SizeSamples(Section):
    joint: bool = False  # whether a sample's sexes and states are fitted together
    likelihood: Literal["dirichlet_multinomial", "multinomial", "robust_normal"] = (
        "dirichlet_multinomial"
    )
    sample_size: Literal["counted", "stated"] = "counted"
    weight: ByZone[Annotated[float, Field(gt=0, le=100)]] = {}  # of that size, by series
    at_most: ByZone[PositiveFloat] = {}  # that a weighted sample counts as, by series
    measured_from: ByZone[PositiveFloat] = {}  # mm, by series, if no smaller animal was recorded
    at_step_start: OneOrMore[str] = []  # the series that are of the stock then, and not over a step

    @property
    def is_weighted(self) -> bool:
        """Whether counts may be fractions."""
        is_scaled = self.sample_size == "stated" or bool(self.weight or self.at_most)
        return is_scaled or self.likelihood == "robust_normal"

    @property
    def together(self) -> list[str]:
        """The labels that a visit's animals share."""
        return SERIES[:2] if self.joint else SERIES


def of_series(given: Mapping[str, float], series: pd.Series, usual: float, place: str) -> pd.Series:
    """Each row's value of a key that is given for every series, or by series."""
    names = series.unique()
    named = {match(name, names, "series", place): given[name] for name in given if name != EVERY}
    return series.map(named).astype(float).fillna(given.get(EVERY, usual))


def has_counts(count: pd.Series) -> bool:
    """Whether a column holds numbers of animals, and not shares."""
    return bool((count % 1 == 0).all())


def weighted(data: Data, option: SizeSamples, place: str) -> pd.DataFrame:
    """Each visit's `count`s scaled to sum to its sample size x its weight.

    `measured` keeps the counts as they were.
    """
    frame = data.frame.assign(measured=data.frame["count"])
    if option.sample_size == "stated":
        if STATED not in frame:
            raise InputError(f'{data.origin}: no column "{STATED}". Add it, or remove `{STATED}`.')
        visits = frame.groupby(
            [key for key in (*option.together, "area", "period", *TIME) if key in frame]
        )
        differs = frame[STATED] != visits[STATED].transform("first")
        Problems(
            f"{data.place(row, STATED)}: every row of one sample needs the same size, above 0. A "
            f"sample has one {', '.join(option.together)} and time. Mend it."
            for row in frame.index[differs | ~(frame[STATED] > 0)][:5]
        ).check()
        total = visits["count"].transform("sum")
        frame["count"] = frame["count"] * frame[STATED] / total.where(total > 0, 1)
    weight = of_series(option.weight, frame["series"], 1, place)
    return (
        frame.assign(count=frame["count"] * weight, weight=weight) if option.is_weighted else frame
    )


def capped(frame: pd.DataFrame, option: SizeSamples, times: list[str], place: str) -> pd.DataFrame:
    """Scale down each sample that counts as more than `at_most`. A sample has one of `times`."""
    if not option.at_most:
        return frame
    most = of_series(option.at_most, frame["series"], np.inf, place)
    size = frame.groupby([*option.together, *times])["count"].transform("sum")
    return frame.assign(count=frame["count"] * (most / size).clip(upper=1))


def drawn_table(
    fishery: Fishery, rows: pd.DataFrame, parts: pd.DataFrame, drawn: Floats
) -> pd.DataFrame:
    """A sample's drawn animals are dealt among its visits, which keep their totals.

    If samples are weighted, each visit has the shares of the whole.
    """
    option: SizeSamples = fishery.structure.options.size_samples
    rows = rows.assign(count=drawn)
    rng = np.random.default_rng(0)
    tables = []
    is_counted = has_counts(fishery.tables["sizes"].frame["count"])
    visits = parts.drop_duplicates("visit").groupby("sample")
    for (_, bins), (_, of_sample) in zip(rows.groupby("sample"), visits, strict=True):
        undealt = bins["count"].to_numpy().round().astype(int)
        for visit in of_sample.to_dict("records"):
            if option.is_weighted:
                dealt = visit["measured"] * bins["count"] / bins["count"].sum()
            else:
                dealt = rng.multivariate_hypergeometric(undealt, int(visit["measured"]))
                undealt -= dealt
            when = {
                key: visit[key]
                for key in (["period"] if "period" in visit else TIME)
                if key in visit
            }
            count = np.round(dealt).astype(int) if is_counted else dealt
            table = bins[SERIES].assign(**when, length=bins["length"], count=count)
            if option.sample_size == "stated":
                table[STATED] = visit["size"] / visit["weight"]
            tables.append(table)
    table = pd.concat(tables)
    areas = fishery.areas
    if areas.written:
        written = fishery.tables["catch"].frame["area"]
        labels = dict(zip(fishery.located["catch"].frame["zone"], written, strict=True))
        table.insert(2, "area", table["zone"].map(labels))
        table["zone"] = table["zone"].map(areas.zone_of)
    return table.drop(columns=[key for key in ("series", "sex", "state") if not table[key].any()])
