"""What qualifies each strategy's risk: the horizon, the priors' centres, effort and the levels."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayeslobster._util import wording
from bayeslobster._util.results import Check
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster.inference.fit import assessment_of
from bayeslobster.management.projection import Projection, projection_details, setup_of
from bayeslobster.management.risk import USUALLY
from bayeslobster.management.risk_by_parameter import turning_points
from bayeslobster.management.status import levels_in_amounts

_MUCH_EFFORT = 1.5  # times status quo's
_SELDOM = 0.05  # of the draws
_PRIOR_MATTERS = 0.5  # the share of a prior's sd that its posterior keeps


def decision_checks(projection: Projection) -> list[Check]:
    """Those that state a risk are made only of a converged fit."""
    setup = setup_of(projection)
    details = projection_details(projection)
    misordered = setup.references.misordered(levels_in_amounts(details.ensemble.main))
    checks = [Check("management", "warn", text) for text in [*setup.cautions, *misordered]]
    for operating_model, _ in details.ensemble.members:
        checks += [Check("steepness", "warn", text) for text in operating_model.projector.cautions]
    for name, point in details.ensemble.main.reference_points.items():
        if (unreached := 1 - point.is_reached.mean()) > _SELDOM:
            summary = (
                f'In {unreached:.0%} of the draws, the point of the reference "{name}" lies beyond '
                "the heaviest fishing tried, which stands in for it. Yield goes on rising where "
                "recruits do not depend on eggs. Give a steepness, or use another reference."
            )
            checks.append(Check("reference_points", "warn", summary))
    if details.fit.converged:
        checks += [*horizon(projection), effort(projection), *parameters(projection)]
    return checks


def _acceptable(projection: Projection) -> list[str]:
    """The strategies that are not clearly beyond the acceptable risk."""
    table = projection.comparison
    least_risk = table["risk"] - 2 * table["mcse"]
    return list(table.loc[least_risk <= setup_of(projection).risk_rule.acceptable, "strategy"])


def horizon(projection: Projection) -> list[Check]:
    """Is a strategy acceptable only because the horizon is short?"""
    longer = projection_details(projection).longer_horizon
    if longer.empty:
        return []
    seasons = longer["seasons"].iloc[0]
    acceptable = _acceptable(projection)
    later = longer[longer["strategy"].isin(acceptable)].set_index("strategy")
    too_risky = later[later["risk"] - 2 * later["mcse"] > setup_of(projection).risk_rule.acceptable]
    shortfall_now = projection.comparison.set_index("strategy")["probability_shortfall"][
        later.index
    ]
    uncaught = later[(later["probability_shortfall"] > USUALLY) & (shortfall_now <= USUALLY)]
    findings = []
    if len(too_risky):
        risks = wording.listed([wording.percent(risk) for risk in too_risky["risk"]])
        is_or_are = "is" if len(too_risky) == 1 else "are"
        risk_is = "its risk is" if len(too_risky) == 1 else "their risks are"
        findings.append(
            f"{_quoted(list(too_risky.index))} {is_or_are} acceptable only because the horizon is "
            f"short. Over {seasons} seasons {risk_is} {risks}."
        )
    if len(uncaught):
        findings.append(
            f"Within {seasons} seasons, the quota of {_quoted(list(uncaught.index))} usually "
            "cannot be caught."
        )
    untried = [name for name in acceptable if name not in later.index]
    summary = (
        " ".join(findings)
        or f"No acceptable strategy is clearly unacceptable when it is held for {seasons} seasons."
    )
    if untried:
        summary += f" {_quoted(untried)} could not be run for so long."
    records = longer.to_dict("records")
    return [Check("horizon", "warn" if findings or untried else "pass", summary, records)]


def effort(projection: Projection) -> Check:
    """Could a fleet carry each strategy out?"""
    by_season = projection.draws["effort_multiplier"].sel(zone=WHOLE_STOCK).median("sample")
    table = projection.comparison[["strategy", "probability_shortfall"]].assign(
        most_effort=by_season.max("season")
    )
    uncaught = table[table["probability_shortfall"] > USUALLY]
    findings = [
        f'The quota of "{row.strategy}" cannot be caught in full in '
        f"{wording.percent(row.probability_shortfall)} of futures, so it is no advice, whatever "
        "its risk."
        for row in uncaught.itertuples()
    ]
    # A stated effort is the user's own choice, and so is a cap.
    has_quota = projection.draws["quota"].any(["sample", "zone", "season"]).to_numpy()
    is_acceptable = table["strategy"].isin(_acceptable(projection))
    heavy = table[has_quota & (table["most_effort"] > _MUCH_EFFORT) & is_acceptable]
    if len(heavy) and setup_of(projection).effort_cap is None:
        needs = [
            f'{wording.ratio(row.most_effort)} times under "{row.strategy}"'
            for row in heavy.itertuples()
        ]
        findings.append(
            f"In its heaviest season, effort is {wording.listed(needs)}, against status quo's. "
            "Nothing limits it here. If the fleet cannot do that, set `max_effort_multiplier`."
        )
    if capped := _capped(projection, has_quota):
        findings.append(
            f"The cap on effort holds {_quoted(capped)} at that limit, whatever more is asked for."
        )
    summary = (
        " ".join(findings)
        or "Every quota can usually be caught, and no acceptable one needs unlimited effort."
    )
    return Check("effort", "warn" if findings else "pass", summary, table.to_dict("records"))


def _capped(projection: Projection, has_quota: NDArray[np.bool_]) -> list[str]:
    """The strategies on effort that usually reach the cap, in some zone and season."""
    cap = setup_of(projection).effort_cap
    if cap is None:
        return []
    peak_effort = projection.draws["effort_multiplier"].median("sample").max("season")
    by_zone = peak_effort.to_numpy()[:, :-1]  # the last column is the whole stock
    reaches_cap = (by_zone > 0.9999 * cap).any(axis=1)
    return list(projection.draws["strategy"].values[reaches_cap & ~has_quota])


def parameters(projection: Projection) -> list[Check]:
    """Does the advice flip within the range of a parameter that the data leave to its prior?"""
    fixed_caution = _fixed(projection)
    risks = projection_details(projection).risk_by_parameter
    if risks.empty:
        return [Check("risk_parameters", "warn", fixed_caution)] if fixed_caution else []
    points = turning_points(risks, setup_of(projection).risk_rule.acceptable)
    records = points.astype(object).where(points.notna(), None).to_dict("records")
    turning = points[points["turns_at"].notna() & (points["prior_share"] > _PRIOR_MATTERS)]
    if turning.empty:
        summary = fixed_caution or (
            "No verdict turns within the range of a parameter that the data leave largely to "
            "its prior."
        )
        return [Check("risk_parameters", "warn" if fixed_caution else "pass", summary, records)]
    # The parameters are in order of influence. Of its strategies, the one nearest to turning speaks
    # for the rest.
    most_influential = turning[turning["parameter"] == turning["parameter"].iloc[0]]
    nearest = most_influential.loc[(most_influential["share_unsafe"] - 0.5).abs().idxmin()]
    summary = _describe_turning_point(nearest)
    if others := [name for name in turning["parameter"].unique() if name != nearest["parameter"]]:
        summary += f" A verdict also turns with {wording.listed(others)}."
    return [Check("risk_parameters", "warn", f"{summary} {fixed_caution}".strip(), records)]


def _describe_turning_point(point: pd.Series) -> str:
    lowest = wording.percent(point["risk_in_lowest_tenth"])
    highest = wording.percent(point["risk_in_highest_tenth"])
    return (
        f"The advice depends on where the prior of {point['parameter']} is centred. "
        f'The risk of "{point["strategy"]}" is {lowest} in the lowest tenth of its draws, '
        f"and {highest} in the highest. "
        f"The risk is unacceptable if that parameter is {point['unsafe_side']} about "
        f"{wording.number(point['turns_at'])}, "
        f"where {point['share_unsafe']:.0%} of the draws lie."
    )


def _fixed(projection: Projection) -> str:
    """The draws cannot show how risk depends on a parameter that was fixed."""
    assessment = assessment_of(projection_details(projection).fit)
    resolved = assessment.priors[str(assessment.profiled)]
    if np.any(resolved.free):
        return ""
    return (
        f"Every risk takes {assessment.profiled} as known, since it is fixed. Try other values in "
        "a `study`."
    )


def _quoted(names: list[str]) -> str:
    return wording.listed([f'"{name}"' for name in names])
