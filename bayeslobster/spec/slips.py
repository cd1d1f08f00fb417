"""Every number of a spec, held against its plausible range and the size of the fishery's data."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from bayeslobster._util import wording
from bayeslobster.errors import Problems
from bayeslobster.fishery.regulations import NO_LIMIT
from bayeslobster.spec import ranges
from bayeslobster.spec.document import Document
from bayeslobster.spec.management import EconomicsSection
from bayeslobster.spec.optimise import Free
from bayeslobster.spec.priors import Prior
from bayeslobster.spec.ranges import Limits, Range
from bayeslobster.spec.spec import FisherySpec, Spec
from bayeslobster.tables.reader import Data

type Keys = tuple[str, ...]

_WIDE_CV = 1.0  # of a prior whose default is much narrower
_VAST_CV = 5.0


@dataclass(frozen=True)
class Scales:
    """What the ranges are relative to. None stands for one that the tables do not give."""

    legal_size: float
    greatest_catch: float | None  # of a season, in all zones
    greatest_effort: float | None
    seasons: tuple[int, int] | None  # the first and last of any table
    horizon: int

    @classmethod
    def of(cls, spec: FisherySpec, tables: Mapping[str, Data], horizon: int | None = None) -> Self:
        by_table = [_years(data.frame) for data in tables.values()]
        years = pd.concat(by_table).dropna() if by_table else pd.Series()
        management = getattr(spec, "management", None)
        return cls(
            legal_size=float(np.median(list(spec.biology.legal_size.values()))),
            greatest_catch=_greatest(tables, "catch"),
            greatest_effort=_greatest(tables, "effort"),
            seasons=(int(years.min()), int(years.max())) if len(years) else None,
            horizon=horizon or (management.horizon if management else 0),
        )

    def limits(self, plausible: Range, limits: Limits) -> Limits | None:
        if plausible.scale is None:
            return limits
        if plausible.scale == "seasons":
            if self.seasons is None:
                return None
            first, last = self.seasons
            horizon = 0 if plausible.is_fitted else self.horizon
            return first - limits[0], last + horizon + limits[1]
        size = self.size(plausible)
        return (limits[0] * size, limits[1] * size) if size else None

    def size(self, plausible: Range) -> float | None:
        return getattr(self, str(plausible.scale).replace(" ", "_"))

    def beside(self, plausible: Range) -> str:
        """What a value is compared with, in words."""
        if plausible.scale == "seasons":
            return "the data run from {} to {}".format(*self.seasons or ())
        if plausible.scale:
            unit = {"legal size": " mm", "greatest catch": " t"}.get(plausible.scale, "")
            return f"the {plausible.scale} is {wording.number(self.size(plausible) or 0)}{unit}"
        low, high = plausible.usual
        if low:
            return f"it is usually from {low:g} to {high:g}"
        return f"it is usually at most {high:g}"


def _years(frame: pd.DataFrame) -> pd.Series:
    """Of each row's season, month or date."""
    columns = [name for name in frame if name.endswith(("season", "period", "date"))]
    if not columns:
        return pd.Series(np.nan, frame.index[:0])
    texts = pd.concat([frame[name].drop_duplicates() for name in columns]).astype(str)
    return pd.to_numeric(texts.str[:4], errors="coerce")


def _greatest(tables: Mapping[str, Data], name: str) -> float | None:
    frame = tables[name].frame if name in tables else pd.DataFrame()
    when = next((column for column in ("season", "period") if column in frame), None)
    if name not in frame or when is None:
        return None
    year = frame[when].astype(str).str[:4]
    return float(frame[name].groupby(year).sum().max()) or None


def check_options(spec: FisherySpec, options: BaseModel, tables: Mapping[str, Data]) -> list[str]:
    """Judge the spec of a preparation of data.

    Raises for what is surely wrong, and gives the cautions, with those of its tables.
    """
    slips = Slips(spec.document, Scales.of(spec, tables))
    slips.look_at(spec)
    slips.look_at(options, "options")
    Problems(slips.refusals).check()
    return [*slips.cautions, *(caution for data in tables.values() for caution in data.cautions)]


