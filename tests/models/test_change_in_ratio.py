import json

import numpy as np
import pandas as pd
import pytest
import yaml

import bayeslobster as bl
from bayeslobster.models._shared.depletion_diagnostics import Series
from bayeslobster.models.change_in_ratio.diagnostics import ratio_falls
from tests.helpers import assess, change_in_ratio, command, fitted, shared, verdicts

GOOD = pd.DataFrame({"day": [1, 10, 20], "exploited": [100, 80, 50], "reference": [100, 110, 95]})


def season(
    seed, *, days=60, fishing=0.012, recruits=0, relative=1.0, common=1.0, catchability=1e-4
):
    """Coin tosses for 50,000 animals of each class.

    `relative` and `common` scale catchability on each day.
    """
    rng, left, rows = np.random.default_rng(seed), 50_000, []
    relative, common = np.ones(days) * relative, np.ones(days) * common
    for day in range(days):
        left += recruits * (day == days // 2)
        chance, removed = (
            100 * catchability * common[day],
            50_000 + recruits * (day >= days // 2) - left,
        )
        rows.append(
            (
                day + 1,
                rng.binomial(left, chance * relative[day]),
                rng.binomial(50_000, chance),
                100,
                removed,
            )
        )
        left -= rng.binomial(left, fishing)
    return pd.DataFrame(rows, columns=["day", "exploited", "reference", "effort", "removals"])


def test_the_american_lobster_samples_give_their_reference_exploitation():
    columns = {"day": "sample_order", "exploited": "n_exploited", "reference": "n_reference"}
    source = {"file": shared("ccir_lobster_change_in_ratio", "samples.csv"), "columns": columns}
    fit = fitted(change_in_ratio(source))
    assert fit.converged
    assert not fit.failed_assumptions
    assert fit.posterior["exploitation"].median() == pytest.approx(0.74, abs=0.02)


@pytest.mark.parametrize("source", ["Laysan", "simulated"])
def test_a_rising_ratio_is_reported_in_place_of_a_number(source, tmp_path):
    if source == "Laysan":
        file = str(shared("laysan_slipper_lobster_depletion_1986", "daily.csv"))
        table = {"file": file, "columns": {"exploited": "n_legal", "reference": "n_sublegal"}}
    else:
        season(1, relative=np.linspace(1, 4, 60))[list(GOOD)].to_csv(
            tmp_path / (table := "samples.csv")
        )
    (tmp_path / "spec.yaml").write_text(yaml.safe_dump(change_in_ratio(table)))
    process = command("run", "spec.yaml", cwd=tmp_path)
    out = tmp_path / "results"
    assert process.returncode == 0
    for text in (process.stdout, (out / "report.html").read_text()):
        assert "ASSUMPTION FAILED" in text
        assert "moves the wrong way" in text
        assert "xploitation was" not in text
    checks = json.loads((out / "checks.json").read_text())
    assert [check["name"] for check in checks if check["verdict"] == "fail"] == [
        "ratio_assumption",
        "predictions",
    ]
    assert pd.read_csv(out / "summary.csv")["note"].str.startswith("ASSUMPTION FAILED").all()
    assert "ASSUMPTION FAILED" in repr(bl.load_fit(out))


def test_a_covariate_that_turns_the_ratio_round_is_taken_out():
    warmth = np.linspace(-2, 4, 60) + np.sin(np.arange(60))
    frame = season(3, relative=np.exp(0.2 * warmth)).assign(**{"Water (°C)": warmth})
    assert fitted(change_in_ratio(frame, method="mode")).failed_assumptions
    fit = fitted(change_in_ratio(frame, method="mode", covariates="Water (°C)"))
    summary = fit.summary.set_index("variable")
    assert not fit.failed_assumptions
    for name, truth in {
        "abundance": 50_000,
        "ratio_samples.ratio_effect": 0.2 * warmth.std(),
    }.items():
        assert abs(summary.loc[name, "median"] - truth) < 3 * summary.loc[name, "sd"]


def test_a_change_in_both_catchabilities_spares_the_ratio_and_fails_the_strict_joint_fit():
    def verdict(frame, priors=None):
        return verdicts(fitted(change_in_ratio(frame, priors, "mode")))[
            "equal_catchability"
        ].verdict

    falling, strict = (
        season(4, common=np.geomspace(1, 0.5, 60)),
        {"ratio_samples.catchability_trend": 0},
    )
    assert [verdict(season(4)), verdict(falling), verdict(falling, strict)] == [
        "pass",
        "warn",
        "fail",
    ]
    assert fitted(change_in_ratio(falling, method="mode")).posterior["abundance"] == pytest.approx(
        50_000, rel=0.1
    )


def test_no_parameter_values_make_a_class_negative():
    assessment, rng = assess(change_in_ratio(season(5), moult=True)), np.random.default_rng(0)
    values = {
        name: np.stack(
            [each.quantile(rng.random(5000)) for each in setting.distributions], -1
        ).reshape(-1, *setting.median.shape)
        for name, setting in assessment.settings.items()
    }
    values |= {
        "cell_exploitation": 1 - rng.random((5000, 1)) ** 4,
        "moult_share": 1 - 0.999 * rng.random((5000, 1)) ** 2,
    }
    values["cell_exploitation"] = np.minimum(values["cell_exploitation"], 1 - 1e-9)
    assert all((each > 0).all() for each in assessment.expected(values).values())


def share_said_to_jump(count, exploitation, sd, step=0):
    rng, along = np.random.default_rng(0), np.linspace(0, 1, count)
    curve = np.log1p(-exploitation * along) + step * (along > 0.5)
    return np.mean(
        [
            Series(rng.normal(curve, sd), np.full(count, 0.005)).jump(along)[2] < 0.01
            for _ in range(500)
        ]
    )


@pytest.mark.parametrize("count", [8, 30, 200])
@pytest.mark.parametrize(("exploitation", "sd"), [(0, 0.3), (0.5, 0.1), (0.9, 0.07), (0.98, 0.07)])
def test_a_noisy_series_is_seldom_said_to_jump(count, exploitation, sd):
    assert share_said_to_jump(count, exploitation, sd) <= 0.015


def test_a_rise_is_seen_in_the_midst_of_a_fall():
    assert share_said_to_jump(60, 0.5, 0.07, step=0.25) > 0.8


def test_simulated_samples_give_back_their_truth():
    values = {
        "ratio_samples.overdispersion": 0,
        "ratio_totals.overdispersion": 0,
        "ratio_samples.catchability": 0.1,
    }
    simulated = bl.simulate(change_in_ratio(season(6)) | {"simulation": {"values": values}})
    fit = fitted(bl.load_spec(simulated.spec, {"sampling.method": "mode"}))
    truth = simulated.truth.set_index("variable")["value"]
    for name in ("exploitation", "catchability"):
        assert fit.posterior[name].item() == pytest.approx(truth[name], rel=0.02)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (
            change_in_ratio(GOOD.assign(exploited=[1.2, 1, 1])),
            'row 0, column "exploited": 1.2 is not a whole',
        ),
        (
            change_in_ratio(GOOD.assign(reference=[9, None, 9])),
            'row 1, column "reference": only one class',
        ),
        (change_in_ratio(GOOD[:1]), "needs two samples"),
        (change_in_ratio(GOOD.assign(reference=0)), "some animals of each class"),
        (
            change_in_ratio(GOOD.assign(removals=[0, 50, 30])),
            "row 2.*less than at the sample before",
        ),
        (
            change_in_ratio(GOOD.assign(removals=[0, 5, 9]), timing="steady"),
            "removals give the timing",
        ),
        (change_in_ratio(GOOD.assign(day=["2001-01-01", 2, 3])), "is not a day"),
        (change_in_ratio(GOOD, covariates="swell"), 'no column "swell"'),
        (change_in_ratio(GOOD.assign(swell=2), covariates="swell"), "never varies"),
        (
            change_in_ratio(GOOD.assign(swell=[1, None, 2]), covariates="swell"),
            "row 1.*needs its covariate",
        ),
        (change_in_ratio(GOOD, covariates="Effort"), "cannot name a covariate"),
        (change_in_ratio(GOOD, {"moult_day": 400}, moult=True), "within the days of the samples"),
    ],
)
def test_bad_input_is_named(spec, words):
    with pytest.raises(bl.InputError, match=words):
        bl.validate(spec)


