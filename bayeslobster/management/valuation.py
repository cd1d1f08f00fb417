"""What a plan's landings are worth, and what they cost to take."""

import calendar
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayeslobster.arrays import Floats
from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.economics import Economics
from bayeslobster.fishery.regulations import COMMERCIAL
from bayeslobster.management.status_quo import fished_weights
from bayeslobster.models.protocol import Plan, Stock
from bayeslobster.spec.document import Document
from bayeslobster.spec.management import EconomicsSection
from bayeslobster.tables.economics import COSTS, on_grid
from bayeslobster.tables.reader import Data

_KEYS = ("management", "economics")


class Valuation:
    def __init__(
        self,
        section: EconomicsSection,
        tables: Mapping[str, Data],
        stock: Stock,
        document: Document,
    ) -> None:
        self.section, self.zones, self.origin = section, stock.zones, tables["prices"].origin
        self.grades = sorted(section.grades, key=section.grades.__getitem__) or [""]
        if len(set(section.grades.values())) < len(section.grades):
            raise InputError(f"{document.place(*_KEYS, 'grades')}: two grades begin at one length. Mend or merge them.")
        price, sd = (on_grid(tables["prices"], column, self.zones, self.grades) for column in ("price", "sd"))
        self.unpriced = np.isnan(price)
        vessels = cost = np.zeros((len(self.zones), 12))
        if costs := tables.get("costs"):
            if "zone" not in costs.frame and len(self.zones) > 1:
                raise InputError(f'{costs.origin}: no column "zone". Add one, to say where the vessels fish.')
            vessels, *parts = (on_grid(costs, column, self.zones)[..., 0] for column in ("vessels", *COSTS))
            Problems(
                f"{costs.origin}: no row gives the costs of zone {zone}. Add one for each month in which it is fished."
                for zone, absent in zip(self.zones, np.isnan(vessels).all(axis=1), strict=True)
                if absent
            ).check()
            cost = np.sum(parts, axis=0)
        lengths = np.array([section.grades.get(grade, 0.0) for grade in self.grades])
        price, sd, vessels, cost = map(np.nan_to_num, (price, sd, vessels, cost))
        self.economics = Economics(lengths, price, sd, vessels, cost, section.crew_share)
        span = (section.cost_season, section.cost_season) if section.cost_season else None
        self.cost_weights = fished_weights(stock, span, document.place(*_KEYS, "cost_season"))

    def check_prices(self, plan: Plan) -> None:
        """Every month in which the plan lands anything must have a price."""
        rulebook, problems = plan.rulebook, Problems()
        fished = (plan.catch[..., COMMERCIAL] > 0) | plan.effort.any(axis=-1)
        days = fished[:, rulebook.calendar.step_of_day] & (rulebook.open_by_day[..., COMMERCIAL] > 0)
        for z, zone in enumerate(self.zones):
            for month in np.unique(rulebook.calendar.month_of_day[days[..., z].any(axis=0)]):
                if missing := [grade for grade, gap in zip(self.grades, self.unpriced[z, month], strict=True) if gap]:
                    which = f" of grade {', '.join(missing)}" if len(missing) < len(self.grades) else ""
                    problems.append(
                        f"{self.origin}: no row gives the price{which} in {calendar.month_name[month + 1]}, when zone "
                        f"{zone} is fished. Add one, or close those days in `regulations`."
                    )
        problems.check()

    def priced(self, plan: Plan) -> Plan:
        """The plan with the worth of each animal."""
        economics, rulebook = self.economics, plan.rulebook
        by_animal = (economics.by_length(per_kg, rulebook.classes) for per_kg in (economics.price, economics.price_sd))
        return replace(plan, worth=np.stack([rulebook.landed_by_month(amount) for amount in by_animal]))

    def accounts(self, course: Mapping[str, Floats], past_effort: Floats, shocks: Floats) -> dict[str, Floats]:
        """Money over [sample, season, zone], given a standard normal price shock for each [sample, season].

        One shock moves all of a season's prices, and keeps their means. Costs are in proportion to effort.
        """
        log_sd = np.sqrt(np.log1p((course["value_sd"] / np.maximum(course["value"], 1e-300)) ** 2))
        landed = course["value"] * np.exp(log_sd * shocks[..., None] - log_sd**2 / 2)
        costed_effort = np.einsum("ntsz,tz->nz", past_effort, self.cost_weights)
        cost = self.economics.operating_cost.sum(axis=1) * course["effort"] / costed_effort[:, None]
        return {"landed_value": landed, "operating_cost": cost, "net_value": self.economics.net_value(landed, cost)}

    def describe(self) -> str:
        section = self.section
        costs = "no running costs, since none are given"
        if section.costs:
            total = f"{section.currency}{self.economics.operating_cost.sum():,.0f}"
            costs = (
                f"bait, fuel and gear. These cost {total} a season at the effort of "
                f"{section.cost_season or 'the last season fished'}, and change in proportion to effort"
            )
        return (
            f"Net value is the commercial landings' price, less a crew share of {section.crew_share:.0%} and {costs}. "
            f"It is not discounted. {section.note}"
        ).strip()