class Slips:
    """Gathers `refusals` for values that are surely wrong, and `cautions` for unusual ones."""

    def __init__(self, document: Document, scales: Scales) -> None:
        self.document = document
        self.scales = scales
        self.refusals: list[str] = []
        self.cautions: list[str] = []

    def look_at(self, section: BaseModel, *above: str, skip: Collection[str] = ()) -> None:
        """Only what was written is judged.

        A default biology that does not suit has a caution of its own.
        """
        faulty = set()
        for keys, fields, value in numbers(section, above, above, skip):
            plausible = ranges.find(fields, ranges.KEYS)
            written = keys[: keys.index(fields[-1]) + 1] if fields[-1] in keys else keys
            is_default = keys[0] == "biology" and not self.document.has(*written)
            if plausible is None or is_default or written in faulty:
                continue
            if self._judge(keys, value, plausible):
                faulty.add(written)  # one message will do for all of a key's zones and seasons

    def look_at_priors(self, spec: Spec, defaults: Mapping[str, Prior | Sequence[Prior]]) -> None:
        for name, prior in spec.priors.items():
            if prior is None and name not in defaults:
                self.cautions.append(
                    f"{self.document.place('priors', name)}: this fit has no such prior to unset."
                )
        stated: list[tuple[Keys, Prior | None]] = [
            (("priors", name), prior) for name, prior in spec.priors.items()
        ]
        stated += [
            (("simulation", "values", name), value)
            for name, value in spec.simulation.values.items()
        ]
        for keys, prior in stated:
            if prior is None or keys[-1] not in defaults:
                continue
            for part in [prior, *(prior.by_zone or {}).values()]:
                if part and part.distribution and self._judge_prior(keys, part, defaults[keys[-1]]):
                    break  # one message will do for all the zones

    def _judge_prior(self, keys: Keys, prior: Prior, default: Prior | Sequence[Prior]) -> bool:
        plausible = ranges.find(tuple(keys[-1].split(".")), ranges.PARAMETERS)
        if plausible and self._judge(keys, float(prior.resolve().quantile(0.5)), plausible):
            return True
        usual_limits = self.scales.limits(plausible, plausible.usual) if plausible else None
        if usual_limits and prior.sd and prior.sd > 3 * usual_limits[1]:
            self.cautions.append(
                f"{self.document.place(*keys)}: an sd of {prior.sd:g} is far wider than any usual "
                "value."
            )
            return True
        default_cv = (default if isinstance(default, Prior) else default[0]).cv or 0
        # Twice the default's cv, within bounds, and never less than the default's own
        widest_cv = min(max(_WIDE_CV, 2 * default_cv), max(_VAST_CV, default_cv))
        if prior.cv and prior.cv > widest_cv:
            self.cautions.append(
                f"{self.document.place(*keys)}: this prior has a cv of {prior.cv:g}, which is very "
                "wide. A cv is the sd over the mean, as 0.2 for 20%."
            )
            return True
        return False

    def _judge(self, keys: Keys, value: float, plausible: Range) -> bool:
        """Whether the value is out of its usual range."""
        usual_limits = self.scales.limits(plausible, plausible.usual)
        possible_limits = self.scales.limits(plausible, plausible.possible)
        if usual_limits is None or possible_limits is None:
            return False
        is_no_limit = value == NO_LIMIT and plausible.unit == "mm"
        if value == 0 or is_no_limit or usual_limits[0] <= value <= usual_limits[1]:
            return False
        is_possible = possible_limits[0] <= value <= possible_limits[1] or value < 0
        shown = f"{value:.0f}" if plausible.scale == "seasons" else f"{value:,.10g}"
        verdict = "is unusual" if is_possible else "cannot be meant"
        message = (
            f"{self.document.place(*keys)}: {shown} {verdict}, as {self.scales.beside(plausible)}. "
            f"{plausible.remedy}"
        )
        (self.cautions if is_possible else self.refusals).append(message.strip())
        return True


def numbers(
    value: Any, keys: Keys, fields: Keys, skip: Collection[str] = ()
) -> Iterator[tuple[Keys, Keys, float]]:
    """Each number in a section, with its keys and its fields.

    The keys are its whole path, and the fields are that path without the names that the user chose.
    """
    if isinstance(value, int | float) and not isinstance(value, bool):
        yield keys, fields, value
    elif isinstance(value, BaseModel) and not isinstance(value, Prior):
        for name in type(value).model_fields:
            if name not in value.model_fields_set or name in (*skip, "data", "options"):
                continue
            inner = getattr(value, name)
            field = name
            if isinstance(value, Free) and name in ("between", "choices"):
                field = value.control
            elif isinstance(value, EconomicsSection) and name == "grades":
                # The first takes all that is less
                inner = dict(sorted(inner.items(), key=lambda grade: grade[1])[1:])
            yield from numbers(inner, (*keys, name), (*fields, field))
    elif isinstance(value, Mapping):
        for name, inner in value.items():
            yield from numbers(inner, (*keys, name), fields)
    elif isinstance(value, list | tuple):
        for n, inner in enumerate(value):
            inner_keys = (*keys, str(n)) if isinstance(inner, BaseModel) else keys
            yield from numbers(inner, inner_keys, fields)
