"""Index tables as observed data sets, with each row located in a population model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats
from bayeslobster.errors import InputError, Problems, match, normalise_label
from bayeslobster.observations.catch import outside
from bayeslobster.observations.lognormal import DEFAULT_CV, Lognormal
from bayeslobster.tables.reader import Data

ERRORS = ["cv", "log_sd", "sd"]
_MAX_CV = 3
_MAX_LEAD = 50


def stated_cvs(frame: pd.DataFrame, column: str) -> pd.DataFrame:
    """The cv that each of a table's columns of error implies.

    cv = sqrt(exp(log_sd^2) - 1) = sd / value
    """
    given = frame.reindex(columns=ERRORS)
    implied = {
        "cv": given["cv"],
        "log_sd": np.sqrt(np.expm1(given["log_sd"].clip(upper=10) ** 2)),
        "sd": given["sd"] / frame[column].where(frame[column] > 0),
    }
    return pd.DataFrame({name: cv for name, cv in implied.items() if name in frame}, frame.index)


def first_cv(frame: pd.DataFrame, column: str) -> pd.Series:
    """Each row's cv, from the first of `ERRORS` that it fills, or else NaN."""
    return stated_cvs(frame, column).reindex(columns=ERRORS).bfill(axis=1)["cv"]


def series_labels(frame: pd.DataFrame) -> list[str]:
    """The name of each row's series."""
    formats = {"area": "area {}", "step": "step {}"}
    named_by = ("zone", "quantity", "series", "area", "sex", "category", "step")
    keys = [key for key in named_by if key in frame]
    # Lengths and sexes share one catchability, or they could not tell of sizes
    if "length" in frame:
        keys = [key for key in keys if key != "sex"]
    labels = []
    for _, *parts in frame[keys].itertuples(name=None):
        words = [
            formats.get(key, "{}").format(part)
            for key, part in zip(keys, parts, strict=True)
            if part != ""
        ]
        labels.append(", ".join(words) or "all zones")
    return labels


def index_rows(data: Data, column: str, seasons: Sequence[int] | None) -> pd.DataFrame:
    """The rows that have a value, with their cv and a label for their series."""
    frame = data.frame[data.frame[column].notna()]
    if frame.empty:
        raise InputError(
            f'{data.origin}, column "{data.headers[column]}": every cell is empty. Fill some, or '
            "leave the table out."
        )
    value = frame[column]
    cv = first_cv(frame, column)
    problems = Problems(
        f"{data.place(row, name)}: {'0 is no error' if error == 0 else 'is too large'}. "
        f"A {name} is a proportion, as 0.2 for 20%. Leave the cell empty if it is unknown."
        for name in ("cv", "log_sd")
        if name in frame
        for row, error in frame.loc[(frame[name] == 0) | (frame[name] > _MAX_CV), name].items()
    )
    if "sd" in frame:
        problems.extend(
            f"{data.place(row, 'sd')}: 0 is no error. Leave the cell empty if it is unknown."
            for row in frame.index[(cv == 0) & (frame["sd"] == 0)]
        )
    if seasons is not None:
        problems.extend(
            outside(data, row, seasons) for row in frame.index[~frame["season"].isin(seasons)]
        )

    rows = frame.assign(value=value, cv=cv.fillna(DEFAULT_CV), label=series_labels(frame))
    for name, series in rows.groupby("label"):
        if not series["value"].any():
            problems.append(
                f'{data.place(series.index.min(), column)}: every value of series "{name}" is 0, '
                "which gives it no scale. Leave its cells empty."
            )
    problems.check()
    return rows.sort_values(["label", "season"], kind="stable")


def refuse_unconverged(data: Data) -> None:
    if any("NOT CONVERGED" in note for note in data.frame.get("note", [])):
        raise InputError(
            f"{data.origin}: is marked as not converged. Prepare it again, with more draws."
        )


