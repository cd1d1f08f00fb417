"""The results in plain sentences. The report and the terminal show the same ones."""

from dataclasses import dataclass
from typing import Any

from bayeslobster.checks.record import Check
from bayeslobster.inference.fit import Fit
from bayeslobster.management.projection import Projection
from bayeslobster.management.risk import MEAN
from bayeslobster.models.protocol import ANY, WHOLE_STOCK
from bayeslobster.report import wording
from bayeslobster.report.wording import interval, number, with_error, zone_name

SIMULATED = "SIMULATED DATA: these results describe no real fishery."
UNCONVERGED = "NOT CONVERGED: these numbers are not results. Do not base advice on them."


def marks(fit: Fit) -> list[str]:
    """What must stand beside every number."""
    return [SIMULATED] * fit.spec.simulated + [UNCONVERGED] * (not fit.converged)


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

    @property
    def zone(self) -> str:
        return WHOLE_STOCK if self.risk(WHOLE_STOCK) else ANY

    def risk(self, zone: str, quantity: str | None = None) -> dict[str, Any]:
        """The row of the risk table for being below in at least one season. It is empty if there is no such level."""
        table, quantity = self.projection.risk, quantity or self.quantity
        own = (table["strategy"] == self.strategy) & (table["reference"] == self.reference) & (table["zone"] == zone)
        rows = table[own & (table["quantity"] == quantity)]
        return dict(rows.iloc[-1]) if len(rows) else {}

    def chance(self, zone: str, quantity: str | None = None) -> str:
        row = self.risk(zone, quantity)
        return with_error(row["probability_below"], row["mcse"]) if row else ""

    def verdict(self, zone: str | None = None, quantity: str | None = None) -> str:
        row, acceptable = self.risk(zone or self.zone, quantity), self.projection._decision.management.acceptable_risk
        if abs(row["probability_below"] - acceptable) < 2 * row["mcse"]:
            return "too close to call against"
        return "within" if row["probability_below"] <= acceptable else "above"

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
        return [f"No statement of risk is made. {checks[0].summary}"]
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
        f"Against an unfished stock at mean recruitment it was {interval(stock('egg_ratio_equilibrium'), wording.ratio)}. "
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
    return (
        f'Risk is the probability that, for {zone_name(outcome.zone)}, {level} ("{outcome.reference}") in {when}. '
        f"The acceptable risk is {100 * decision.management.acceptable_risk:g}%. Each ± is a Monte Carlo standard error."
    )


def _answer(outcome: Outcome) -> str:
    zone, value, decision = outcome.zone, outcome.value, outcome.projection._decision
    said = [
        f'Under "{outcome.strategy}" the risk is {outcome.chance(zone)}, which is {outcome.verdict()} the acceptable risk.'
    ]
    if zone != ANY and len(decision.stock.zones) > 1 and outcome.risk(ANY):
        said.append(f"The chance that at least one zone falls below is {outcome.chance(ANY)}.")
    # A pass must not hide what the last season's fishing, or poor recruitment, does to the eggs.
    others = {
        f"closing_{outcome.quantity}": f"After the last season's fishing, in {decision.closing_season}, the risk is",
        "egg_ratio_equilibrium": "Against an unfished stock at mean recruitment the risk is",
    }
    for quantity, words in others.items():
        if outcome.verdict() != "above" and outcome.risk(zone, quantity) and outcome.verdict(zone, quantity) == "above":
            said.append(f"{words} {outcome.chance(zone, quantity)}, which is above it.")
    worth = f", and mean net value is {outcome.net_value}" if outcome.net_value else ""
    said.append(f"Mean commercial catch is {number(value['catch'])} t a season{worth}.")
    if value["probability_shortfall"] >= 0.01:
        said.append(
            f"The chance that a quota cannot be taken in full is {with_error(value['probability_shortfall'], value['mcse'])}, "
            f"and the mean shortfall is {number(value['shortfall'])} t a season."
        )
    return " ".join(said)
