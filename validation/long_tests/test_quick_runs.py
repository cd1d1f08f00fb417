"""Quick fits of population models: their outputs, their refits, and what they compile."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayeslobster as bl
from bayeslobster.inference import graph
from bayeslobster.inference._fast import compile as compiling
from bayeslobster.inference._fast import compile_cache
from bayeslobster.inference.coordinates import Coordinates
from bayeslobster.inference.twins import Slice, compiled_density, density_of, evaluator_of
from bayeslobster.models.registry import MODELS
from tests.conftest import SMALL
from tests.helpers import EXAMPLE, ROOT, assess, command

QUICK = {"sampling.method": "laplace"}


def quick(spec, overrides=None, **options):
    return bl.fit(bl.load_spec(spec, QUICK | (overrides or {})), progress=False, **options)


@pytest.fixture(scope="module")
def small_spec(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    for name, text in SMALL.items():
        (folder / name).write_text(text)
    return folder / "spec.yaml"


@pytest.fixture(scope="module")
def quick_run(small_spec, tmp_path_factory):
    out = tmp_path_factory.mktemp("quick")
    process = command("run", small_spec, "--quick", "--out", out)
    assert process.returncode == 0, process.stdout + process.stderr
    return out, process


def test_every_output_of_a_quick_run_is_marked_approximate(quick_run):
    out, process = quick_run
    assert "APPROXIMATE" in process.stdout
    assert "APPROXIMATE" in (out / "report.html").read_text("utf-8")
    tables = {path.name: pd.read_csv(path) for path in out.glob("*.csv")}
    assert {"summary.csv", "fitted.csv", "risk.csv", "status.csv"} <= set(tables)
    for name, table in tables.items():
        assert table["note"].str.contains("APPROXIMATE").all(), name
    for name in ("fit.nc", "projection.nc"):
        assert "approximation" in xr.load_dataset(out / name).attrs
    checks = {check["name"] for check in json.loads((out / "checks.json").read_text("utf-8"))}
    assert {"approximation", "convergence", "bounds", "log_likelihood"} <= checks
    assert bl.load_fit(out).converged


@pytest.fixture
def no_compiling(quick_run, monkeypatch):
    def refuse(*_):
        raise AssertionError("A graph was compiled.")

    monkeypatch.setattr(compiling, "single_pass_compile", refuse)


def test_a_season_more_and_a_fixed_parameter_compile_nothing(small_spec, quick_run, no_compiling):
    longer = {}
    for name in ("catch", "cpue", "puerulus"):
        table = pd.read_csv(small_spec.with_name(f"{name}.csv"))
        longer[f"data.{name}"] = pd.concat([table, table.tail(1).assign(season=2008)])
    assert quick(small_spec, longer).posterior["season"][-1] == 2008

    fixed = quick(small_spec, {"priors.natural_mortality": 0.3})
    assert fixed.converged
    assert (fixed.posterior["natural_mortality"] == 0.3).all()
    compared = bl.compare({"free": quick_run[0], "fixed": fixed})
    assert "priors.natural_mortality" in set(compared.differences["key"])
    assert "options.max_age" not in set(compared.differences["key"])
    assert "log marginal likelihood" in set(compared.results["result"])
    assert set(compared.ranking["fit"]) == {"free", "fixed"}


def test_fixing_a_pooled_parameter_gives_the_fixed_model_s_own_density(request):
    compiled_density(assess(EXAMPLE))
    request.getfixturevalue("no_compiling")
    assessment = assess(bl.load_spec(EXAMPLE, QUICK | {"priors.natural_mortality": 0.3}))
    density = density_of(assessment)
    evaluate = evaluator_of(assessment, density, {}, is_extended=False)
    assert isinstance(evaluate, Slice)
    rng = np.random.default_rng(0)
    point, direction = 0.2 * rng.standard_normal((2, density.start.size))
    points = density.start + point + 1e-5 * np.outer([0, 1, -1], direction)
    here, ahead, behind = density.interpreted(points)
    log_density, gradient = evaluate(points[:1])
    assert log_density[0] == pytest.approx(here, abs=1e-6)
    assert gradient[0] @ direction == pytest.approx((ahead - behind) / 2e-5, rel=1e-5)


@pytest.mark.parametrize("name", ["rock_lobster", "tail_width", "biomass_dynamics", "settlement"])
def test_a_model_s_graph_is_the_same_with_a_season_fewer(name):
    def key(assessment):
        form, _ = graph.log_density(assessment.build(reparameterised=True), shape_generic=False)
        return compile_cache.key(form.logp, form.values, form.others)

    spec = bl.load_spec(ROOT / "model_specs" / f"{name}.yaml")
    whole = assess(spec)
    last = max(whole.coords["season"])
    shorter = {
        name: type(data)(**vars(data) | {"frame": data.frame[data.frame["season"] < last]})
        for name, data in whole.tables.items()
    }
    peeled = type(whole)(whole.spec, whole.options, shorter)
    assert max(peeled.coords["season"]) == last - 1
    assert key(peeled) == key(whole) is not None


def test_quick_refits_of_a_fit_by_nuts_are_set_against_a_quick_fit(small_spec, quick_run, tmp_path):
    by_nuts = bl.fit(small_spec, progress=False)
    review = bl.check(by_nuts, "retrospective", peels=2, overrides=QUICK, workers=1)
    assert "APPROXIMATE" in " ".join(bl.write_results(review, tmp_path))
    peels = pd.read_csv(tmp_path / "peels.csv")
    last_seasons = peels.groupby("last_season")["season"].max()
    assert last_seasons.to_dict() == {2005: 2005, 2006: 2006, 2007: 2007}
    unpeeled = peels[(peels["last_season"] == 2007) & (peels["quantity"] == "legal_biomass")]
    by_quick_fit = bl.load_fit(quick_run[0]).posterior["stock_legal_biomass"]
    np.testing.assert_allclose(
        unpeeled["median"], by_quick_fit.median(("chain", "draw")), rtol=1e-3
    )

    # With 4,000 draws each, the difference of two medians has a Monte Carlo error of 0.03 sd.
    many = QUICK | {"sampling.draws": 2000}
    from_its_mode, from_the_priors = (
        bl.check(fit, "retrospective", peels=2, overrides=many, workers=1).peels.query(
            "last_season < 2007"
        )
        for fit in (quick_run[0], by_nuts)
    )
    sd = (from_the_priors["upper"] - from_the_priors["lower"]) / 3.29
    assert (abs(from_its_mode["median"] - from_the_priors["median"]) <= 0.12 * sd).all()


@pytest.mark.parametrize("name", [*MODELS, "integrated"])
def test_every_element_of_every_model_has_its_own_name_and_variances_are_told_apart(name):
    assessment = assess(ROOT / "tests" / "fixtures" / "format_1" / name / "spec.yaml")
    density = density_of(assessment)
    named = Coordinates.of(density, assessment.sampled_priors)
    assert len(set(named.names)) == density.start.size
    assert (np.isfinite(named.spread) & (named.spread > 0)).all()
    variances = {element.partition("[")[0] for element in np.array(named.names)[named.is_variance]}
    sds = {key for key, prior in assessment.priors.items() if "_sd" in key and any(prior.free)}
    assert sds <= variances
    assert not variances & {"natural_mortality", "log_recruits", "initial_retention"}
