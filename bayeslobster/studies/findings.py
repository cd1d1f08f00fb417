"""What a sensitivity study found, in sentences and charts."""

import math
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
    setups: Mapping[str, ManagementSetup]  # of the alternatives that have management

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
        sentences = []
        if left_out := list(self._rows("fits", sound=False)["alternative"]):
            sentences.append(
                f"These are not results, and stand only in the tables: {self._named(left_out)}."
            )
        if BASE not in self._sound:
            return [*sentences, "The base fit is no result, so nothing is compared with it."]
        if left_out:
            sentences[0] += (
                " What follows rests on the sound fits alone, so it may understate how much the "
                "answer changes."
            )
        sentences += self._not_compared()
        if "risks" in self._compared:
            sentences += [
                *self._advice(),
                self._question(),
                *self._ranges("risks", 'the risk of "{}"'),
            ]
        if "quantities" in self._compared:
            sentences += self._ranges("quantities", "{}")
        return sentences

    @cached_property
    def _groups(self) -> list[tuple[tuple[str, ...], set[str]]]:
        """Each level of the grid and each pair of levels, with the cells that share it.

        The largest come first.
        """
        groups = defaultdict[tuple[str, ...], set[str]](set)
        for name, changes in self.design.cells:
            levels = [in_words(*pair) for pair in changes.items()]
            for shared_levels in (*combinations(levels, 1), *combinations(levels, 2)):
                groups[shared_levels].add(name)
        of_several = [(levels, cells) for levels, cells in groups.items() if len(cells) > 1]
        return sorted(of_several, key=lambda group: -len(group[1]))

    def _named(self, names: Iterable[str]) -> str:
        """The alternatives in words. Cells that make up a whole group are named together."""
        phrases = []
        ungrouped = list(names)
        for levels, cells in self._groups:
            if cells.issubset(ungrouped):
                phrases.append(f"every combination with {wording.listed(levels)}")
                ungrouped = [name for name in ungrouped if name not in cells]
        phrases += ungrouped
        if len(phrases) > _NAMED:
            phrases = [*phrases[:_NAMED], f"and {len(phrases) - _NAMED} more"]
        return "; ".join(phrases)

    def _shared(self, name: str) -> pd.DataFrame:
        """The sound rows that the base has too, less the risks that are at the limit by design."""
        rows = self._rows(name)
        key, _ = COLUMNS[name]
        base_labels = rows.loc[rows["alternative"] == BASE, key]
        rows = rows[rows[key].isin(base_labels)]
        if name == "risks":
            at_the_limit = rows.loc[rows["largest_quota"], key]
            rows = rows[~rows[key].isin(at_the_limit)]
        return rows

    def _not_compared(self) -> Iterator[str]:
        """Which sound fits have other quantities or strategies than the base fit has."""
        for name, (key, _) in COLUMNS.items():
            if name not in self.tables:
                continue
            labels_by_fit = self._rows(name).groupby("alternative")[key].unique()
            base_labels = set(labels_by_fit.get(BASE, ()))
            with_some = []
            with_none = []
            with_others = []
            for alternative in self._sound:
                labels = set(labels_by_fit.get(alternative, ()))
                shared = labels & base_labels
                if shared and shared != base_labels:
                    with_some.append(alternative)
                if base_labels and not shared:
                    with_none.append(alternative)
                if labels - base_labels:
                    with_others.append(alternative)
            differences = {
                f"lack some of the base fit's {name}, and are compared only in the rest": with_some,
                f"have none of the base fit's {name}, and are not compared in them": with_none,
                f"have {name} that the base fit lacks, which stand only in the tables": with_others,
            }
            for difference, alternatives in differences.items():
                if alternatives:
                    yield f"These {difference}: {self._named(alternatives)}."

    def _advice(self) -> Iterator[str]:
        def words(name: str) -> str:
            return "no strategy is acceptable" if name == NONE else f'"{name}" is preferred'

        sound = self._rows("preferred")
        unsound = self._rows("preferred", sound=False)
        if len(sound) + len(unsound) < 2:
            return
        base_choice = sound.set_index("alternative")["preferred"][BASE]
        dissenting = sound[sound["preferred"] != base_choice]
        if len(sound) < 2:
            change = "is not tested, as no other sound fit has one"
        elif len(dissenting):
            change = "CHANGES"
        elif self._some_unsound:
            change = "does not change among the sound fits"
        else:
            change = "does not change"
        advice = f"The preferred strategy {change}. In the base fit {words(base_choice)}."
        for choice, fits in dissenting.groupby("preferred", sort=False):
            advice += f" Instead {words(choice)} with: {self._named(fits['alternative'])}."
        if close := list(sound.loc[sound["too_close_to_call"].astype(bool), "alternative"]):
            advice += f" Monte Carlo error could turn the choice with: {self._named(close)}."
        only_unsound = unsound[~unsound["preferred"].isin(sound["preferred"])]
        for choice, fits in only_unsound.groupby("preferred", sort=False):
            advice += (
                f" Fits that are not sound suggest that {words(choice)} with: "
                f"{self._named(fits['alternative'])}."
            )
        yield advice
        risks = self._rows("risks")
        for name in risks.loc[risks["largest_quota"], "strategy"].unique():
            yield (
                f'"{name}" is another quota in each fit: the largest that is safe there. The base '
                "fit's quota is NOT safe in any fit whose own is smaller."
            )

    def _question(self) -> str:
        base = self.setups[BASE]
        question = base.question
        if base.risk_rule.zone == WHOLE_STOCK and len(base.stock.zones) > 1:
            question += " One zone's risk can be far higher, and a fit's own report gives it."
        others = [name for name, setup in self.setups.items() if setup.question != base.question]
        if others:
            question += f" That rule differs with: {self._named(others)}."
        return question

    def _ranges(self, name: str, subject: str) -> Iterator[str]:
        """For each quantity or strategy of a table, its base value and its range over the fits."""
        all_unsound = self._rows(name, sound=False)
        key, column = COLUMNS[name]
        for label, sound in self._shared(name).groupby(key, sort=False):
            values = sound.set_index("alternative")[column]
            unsound = all_unsound[all_unsound[key] == label]
            shown: Callable[[float], str] = wording.percent
            if "unit" in sound:
                shown = partial(amount, unit=sound["unit"].iloc[0])
            title = wording.capital(subject.format(label))
            sentence = f"{title} is {shown(values[BASE])} in the base fit"
            low = values.min()
            high = values.max()
            other = "other sound fit" if len(unsound) else "other"
            if len(values) < 2:
                sentence += f", and no {other} has it."
            elif shown(low) == shown(high):
                sentence += f", and in every {other} that has it."
            else:
                sentence += (
                    f". It runs from {shown(low)} ({values.idxmin()}) to {shown(high)} "
                    f"({values.idxmax()})."
                )
            beyond = []
            if any(value < low and shown(value) != shown(low) for value in unsound[column]):
                beyond.append("lower")
            if any(value > high and shown(value) != shown(high) for value in unsound[column]):
                beyond.append("higher")
            if name == "risks" and _above(unsound).any() and not _above(sound).any():
                sentence += " A fit that is not sound puts it ABOVE the acceptable risk."
            elif beyond:
                sentence += (
                    f" It may be {' or '.join(beyond)} still, by the fits that are not sound."
                )
            yield sentence

    @property
    def charts(self) -> list[Chart]:
        charts = list[Chart]()
        among = ", among the sound fits" if self._some_unsound else ""
        if "risks" in self._compared:
            rows = self._shared("risks")
            level = 100 * self.setups[BASE].risk_rule.acceptable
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
            largest_change = rows["change"].abs().groupby(rows["quantity"]).transform("max")
            rows = rows[largest_change > 0]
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
    if not len(panels):
        return
    for names in np.array_split(panels, math.ceil(len(panels) / _PANELS)):
        rows = bars[bars["panel"].isin(names)]
        sizes = rows["change"].abs().mask(rows["x"] == BASE, np.inf)
        order = sizes.groupby(rows["x"]).max().nlargest(_SHOWN).index
        table = rows.set_index("x").loc[order, ["panel", "bar", "series"]].reset_index()
        yield Chart(question, "", unit, table, level)
