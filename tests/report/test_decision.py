"""The decision at a glance, in the terminal and on the report's first page, with its cautions."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayeslobster as bl
from bayeslobster._util.results import Check
from bayeslobster.checks.decision import decision_checks
from bayeslobster.inference.fit import assessment_of
from bayeslobster.management.projection import projection_details, setup_of
from bayeslobster.management.risk_by_parameter import risk_by_parameter, turning_points
from bayeslobster.report.decision_tables import VERDICT, decision_row
from bayeslobster.report.terminal import at_a_glance
from bayeslobster.report.verdicts import summaries
from tests.helpers import EXAMPLE, MANAGEMENT, as_converged, future, known_fit, spec_of, table

OLD_RULES = "Rules of 1991"


def checks_of(example):
    return {check["name"]: check for check in json.loads((example.out / "checks.json").read_text())}


def verdict_of(projection, acceptable=None):
    if acceptable is not None:
        setup_of(projection).risk_rule = replace(
            setup_of(projection).risk_rule, acceptable=acceptable
        )
    return decision_row(summaries(projection)[0])[VERDICT]


def test_the_terminal_ends_with_the_table_at_most_three_cautions_and_the_report(example):
    *_, asked, rows, rest = example.process.stdout.split("\n\n", 4)
    assert re.search(r"egg ratio\D+below 0\.14", asked)
    assert rows.splitlines()[0].split()[:5] == ["Strategy", "Risk", "Acceptable?", "Worst", "zone"]
    *cautions, last = rest.split("\n\n")
    assert 1 <= len(cautions) <= 3
    assert all(text.startswith("Caution: ") for text in cautions)
    assert last.strip().endswith("report.html")


def test_each_row_of_the_table_quotes_the_files(example):
    compared = pd.read_csv(example.out / "comparison.csv").set_index("strategy")
    value = (
        pd.read_csv(example.out / "value.csv")
        .query("zone == 'all' and season == 'mean'")
        .set_index("strategy")
    )
    risk = pd.read_csv(example.out / "risk.csv").query(
        "season == 'any' and quantity == 'egg_ratio'"
    )
    risk = risk.query("reference == 'limit' and zone in ['A', 'B', 'C']").set_index(
        ["strategy", "zone"]
    )
    for strategy in compared.index:
        (line,) = [
            line for line in example.process.stdout.splitlines() if line.startswith(strategy)
        ]
        _, stated, _, zone, catch, effort, money = re.split(r"\s{2,}", line)
        by_zone = risk.loc[strategy, "probability_below"]
        assert stated.startswith(
            "under 1%" if compared["risk"][strategy] < 0.01 else f"{compared['risk'][strategy]:.0%}"
        )
        assert zone == f"{by_zone.idxmax()}: {by_zone.max():.0%}"
        assert catch == f"{round(compared['catch'][strategy], -2):,.0f} t"
        assert float(effort) == pytest.approx(compared["effort_multiplier"][strategy], abs=0.005)
        assert money == f"A${value['net_value'][strategy] / 1e6:.0f} million"
    assert compared["effort_multiplier"][OLD_RULES] == pytest.approx(1 / 0.82, rel=1e-4)


def test_the_report_opens_with_the_table_the_status_and_a_figure(example):
    page = (example.out / "report.html").read_text("utf-8").partition("<main")[2]
    places = [
        page.index(part)
        for part in (VERDICT, "<caption>The stock", "<img", "Cautions", "Risk statements")
    ]
    assert places == sorted(places)


def test_the_terminal_shows_the_most_important_cautions(example):
    checks = [Check(name, "warn", name) for name in ("conflict", "inputs", "horizon", "management")]
    checks.append(Check("predictions", "fail", "predictions"))
    paragraphs = at_a_glance(example.fit, bl.project(example.fit, MANAGEMENT), checks, None)
    assert [text.split()[1] for text in paragraphs[-3:]] == ["management", "predictions", "horizon"]
    assert "2 more" in paragraphs[-1]


def test_a_risk_within_two_errors_of_the_acceptable_one_is_not_called(example):
    projection = bl.project(example.fit, MANAGEMENT | {"references": {"limit": 0.23}})
    risk, error = projection.comparison.loc[0, ["risk", "mcse"]]
    for errors, verdict in ((-3, "No"), (1, "Too close"), (3, "Yes")):
        assert verdict_of(projection, risk + errors * error).startswith(verdict)


def test_no_row_says_a_bare_yes_when_a_zone_fails_or_is_too_close_to_call(example):
    projection = bl.project(example.fit, MANAGEMENT | {"references": {"limit": 0.14}})
    of_any_zone = summaries(projection)[0].risk_if(zone="any").probability
    assert re.fullmatch(r"Yes, .*too close.* zone", verdict_of(projection, of_any_zone))
    exceeded = rf"Yes, .*exceeded.* zone \({of_any_zone:.0%}\)"
    assert re.fullmatch(exceeded, verdict_of(projection, of_any_zone / 2))
    assert verdict_of(projection, 0.99) == "Yes"


def test_no_row_says_a_bare_yes_when_a_season_before_the_close_fails():
    fit = as_converged(known_fit(spec_of(), draws=100))
    level = 0.8 * fit.posterior["stock_egg_ratio"].isel(season=-1).median().item()
    section = {"horizon": 6, "references": {"limit": level}, "risk_rule": {"seasons": "closing"}}
    projection = future(fit, section, dip={"effort_multiplier": [3, 0, 0, 0, 0, 0]})
    assert re.match(r"Yes, .*exceeded[^(]*one season", verdict_of(projection))


def test_no_row_says_a_bare_yes_when_its_quota_cannot_be_caught():
    fit = as_converged(
        known_fit(spec_of(regulations=[{"sex": "female", "closed": True}]), draws=100)
    )
    projection = future(fit, greed={"quota_multiplier": 10})
    assert re.fullmatch(r"Yes, .*quota.*caught", verdict_of(projection))
    assert {check.name: check.verdict for check in decision_checks(projection)}["effort"] == "warn"


def test_a_strategy_that_is_acceptable_only_over_a_short_horizon_is_said_to_be(example):
    longer = pd.read_csv(example.out / "longer_horizon.csv").set_index("strategy")
    projected = bl.project(example.fit, EXAMPLE, {"horizon": 15}).comparison.set_index("strategy")
    np.testing.assert_allclose(longer["risk"], projected["risk"], atol=3e-4)
    assert projected["risk"][OLD_RULES] > 0.3
    caution = checks_of(example)["horizon"]
    assert caution["verdict"] == "warn"
    assert OLD_RULES in caution["summary"]
    assert "Status quo" not in caution["summary"]
    assert f"over 15 seasons ({projected['risk'][OLD_RULES]:.0%})" in example.process.stdout


def test_a_rule_that_cannot_run_past_the_horizon_is_reported_and_breaks_nothing():
    def known_seasons(seen):
        return {2003: 90, 2004: 80, 2005: 70, 2006: 70}[seen["season"].values[-1]]

    fit = as_converged(known_fit(spec_of()))
    projection = future(
        fit, {"references": {"limit": 0.01}}, listed={"rule": known_seasons}, same={}
    )
    assert list(projection.tables["longer_horizon"]["strategy"]) == ["same"]
    (horizon,) = [check for check in decision_checks(projection) if check.name == "horizon"]
    assert (horizon.verdict, '"listed"' in horizon.summary) == ("warn", True)


def test_the_value_of_natural_mortality_at_which_the_advice_flips_is_stated(example):
    check = checks_of(example)["risk_parameters"]
    point = next(row for row in check["table"] if row["strategy"] == OLD_RULES)
    assert point["parameter"].startswith("natural_mortality")
    assert (check["verdict"], point["unsafe_side"]) == ("warn", "below")
    assert f"{point['turns_at']:.3f}" in example.process.stdout

    mortality = example.fit.posterior["natural_mortality"].mean("zone").values.ravel()
    draws = bl.project(example.fit).draws.sel(strategy=OLD_RULES, zone="all")
    below = (
        (draws["egg_ratio"][:, 1:] < 0.14).any("season") | (draws["closing_egg_ratio"] < 0.14)
    ).values
    assert below[abs(mortality / point["turns_at"] - 1) < 0.04].mean() == pytest.approx(
        0.2, abs=0.05
    )


def test_a_known_turning_point_is_found_and_a_parameter_with_no_influence_is_left_out():
    """The margin is a normal score of mortality, plus noise with an sd of 0.5.

    So the risk is 20% where that score is 0.84 x 0.5.
    """
    fit = known_fit(spec_of(data={"cpue": table(cpue=[1.0] * 4)}), draws=2)
    rng = np.random.default_rng(0)
    ensemble = projection_details(future(fit, same={})).ensemble
    count = 20_000
    score = rng.standard_normal(count)
    posterior = (
        fit.posterior[list(assessment_of(fit).priors)].isel(draw=[0] * count).copy(deep=True)
    )
    posterior["natural_mortality"].values[0, :, 0] = 0.226 * np.exp(0.2 * score)
    posterior["efficiency_creep"].values[0, :, 0] = rng.normal(0.01, 0.005, count)
    fit.tree["posterior"] = posterior
    ensemble.main.count = count
    ensemble = replace(ensemble, members=[(ensemble.main, np.arange(count))])
    points = turning_points(
        risk_by_parameter(ensemble, {"same": score + 0.5 * rng.standard_normal(count)}), 0.2
    )
    assert list(points["parameter"]) == ["natural_mortality"]
    turning_score = -0.5 * special.ndtri(0.2)
    assert points["turns_at"][0] == pytest.approx(0.226 * np.exp(0.2 * turning_score), rel=0.01)
    assert points["share_unsafe"][0] == pytest.approx(special.ndtr(turning_score), abs=0.02)


def test_a_fixed_natural_mortality_is_pointed_out():
    fit = as_converged(known_fit(spec_of(priors={"natural_mortality": 0.2})))
    checks = {check.name: check for check in decision_checks(future(fit, same={}))}
    assert checks["risk_parameters"].verdict == "warn"
