"""The `varies` section of a spec: how a parameter differs among animals, fleets and seasons."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bayeslobster._util.schema import Name, OneOrMore, Season, Section, Span, as_list, parse_season

TIME_FORMS = ("blocks", "trend", "covariate", "deviations")


class Block(Section):
    """Seasons that have one value. So do all the blocks of one name."""

    name: str | None = None
    from_season: Season | None = None
    to_season: Season | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.from_season and self.to_season and self.from_season > self.to_season:
            raise ValueError("from_season is after to_season. Swap them.")
        return self


def _as_blocks(given: Any) -> Any:
    """Seasons alone are those in which a new block begins."""
    rows = as_list(given)
    if any(isinstance(row, Mapping | Block) for row in rows):
        return rows
    starts = [parse_season(row) for row in rows]
    if any(earlier >= later for earlier, later in pairwise(starts)):
        raise ValueError("list the seasons in which a new block begins once each, and in order.")
    return [
        {"from_season": start, "to_season": following and following - 1}
        for start, following in pairwise([None, *starts, None])
    ]


class Variation(Section):
    """One term of a parameter. It has at most one form in time."""

    name: Name | None = None
    by: OneOrMore[str] = []  # each combination of these has its own effect
    # The term acts where any of these scopes holds, and by default everywhere
    where: OneOrMore[dict[str, Annotated[OneOrMore[str], Field(min_length=1)]]] = []
    own_values: bool = False  # in place of ratios to the parameter
    blocks: Annotated[list[Block], Field(min_length=2), BeforeValidator(_as_blocks)] | None = None
    trend: bool = False
    covariate: Name | None = None
    deviations: Literal["random_walk", "ar1", "independent"] | None = None
    seasons: Span | None = None  # over which a trend or deviations run

    @property
    def form(self) -> str | None:
        return next((key for key in TIME_FORMS if getattr(self, key)), None)

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        forms = [key for key in TIME_FORMS if getattr(self, key)]
        if len(forms) > 1:
            raise ValueError(
                f"{forms[0]} and {forms[1]} are each a term. Write the parameter's terms as a list."
            )
        if not (forms or self.by or self.where):
            raise ValueError(f"nothing varies. Add one of: by, where, {', '.join(TIME_FORMS)}.")
        if not (forms or self.by or self.name):
            raise ValueError("a term that has `where` alone needs a `name`. Add one.")
        if self.own_values and self.form not in (None, "blocks"):
            raise ValueError(f"own_values has no meaning with {self.form}. Remove it.")
        if self.seasons and self.form not in ("trend", "deviations"):
            raise ValueError("`seasons` limits a trend or deviations. Remove it, or use `blocks`.")
        if len(set(self.by)) < len(self.by):
            raise ValueError("`by` names something twice. Keep one.")
        return self


def _future(given: Any) -> Any:
    if isinstance(given, str) and not given[:1].isdigit() and given not in FUTURES:
        raise ValueError(f"write {', '.join(FUTURES)}, or some fitted seasons as [2005, 2014].")
    return given


FUTURES = ("last", "mean", "continue")
type Future = Annotated[Literal["last", "mean", "continue"] | Span, BeforeValidator(_future)]
"""How a term is projected: as in the last fitted season, as the mean of all or of some, or by its
own process.
"""
