"""What each strategy risks and yields, in sentences."""

from bayeslobster._util import wording
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster._util.wording import number, with_error
from bayeslobster.management.optimum import ALTERNATIVE, BEST, Optimum, search_of
from bayeslobster.management.projection import Projection, projection_details, setup_of
from bayeslobster.report.verdicts import TOO_CLOSE, StrategySummary

_PULSING = 0.3


def question(summary: StrategySummary) -> str:
    asked = setup_of(summary.projection).question
    said = [asked, _zone_levels(summary), _under_scenario(summary), _first_season(summary)]
    return " ".join([*filter(None, said), "Each ± is a Monte Carlo standard error."])


def _under_scenario(summary: StrategySummary) -> str:
    decision = setup_of(summary.projection)
    said = []
    if summary.criterion.quantity in decision.stock.scenario_ratios.values():
        said.append(
            "That ratio keeps the scenario's settlement out of the unfished stock, so that a loss "
            "lowers it."
        )
    if decision.management.settlement.steepness and summary.criterion.quantity not in (
        "eggs",
        "egg_ratio_equilibrium",
    ):
        said.append(
            "The unfished stock breeds on the same curve, so the ratio can fall while egg "
            "production is steady."
        )
    return " ".join(said)


def _first_season(summary: StrategySummary) -> str:
    """Where the first season is left out of the risk, the chance that the stock is already below
    the level then.
    """
    decision = setup_of(summary.projection)
    criterion = summary.criterion
    of_rule = summary.risks.set_index(["reference", "quantity", "zone", "season"])[
        "probability_below"
    ].to_dict()
    below = of_rule[criterion.reference, criterion.quantity, criterion.zone, decision.seasons[0]]
    if not criterion.first_counted or below < 0.01:
        return ""
    return (
        f"The {decision.stock.words[decision.stock.amount]} of {decision.seasons[0]} is counted "
        "before any strategy acts, so it is left out. The chance that it is already below the "
        f"level is {wording.percent(below)}."
    )


def _zone_levels(summary: StrategySummary) -> str:
    """What "at least one zone" covers, unless every zone has the whole stock's level."""
    decision = setup_of(summary.projection)
    levels = decision.references.levels.get(summary.criterion.reference, {})
    zones = decision.stock.zones
    if not summary.zone_risks or {levels.get(zone) for zone in zones} == {levels.get(WHOLE_STOCK)}:
        return ""
    each = [
        f"{zone} {levels[zone]:g}" if zone in levels else f"{zone} none, so it is not judged"
        for zone in zones
    ]
    return f"The zones' levels are: {'; '.join(each)}."


def answer(summary: StrategySummary) -> str:
    value = summary.value
    acceptable = summary.criterion.acceptable
    verdict = summary.risk.against(acceptable)
    solved = projection_details(summary.projection).solved.get(summary.strategy)
    against = "at" if solved and verdict == TOO_CLOSE else verdict
    said = [
        *filter(None, [solved]),
        f'Under "{summary.strategy}" the risk is {summary.risk}, {against} the acceptable risk.',
    ]
    for words, risk in summary.other_views.items():
        if risk.against(acceptable) != verdict:
            said.append(
                f"{wording.capital(words)} it is {risk}, {risk.against(acceptable)} the acceptable "
                "risk."
            )
    worth = f", and mean net value is {net}" if (net := summary.money("net_value")) else ""
    said.append(
        f"Mean commercial catch is {number(value['catch'])} t a season, for "
        f"{value['effort_multiplier']:.2f} times status quo's effort{worth}."
    )
    if value["probability_shortfall"] >= 0.01:
        said.append(
            "The chance that a quota cannot be taken in full is "
            f"{with_error(value['probability_shortfall'], value['mcse'])}, and the mean shortfall "
            f"is {number(value['shortfall'])} t a season."
        )
    return " ".join(said)


def search(optimum: Optimum) -> list[str]:
    projection = optimum.projection
    section = setup_of(optimum.projection).management.optimise
    assert section
    best = StrategySummary(projection, BEST)
    limits = wording.listed(search_of(optimum).binding)
    final = section.final_state
    if search_of(optimum).feasible:
        said = [
            f'"{BEST}" has the greatest expected net present value that was found: '
            f"{best.money('net_present_value')}. "
            f"Its gain over status quo is {best.money('gain')}, and the chance that it is the "
            "better is "
            f"{with_error(best.value['probability_better'], best.value['probability_better_mcse'])}"
            ". "
            + (
                f"It is held back by {limits}."
                if limits
                else "Neither the risk rule nor the final state holds it back."
            )
        ]
    else:
        said = [
            f'NO STRATEGY WAS FOUND THAT MEETS THE CONDITIONS. "{BEST}" comes nearest, and fails '
            f"on {limits}."
        ]
    if best.value["catch_variability"] > _PULSING:
        said.append(
            f"Its catch changes by {best.value['catch_variability']:.0%} between seasons, which no "
            "price or cost here penalises. To steady it, give the free controls a `max_change`, "
            "or prices a `price_flexibility`."
        )
    if section.alternatives:
        count = sum(name.startswith(ALTERNATIVE) for name in search_of(optimum).limits)
        found = f"{'At least ' * (count == section.alternatives)}{count or 'No'}"
        said.append(
            f"{found} other strateg{'y' if count == 1 else 'ies'} of another kind came within "
            f"{100 * section.within:g}% of its value."
        )
    return [
        *said,
        (
            f"Each strategy must leave, in every zone, {final.share:.0%} of the mean stock of "
            f"{final.of.replace('last', 'the last')}, and its quotas must be ones that can be "
            f"caught. The search used {search_of(optimum).searched:,} draws, and every figure is "
            f"from {projection.draws.sizes['sample']:,} others. management.yaml holds the "
            "strategies."
        ),
    ]


def long_run(projection: Projection) -> list[str]:
    optima = projection.tables["optima"]
    economics = setup_of(projection).management.economics
    said = []
    for name, what in (("msy", "yield"), ("mey", "net value")):
        if name not in optima:
            continue
        if (rising := optima[f"{name}_unreached"].mean()) > 0.05:
            said.append(
                f"In {wording.percent(rising)} of draws, {what} still rises at the heaviest "
                f"fishing tried, so there is no sound {name.upper()} harvest rate."
            )
            continue
        most = wording.interval(optima[name], unit=" t")
        if economics and name == "mey":
            most = wording.money(*optima[name].quantile([0.5, 0.05, 0.95]), economics.currency)  # type: ignore[call-arg]
        rate = wording.interval(optima[f"{name}_harvest_rate"], wording.ratio)
        said.append(
            f"Lasting {what} is greatest ({name.upper()}) at a harvest rate of {rate}, where it is "
            f"{most} a season."
        )
    if steepness := setup_of(projection).management.settlement.steepness:
        said.append(
            f"These rates follow from the steepness of {steepness:g}, which is assumed and not "
            "estimated. With a lower one they would be lower, so they are no guide to what is "
            "safe unless it is right."
        )
        if any(
            operating_model.forecast.cautions
            for operating_model, _ in projection_details(projection).ensemble.members
        ):
            said.append(
                "The draws whose recruits are in proportion to eggs have no equilibrium, and are "
                "left out."
            )
    elif setup_of(projection).stock.has_sizes:
        said.append(
            "Here recruitment does not fall with egg production, so these rates ignore that "
            "danger, and are no guide to what is safe."
        )
    return said
