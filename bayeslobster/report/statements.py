"""The results in plain sentences. The report and the terminal show the same ones."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bayeslobster import wording
from bayeslobster.inference.fit import Fit
from bayeslobster.management.projection import Projection
from bayeslobster.management.risk import MEAN
from bayeslobster.record import Check
from bayeslobster.report import estimates
from bayeslobster.schema import ANY, WHOLE_STOCK
from bayeslobster.wording import interval, number, with_error, zone_name

SIMULATED = "SIMULATED DATA: these results describe no real fishery."
UNCONVERGED = "NOT CONVERGED: these numbers are not results. Do not base advice on them."
CONTRADICTED = "ASSUMPTION FAILED: the data contradict the method, and the estimates that this touches are not results."
BY_MODE = "MAXIMUM LIKELIHOOD: no prior or pooling is used, and intervals are only a large-sample approximation."


def marks(fit: Fit) -> list[str]:
    """What must stand beside every number."""
    found = {
        SIMULATED: fit.spec.simulated,
        UNCONVERGED: not fit.converged,
        CONTRADICTED: fit.failed_assumptions,
        BY_MODE: fit._by_mode,
    }
    return [text for text, holds in found.items() if holds]


def cautions(checks: list[Check]) -> list[str]:
    """Any other failure has a mark of its own."""
    return [c.summary for c in checks if c.verdict == "warn" or (c.verdict == "fail" and c.name == "predictions")]


def heading(marks: list[str]) -> str:
    """The marks in short, for a title."""
    return "; ".join(text.partition(":")[0] for text in marks)


@dataclass(frozen=True)
class Outcome:
    """One strategy, judged by the first reference level: for the whole stock if that has a level, or else by zone."""

    projection: Projection
    strategy: str

    @property
    def reference(self) -> str:
        return next(iter(self.projection._decision.management.references))

    @property
    def quantity(self) -> str:
        return "egg_ratio" if self.reference in self.projection._decision.levels else "eggs"

    @cached_property
    def zone(self) -> str:
        return WHOLE_STOCK if self.risk(WHOLE_STOCK) else ANY

    def risk(self, zone: str, quantity: str | None = None) -> dict[str, Any]:
        """The row of the risk table for being below in at least one season. It is empty if there is no such level."""
        return self._rows.get((zone, quantity or self.quantity), {})

    @cached_property
    def _rows(self) -> dict[tuple[str, str], dict[str, Any]]:
        table = self.projection.risk
        own = (table["strategy"] == self.strategy) & (table["reference"] == self.reference)
        own &= table["season"].isin([ANY, self.projection._decision.closing_season])
        return {(row["zone"], row["quantity"]): row for row in table[own].to_dict("records")}

    def chance(self, zone: str, quantity: str | None = None) -> str:
        row = self.risk(zone, quantity)
        return with_error(row["probability_below"], row["mcse"]) if row else ""

    def verdict(self, zone: str | None = None, quantity: str | None = None) -> str:
        row, acceptable = self.risk(zone or self.zone, quantity), self.projection._decision.management.acceptable_risk
        if abs(row["probability_below"] - acceptable) < 2 * row["mcse"]:
            return "too close to call against"
        return "within" if row["probability_below"] <= acceptable else "above"

    @property
    def other_views(self) -> dict[str, tuple[str, str]]:
        """A verdict must not hide one zone, the last season's fishing, or poor recruitment. Gives zone and quantity."""
        decision = self.projection._decision
        views = {
            f"in {decision.closing_season}, after the last season's fishing,": (self.zone, f"closing_{self.quantity}"),
            "against an unfished stock at mean recruitment": (self.zone, "egg_ratio_equilibrium"),
        }
        if self.zone != ANY and len(decision.stock.zones) > 1:
            judged = len(decision.levels.get(self.reference, ())) in (0, len(decision.stock.zones) + 1)
            views = {"for at least one zone" + ("" if judged else " that has a level"): (ANY, self.quantity), **views}
        return {words: view for words, view in views.items() if self.risk(*view)}

    @property
    def value(self) -> dict[str, Any]:
        table = self.projection.value
        own = (table["strategy"] == self.strategy) & (table["zone"] == WHOLE_STOCK) & (table["season"] == MEAN)
        return dict(table[own].iloc[0])

    @property
    def net_value(self) -> str:
        if (economics := self.projection._decision.management.economics) is None:
            return ""
        value = self.value
        return wording.money(value["net_value"], value["net_value_q05"], value["net_value_q95"], economics.currency)


def outcomes(projection: Projection) -> list[Outcome]:
    return [Outcome(projection, name) for name in projection._decision.management.strategies]


