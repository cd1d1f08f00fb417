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
    rng = np.random.default_rng(seed)
    relative = np.ones(days) * relative
    common = np.ones(days) * common
    left = 50_000
    rows = []
    for day in range(days):
        left += recruits * (day == days // 2)
        removed = 50_000 + recruits * (day >= days // 2) - left
        chance = 100 * catchability * common[day]
        exploited = rng.binomial(left, chance * relative[day])
        reference = rng.binomial(50_000, chance)
        rows.append((day + 1, exploited, reference, 100, removed))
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
        table = "samples.csv"
        season(1, relative=np.linspace(1, 4, 60))[list(GOOD)].to_csv(tmp_path / table)
    (tmp_path / "spec.yaml").write_text(yaml.safe_dump(change_in_ratio(table)))
    process = command("run", "spec.yaml", cwd=tmp_path)
    out = tmp_path / "results"
    assert process.returncode == 0
    for text in (process.stdout, (out / "report.html").read_text()):
        assert "ASSUMPTION FAILED" in text
        assert "wrong way" in text
        assert "xploitation was" not in text
    checks = json.loads((out / "checks.json").read_text())
    failed = [check["name"] for check in checks if check["verdict"] == "fail"]
    assert failed == ["ratio_assumption", "predictions"]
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
        fit = fitted(change_in_ratio(frame, priors, "mode"))
        return verdicts(fit)["equal_catchability"].verdict

    falling = season(4, common=np.geomspace(1, 0.5, 60))
    assert verdict(season(4)) == "pass"
    assert verdict(falling) == "warn"
    assert verdict(falling, {"ratio_samples.catchability_trend": 0}) == "fail"
    abundance = fitted(change_in_ratio(falling, method="mode")).posterior["abundance"]
    assert abundance == pytest.approx(50_000, rel=0.1)


def test_no_parameter_values_make_a_class_negative():
    assessment = assess(change_in_ratio(season(5), moult=True))
    rng = np.random.default_rng(0)
    values = {}
    for name, prior in assessment.priors.items():
        drawn = [distribution.quantile(rng.random(5000)) for distribution in prior.distributions]
        values[name] = np.stack(drawn, axis=-1).reshape(-1, *prior.median.shape)
    values["cell_exploitation"] = np.minimum(1 - rng.random((5000, 1)) ** 4, 1 - 1e-9)
    values["moult_share"] = 1 - 0.999 * rng.random((5000, 1)) ** 2
    assert all((expected > 0).all() for expected in assessment.expected(values).values())


def share_said_to_jump(count, exploitation, sd, step=0):
    rng = np.random.default_rng(0)
    progress = np.linspace(0, 1, count)
    curve = np.log1p(-exploitation * progress) + step * (progress > 0.5)
    replicates = [Series(rng.normal(curve, sd), np.full(count, 0.005)) for _ in range(500)]
    p_values = np.array([series.jump(progress)[2] for series in replicates])
    return np.mean(p_values < 0.01)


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
    ("spec", "fact"),
    [
        (change_in_ratio(GOOD.assign(exploited=[1.2, 1, 1])), 'row 0, column "exploited": 1.2'),
        (change_in_ratio(GOOD.assign(reference=[9, None, 9])), 'row 1, column "reference".*both'),
        (change_in_ratio(GOOD[:1]), "two samples"),
        (change_in_ratio(GOOD.assign(reference=0)), "each class"),
        (change_in_ratio(GOOD.assign(removals=[0, 50, 30])), 'row 2, column "removals".*less'),
        (change_in_ratio(GOOD.assign(removals=[0, 5, 9]), timing="steady"), "timing.*removals"),
        (change_in_ratio(GOOD.assign(day=["2001-01-01", 2, 3])), '"day".*2001-01-01'),
        (change_in_ratio(GOOD, covariates="swell"), 'no column "swell"'),
        (change_in_ratio(GOOD.assign(swell=2), covariates="swell"), '"swell".*varies'),
        (
            change_in_ratio(GOOD.assign(swell=[1, None, 2]), covariates="swell"),
            'row 1, column "swell".*covariate',
        ),
        (change_in_ratio(GOOD, covariates="Effort"), '"Effort".*covariate'),
        (change_in_ratio(GOOD, {"moult_day": 400}, moult=True), "moult_day.*1 to 20"),
    ],
)
def test_bad_input_is_named(spec, fact):
    with pytest.raises(bl.InputError, match=fact):
        bl.validate(spec)


def test_seasons_sampled_over_different_periods_show_no_creep_of_their_own_making():
    frames = []
    for year, days in enumerate((60, 50, 40, 30)):
        frame = season(year, fishing=0.02, common=np.geomspace(1, 0.4, 60), catchability=1e-3)
        frames.append(frame[:days].assign(season=2000 + year))
    creep = fitted(change_in_ratio(pd.concat(frames), method="mode")).posterior["efficiency_creep"]
    assert abs(creep.item()) < 0.03


def test_a_long_gap_in_samples_that_stand_for_the_fishing_draws_a_caution():
    frame = season(1)[list(GOOD)].query("day < 30 or day > 50")
    (caution,) = assess(change_in_ratio(frame)).cautions
    assert "21 days" in caution
    assert not assess(change_in_ratio(frame, timing="steady")).cautions


def test_a_fall_that_a_trending_covariate_could_explain_is_not_confirmed():
    frame = season(1, fishing=0)[list(GOOD)].assign(warmth=range(60))
    assessment = assess(change_in_ratio(frame, covariates="warmth"))
    # As it is if exploitation is uniform
    effect = np.random.default_rng(0).exponential(0.2, (1, 100, 1))
    values = {"cell_exploitation": 0.5 + 0 * effect, "ratio_samples.ratio_effect": effect}
    assert ratio_falls(assessment, values).verdict == "warn"


def test_two_samples_are_judged_with_the_scatter_that_the_prior_allows():
    frame = pd.DataFrame({"day": [1, 9], "exploited": [1000, 1250], "reference": 1000})
    values = {"cell_exploitation": np.full((1, 1, 1), 0.1)}
    with_scatter = assess(change_in_ratio(frame))
    without_scatter = assess(change_in_ratio(frame, {"ratio_samples.overdispersion": 0}))
    assert ratio_falls(with_scatter, values).verdict == "warn"
    assert ratio_falls(without_scatter, values).verdict == "fail"


def test_large_samples_with_no_overdispersion_have_a_maximum():
    for seed in range(10):
        frame = season(seed, days=25, catchability=1e-3)
        assert fitted(change_in_ratio(frame, method="mode")).converged
