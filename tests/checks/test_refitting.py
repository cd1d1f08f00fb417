"""The checks that refit, on a surplus-production model, whose one design is compiled once."""

import json

import numpy as np
import pandas as pd
import pytest

import bayeslobster as bl
from bayeslobster._util.draws import draws_of
from bayeslobster.checks import leave_out, retrospective
from bayeslobster.checks.refitting import Refit, evidence
from bayeslobster.inference.draws import with_fixed
from bayeslobster.inference.interpreted import interpreted
from bayeslobster.inference.log_density import Density
from bayeslobster.models.registry import prepare
from tests.helpers import assess, command, fitted, known_fit, spec_of, table

CATCH = np.interp(range(20), [0, 7, 11, 14, 19], [500, 1000, 1000, 600, 600])
TRUTH = {"capacity": 8000, "intrinsic_growth": 0.4, "initial_b_over_k": 0.9, "process_sd": 0.04}


def fishery(cpue=1.0, survey=1.0, **priors):
    """Indices of a Schaefer stock that is run apart from the model, each times any fault."""
    rng, biomass = np.random.default_rng(1), [7200.0]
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
        each["name"]: each["verdict"]
        for each in json.loads((tmp_path / "review" / "checks.json").read_text())
    }
    assert {
        checks[name] for name in ("predictions", "retrospective", "leave_out", "profile", "refits")
    } == {"pass"}
    assert checks["hindcast"] in ("pass", "info")
    page = (tmp_path / "review" / "report.html").read_text("utf-8")
    assert all(
        words in page
        for words in ("revise the estimates", "without each data set", "What hangs on")
    )
    # The profile adds its own value
    assert "Running 0 fits, after 8 that were saved" in command(*arguments).stderr
    refused = command("check", tmp_path, "--out", tmp_path)
    assert (refused.returncode, "holds other results" in refused.stderr) == (2, True)


def test_indices_that_fall_for_no_catch_give_a_positive_rho_and_a_poor_hindcast():
    """The model expects a recovery each season, and a stock with unrecorded losses never
    makes it.
    """
    fall = 0.85 ** np.maximum(np.arange(20) - 14, 0)
    checks = checked(fishery(fall, fall), ["retrospective", "hindcast"])
    assert (checks["retrospective"].verdict, checks["hindcast"].verdict) == ("warn", "warn")
    assert "today's may be too high" in checks["retrospective"].summary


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
    assert (
        "favour 0.03, and allow 0.03. They reject the fixed value of 0," in check["profile"].summary
    )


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
    assert "did not converge: Without cpue; Without survey" in checks["leave_out"].summary


def test_other_numbers_compile_nothing_and_give_pymc_s_density_less_any_hidden_rows():
    first = Density(assess(fishery()).build(reparameterised=True))
    other = {
        "data.catch": table(catch_t=0.9 * CATCH),
        "priors.capacity.median": 9000,
        "priors.process_sd": 0.07,
    }
    assessment = prepare(bl.load_spec(fishery(cpue=3), other))
    density = Density(model := assessment.build(reparameterised=True))
    assert density.compiled is first.compiled
    with interpreted():
        assert density(density.start)[0] == pytest.approx(
            model.compile_logp()(model.initial_point())
        )
    point, late = (
        with_fixed(assessment, density.constrain(density.start[None, None])),
        np.arange(20) > 15,
    )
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
    found = bl.study(
        {"study": "sensitivity", "spec": spec, "alternatives": alternatives},
        workers=1,
        progress=False,
    )
    assert list(found.tables["preferred"]["preferred"]) == ["high", "low", "high"]
    assert (
        'CHANGES. In the base fit "high" is preferred. Instead "low" is preferred with: slow.'
        in found.statements[1]
    )


def test_a_largest_quota_is_compared_in_tonnes_and_not_by_its_risk():
    strategies = {"most": {"largest_quota": True}, "none": {"quota_t": 0}}
    management = {
        "horizon": 10,
        "acceptable_risk": 0.2,
        "references": {"limit": {"b_over_k": 0.55}},
    }
    spec, slow = (
        fishery() | {"management": management | {"strategies": strategies}},
        {"priors.intrinsic_growth": 0.2},
    )
    alternatives = {"slow": slow, "shut": {"management.strategies.most": None}}
    found = bl.study(
        {"study": "sensitivity", "spec": spec, "alternatives": alternatives},
        workers=1,
        progress=False,
    )
    quotas = (
        found.tables["quantities"]
        .query("quantity.str.contains('most')")
        .set_index("alternative")["median"]
    )
    catches = found.tables["risks"].query("strategy == 'most'").set_index("alternative")["catch"]
    assert quotas.to_dict() == pytest.approx(catches.to_dict(), rel=0.01)
    assert (list(quotas.index), quotas["slow"] < 0.8 * quotas["Base"]) == (["Base", "slow"], True)
    said = " ".join(found.statements)
    assert ('The quota of "most" is' in said, 'The risk of "most"' in said) == (True, False)
    assert 'Instead "none" is preferred with: shut.' in said
    assert "lack some of the base fit's risks, and are compared only in the rest: shut." in said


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
    assert "vague is furthest from the rest" in summary
    assert "less surprising. Leaving out sharp takes biomass from 100 t to 150" in summary


def test_a_constructed_rho_of_a_tenth_is_positive_where_peels_are_too_high():
    def series(medians):
        frame = table(median=medians, quantity="biomass")
        return {"series": frame.assign(low=frame["median"] - 1, high=frame["median"] + 1)}

    peeled = [
        (Refit("", last_season=2002), series([9, 9, 230, 9])),
        (Refit("", last_season=2001), series([9, 105, 9, 9])),
    ]
    check = retrospective.judge({"biomass": "biomass"}, series([50, 100, 200, 400]), peeled)
    assert (check.verdict, check.table[0]["rho"]) == ("pass", pytest.approx(0.1))


def test_peels_go_by_season_where_an_index_ends_early_or_skips():
    cpue = table(cpue=[1, 2, 4, 8, np.nan, 32, 64, 128])
    fit = known_fit(spec_of([100] * 10, data={"cpue": cpue}), draws=20)
    peels = retrospective.peels(fit, 5)
    assert [(each.last_season, each.hidden["cpue"].sum()) for each in peels] == [
        (2006, 1),
        (2005, 2),
        (2004, 3),
    ]
    assert evidence(fit, peels[-1])["forecasts"]["naive_error"].item() == pytest.approx(
        np.log(32 / 8)
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"only": "retro"}, "unknown check"),
        ({"peels": 9}, "Give from 1 to 5"),
        ({"profile": "natural_mortalty"}, 'Did you mean "natural_mortality"'),
        ({"profile": "natural_mortality=-1,0.2"}, "-1 is impossible"),
        ({"profile": "natural_mortality=low"}, "one parameter and numbers"),
        ({"overrides": ["sampling.method=mode"]}, "no maximum-likelihood fit"),
        ({"overrides": ["priors.natural_mortality=0.2"]}, "only keys under `sampling`"),
    ],
)
def test_a_bad_request_is_refused_before_any_fit(options, words):
    with pytest.raises(bl.InputError, match=words):
        bl.check(known_fit(spec_of([100] * 10, data={"cpue": table(cpue=[1.0] * 10)})), **options)
