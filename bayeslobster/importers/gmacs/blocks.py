"""GMACS's parameters, with their time blocks, as priors and as terms of `varies`."""

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import Any

from bayeslobster._util import wording
from bayeslobster.importers.gmacs.estimates import UNIFORM, Estimate, WrittenPrior
from bayeslobster.importers.result import Imported
from bayeslobster.parameters.declaration import POSITIVE, Domain


def runs[T](by_year: Mapping[int, T]) -> tuple[list[dict[str, Any]], dict[str, T]]:
    """The rows of `blocks` for values that differ by year, and each named block's value.

    Runs of years that have one value share a name. The first is the first year's.
    """
    names: dict[T, str] = {}
    rows = []
    for value, run in groupby(by_year, by_year.__getitem__):
        years = list(run)
        name = names.setdefault(value, f"from {years[0]}")
        rows.append({"name": name, "from_season": years[0], "to_season": years[-1]})
    return rows, {name: value for value, name in names.items()}


def by_label(priors: Mapping[str, WrittenPrior]) -> WrittenPrior:
    first, *others = priors.values()
    return first if all(other == first for other in others) else {"by_zone": dict(priors)}


class Parameters:
    """Writes each one's prior, and notes how that differs from GMACS's."""

    def __init__(self, imported: Imported, years: Sequence[int]) -> None:
        self.imported = imported
        self.years = years
        self._cut: list[str] = []
        self._unbounded: list[str] = []

    def prior(self, name: str, estimate: Estimate, domain: Domain = POSITIVE) -> WrittenPrior:
        if estimate.is_estimated and estimate.prior_type != UNIFORM:
            self._unbounded.append(name)
        elif estimate.is_cut_by(domain):
            self._cut.append(f"{name} (which must be {domain.words})")
        return estimate.prior(domain)

    def constant(self, name: str, estimate: Estimate, domain: Domain = POSITIVE) -> None:
        self.imported.set("priors", name, to=self.prior(name, estimate, domain))

    def in_blocks(
        self,
        name: str,
        by_knot: Mapping[str, Callable[[int], Estimate]],
        domain: Domain = POSITIVE,
    ) -> None:
        """Each function gives the parameter in a year. One that has no knots has the key ""."""
        first = {knot: self.prior(name, of(self.years[0]), domain) for knot, of in by_knot.items()}
        self.imported.set("priors", name, to=by_label(first))
        # Knots that have the same blocks make one term.
        alike: dict[str, dict[str, dict[str, Estimate]]] = {}
        blocks_of: dict[str, list[dict[str, Any]]] = {}
        for knot, of in by_knot.items():
            rows, values = runs({year: of(year) for year in self.years})
            if len(values) > 1:
                blocks_of[repr(rows)] = rows
                alike.setdefault(repr(rows), {})[knot] = dict(list(values.items())[1:])
        terms = []
        for n, (key, knots) in enumerate(alike.items(), 1):
            term: dict[str, Any] = {"name": "block" if len(alike) == 1 else f"block{n}"}
            if any(knots):
                term["by"] = "knot"
            if len(knots) < len(by_knot):
                term["where"] = {"knot": list(knots)}
            terms.append(term | {"own_values": True, "blocks": blocks_of[key]})
            later = {
                ", ".join(filter(None, [block, knot])): self.prior(name, estimate, domain)
                for knot, values in knots.items()
                for block, estimate in values.items()
            }
            self.imported.set("priors", f"{name}.{term['name']}_value", to=by_label(later))
        if terms:
            self.imported.set("varies", name, to=terms[0] if len(terms) == 1 else terms)

    def note_changes(self) -> None:
        if cut := list(dict.fromkeys(self._cut)):
            self.imported.note_change(f"Bounds are narrowed for {wording.listed(cut)}.")
        if unbounded := list(dict.fromkeys(self._unbounded)):
            self.imported.note_change(
                f"The priors of {wording.listed(unbounded)} are not cut off at GMACS's bounds, "
                "which only guide its search."
            )
