"""What a sensitivity study found, in sentences and charts."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.results import Chart
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster.checks.quantities import amount
from bayeslobster.management.setup import ManagementSetup
from bayeslobster.spec.study import BASE, Design, in_words
from bayeslobster.studies.runner import CONVERGED

NONE = "no acceptable strategy"
# Each table's label and value
COLUMNS = {"quantities": ("quantity", "median"), "risks": ("strategy", "risk")}
_SHOWN = 30
_PANELS = 3
_NAMED = 6


@dataclass(frozen=True)
class StudyFindings:
    """Only sound fits give numbers.

    The others are often the most extreme, so each statement says if they are.
    """

    design: Design
    tables: Mapping[str, pd.DataFrame]
    decisions: Mapping[str, ManagementSetup]  # of the alternatives that have management

    def _rows(self, name: str, *, sound: bool = True) -> pd.DataFrame:
        table = self.tables[name]
        return table[(table["status"] == CONVERGED) == sound]

    @cached_property
    def _sound(self) -> list[str]:
        return list(self._rows("fits")["alternative"])

    @property
    def _some_unsound(self) -> bool:
        return len(self._sound) < len(self.tables["fits"])

    @cached_property
    def _compared(self) -> list[str]:
        """The tables in which a sound base fit has rows."""
        return [name for name in self.tables if BASE in set(self._rows(name)["alternative"])]

    @property
    def statements(self) -> list[str]:
        said = []
        if left_out := list(self._rows("fits", sound=False)["alternative"]):
            said.append(
                f"These are not results, and stand only in the tables: {self._named(left_out)}."
            )
        if BASE not in self._sound:
            return [*said, "The base fit is no result, so nothing is compared with it."]
        if left_out:
            said[0] += (
                " What follows rests on the sound fits alone, so it may understate how much the "
                "answer changes."
            )
        said += self._not_compared()
        if "risks" in self._compared:
            said += [*self._advice(), self._question(), *self._ranges("risks", 'the risk of "{}"')]
        if "quantities" in self._compared:
            said += self._ranges("quantities", "{}")
        return said

    @cached_property
    def _groups(self) -> list[tuple[tuple[str, ...], set[str]]]:
        """Each level of the grid and each pair of levels, with the cells that share it.

        The largest come first.
        """
        groups = defaultdict[tuple[str, ...], set[str]](set)
        for name, changes in self.design.cells:
            levels = [in_words(*pair) for pair in changes.items()]
            for shared in (*combinations(levels, 1), *combinations(levels, 2)):
                groups[shared].add(name)
        return sorted(
            (each for each in groups.items() if len(each[1]) > 1), key=lambda each: -len(each[1])
        )

    def _named(self, names: Iterable[str]) -> str:
        said = []
        left = list(names)
        for shared, cells in self._groups:
            if cells.issubset(left):
                said.append(f"every combination with {wording.listed(shared)}")
                left = [name for name in left if name not in cells]
        said += left
        return "; ".join(said[:_NAMED]) + f"; and {len(said) - _NAMED} more" * (len(said) > _NAMED)

    def _shared(self, name: str) -> pd.DataFrame:
        """The sound rows that the base has too, less the risks that are at the limit by design."""
        rows = self._rows(name)
        key, _ = COLUMNS[name]
        rows = rows[rows[key].isin(rows.loc[rows["alternative"] == BASE, key])]
        return (
            rows[~rows[key].isin(rows.loc[rows["largest_quota"], key])] if name == "risks" else rows
        )

    def _not_compared(self) -> Iterator[str]:
        for name in filter(self.tables.__contains__, COLUMNS):
            labels = self._rows(name).groupby("alternative")[COLUMNS[name][0]].unique()
            has = {each: set(labels.get(each, ())) for each in self._sound}
            base = has[BASE]
            shared = {each: own & has[BASE] for each, own in has.items()}
            found = {
                f"lack some of the base fit's {name}, and are compared only in the rest": [
                    each for each, own in shared.items() if own and own != base
                ],
                f"have none of the base fit's {name}, and are not compared in them": [
                    each for each, own in shared.items() if base and not own
                ],
                f"have {name} that the base fit lacks, which stand only in the tables": [
                    each for each, own in has.items() if own - base
                ],
            }
            yield from (
                f"These {words}: {self._named(names)}." for words, names in found.items() if names
            )

    def _advice(self) -> Iterator[str]:
        def words(name: str) -> str:
            return "no strategy is acceptable" if name == NONE else f'"{name}" is preferred'

        table = self._rows("preferred")
        rough = self._rows("preferred", sound=False)
        if len(table) + len(rough) < 2:
            return
        usual = table.set_index("alternative")["preferred"][BASE]
        others = (
            table[table["preferred"] != usual]
            .groupby("preferred", sort=False)["alternative"]
            .agg(list)
        )
        change = (
            "CHANGES"
            if len(others)
            else "does not change" + " among the sound fits" * self._some_unsound
        )
        change = change if len(table) > 1 else "is not tested, as no other sound fit has one"
        said = f"The preferred strategy {change}. In the base fit {words(usual)}."
        said += "".join(
            f" Instead {words(name)} with: {self._named(own)}." for name, own in others.items()
        )
        if close := list(table.loc[table["too_close_to_call"].astype(bool), "alternative"]):
            said += f" Monte Carlo error could turn the choice with: {self._named(close)}."
        for name, own in rough[~rough["preferred"].isin(table["preferred"])].groupby(
            "preferred", sort=False
        ):
            said += (
                f" Fits that are not sound suggest that {words(name)} with: "
                f"{self._named(own['alternative'])}."
            )
        yield said
        risks = self._rows("risks")
        for name in risks.loc[risks["largest_quota"], "strategy"].unique():
            yield (
                f'"{name}" is another quota in each fit: the largest that is safe there. The base '
                "fit's quota is NOT safe in any fit whose own is smaller."
            )

    def _question(self) -> str:
        base = self.decisions[BASE]
        said = base.question
        if base.criterion.zone == WHOLE_STOCK and len(base.stock.zones) > 1:
            said += " One zone's risk can be far higher, and a fit's own report gives it."
        if others := [
            name for name, each in self.decisions.items() if each.question != base.question
        ]:
            said += f" That rule differs with: {self._named(others)}."
        return said

    def _ranges(self, name: str, subject: str) -> Iterator[str]:
        rough = self._rows(name, sound=False)
        key, value = COLUMNS[name]
        for label, own in self._shared(name).groupby(key, sort=False):
            values = own.set_index("alternative")[value]
            beside = rough[rough[key] == label]
            word: Callable[[float], str] = (
                partial(amount, unit=own["unit"].iloc[0]) if "unit" in own else wording.percent
            )
            said = (
                f"{wording.capital(subject.format(label))} is {word(values[BASE])} in the base fit"
            )
            low = values.min()
            high = values.max()
            if len(values) < 2:
                said += f", and no other {'sound fit ' * bool(len(beside))}has it."
            elif word(low) == word(high):
                said += f", and in every other {'sound fit ' * bool(len(beside))}that has it."
            else:
                said += (
                    f". It runs from {word(low)} ({values.idxmin()}) to {word(high)} "
                    f"({values.idxmax()})."
                )
            beyond = {
                "lower": any(each < low and word(each) != word(low) for each in beside[value]),
                "higher": any(each > high and word(each) != word(high) for each in beside[value]),
            }
            if name == "risks" and _above(beside).any() and not _above(own).any():
                said += " A fit that is not sound puts it ABOVE the acceptable risk."
            elif any(beyond.values()):
                said += (
                    f" It may be {' or '.join(filter(beyond.get, beyond))} still, by the fits that "
                    "are not sound."
                )
            yield said

    @property
    def charts(self) -> list[Chart]:
        charts = list[Chart]()
        among = ", among the sound fits" * self._some_unsound
        if "risks" in self._compared:
            rows = self._shared("risks")
            level = 100 * self.decisions[BASE].criterion.acceptable
            series = Chart.either(
                _above(rows), "At or under the acceptable risk", "Over the acceptable risk"
            )
            bars = rows.assign(panel=rows["strategy"], bar=100 * rows["risk"], series=series)
            charts += _tornado(
                bars,
                f"What moves each risk most{among}?",
                f"Risk, %. The base accepts {level:g}%, at the line",
                level,
            )
        if "quantities" in self._compared:
            rows = self._rows("quantities").loc[lambda table: table["alternative"] != BASE]
            rows = rows[rows["change"].abs().groupby(rows["quantity"]).transform("max") > 0]
            series = Chart.either(rows["change"] < 0, "Higher", "Lower")
            bars = rows.assign(
                panel=rows["quantity"].map(wording.capital),
                bar=100 * rows["change"],
                series=series,
            )
            charts += _tornado(
                bars, f"What moves each estimate most{among}?", "Change from the base, %"
            )
        return charts


def _above(risks: pd.DataFrame) -> pd.Series:
    return risks["risk"] > risks["acceptable_risk"]


def _tornado(
    bars: pd.DataFrame, question: str, unit: str, level: float | None = None
) -> Iterator[Chart]:
    """The alternatives that change most are on top, under the base if it has a bar."""
    bars = bars.dropna(subset="change").rename(columns={"alternative": "x"})
    panels = bars.loc[bars["x"] != BASE, "panel"].unique()
    for names in np.array_split(panels, -(-len(panels) // _PANELS)) if len(panels) else ():
        own = bars[bars["panel"].isin(names)]
        order = (
            own["change"]
            .abs()
            .mask(own["x"] == BASE, np.inf)
            .groupby(own["x"])
            .max()
            .nlargest(_SHOWN)
            .index
        )
        yield Chart(
            question,
            "",
            unit,
            own.set_index("x").loc[order, ["panel", "bar", "series"]].reset_index(),
            level,
        )
