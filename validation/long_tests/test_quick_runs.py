"""Quick fits of population models: their outputs and their refits."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayeslobster as bl
from bayeslobster.inference.coordinates import Coordinates
from bayeslobster.inference.log_density import density_of
from bayeslobster.models.registry import MODELS
from tests.conftest import SMALL
from tests.helpers import ROOT, assess, command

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


def test_quick_fits_with_a_season_more_or_a_fixed_parameter_can_be_compared(small_spec, quick_run):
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
