"""The checks that refit, on a surplus-production model."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from bayeslobster._util import wording
from bayeslobster._util.draws import draws_of
from bayeslobster.checks import hindcast, leave_out, retrospective
from bayeslobster.checks.refitting import Refit, summarise
from bayeslobster.inference.draws import with_fixed
from bayeslobster.inference.interpreted import interpreted
from bayeslobster.inference.log_density import Density
from bayeslobster.models.registry import prepare
from tests.helpers import command, fitted, known_fit, spec_of, table

CATCH = np.interp(range(20), [0, 7, 11, 14, 19], [500, 1000, 1000, 600, 600])
TRUTH = {"capacity": 8000, "intrinsic_growth": 0.4, "initial_b_over_k": 0.9, "process_sd": 0.04}


def fishery(cpue=1.0, survey=1.0, **priors):
    """Indices of a Schaefer stock that is run apart from the model, each times any fault."""
    rng = np.random.default_rng(1)
    biomass = [7200.0]
    for catch in CATCH:
        grown = biomass[-1] * (1 + 0.4 * (1 - biomass[-1] / 8000))
        biomass.append(grown * rng.lognormal(0, 0.04) - catch)
    mean = np.convolve(biomass, [0.5, 0.5], "valid") / 1000
    indices = {
        "cpue": table(cpue=mean * cpue * rng.lognormal(0, 0.05, 20)),
        "survey": table(index=mean * survey * rng.lognormal(0, 0.05, 20)),
    }
    known = TRUTH | {"efficiency_creep": 0, "cpue.error": 0, "survey.error": 0}
    known["capacity"] = {"distribution": "lognormal", "median": 8000, "cv": 0.2}
    sampling = {"chains": 2, "tune": 200, "draws": 600, "max_draws": 3000}
    sections = {
        "data": {"catch": table(catch_t=CATCH), **indices},
        "priors": known | priors,
        "sampling": sampling,
    }
    return {"model": "biomass_dynamics", **sections}


def checked(spec, only, **options):
    review = bl.check(fitted(spec), only, workers=1, progress=False, **options)
    return {check.name: check for check in review.checks}


def test_the_command_passes_a_sound_fit_writes_the_report_and_resumes(tmp_path):
    fitted(fishery()).save(tmp_path / "fit.nc")
    arguments = (
        "check",
        tmp_path,
        "--peels",
        3,
        "--profile",
        "intrinsic_growth=0.35,0.45",
        "--workers",
        1,
    )
    process = command(*arguments)
    assert process.returncode == 0, process.stdout + process.stderr
    checks = {
        check["name"]: check["verdict"]
        for check in json.loads((tmp_path / "review" / "checks.json").read_text())
    }
    assert {
        checks[name] for name in ("predictions", "retrospective", "leave_out", "profile", "refits")
    } == {"pass"}
    assert checks["hindcast"] in ("pass", "info")
    page = (tmp_path / "review" / "report.html").read_text("utf-8")
    figures = " ".join(re.findall(r'<img alt="([^"]*)"', page))
    for term in ("revise", "without each", "on intrinsic_growth"):
        assert term in figures
    # The profile adds its own value
    assert re.search(r"\b0 fits\D+8\b", command(*arguments).stderr)
    refused = command("check", tmp_path, "--out", tmp_path)
    assert (refused.returncode, "holds other results" in refused.stderr) == (2, True)


def test_indices_that_fall_for_no_catch_give_a_positive_rho_and_a_poor_hindcast():
    """The model expects a recovery each season, which unrecorded losses prevent."""
    fall = 0.85 ** np.maximum(np.arange(20) - 14, 0)
    checks = checked(fishery(fall, fall), ["retrospective", "hindcast"])
    assert (checks["retrospective"].verdict, checks["hindcast"].verdict) == ("warn", "warn")
    assert checks["retrospective"].table[0]["rho"] > 0.2
    assert "too high" in checks["retrospective"].summary


def test_a_hindcast_scores_each_named_survey_of_a_table():
    """The last value misses one survey by half, and the other by a trifle."""
    spec = fishery()
    seasons = spec["data"]["survey"][["season"]]
    zigzag = seasons.assign(series="divers", index=np.resize([1.0, 2.0], 20))
    steady = seasons.assign(series="pots", index=np.resize([1.0, 1.001], 20))
    spec["data"]["survey"] = pd.concat([zigzag, steady], ignore_index=True)
    summary = summarise(known_fit(spec), Refit("peel", last_season=2018))
    named = summary["named_forecasts"].set_index("series")
    assert named["naive_error"].to_dict() == pytest.approx(
        {"divers": np.log(2), "pots": np.log(1.001)}
    )
    of_table = summary["forecasts"].set_index("data").loc["survey"]
    assert named["error"].sum() == pytest.approx(of_table["error"])
    said = hindcast.judge(summary, [(Refit("peel"), summary)]).summary
    mase = named["error"] / named["naive_error"]
    assert f"{wording.ratio(mase['divers'])} for divers" in said


def test_two_indices_that_disagree_are_caught_by_leaving_one_out():
    check = checked(fishery(cpue=1.04 ** np.arange(20)), "leave_out")["leave_out"]
    scores = (
        pd.DataFrame(check.table)
        .query("quantity == 'biomass in 2019'")
        .set_index("left_out")["score"]
    )
    assert (check.verdict, scores["cpue"] < -3, scores["survey"] > 3) == ("warn", True, True)


def test_a_profile_finds_the_true_value_of_a_wrongly_fixed_parameter():
    check = checked(
        fishery(cpue=1.03 ** np.arange(20)), "profile", profile={"efficiency_creep": [0.03, 0.06]}
    )
    assert check["profile"].verdict == "warn"
    assert re.search(r"favour 0\.03\D+allow 0\.03\D+reject\D+0,", check["profile"].summary)


def test_a_refit_that_does_not_converge_cannot_pass_and_marks_the_report(tmp_path):
    few = {"sampling.draws": 30, "sampling.max_draws": 30}
    review = bl.check(fitted(fishery()), "leave_out", overrides=few, workers=1, progress=False)
    bl.write_results(review, tmp_path)
    assert all(
        "NOT ALL CONVERGED" in (tmp_path / name).read_text("utf-8")
        for name in ("report.html", "leave_out.csv")
    )
    checks = {check.name: check for check in review.checks}
    assert (checks["leave_out"].verdict, checks["refits"].verdict) == ("info", "fail")
    assert "converge: Without cpue; Without survey" in checks["leave_out"].summary


def test_a_refit_has_pymc_s_density_less_the_hidden_rows():
    other = {
        "data.catch": table(catch_t=0.9 * CATCH),
        "priors.capacity.median": 9000,
        "priors.process_sd": 0.07,
    }
    assessment = prepare(bl.load_spec(fishery(cpue=3), other))
    density = Density(model := assessment.build(reparameterised=True))
    with interpreted():
        assert density(density.start)[0] == pytest.approx(
            model.compile_logp()(model.initial_point())
        )
    point = with_fixed(assessment, density.constrain(density.start[None, None]))
    late = np.arange(20) > 15
    terms = assessment.observed["cpue"].log_likelihood(
        assessment.derive(point).expected["cpue"].values, draws_of(point)
    )
    without = density.with_data(assessment.hold_out({"cpue": late}))
    assert density(density.start)[0] - without(density.start)[0] == pytest.approx(
        terms[..., late].sum()
    )


def test_the_preferred_strategy_changes_with_a_slower_growth():
    strategies = {"low": {"quota_t": 300}, "high": {"quota_t": 650}}
    management = {
        "horizon": 10,
        "acceptable_risk": 0.2,
        "references": {"limit": {"b_over_k": 0.55}},
    }
    spec = fishery() | {"management": management | {"strategies": strategies}}
    alternatives = {
        "slow": {"priors.intrinsic_growth": 0.2},
        "larger": {"priors.capacity.median": 8400},
    }
    study = bl.study(
        {"study": "sensitivity", "spec": spec, "alternatives": alternatives},
        workers=1,
        progress=False,
    )
    assert list(study.tables["preferred"]["preferred"]) == ["high", "low", "high"]
    assert re.search(r'CHANGES.*"high".*"low".*: slow\.', study.statements[1])


def test_a_largest_quota_is_compared_in_tonnes_and_not_by_its_risk():
    strategies = {"most": {"largest_quota": True}, "none": {"quota_t": 0}}
    management = {
        "horizon": 10,
        "acceptable_risk": 0.2,
        "references": {"limit": {"b_over_k": 0.55}},
    }
    spec = fishery() | {"management": management | {"strategies": strategies}}
    slow = {"priors.intrinsic_growth": 0.2}
    alternatives = {"slow": slow, "shut": {"management.strategies.most": None}}
    study = bl.study(
        {"study": "sensitivity", "spec": spec, "alternatives": alternatives},
        workers=1,
        progress=False,
    )
    quotas = (
        study.tables["quantities"]
        .query("quantity.str.contains('most')")
        .set_index("alternative")["median"]
    )
    catches = study.tables["risks"].query("strategy == 'most'").set_index("alternative")["catch"]
    assert quotas.to_dict() == pytest.approx(catches.to_dict(), rel=0.01)
    assert (list(quotas.index), quotas["slow"] < 0.8 * quotas["Base"]) == (["Base", "slow"], True)
    text = " ".join(study.statements)
    assert 'quota of "most" is' in text
    assert 'The risk of "most"' not in text
    assert re.search(r'"none"[^.]*preferred[^.]*: shut\.', text)
    assert re.search(r"lack[^.]*risks[^.]*: shut\.", text)


def test_leaving_out_names_the_largest_shift_if_another_is_more_surprising():
    def latest(median, half):
        row = {
            "quantity": ["biomass"],
            "unit": "t",
            "median": median,
            "q05": median / half,
            "q95": median * half,
        }
        return {"latest": pd.DataFrame(row)}

    others = [
        (Refit("", {"vague": []}), latest(105, 1.1)),
        (Refit("", {"sharp": []}), latest(150, 9)),
    ]
    summary = leave_out.judge(latest(100, 1.1), others).summary
    assert re.search(r"vague[^.]*furthest", summary)
    assert re.search(r"larger.*sharp\D+100 t\D+150", summary)


def series(medians, log_sd=0.1):
    """A summary whose seasons are independent."""
    frame = table(median=medians, quantity="biomass")
    covariance = table(**dict(zip(frame["season"].astype(str), log_sd**2 * np.eye(4), strict=True)))
    frame = frame.assign(low=frame["median"] - 1, high=frame["median"] + 1)
    return {"series": frame, "covariance": covariance}


def test_a_constructed_rho_of_a_tenth_is_positive_where_peels_are_too_high():
    peeled = [
        (Refit("", last_season=2002), series([9, 9, 230, 9])),
        (Refit("", last_season=2001), series([9, 105, 9, 9])),
    ]
    check = retrospective.judge({"biomass": "biomass"}, series([50, 100, 200, 400]), peeled)
    assert (check.verdict, check.table[0]["rho"]) == ("pass", pytest.approx(0.1))


@pytest.mark.parametrize(("peel_sd", "verdict"), [(0.5, "info"), (0.15, "warn")])
def test_a_large_rho_is_judged_by_how_much_the_later_data_taught(peel_sd, verdict):
    """Each log revision has the variance that was lost, and the mean of two has half of that."""
    peeled = [
        (Refit("", last_season=2002), series([9, 9, 280, 9], peel_sd)),
        (Refit("", last_season=2001), series([9, 140, 9, 9], peel_sd)),
    ]
    check = retrospective.judge({"biomass": "biomass"}, series([50, 100, 200, 400]), peeled)
    assert check.verdict == verdict
    sd = np.sqrt((peel_sd**2 - 0.1**2) / 2)
    assert check.table[0]["most_if_right"] == pytest.approx(np.expm1(2.33 * sd))


def test_peels_go_by_season_where_an_index_ends_early_or_skips():
    cpue = table(cpue=[1, 2, 4, 8, np.nan, 32, 64, 128])
    fit = known_fit(spec_of([100] * 10, data={"cpue": cpue}), draws=20)
    peels = retrospective.peels(fit, 5)
    assert [(peel.last_season, peel.held_out["cpue"].sum()) for peel in peels] == [
        (2006, 1),
        (2005, 2),
        (2004, 3),
    ]
    assert summarise(fit, peels[-1])["forecasts"]["naive_error"].item() == pytest.approx(
        np.log(32 / 8)
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"only": "retro"}, "unknown check"),
        ({"peels": 9}, "--peels.*1 to 5"),
        ({"profile": "natural_mortalty"}, 'natural_mortalty.*"natural_mortality"'),
        ({"profile": "natural_mortality=-1,0.2"}, "-1 is impossible"),
        ({"profile": "natural_mortality=low"}, "--profile.*numbers"),
        ({"overrides": ["sampling.method=mode"]}, "maximum-likelihood"),
        ({"overrides": ["priors.natural_mortality=0.2"]}, "only.*`sampling`"),
    ],
)
def test_a_bad_request_is_refused_before_any_fit(options, words):
    with pytest.raises(bl.InputError, match=words):
        bl.check(known_fit(spec_of([100] * 10, data={"cpue": table(cpue=[1.0] * 10)})), **options)
