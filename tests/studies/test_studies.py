"""Studies of a trial whose posterior is a beta distribution."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import bayeslobster as bl
from bayeslobster._util.draws import flatten
from bayeslobster.inference import fitting
from bayeslobster.inference.interpreted import interpreted
from bayeslobster.inference.prior import draw_prior, log_density
from bayeslobster.models.registry import prepare
from bayeslobster.spec.document import Document
from bayeslobster.spec.study import StudyFile
from bayeslobster.studies import alarms, reweighting, sensitivity, simulation
from bayeslobster.studies.inputs import AssessmentInputs
from tests.helpers import MANAGEMENT, ROOT, assess, command, spec_of, table, trial, zoned

BRIEF = {"chains": 2, "draws": 200, "tune": 60, "adaptation": "diag"}


def run(kind, spec, **keys):
    return bl.study({"study": kind, "spec": spec, **keys}, workers=1, progress=False)


def beta(alpha, beta):
    return {"priors.initial_retention": {"distribution": "beta", "alpha": alpha, "beta": beta}}


def test_a_near_prior_is_reweighted_and_a_far_one_refitted_and_both_are_exact():
    alternatives = {"near": beta(10, 5), "far": beta(100, 200)}
    found = run("sensitivity", trial(80, 20, sampling={"draws": 2000}), alternatives=alternatives)
    fits, medians = (found.tables[name].set_index("alternative") for name in ("fits", "quantities"))
    assert list(fits["method"]) == ["fitted", "reweighted", "fitted"]
    assert fits.loc["near", "pareto_k"] < 0.7 < fits.loc["far", "pareto_k"]
    for name, (a, b) in {"Base": (4, 1), "near": (10, 5), "far": (100, 200)}.items():
        exact = stats.beta(a + 80, b + 20).ppf([0.5, 0.05, 0.95])
        np.testing.assert_allclose(
            medians.loc[name, ["median", "q05", "q95"]].astype(float), exact, atol=0.005
        )


@pytest.mark.parametrize(
    "change",
    [
        {"priors.natural_mortality": 0.2},
        {"priors.natural_mortality": {"distribution": "uniform", "lower": 0.1, "upper": 0.5}},
        {"options.max_age": 9},
        {"data.catch": table(catch_t=[100, 110, 90, 101])},
    ],
)
def test_weights_never_stand_for_a_fixed_value_a_wider_range_an_option_or_other_data(change):
    spec = spec_of(
        priors={"natural_mortality": {"distribution": "uniform", "lower": 0.1, "upper": 0.4}}
    )
    base, narrower = (
        assess(spec),
        prepare(bl.load_spec(spec, {"priors.natural_mortality.upper": 0.3})),
    )
    assert reweighting.changed_priors(base, narrower) == ["natural_mortality"]
    assert reweighting.changed_priors(base, prepare(bl.load_spec(spec, change))) is None


def test_the_ratio_of_two_pooled_priors_is_pymc_s():
    """PyMC samples the zones' scores, so its density of their values has a Jacobian, which is the
    scores' sd.
    """
    spec, found = spec_of(zoned(A=table(catch_t=[100, 90]), B=table(catch_t=[50, 60]))), []
    draws = flatten(draw_prior(assess(spec), 1, np.random.default_rng(0))) | {
        "setose_small.shared": np.array([0.2])
    }
    for a, b in ((2, 14), (5, 9)):
        assessment = assess(
            spec | {"priors": {"setose_small": {"distribution": "beta", "alpha": a, "beta": b}}}
        )
        model, prior = assessment.build(), assessment.priors["setose_small"].distributions[0]
        with interpreted():
            point = model.initial_point()
            point["setose_small.shared_logodds__"] = np.log(np.array(0.2 / 0.8))
            point["zone_similarity_logodds__"] = np.log(
                draws["zone_similarity"] / (1 - draws["zone_similarity"])
            )[0, ...]
            own = [label.startswith("setose_small") for label in model.coords["pooled"]]
            point["zone_score"][own] = prior.linked_score(draws["setose_small"][0])
            terms = model.logp(
                [model["setose_small.shared"], model["zone_score"]], jacobian=False, sum=False
            )
            shared, zones = model.compile_fn(
                terms, inputs=model.value_vars, on_unused_input="ignore"
            )(point)
        theirs = shared + zones[own].sum() - 2 * np.log(prior.linked_moments[1])
        found.append(log_density("setose_small", assessment.priors, draws)[0] - theirs)
    assert found[0] == pytest.approx(found[1])


def test_the_preferred_strategy_is_the_most_valuable_safe_one():
    risks = pd.DataFrame(
        {"strategy": list("abc"), "risk": [0.02, 0.15, 0.4], "catch": [1, 2, 3], "mcse": 0.01}
    )
    cases = (0.2, False), (0.14, False), (-0.1, False), (0.15, True)
    chosen = [
        tuple(sensitivity.preferred(risks.assign(acceptable_risk=a, largest_quota=q)))
        for a, q in cases
    ]
    assert chosen == [("b", False), ("a", True), ("no acceptable strategy", False), ("b", False)]


def test_a_simulation_shows_the_bias_and_the_alarms_of_a_wrong_prior():
    spec = trial(160, 40, sampling=BRIEF, simulation={"values": {"initial_retention": 0.8}})
    found = run(
        "simulation", spec, replicates=12, checks="cheap", alternatives={"wrong": beta(100, 100)}
    )
    performance = found.tables["performance"].set_index("alternative")
    assert list(performance["bias"]) == pytest.approx(
        [164 / 205 - 0.8, 260 / 400 - 0.8], abs=3 * 0.028 / 12**0.5
    )
    assert performance.loc["wrong", "coverage"] == 0 < 0.6 < performance.loc["Base", "coverage"]
    rates = found.tables["alarms"].query("check == 'conflict'").set_index("alternative")["rate"]
    assert rates.to_dict() == {"Base": 0, "wrong": 1}


def test_a_simulation_gives_the_last_season_s_bias_and_says_which_fits_had_fewer_checks():
    rows = pd.DataFrame(
        {"replicate": [1, 1, 2, 2], "season": ["999", "1000"] * 2, "median": [0.1, 1.1, 0.3, 1.3]}
    )
    statement = simulation._errors(rows.assign(variable="depletion", truth=1.0, q05=0.9, q95=1.4))
    assert re.search(r"all seasons.*depletion.* -0.30 \(± 0.10\)", statement)
    assert re.search(r"1000.* 0.20 \(± 0.10\)", statement)
    verdicts = pd.DataFrame(
        {"replicate": [1, 2], "check": "convergence", "verdict": ["fail", "pass"]}
    )
    (statement,) = alarms.statements(alarms.rates(verdicts.assign(alternative="Base")))
    assert "0 of 2 fits" in statement
    assert re.search("converge.* 1 .*fewer checks", statement)


def test_calibration_passes_a_sound_model_and_catches_one_that_ignores_its_data(
    monkeypatch, tmp_path
):
    spec, honest = trial(80, 20, sampling=BRIEF), fitting.fit
    sound = run("calibration", spec, replicates=30)
    assert not sound.tables["calibration"]["uneven"].any()
    bl.write_results(sound, tmp_path)
    assert "rank evenly" in (tmp_path / "report.html").read_text("utf-8")
    monkeypatch.setattr(
        fitting, "fit", lambda *given: honest(*given, {"double_tags": np.ones(1, bool)})
    )
    uneven = (
        run("calibration", spec, replicates=30)
        .tables["calibration"]
        .set_index("variable")["uneven"]
    )
    assert uneven.to_dict() == {"initial_retention": False, "log likelihood of double_tags": True}


def test_the_command_marks_an_unconverged_alternative_and_keeps_users_text_as_text(tmp_path):
    spec = trial(80, 20)
    spec["data"].pop("double_tags").to_csv(tmp_path / "trial.csv", index=False)
    spec["data"]["double_tags"] = "trial.csv"
    content = {
        "study": "sensitivity",
        "spec": spec,
        "alternatives": {"=<b>short": {"sampling.draws": 20}},
    }
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(content))
    process = command("study", "study.yaml", "--workers", 1, cwd=tmp_path)
    assert process.returncode == 3, process.stderr
    assert re.search("not results.*=<b>short", process.stdout)
    fits = pd.read_csv(tmp_path / "study" / "fits.csv")
    assert fits[["alternative", "status"]].values.tolist() == [
        ["Base", "converged"],
        ["'=<b>short", "not converged"],
    ]
    assert bl.load_fit(tmp_path / "study" / fits["file"][0]).converged
    assert "<b>short" not in (tmp_path / "study" / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("study: sensitivity\n", "`alternatives`.*`grid`"),
        ("study: calibration\nvary: {a: [1]}\n", "no use.*`vary`"),
        (
            "study: sensitivity\nvary:\n  priors.shedding_rat: [0.1]\n",
            r'line 4, priors.shedding_rat.*"shedding_rate"',
        ),
        ("study: sensitivity\nvary: {priors.shedding_rate: [0.1, 0.1]}\n", "is listed twice"),
        (
            "study: simulation\nalternatives: {a: {simulation.values.rate: 1}}\n",
            'unknown parameter "rate"',
        ),
        (
            (
                "study: simulation\nvary: {data.double_tags: "
                f"[{ROOT}/data/tagging/double_tags.csv]}}\n"
            ),
            "simulated tables",
        ),
        (
            f"study: sensitivity\ngrid: { {key: list(range(50)) for key in 'abc'} }\n",
            "over 100,000 fits",
        ),
    ],
)
def test_a_bad_study_is_refused_before_any_fit(text, words, tmp_path):
    (tmp_path / "study.yaml").write_text(f"spec: {ROOT / 'model_specs' / 'tag_loss.yaml'}\n{text}")
    with pytest.raises(bl.InputError, match=words):
        bl.study(tmp_path / "study.yaml", folder=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_simulation_refuses_a_change_to_management_before_any_fit():
    with pytest.raises(bl.InputError, match="cannot change management"):
        run(
            "simulation",
            spec_of(management=MANAGEMENT),
            vary={"management.acceptable_risk": [0.3]},
        )


def test_the_shipped_grid_has_every_combination():
    specs = StudyFile(Document.load(ROOT / "model_specs" / "sensitivity.yaml")).specs
    cells = {
        (
            spec.priors["natural_mortality"].value,
            spec.options["large_from_age"],
            spec.priors["efficiency_creep"].value,
        )
        for spec in list(specs.values())[1:]
    }
    assert cells == {
        (m, age, creep)
        for m in (0.15, 0.226, 0.3)
        for age in (2, 3, 4)
        for creep in (0, 0.01, 0.02)
    }


@pytest.mark.parametrize(
    "path", sorted((ROOT / "validation").glob("*/*.yaml")), ids=lambda path: path.stem
)
def test_every_validation_study_loads(path):
    assert all(prepare(spec).observed for spec in StudyFile(Document.load(path)).specs.values())


def test_a_profile_s_marginal_likelihood_is_the_integral_over_the_other_parameter():
    fit, rates = bl.fit(trial(80, 20, alpha=40, beta=10), progress=False), [0, 0.1, 0.3]
    (check,) = (
        c
        for c in bl.check(fit, "profile", profile={"shedding_rate": rates}, workers=1).checks
        if c.name == "profile"
    )
    grid = np.linspace(0, 1, 2001)[:, None]
    exact = np.log(
        np.sum(
            stats.beta.pdf(grid, 40, 10)
            * stats.binom.pmf(80, 100, grid * np.exp(np.negative(rates))),
            0,
        )
    )
    assert [row["fall for all data"] for row in check.table] == pytest.approx(
        exact.max() - exact, abs=0.05
    )


def test_an_alternative_that_has_other_quantities_is_not_said_to_agree():
    fixed = {
        "priors.initial_retention": 0.9,
        "priors.shedding_rate": {"distribution": "halfnormal", "sd": 0.1},
    }
    statement = " ".join(
        run("sensitivity", trial(80, 20), alternatives={"fixed": fixed}).statements
    )
    assert re.search("none of[^:]*quantities[^:]*: fixed", statement)
    assert re.search("quantities[^:]*lacks[^:]*: fixed", statement)
    assert "no other" in statement


def test_a_worker_s_inputs_keep_priors_that_only_a_later_choice_of_order_would_use():
    spec = bl.load_spec(
        ROOT / "model_specs" / "catch_forecast.yaml", {"priors.moving_average_1": 0.4}
    )
    assert (
        AssessmentInputs.of(assessment := prepare(spec))
        .open()
        .all_terms["moving_average_1"]
        .median[0]
        == 0.4
    )
    assert reweighting.changed_priors(assessment, assessment) is None


def test_an_index_with_its_own_season_start_is_simulated_into_the_same_seasons():
    cpue = {"file": table(cpue=[1.0] * 6), "season_start": "15 Nov"}
    spec = {"model": "biomass_dynamics", "data": {"catch": table(catch_t=[100] * 8), "cpue": cpue}}
    assert list(assess(bl.simulate(spec).spec).observed["cpue"].rows["season"]) == list(
        range(2001, 2007)
    )


def test_priors_from_one_fit_are_drawn_with_its_correlation(tmp_path):
    spec = ROOT / "model_specs" / "tag_loss.yaml"
    (fit := bl.fit(spec, progress=False)).save(tmp_path / "fit.nc")
    names = ["initial_retention", "shedding_rate"]
    again = prepare(
        bl.load_spec(spec, {f"priors.{name}": {"from_fit": tmp_path / "fit.nc"} for name in names})
    )
    ours, theirs = (
        each[names].to_dataframe().corr("spearman").iloc[0, 1]
        for each in (draw_prior(again, 2000, np.random.default_rng(0)), fit.posterior)
    )
    assert theirs > 0.4
    assert ours == pytest.approx(theirs, abs=0.06)