def test_seasons_sampled_over_different_periods_show_no_creep_of_their_own_making():
    frames = [
        season(n, fishing=0.02, common=np.geomspace(1, 0.4, 60), catchability=1e-3)[:last].assign(
            season=2000 + n
        )
        for n, last in enumerate((60, 50, 40, 30))
    ]
    creep = fitted(change_in_ratio(pd.concat(frames), method="mode")).posterior["efficiency_creep"]
    assert abs(creep.item()) < 0.03


def test_a_long_gap_in_samples_that_stand_for_the_fishing_draws_a_caution():
    frame = season(1)[list(GOOD)].query("day < 30 or day > 50")
    assert "No sample was taken in the 21 days" in bl.validate(change_in_ratio(frame))
    assert "No sample" not in bl.validate(change_in_ratio(frame, timing="steady"))


def test_a_fall_that_a_trending_covariate_could_explain_is_not_confirmed():
    assessment = assess(
        change_in_ratio(
            season(1, fishing=0)[list(GOOD)].assign(warmth=range(60)), covariates="warmth"
        )
    )
    # As it is if exploitation is uniform
    effect = np.random.default_rng(0).exponential(0.2, (1, 100, 1))
    values = {"cell_exploitation": 0.5 + 0 * effect, "ratio_samples.ratio_effect": effect}
    assert ratio_falls(assessment, values).verdict == "warn"


def test_two_samples_are_judged_with_the_scatter_that_the_prior_allows():
    frame = pd.DataFrame({"day": [1, 9], "exploited": [1000, 1250], "reference": 1000})
    values = {"cell_exploitation": np.full((1, 1, 1), 0.1)}
    found = [
        ratio_falls(assess(change_in_ratio(frame, p)), values)
        for p in ({}, {"ratio_samples.overdispersion": 0})
    ]
    assert [check.verdict for check in found] == ["warn", "fail"]


def test_large_samples_with_no_overdispersion_have_a_maximum():
    for seed in range(10):
        assert fitted(
            change_in_ratio(season(seed, days=25, catchability=1e-3), method="mode")
        ).converged
