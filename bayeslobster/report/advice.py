"""What each strategy risks and yields, in sentences and as the decision table."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bayeslobster import wording
from bayeslobster.management.optimum import ALTERNATIVE, BEST, Optimum
from bayeslobster.management.projection import Projection
from bayeslobster.management.risk import Criterion
from bayeslobster.management.summaries import MEAN
from bayeslobster.schema import ANY, WHOLE_STOCK
from bayeslobster.wording import number, with_error

_PULSING = 0.3

type View = tuple[str, str, str]  # a zone, a quantity and seasons, as in the risk rule


@dataclass(frozen=True)
class Outcome:
    """One strategy, judged by the risk rule."""

    projection: Projection
    strategy: str

    @property
    def criterion(self) -> Criterion:
        return self.projection._decision.criterion

    @cached_property
    def risks(self) -> pd.DataFrame:
        return self.projection.risk[self.projection.risk["strategy"] == self.strategy]

    def risk(self, zone: str = "", quantity: str = "", seasons: str = "") -> dict[str, Any]:
        """A row of the risk table: the rule's own, but for what is given. It is empty if there is no such level."""
        return self.criterion.row(self.risks, zone or self.criterion.zone, quantity or self.criterion.quantity, seasons)

    def chance(self, *view: str) -> str:
        row = self.risk(*view)
        return with_error(row["probability_below"], row["mcse"]) if row else ""

    def verdict(self, *view: str) -> str:
        row, acceptable = self.risk(*view), self.criterion.acceptable
        if abs(row["probability_below"] - acceptable) < 2 * row["mcse"]:
            return "too close to call against"
        return "within" if row["probability_below"] <= acceptable else "above"

    @property
    def other_views(self) -> dict[str, View]:
        """A verdict must not hide one zone, the last season's fishing, or poor recruitment."""
        decision, criterion, views = self.projection._decision, self.criterion, dict[str, View]()
        if criterion.zone != ANY and len(decision.stock.zones) > 1:
            judged = len(decision.levels.get(criterion.reference, ())) in (0, len(decision.stock.zones) + 1)
            views["for at least one zone" + ("" if judged else " that has a level")] = ANY, "", ""
        views[f"in {decision.closing_season}, after the last season's fishing,"] = "", "", "closing"
        views["against an unfished stock at mean recruitment"] = "", "egg_ratio_equilibrium", ""
        return {words: view for words, view in views.items() if self.risk(*view)}

    @cached_property
    def value(self) -> dict[str, Any]:
        """Its row of the comparison, and that of the value table for a mean season of the whole stock."""
        table, compared = self.projection.value, self.projection.comparison.set_index("strategy")
        own = (table["strategy"] == self.strategy) & (table["zone"] == WHOLE_STOCK) & (table["season"] == MEAN)
        return dict(compared.loc[self.strategy]) | dict(table[own].iloc[0])

    def money(self, name: str) -> str:
        if (economics := self.projection._decision.management.economics) is None:
            return ""
        return wording.money(self.value[name], self.value[f"{name}_q05"], self.value[f"{name}_q95"], economics.currency)

    @property
    def is_status_quo(self) -> bool:
        return not any(self.value[key] for key in ("gain", "gain_q05", "gain_q95"))


def outcomes(projection: Projection) -> list[Outcome]:
    return [Outcome(projection, name) for name in projection._strategies]


def question(outcome: Outcome) -> str:
    asked = outcome.projection._decision.question
    return f"{asked} {_zone_levels(outcome)}{_incurred(outcome)}Each ± is a Monte Carlo standard error."


def _incurred(outcome: Outcome) -> str:
    """The part of the risk that no strategy can change."""
    decision, criterion, table = outcome.projection._decision, outcome.criterion, outcome.risks
    own = (table["reference"] == criterion.reference) & (table["quantity"] == criterion.quantity)
    first = table[own & (table["zone"] == criterion.zone) & (table["season"] == decision.seasons[0])].iloc[0]
    if decision.stock.spawning_step > 0 or first["probability_below"] < 0.01 or criterion.seasons == "closing":
        return ""
    return (
        f"A risk of {wording.percent(first['probability_below'])} is already incurred, whatever the strategy, because "
        f"the {decision.stock.words[decision.stock.amount]} of {decision.seasons[0]} is counted before its fishing. "
    )