@dataclass(frozen=True)
class Settlement:
    """Puerulus series, each observed once however many zones it feeds."""

    observed: Lognormal
    series_of_area: list[int]
    seasons: range  # every season whose settlement is observed or gives a modelled recruitment
    label_of_row: pd.Series  # the series that each row of the table belongs to, or repeats

    def on_grid(self, values: Floats, used: NDArray[np.bool_], fill: float) -> Floats:
        """[series, season] from the `used` rows."""
        grid = np.full((len(self.observed.labels), len(self.seasons)), fill)
        observed = self.observed
        season = observed.rows["season"].to_numpy() - self.seasons.start
        grid[observed.series[used], season[used]] = values[used]
        return grid

    def variances(self, hidden: NDArray[np.bool_] | np.bool_ = np.False_) -> Floats:
        """Of each log index, and vast where there is none or it is 0."""
        return self.on_grid(self.observed.log_variance, (self.observed.values > 0) & ~hidden, 1e3)


def _series_of_areas(
    data: Data,
    rows: pd.DataFrame,
    zone_of: Mapping[str, str],
    chosen: Mapping[str, str],
    place: str,
) -> dict[str, str]:
    """As `chosen` says, or by name, or by the table's zone column, or else the lone series."""
    labels = list(dict.fromkeys(rows["label"]))
    offered = dict.fromkeys(zone_of.values(), labels)
    if "zone" in rows:
        offered = {
            zone: list(dict.fromkeys(rows.loc[rows["zone"] == zone, "label"])) for zone in offered
        }
    problems = Problems()
    named = dict[str, str]()
    for name, label in chosen.items():
        with problems.gather():
            series = match(label, labels, "puerulus series", place)
            named[match(name, [*offered, *zone_of], "zone", place)] = series
    feeds = {}
    for area, zone in zone_of.items():
        alike = [
            label
            for name in (area, zone)
            for label in offered[zone] or labels
            if normalise_label(label) == normalise_label(name)
        ]
        feeds[area] = named.get(area) or named.get(zone) or next(iter(alike), "")
        if not feeds[area] and len(offered[zone]) == 1:
            feeds[area] = offered[zone][0]
        elif not feeds[area]:
            problems.append(
                f"{data.origin}: {'zone' if area == zone else 'area'} {area} needs exactly one of "
                f"the series {', '.join(labels)}. Choose it under `options`, as `puerulus_series: "
                f"{{{area}: {labels[-1]}}}`."
            )
    problems.check()
    return feeds


def _first_copies(rows: pd.DataFrame) -> dict[str, str]:
    """For each series, the first that has the same values in the same seasons."""
    first_with: dict[bytes, str] = {}
    same_as = {}
    for label, series in rows.groupby("label"):
        content = series[["season", "value"]].to_numpy(float).tobytes()
        same_as[str(label)] = first_with.setdefault(content, str(label))
    return same_as


def settlement(
    data: Data, zone_of: Mapping[str, str], needed: range, chosen: Mapping[str, str], place: str
) -> Settlement:
    """The puerulus table's series, each matched to the areas that it feeds."""
    refuse_unconverged(data)
    rows = index_rows(data, "index", None)
    far = rows.index[
        (rows["season"] < needed.start - _MAX_LEAD) | (rows["season"] > needed.stop + _MAX_LEAD)
    ]
    Problems(
        f"{data.place(row, 'season')}: is far from every season of the catch. Mend or remove it."
        for row in far
    ).check()
    rows["label"] = rows.get("series", rows["label"])
    labels = list(dict.fromkeys(rows["label"]))
    feeds = _series_of_areas(data, rows, zone_of, chosen, place)

    # A series that is written out once for each zone it feeds is still one set of observations.
    written = rows["label"]
    rows = rows.drop_duplicates(["label", "season", "value", "cv"])
    same_as = _first_copies(rows)
    used = {area: same_as[label] for area, label in feeds.items()}
    problems = Problems()
    for label in labels:
        if same_as[label] not in used.values():
            problems.append(
                f'{data.origin}: series "{label}" feeds no zone. Use it, or leave it out with '
                "`where`."
            )
    rows = rows[rows["label"].isin(used.values())]
    problems.extend(
        f"{data.place(row, 'index')}: the same series has another value for this season. Keep one."
        for row in rows.index[rows.duplicated(["label", "season"])]
    )
    problems.check()
    observed = Lognormal("puerulus", "Puerulus settlement", "index", rows)
    first = min(needed.start, rows["season"].min())
    stop = max(needed.stop, rows["season"].max() + 1)
    series_of_area = [observed.labels.index(label) for label in used.values()]
    return Settlement(observed, series_of_area, range(first, stop), written.map(same_as))
