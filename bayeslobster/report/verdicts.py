"""Whether each strategy is acceptable, by the risk rule and by other views of the same risk."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.schema import ANY, WHOLE_STOCK
from bayeslobster.management.projection import Projection, projection_details, setup_of
from bayeslobster.management.risk import USUALLY, AppliedRiskRule
from bayeslobster.management.summaries import MEAN
from bayeslobster.spec.management import Scenario

WITHIN = "within"
ABOVE = "above"
TOO_CLOSE = "too close to call against"


def _against(egg_ratio: str, scenario: Scenario) -> str:
    """What the eggs are divided by, in one form of the egg ratio."""
    shared = "settlement" if scenario.changes_settlement else "recruitment"
    recruitment = {
        "egg_ratio": f"with the same {shared}",
        "egg_ratio_equilibrium": "at mean recruitment",
        "egg_ratio_usual_recruitment": "with usual recruitment",
    }
    return f"against an unfished stock {recruitment[egg_ratio]}"


@dataclass(frozen=True)
class Risk:
    probability: float
    mcse: float

    def __str__(self) -> str:
        return wording.with_error(self.probability, self.mcse)

    def against(self, acceptable: float) -> str:
        if abs(self.probability - acceptable) < 2 * self.mcse:
            return TOO_CLOSE
        return WITHIN if self.probability <= acceptable else ABOVE


@dataclass(frozen=True)
class StrategySummary:
    """One strategy, judged by the risk rule."""

    projection: Projection
    strategy: str

    @property
    def risk_rule(self) -> AppliedRiskRule:
        return setup_of(self.projection).risk_rule

    @cached_property
    def risks(self) -> pd.DataFrame:
        return self.projection.risk[self.projection.risk["strategy"] == self.strategy]

    def risk_if(self, *, zone: str = "", quantity: str = "", seasons: str = "") -> Risk | None:
        """The rule's own risk, but for what is given. It is None if there is no such level."""
        risk_rule = self.risk_rule
        row = risk_rule.row(
            self.risks, zone or risk_rule.zone, quantity or risk_rule.quantity, seasons
        )
        return Risk(row[risk_rule.column], row["mcse"]) if row else None

    @cached_property
    def risk(self) -> Risk:
        return Risk(self.value["risk"], self.value["risk_mcse"])

    @cached_property
    def zone_risks(self) -> dict[str, Risk]:
        """Of the zones that have a level, if there are several zones."""
        zones = setup_of(self.projection).stock.zones
        risks = {zone: self.risk_if(zone=zone) for zone in zones if len(zones) > 1}
        return {zone: risk for zone, risk in risks.items() if risk}

    @cached_property
    def longer_risk(self) -> tuple[int, Risk] | None:
        """The seasons of the longer horizon, and the risk over them."""
        for row in self._longer.itertuples():
            return row.seasons, Risk(row.risk, row.mcse)
        return None

    @property
    def _longer(self) -> pd.DataFrame:
        table = projection_details(self.projection).longer_horizon
        return table[table["strategy"] == self.strategy]

    @cached_property
    def other_views(self) -> dict[str, Risk]:
        """A verdict must not hide one zone, one season, poor recruitment or a short horizon."""
        setup = setup_of(self.projection)
        views: dict[str, Risk | None] = {}
        if len(setup.stock.zones) > 1 and self.risk_rule.zone == ANY:
            views["for the whole stock"] = self.risk_if(zone=WHOLE_STOCK)
        elif self.zone_risks:
            every_zone = len(self.zone_risks) == len(setup.stock.zones)
            view = (
                "for at least one zone" if every_zone else "for at least one zone that has a level"
            )
            views[view] = self.risk_if(zone=ANY)
        if self.risk_rule.seasons != "throughout":
            views["for at least one season"] = self.risk_if(seasons="throughout")
        for quantity in setup.references.quantities[self.risk_rule.reference]:
            if quantity != self.risk_rule.quantity:
                view = _against(quantity, setup.management.settlement)
                views[view] = self.risk_if(quantity=quantity)
        if self.longer_risk:
            views[f"over {self.longer_risk[0]} seasons"] = self.longer_risk[1]
        return {view: risk for view, risk in views.items() if risk}

    @property
    def verdict(self) -> str:
        """By the risk rule alone."""
        standing = self.risk.against(self.risk_rule.acceptable)
        if standing != TOO_CLOSE:
            return "Yes" if standing == WITHIN else "No"
        is_solved = self.strategy in projection_details(self.projection).solved
        return "At the limit" if is_solved else "Too close to call"

    @property
    def reservations(self) -> list[str]:
        """Each way in which a strategy that the rule does not reject still fails."""
        if self.verdict == "No":
            return []
        exceeded = []
        too_close = []
        for view, risk in self.other_views.items():
            standing = risk.against(self.risk_rule.acceptable)
            if standing == ABOVE:
                exceeded.append(f"exceeded {view} ({wording.percent(risk.probability)})")
            elif standing == TOO_CLOSE and self.verdict == "Yes":
                too_close.append(f"too close to call {view}")
        reservations = exceeded + too_close
        uncaught_later = self._longer[self._longer["probability_shortfall"] > USUALLY]
        if self.value["probability_shortfall"] > USUALLY:
            reservations.append("its quota usually cannot be caught")
        elif len(uncaught_later):
            seasons = uncaught_later["seasons"].item()
            reservations.append(f"its quota usually cannot be caught for {seasons} seasons")
        return reservations

    @cached_property
    def value(self) -> dict[str, Any]:
        """Its row of the comparison, with the whole stock's values in a mean season."""
        table = self.projection.value
        mean_season = (
            (table["strategy"] == self.strategy)
            & (table["zone"] == WHOLE_STOCK)
            & (table["season"] == MEAN)
        )
        compared = (
            self.projection.comparison.set_index("strategy")
            .loc[self.strategy]
            .rename({"mcse": "risk_mcse"})
        )
        return dict(compared) | dict(table[mean_season].iloc[0])

    def money(self, name: str) -> str:
        economics = setup_of(self.projection).management.economics
        if economics is None:
            return ""
        interval = (self.value[name], self.value[f"{name}_q05"], self.value[f"{name}_q95"])
        return wording.money(*interval, economics.currency)

    @property
    def is_status_quo(self) -> bool:
        return not any(self.value[key] for key in ("gain", "gain_q05", "gain_q95"))


def summaries(projection: Projection) -> list[StrategySummary]:
    return [StrategySummary(projection, name) for name in projection_details(projection).strategies]