def statements(fit: Fit, projection: Projection | None, checks: list[Check]) -> list[str]:
    if not fit.converged:
        nothing = "No statement of risk is made" if fit._assessment.has_stock else "No estimate is given"
        return [*fit.failed_assumptions, f"{nothing}. {checks[0].summary}"]
    if not fit._assessment.has_stock:
        return [*fit.failed_assumptions, *(fit._findings.statements if fit._findings else estimates.statements(fit))]
    said = [_status(fit)]
    if projection is not None:
        judged = outcomes(projection)
        said += [_question(judged[0]), *map(_answer, judged)]
    return said


def _status(fit: Fit) -> str:
    last = fit.posterior.isel(season=-1)

    def stock(name: str) -> Any:
        return last[f"stock_{name}"].to_numpy()

    return (
        f"In {last['season'].item()} the whole stock's egg ratio was {interval(stock('egg_ratio'), wording.ratio)}. "
        f"Against an unfished stock at mean recruitment it was "
        f"{interval(stock('egg_ratio_equilibrium'), wording.ratio)}. "
        f"Legal biomass was {interval(stock('legal_biomass'), unit=' t')}, and the harvest rate was "
        f"{interval(stock('harvest_rate'), wording.ratio)}."
    )


def _question(outcome: Outcome) -> str:
    decision = outcome.projection._decision
    reference, seasons = decision.management.references[outcome.reference], decision.seasons
    if reference.seasons:
        first, last = reference.seasons
        level = f"egg production falls below {100 * (reference.fraction or 1):g}% of its mean in {first} to {last}"
    else:
        levels = decision.levels[outcome.reference]
        stated = levels.get(WHOLE_STOCK) or ", ".join(f"{level:g} in zone {zone}" for zone, level in levels.items())
        level = f"the egg ratio falls below {stated}"
    when = (
        f"at least one of the {len(seasons)} seasons {seasons[0]} to {seasons[-1]}" if len(seasons) > 1 else seasons[0]
    )
    acceptable = 100 * decision.management.acceptable_risk
    return (
        f'Risk is the probability that, for {zone_name(outcome.zone)}, {level} ("{outcome.reference}") in {when}. '
        f"The acceptable risk is {acceptable:g}%. {_zone_levels(outcome)}{_incurred(outcome)}"
        "Each ± is a Monte Carlo standard error."
    )


def _incurred(outcome: Outcome) -> str:
    """The part of the risk that no strategy can change."""
    decision, table = outcome.projection._decision, outcome.projection.risk
    own = (table["reference"] == outcome.reference) & (table["quantity"] == outcome.quantity)
    first = table[own & (table["zone"] == outcome.zone) & (table["season"] == decision.seasons[0])].iloc[0]
    if decision.stock.spawning_step > 0 or first["probability_below"] < 0.01:
        return ""
    return (
        f"A risk of {wording.percent(first['probability_below'])} is already incurred, whatever the strategy, because "
        f"the eggs of {decision.seasons[0]} are counted before its fishing. "
    )


def _zone_levels(outcome: Outcome) -> str:
    """What "at least one zone" covers, unless every zone has the whole stock's level."""
    decision = outcome.projection._decision
    levels, zones = decision.levels.get(outcome.reference, {}), decision.stock.zones
    if not outcome.risk(ANY) or {levels.get(zone) for zone in zones} == {levels.get(WHOLE_STOCK)}:
        return ""
    each = [f"{zone} {levels[zone]:g}" if zone in levels else f"{zone} none, so it is not judged" for zone in zones]
    return f"The zones' levels are: {'; '.join(each)}. "


def _answer(outcome: Outcome) -> str:
    value, verdict = outcome.value, outcome.verdict()
    said = [f'Under "{outcome.strategy}" the risk is {outcome.chance(outcome.zone)}, {verdict} the acceptable risk.']
    for words, (zone, quantity) in outcome.other_views.items():
        if (own := outcome.verdict(zone, quantity)) != verdict:
            said.append(f"{wording.capital(words)} it is {outcome.chance(zone, quantity)}, {own} the acceptable risk.")
    worth = f", and mean net value is {outcome.net_value}" if outcome.net_value else ""
    said.append(f"Mean commercial catch is {number(value['catch'])} t a season{worth}.")
    if value["probability_shortfall"] >= 0.01:
        said.append(
            "The chance that a quota cannot be taken in full is "
            f"{with_error(value['probability_shortfall'], value['mcse'])}, and the mean shortfall is "
            f"{number(value['shortfall'])} t a season."
        )
    return " ".join(said)
