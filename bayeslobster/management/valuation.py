"""What a plan's landings are worth, and what they cost to take."""

import calendar
from collections.abc import Mapping
from itertools import compress

import numpy as np

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import every_zone
from bayeslobster._util.wording import amount
from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.economics import Economics
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.fishery.regulations import RegulationSchedule
from bayeslobster.management.status_quo import fished_weights
from bayeslobster.population.stock import Amounts, CompiledStrategy, Stock
from bayeslobster.spec.document import Document
from bayeslobster.spec.management import EconomicsSection
from bayeslobster.tables.economics import COSTS, on_grid
from bayeslobster.tables.reader import Data

_KEYS = ("management", "economics")


class Valuation:
    """An `economics` section and its tables, checked against a stock."""

    def __init__(
        self,
        section: EconomicsSection,
        tables: Mapping[str, Data],
        stock: Stock,
        document: Document,
    ) -> None:
        self.section = section
        self.zones = stock.zones
        self.origin = tables["prices"].origin
        self.conditioning_series = stock.conditioning_series
        self.grades = sorted(section.grades, key=section.grades.__getitem__) or [""]
        if len(set(section.grades.values())) < len(section.grades):
            raise InputError(
                f"{document.place(*_KEYS, 'grades')}: two grades begin at one length. Mend or "
                "merge them."
            )
        if section.grades and not stock.has_sizes:
            raise InputError(
                f"{document.place(*_KEYS, 'grades')}: this model has no sizes. Give one price for "
                "all."
            )
        price = on_grid(tables["prices"], "price", self.zones, self.grades)
        sd = on_grid(tables["prices"], "sd", self.zones, self.grades)
        self.unpriced = np.isnan(price)
        vessels = np.zeros((len(self.zones), 12))
        cost = np.zeros((len(self.zones), 12))
        if costs := tables.get("costs"):
            if "zone" not in costs.frame and len(self.zones) > 1:
                raise InputError(
                    f'{costs.origin}: no column "zone". Add one, to say where the vessels fish.'
                )
            vessels = on_grid(costs, "vessels", self.zones)[..., 0]
            parts = [on_grid(costs, column, self.zones)[..., 0] for column in COSTS]
            Problems(
                f"{costs.origin}: no row gives the costs of zone {zone}. Add one for each month in "
                "which it is fished."
                for zone, absent in zip(self.zones, np.isnan(vessels).all(axis=1), strict=True)
                if absent
            ).check()
            cost = np.sum(parts, axis=0)
        lengths = np.array([section.grades.get(grade, 0.0) for grade in self.grades])
        price, sd, vessels, cost = map(np.nan_to_num, (price, sd, vessels, cost))
        self.economics = Economics(lengths, price, sd, vessels, cost, section.crew_share)
        span = (section.cost_season, section.cost_season) if section.cost_season else None
        self.cost_weights = fished_weights(stock, span, document.place(*_KEYS, "cost_season"))

        def by_zone(key: str, *, total: bool = False) -> Floats:
            given = getattr(section, key) or dict.fromkeys(self.zones, 0)
            location = document.place(*_KEYS, key)
            if total and len(given) < len(self.zones):
                raise InputError(
                    f"{location}: give these for each zone, as `{{{self.zones[0]}: 100, ...}}`."
                )
            return np.array(every_zone(given, self.zones, location))

        if section.cost_per_pot_lift and stock.catch_conditioned and not section.pot_lifts:
            raise InputError(
                f"{document.place(*_KEYS)}: the fit has no effort. Give the `pot_lifts` of the "
                "cost season."
            )
        if section.pot_lifts:
            lifts = by_zone("pot_lifts", total=True)
        else:
            lifts = np.einsum("tsz,tz->z", stock.conditioning_series, self.cost_weights)
        tabled_cost = self.economics.operating_cost.sum(axis=1)
        self.running = tabled_cost + by_zone("cost_per_pot_lift") * lifts
        self.standing = by_zone("cost_per_vessel") * by_zone("vessels", total=True)

    def check_prices(self, plan: CompiledStrategy) -> None:
        """Every month in which the plan lands anything must have a price."""
        if not self.unpriced.any():
            return
        regulation_schedule = plan.regulation_schedule
        problems = Problems()
        effort = np.einsum(
            "tsze,fez,tfz->tsz",
            plan.effort,
            self.conditioning_series,
            plan.status_quo_weights,
            optimize=True,
        )
        fished_steps = (plan.catch[..., COMMERCIAL] > 0) | (effort > 0)
        is_open = regulation_schedule.open_by_day[..., COMMERCIAL] > 0
        fished_days = fished_steps[:, regulation_schedule.calendar.step_of_day] & is_open
        month_of_day = regulation_schedule.calendar.month_of_day
        for z, zone in enumerate(self.zones):
            for month in np.unique(month_of_day[fished_days[..., z].any(axis=0)]):
                missing = list(compress(self.grades, self.unpriced[z, month]))
                if not missing:
                    continue
                which = ""
                if len(missing) < len(self.grades):
                    which = f" of grade {', '.join(missing)}"
                problems.append(
                    f"{self.origin}: no row gives the price{which} in "
                    f"{calendar.month_name[month + 1]}, when zone {zone} is fished. Add one, "
                    "or close those days in `regulations`."
                )
        problems.check()

    def value_per_animal(self, regulation_schedule: RegulationSchedule) -> dict[str, Floats]:
        """The mean and sd of what an animal that is landed fetches, for a plan's `worth`."""
        economics = self.economics
        prices = {"value": self.economics.price, "value_sd": self.economics.price_sd}
        return {
            name: regulation_schedule.landed_by_month(
                economics.by_length(per_kg, regulation_schedule.classes)
            )
            for name, per_kg in prices.items()
        }

    def tonnes_by_grade(self, regulation_schedule: RegulationSchedule) -> dict[str, Floats]:
        """Likewise, to weigh each grade in place of pricing it."""
        tonnes_per_kg = (
            np.eye(len(self.grades))[:, None, None] * np.ones(self.economics.price.shape) / 1000
        )
        by_grade = {}
        for grade, per_kg in zip(self.grades, tonnes_per_kg, strict=True):
            per_animal = self.economics.by_length(per_kg, regulation_schedule.classes)
            by_grade[f"grade {grade}"] = regulation_schedule.landed_by_month(per_animal)
        return by_grade

    def at_cost_season(self, past: Amounts) -> dict[str, Floats]:
        """[sample, 1, zone] the catch that the prices were paid for, and the costs' effort."""
        return {
            name: np.einsum("ntz,tz->nz", past[name], self.cost_weights)[:, None]
            for name in ("catch", "effort")
        }

    def accounts(
        self, amounts: Amounts, cost_season: Mapping[str, Floats], shocks: Floats | None
    ) -> Amounts:
        """Landed value, operating cost and net value, over [sample, season, zone].

            variance = log(1 + (value_sd / value) ** 2) + log(1 + price_cv ** 2)
            landed = value x exp(sqrt(variance) x shock - variance / 2) x supply ** -flexibility
            cost = running cost x effort / the cost season's effort + standing cost

        Supply is the whole catch over the cost season's. One standard normal shock for each
        [sample, season] moves all of a season's prices, and keeps their means. With no `shocks`,
        prices are at their means.
        """
        section = self.section
        landed = amounts["value"]
        if shocks is not None:
            tabled_cv = amounts["value_sd"] / np.maximum(landed, 1e-300)
            variance = np.log1p(tabled_cv**2) + np.log1p(section.price_cv**2)
            landed = landed * np.exp(np.sqrt(variance) * shocks[..., None] - variance / 2)
        if section.price_flexibility:
            catch = amounts["catch"].sum(axis=-1, keepdims=True)
            supply = catch / cost_season["catch"].sum(axis=-1, keepdims=True)
            landed = landed * np.maximum(supply, 1e-12) ** -section.price_flexibility
        cost = self.running * amounts["effort"] / cost_season["effort"] + self.standing
        return {
            "landed_value": landed,
            "operating_cost": cost,
            "net_value": self.economics.net_value(landed, cost),
        }

    def present_value(self, net_value: Floats) -> Floats:
        """[sample, zone] from [sample, season, zone], as at the first season.

        present value = sum over t of net value(t) x (1 + discount rate) ** -t, from t = 0
        """
        years = np.arange(float(net_value.shape[1]))
        discount = (1 + self.section.discount_rate) ** -years
        return np.einsum("ntz,t->nz", net_value, discount)

    def describe(self) -> str:
        section = self.section
        when = self.section.cost_season or "the last season fished"
        sentences = [
            "Net value is the commercial landings' price, less a crew share of "
            f"{section.crew_share:.0%} and costs."
        ]
        if self.running.any():
            sentences.append(
                f"Running costs are {amount(self.running.sum(), section.currency)} a season at the "
                f"effort of {when}, and change in proportion to effort."
            )
        else:
            sentences.append("No running costs are given.")
        if self.standing.any():
            sentences.append(
                f"The vessels cost {amount(self.standing.sum(), section.currency)} a season, "
                "however much they fish."
            )
        if section.price_flexibility:
            sentences.append(
                f"Prices fall {section.price_flexibility:g}% for each 1% that the whole catch is "
                f"above that of {when}."
            )
        else:
            sentences.append("Prices do not respond to supply.")
        sentences.append(
            f"Present values are discounted at {100 * section.discount_rate:g}% a year."
        )
        return " ".join([*sentences, section.note]).strip()
