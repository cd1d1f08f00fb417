import re
from itertools import product

import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from bayeslobster.management.search import Search
from tests.helpers import ROOT, command, known_fit, spec_of, steady, table

EFFORT = {"effort": table(effort=[5] * 4)}
SECTION = {
    "horizon": 3,
    "acceptable_risk": 0.2,
    "references": {"limit": 0.12},
    "economics": {"prices": pd.DataFrame({"price": [20]}), "cost_per_pot_lift": 4e4},
}


def optimum(fit, free, section=(), **settings):
    return bl.optimise(
        fit,
        SECTION | dict(section) | {"optimise": {"free": free, "frontier": [], **settings}},
        progress=False,
    )


def enumerated(fit, strategies, section=(), share=0.8, level=0.12):
    """The value of each strategy that meets every condition, from a plain projection of a fit with
    no uncertainty.
    """
    named = {str(n): strategy for n, strategy in enumerate([*strategies, {}])}
    draws = (
        bl.project(fit, SECTION | dict(section) | {"strategies": named})
        .draws.sel(zone="all")
        .isel(sample=0)
    )
    meets = (draws["egg_ratio"].min("season") >= level) & (draws["closing_egg_ratio"] >= level)
    for name in ("closing_eggs", "closing_legal_biomass"):
        meets &= draws[name] >= share * draws[name][-1]
    return draws["net_present_value"].where(meets).values[:-1]


def test_it_finds_the_best_of_every_combination_of_choices():
    fit, efforts, sizes = steady(spec_of(data=EFFORT)), [0.4, 0.8, 1.2, 1.8, 2.6], [76, 80, 84]
    points = list(product(efforts, efforts, efforts, sizes, [False, True]))
    values = enumerated(
        fit,
        [
            {
                "effort_multiplier": [a, b, c],
                "regulations": [{"minimum_size": size, "protect_setose": setose}],
            }
            for a, b, c, size, setose in points
        ],
    )
    free = [
        {"control": "effort_multiplier", "choices": efforts, "by": "season"},
        {"control": "minimum_size", "choices": sizes},
        {"control": "protect_setose"},
    ]
    found = optimum(fit, free, thoroughness=0.2)
    assert np.isnan(values).mean() > 0.2
    assert found.table["net_present_value"][0] == pytest.approx(np.nanmax(values), rel=1e-6)


def test_it_finds_both_peaks_of_a_minimum_size_that_two_grades_reward():
    prices = pd.DataFrame({"grade": ["small", "middle", "large"], "price": [40, 1, 33]})
    section = {
        "economics": {"prices": prices, "grades": {"small": 76, "middle": 80, "large": 92}},
        "references": {"limit": 0.01},
        "horizon": 12,
    }
    fit, sizes = steady(spec_of(data=EFFORT)), np.arange(76, 105, 0.25)
    values = enumerated(
        fit,
        [{"regulations": [{"minimum_size": size}]} for size in sizes],
        section,
        share=0,
        level=0,
    )
    padded = np.pad(values, 1)
    peaks = np.flatnonzero((values > padded[:-2]) & (values > padded[2:]))
    peaks = peaks[np.argsort(-values[peaks])]
    assert len(peaks) == 2
    found = optimum(
        fit,
        [{"control": "minimum_size", "between": [76, 105]}],
        section,
        within=0.9,
        final_state={"share": 0},
    )
    chosen = [
        each["regulations"][0]["minimum_size"] for each in found.management["strategies"].values()
    ]
    np.testing.assert_allclose(chosen, sizes[peaks], atol=0.5)
    np.testing.assert_allclose(found.table["net_present_value"], values[peaks], rtol=2e-3)


def test_the_search_finds_a_narrow_peak_on_a_constraint_and_a_broad_one_beside_it():
    def hills(x):
        heights = np.exp(-np.sum((x[:2] - [0.8, 0.7]) ** 2) / 0.02) + 0.8 * np.exp(
            -np.sum((x[:2] - 0.25) ** 2) / 0.05
        )
        return heights - 0.1 * abs(x[2] - 2), np.array([0.76 - x[0]])

    search = Search(hills, np.array([0, 0, 4]))
    peaks = [
        search.climb(search.peak(start))[0]
        for start in search.starts(6, 1, np.random.default_rng(0))
    ]
    np.testing.assert_allclose(
        [point.position for point in search.distinct(peaks, 2)],
        [[0.76, 0.7, 2], [0.25, 0.25, 2]],
        atol=0.01,
    )