def _zone_levels(outcome: Outcome) -> str:
    """What "at least one zone" covers, unless every zone has the whole stock's level."""
    decision = outcome.projection._decision
    levels, zones = decision.levels.get(outcome.criterion.reference, {}), decision.stock.zones
    if not outcome.risk(ANY) or {levels.get(zone) for zone in zones} == {levels.get(WHOLE_STOCK)}:
        return ""
    each = [f"{zone} {levels[zone]:g}" if zone in levels else f"{zone} none, so it is not judged" for zone in zones]
    return f"The zones' levels are: {'; '.join(each)}. "


def answer(outcome: Outcome) -> str:
    value, verdict, solved = outcome.value, outcome.verdict(), outcome.projection._solved.get(outcome.strategy)
    at = "at" if solved and verdict.startswith("too close") else verdict
    said = [
        *filter(None, [solved]),
        f'Under "{outcome.strategy}" the risk is {outcome.chance()}, {at} the acceptable risk.',
    ]
    for words, view in outcome.other_views.items():
        if (own := outcome.verdict(*view)) != verdict:
            said.append(f"{wording.capital(words)} it is {outcome.chance(*view)}, {own} the acceptable risk.")
    worth = f", and mean net value is {net}" if (net := outcome.money("net_value")) else ""
    said.append(f"Mean commercial catch is {number(value['catch'])} t a season{worth}.")
    if value["probability_shortfall"] >= 0.01:
        said.append(
            "The chance that a quota cannot be taken in full is "
            f"{with_error(value['probability_shortfall'], value['mcse'])}, and the mean shortfall is "
            f"{number(value['shortfall'])} t a season."
        )
    return " ".join(said)


def search(optimum: Optimum) -> list[str]:
    projection, section = optimum.projection, optimum.projection._decision.management.optimise
    assert section
    best, limits, final = Outcome(projection, BEST), wording.listed(optimum._binding), section.final_state
    if optimum._feasible:
        said = [
            f'"{BEST}" has the greatest expected net present value that was found: {best.money("net_present_value")}. '
            f"Its gain over status quo is {best.money('gain')}, and the chance that it is the better is "
            f"{with_error(best.value['probability_better'], best.value['probability_better_mcse'])}. "
            + (
                f"It is held back by {limits}."
                if limits
                else "Neither the risk rule nor the final state holds it back."
            )
        ]
    else:
        said = [f'NO STRATEGY WAS FOUND THAT MEETS THE CONDITIONS. "{BEST}" comes nearest, and fails on {limits}.']
    if best.value["catch_variability"] > _PULSING:
        said.append(
            f"Its catch changes by {best.value['catch_variability']:.0%} between seasons, which no price or cost here "
            "penalises. To steady it, give the free controls a `max_change`, or prices a `price_flexibility`."
        )
    if section.alternatives:
        count = sum(name.startswith(ALTERNATIVE) for name in optimum._limits)
        found = f"{'At least ' * (count == section.alternatives)}{count or 'No'}"
        said.append(
            f"{found} other strateg{'y' if count == 1 else 'ies'} of another kind came within "
            f"{100 * section.within:g}% of its value."
        )
    return [
        *said,
        f"Each strategy must leave, in every zone, {final.share:.0%} of the mean stock of "
        f"{final.of.replace('last', 'the last')}, and meet its risk in {projection._decision.closing_season} too. The "
        f"search used {optimum._searched:,} draws, and every figure is from {projection.draws.sizes['sample']:,} "
        "others. management.yaml holds the strategies.",
    ]


