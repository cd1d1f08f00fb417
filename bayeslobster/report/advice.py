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
    sentences = [asked, _zone_levels(summary), _under_scenario(summary), _first_season(summary)]
    return " ".join([*filter(None, sentences), "Each ± is a Monte Carlo standard error."])


def _under_scenario(summary: StrategySummary) -> str:
    setup = setup_of(summary.projection)
    sentences = []
    if summary.risk_rule.quantity in setup.stock.scenario_ratios.values():
        sentences.append(
            "That ratio keeps the scenario's settlement out of the unfished stock, so that a loss "
            "lowers it."
        )
    has_fixed_baseline = summary.risk_rule.quantity not in (
        "egg_ratio",
        *setup.stock.scenario_ratios.values(),
    )
    if setup.management.settlement.steepness and not has_fixed_baseline:
        sentences.append(
            "The unfished stock breeds on the same curve, so the ratio can fall while egg "
            "production is steady."
        )
    return " ".join(sentences)


def _first_season(summary: StrategySummary) -> str:
    """The chance of being below the level in the first season, if the risk leaves that out."""
    setup = setup_of(summary.projection)
    risk_rule = summary.risk_rule
    risks = summary.risks.set_index(["reference", "quantity", "zone", "season"])
    key = (risk_rule.reference, risk_rule.quantity, risk_rule.zone, setup.seasons[0])
    below = risks[risk_rule.column].to_dict()[key]
    if not risk_rule.first_counted or below < 0.01:
        return ""
    amount = setup.stock.word(setup.references.measures(risk_rule.reference))
    return (
        f"The {amount} of {setup.seasons[0]} is counted "
        "before any strategy acts, so it is left out. The chance that it is already "
        f"{risk_rule.side} the level is {wording.percent(below)}."
    )


def _zone_levels(summary: StrategySummary) -> str:
    """What "at least one zone" covers, unless every zone has the whole stock's level."""
    setup = setup_of(summary.projection)
    levels = setup.references.levels.get(summary.risk_rule.reference, {})
    zones = setup.stock.zones
    if not summary.zone_risks or {levels.get(zone) for zone in zones} == {levels.get(WHOLE_STOCK)}:
        return ""
    by_zone = [
        f"{zone} {levels[zone]:g}" if zone in levels else f"{zone} none, so it is not judged"
        for zone in zones
    ]
    return f"The zones' levels are: {'; '.join(by_zone)}."


def answer(summary: StrategySummary) -> str:
    value = summary.value
    acceptable = summary.risk_rule.acceptable
    verdict = summary.risk.against(acceptable)
    solved = projection_details(summary.projection).solved.get(summary.strategy)
    against = "at" if solved and verdict == TOO_CLOSE else verdict
    sentences = [
        f'Under "{summary.strategy}" the risk is {summary.risk}, {against} the acceptable risk.'
    ]
    if solved:
        sentences.insert(0, solved)
    for words, risk in summary.other_views.items():
        if risk.against(acceptable) != verdict:
            sentences.append(
                f"{wording.capital(words)} it is {risk}, {risk.against(acceptable)} the acceptable "
                "risk."
            )
    net_value = summary.money("net_value")
    value_clause = f", and mean net value is {net_value}" if net_value else ""
    sentences.append(
        f"Mean commercial catch is {number(value['catch'])} t a season, for "
        f"{value['effort_multiplier']:.2f} times status quo's effort{value_clause}."
    )
    if value["probability_shortfall"] >= 0.01:
        sentences.append(
            "The chance that a quota cannot be taken in full is "
            f"{with_error(value['probability_shortfall'], value['mcse'])}, and the mean shortfall "
            f"is {number(value['shortfall'])} t a season."
        )
    return " ".join(sentences)


def search(optimum: Optimum) -> list[str]:
    projection = optimum.projection
    section = setup_of(optimum.projection).management.optimise
    assert section
    best = StrategySummary(projection, BEST)
    limits = wording.listed(search_of(optimum).binding)
    final = section.final_state
    if search_of(optimum).feasible:
        better = with_error(best.value["probability_better"], best.value["probability_better_mcse"])
        held_back = "Neither the risk rule nor the final state holds it back."
        if limits:
            held_back = f"It is held back by {limits}."
        paragraphs = [
            f'"{BEST}" has the greatest expected net present value that was found: '
            f"{best.money('net_present_value')}. Its gain over status quo is {best.money('gain')}, "
            f"and the chance that it is the better is {better}. {held_back}"
        ]
    else:
        paragraphs = [
            f'NO STRATEGY WAS FOUND THAT MEETS THE CONDITIONS. "{BEST}" comes nearest, and fails '
            f"on {limits}."
        ]
    if best.value["catch_variability"] > _PULSING:
        paragraphs.append(
            f"Its catch changes by {best.value['catch_variability']:.0%} between seasons, which no "
            "price or cost here penalises. To steady it, give the free controls a `max_change`, "
            "or prices a `price_flexibility`."
        )
    if section.alternatives:
        count = sum(name.startswith(ALTERNATIVE) for name in search_of(optimum).limits)
        how_many = f"At least {count}" if count == section.alternatives else str(count or "No")
        strategies = "strategy" if count == 1 else "strategies"
        paragraphs.append(
            f"{how_many} other {strategies} of another kind came within "
            f"{100 * section.within:g}% of its value."
        )
    return [
        *paragraphs,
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
    sentences = []
    for name, objective in (("msy", "yield"), ("mey", "net value")):
        if name not in optima:
            continue
        rising = optima[f"{name}_unreached"].mean()
        if rising > 0.05:
            sentences.append(
                f"In {wording.percent(rising)} of draws, {objective} still rises at the heaviest "
                f"fishing tried, so there is no sound {name.upper()} harvest rate."
            )
            continue
        maximum = wording.interval(optima[name], unit=" t")
        if economics and name == "mey":
            maximum = wording.money(*optima[name].quantile([0.5, 0.05, 0.95]), economics.currency)  # type: ignore[call-arg]
        rate = wording.interval(optima[f"{name}_harvest_rate"], wording.ratio)
        sentences.append(
            f"Equilibrium {objective} is greatest ({name.upper()}) at a harvest rate of {rate}, "
            f"where it is {maximum} a season."
        )
    if steepness := setup_of(projection).management.settlement.steepness:
        sentences.append(
            f"These rates follow from the steepness of {steepness:g}, which is assumed and not "
            "estimated. With a lower one they would be lower, so they are no guide to what is "
            "safe unless it is right."
        )
        members = projection_details(projection).ensemble.members
        if any(operating_model.projector.cautions for operating_model, _ in members):
            sentences.append(
                "The draws whose recruits are in proportion to eggs have no equilibrium, and are "
                "left out."
            )
    elif setup_of(projection).stock.has_sizes:
        sentences.append(
            "Here recruitment does not fall with egg production, so these rates ignore that "
            "danger, and are no guide to what is safe."
        )
    return sentences