def test_on_held_out_draws_the_risk_is_at_each_limit_and_more_risk_buys_more():
    fit = known_fit(spec_of(data=EFFORT), draws=1600, recruitment_sd=0.4)
    free = [{"control": "quota_multiplier", "between": [0.2, 3]}]
    found = optimum(
        fit,
        free,
        {"risk_rule": {"seasons": "closing"}},
        frontier=[0.05, 0.4],
        final_state={"share": 0},
    )
    rows = found.table.sort_values("acceptable_risk")
    assert found.projection.draws["fit_sample"].values.tolist() == list(range(800, 1600))
    assert rows["acceptable_risk"].tolist() == [0.05, 0.2, 0.4]
    # The search has as much Monte Carlo error as the draws that measure it.
    assert (abs(rows["risk"] - rows["acceptable_risk"]) < 2.5 * np.sqrt(2) * rows["mcse"]).all()
    assert rows["net_present_value"].is_monotonic_increasing


def test_the_final_state_stops_a_last_raid_and_a_limit_on_change_holds():
    fit, section = steady(spec_of(data=EFFORT)), {"references": {"limit": 0.001}}
    free = {"control": "quota_multiplier", "between": [0.1, 5], "by": "season"}
    raid, kept = (
        optimum(fit, [free], section, final_state={"share": share}).projection.draws
        for share in (0, 0.9)
    )
    left = [
        each["closing_legal_biomass"][0, 0, -1] / each["closing_legal_biomass"][-1, 0, -1]
        for each in (raid, kept)
    ]
    assert left[0] < 0.8
    assert left[1] > 0.898
    steps = optimum(
        fit, [free | {"max_change": 0.1}], section, final_state={"share": 0}
    ).management["strategies"]["Best"]
    np.testing.assert_allclose(steps["quota_multiplier"], [1.1, 1.21, 1.331], rtol=1e-3)


def test_conditions_that_nothing_meets_are_said_to_fail(example, tmp_path):
    section = {"references": {"limit": 0.9}, "economics": None}
    found = optimum(example.fit, [{"control": "effort_multiplier", "choices": [0.5, 1]}], section)
    assert any(
        line.startswith("NO STRATEGY") for line in bl.write_results(found, tmp_path, with_fit=False)
    )


def test_the_shipped_search_works_on_the_readme_s_fit_and_project_reads_what_it_writes(
    example, tmp_path
):
    brief = [
        f"--set=optimise.{each}" for each in ("thoroughness=0.2", "alternatives=1", "frontier=[]")
    ]
    process = command(
        "optimise", example.out, ROOT / "model_specs" / "optimise.yaml", "--out", tmp_path, *brief
    )
    assert process.returncode == 0, process.stderr
    assert re.search(r"Its gain[^.]* A\$", process.stdout)
    rows = pd.read_csv(tmp_path / "optimum.csv")
    assert ",".join(rows) == "strategy,net_present_value,risk,mcse,acceptable_risk"
    again = bl.project(example.fit, tmp_path / "management.yaml").comparison
    assert again["strategy"].tolist() == rows["strategy"].tolist()
    np.testing.assert_allclose(again["net_present_value"], rows["net_present_value"], rtol=0.005)
    assert again["gain"][0] > 0

    (tmp_path / "management.yaml").write_text("mine")
    assert (
        command(
            "optimise", example.out, ROOT / "model_specs" / "optimise.yaml", "--out", tmp_path
        ).returncode
        == 2
    )
    assert (tmp_path / "management.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("free", "message"),
    [
        ([{"control": "quota_t"}], "give either `between"),
        ([{"control": "minimum_size", "choices": [76, "big"]}], "valid number"),
        ([{"control": "quota_t", "between": [1, 2], "zone": "Z"}], 'unknown zone "Z"'),
        (
            [{"control": "quota_t", "between": [1, 2]}, {"control": "effort", "between": [1, 2]}],
            "quota_t.*effort.*every zone",
        ),
        ([{"control": "closed"}, {"control": "closed"}], "already free"),
    ],
)
def test_faulty_free_controls_are_refused_before_any_fitting(free, message):
    with pytest.raises(bl.InputError, match=message):
        bl.validate(spec_of(data=EFFORT, management=SECTION | {"optimise": {"free": free}}))