def decision_row(outcome: Outcome) -> dict[str, str]:
    projection, value = outcome.projection, outcome.value
    decision, ratio = projection._decision, next(iter(projection._decision.stock.ratios))
    closing = projection.draws[f"closing_{ratio}"].sel(strategy=outcome.strategy, zone=WHOLE_STOCK).to_numpy()
    verdict = {"within": "Yes", "above": "No"}.get(
        outcome.verdict(), "At the limit" if outcome.strategy in projection._solved else "Too close to call"
    )
    others = {words.rstrip(","): outcome.verdict(*view) for words, view in outcome.other_views.items()}
    failed = [f"exceeded {words}" for words, own in others.items() if own == "above"]
    if verdict == "Yes":
        failed += [f"too close to call {words}" for words, own in others.items() if own.startswith("too close")]
    if failed and verdict != "No":
        verdict += f", but {' and '.join(failed)}"
    short = with_error(value["probability_shortfall"], value["mcse"])
    row = {
        "Risk acceptable?": verdict if projection._fit.converged else "Not converged",
        "Risk, whole stock": outcome.chance(WHOLE_STOCK),
        "Risk, at least one zone": outcome.chance(ANY)
        if len(decision.stock.zones) > 1 or outcome.criterion.zone == ANY
        else "",
        f"Risk at the end, in {decision.closing_season}": outcome.chance("", "", "closing"),
        f"{wording.capital(decision.stock.words[ratio])} in {decision.closing_season} (90% interval)": wording.interval(
            closing, wording.ratio
        ),
        "Mean catch a season": f"{number(value['catch'])} t",
        "Chance of a shortfall": short if projection.value["probability_shortfall"].any() else "",
        "Mean net value a season (90% interval)": outcome.money("net_value"),
    }
    return {"Strategy": outcome.strategy} | {title: text for title, text in row.items() if text}


def gain_row(outcome: Outcome) -> dict[str, str]:
    value, economics = outcome.value, outcome.projection._decision.management.economics
    row, same = {"Strategy": outcome.strategy}, "the same" * outcome.is_status_quo
    gain = wording.with_interval(value["gain"], value["gain_q05"], value["gain_q95"], unit=" t a season")
    if number(value["gain_q05"]) == number(value["gain_q95"]):  # as between two quotas that are nearly always taken
        gain = f"{number(value['gain'])} t a season"
    if economics:
        gain, row["Net present value (90% interval)"] = outcome.money("gain"), outcome.money("net_present_value")
        row["Its mean in the worst tenth of futures"] = wording.amount(value["downside"], economics.currency)
    return row | {
        "Gain over status quo (90% interval)": same or gain,
        "Chance of beating status quo": same
        or with_error(value["probability_better"], value["probability_better_mcse"]),
        "Mean change in catch between seasons": f"{value['catch_variability']:.0%}" if value["catch"] else "no catch",
    }


def long_run(projection: Projection) -> list[str]:
    optima, economics, said = projection.tables["optima"], projection._decision.management.economics, []
    for name, what in (("msy", "yield"), ("mey", "net value")):
        if name not in optima:
            continue
        if (rising := optima[f"{name}_unreached"].mean()) > 0.05:
            said.append(
                f"In {wording.percent(rising)} of draws, {what} still rises at the heaviest fishing tried, so there "
                f"is no sound {name.upper()} harvest rate."
            )
            continue
        most = wording.interval(optima[name], unit=" t")
        if economics and name == "mey":
            most = wording.money(*optima[name].quantile([0.5, 0.05, 0.95]), economics.currency)  # type: ignore[call-arg]
        rate = wording.interval(optima[f"{name}_harvest_rate"], wording.ratio)
        said.append(
            f"Lasting {what} is greatest ({name.upper()}) at a harvest rate of {rate}, where it is {most} a season."
        )
    if projection._decision.stock.has_sizes and not projection._decision.management.settlement.steepness:
        said.append(
            "Here recruitment does not fall with egg production, so these rates ignore that danger, and are no guide "
            "to what is safe."
        )
    return said
