import subprocess
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import bayeslobster as bl
from bayeslobster._util.progress import Progress
from bayeslobster.inference.convergence import Convergence, summarise
from bayeslobster.inference.nuts import Chains
from tests.helpers import EXAMPLE, ROOT, assess, spec_of


def test_the_example_recovers_its_known_egg_ratio_and_biomass(example):
    truth = pd.read_csv(ROOT / "data" / "rock_lobster" / "truth.csv")
    summary = pd.read_csv(example.out / "summary.csv")
    both = truth.merge(summary, on=["variable", "zone", "season", "label"])
    both = both[both["variable"].str.fullmatch("(stock_)?(egg_ratio|legal_biomass)")]
    assert len(both) == 2 * 4 * 19
    assert ((both["mean"] - both["value"]).abs() < 3 * both["sd"]).all()


def test_the_shipped_tables_are_what_simulate_draws(tmp_path):
    bl.simulate(EXAMPLE).save(tmp_path)
    for name in ("catch", "effort", "puerulus", "egg_index", "discards", "truth"):
        drawn, shipped = (
            pd.read_csv(folder / f"{name}.csv")
            for folder in (tmp_path, ROOT / "data" / "rock_lobster")
        )
        pd.testing.assert_frame_equal(drawn, shipped, rtol=1e-6)
    assert "SIMULATED" in bl.validate(tmp_path / "spec.yaml")


def test_a_script_with_no_main_guard_gets_the_command_line_s_draws(small, tmp_path):
    """It also runs under spawn, on DataFrames, and with the cache that the first run filled."""
    (tmp_path / "script.py").write_text(
        "import multiprocessing, pandas, bayeslobster as "
        "bl\nmultiprocessing.set_start_method('spawn')\nframes = {f'data.{name}': "
        "pandas.read_csv(f'{name}.csv') for name in ('catch', 'cpue', "
        "'puerulus')}\nbl.fit(bl.load_spec('spec.yaml', frames), "
        f"progress=False).save({str(tmp_path / 'fit.nc')!r})\n"
    )
    subprocess.run([sys.executable, tmp_path / "script.py"], cwd=small.spec.parent, check=True)
    again = bl.load_fit(tmp_path / "fit.nc")
    for group in ("posterior", "posterior_predictive"):
        xr.testing.assert_equal(again.tree[group].to_dataset(), small.fit.tree[group].to_dataset())


def test_a_fit_short_of_draws_is_extended_to_its_limit_and_another_seed_differs(small):
    spec = bl.load_spec(
        small.spec,
        {"sampling.draws": 300, "sampling.max_draws": 370, "sampling.target_accept": 0.99},
    )
    fit = bl.fit(spec, seed=8, tune=200, progress=False)
    assert fit.posterior["draw"].values.tolist() == list(range(370))
    assert not np.isin(fit.posterior["cpue.error"], small.fit.posterior["cpue.error"]).any()


def test_a_settlement_of_zero_is_very_low_and_a_missing_one_is_estimated(small):
    settlement = np.exp(small.fit.posterior["log_settlement"]).median(("chain", "draw")).squeeze()
    assert settlement.sel(settlement_season=2000) < 3
    assert 5 < settlement.sel(settlement_season=2002) < 60


@pytest.mark.parametrize(
    "options", [{}, {"adaptation": "low_rank"}, {"adaptation": "diag"}, {"sampler": "pymc"}]
)
def test_every_sampler_finds_a_known_posterior(options):
    """The extension has about 1,400 effective draws, which are this far from their law once in
    2,000 times.
    """
    assessment = assess(
        spec_of(sampling={"draws": 4000, "max_draws": 6000, "tune": 300, "chains": 2, **options})
    )
    with pm.Model() as model:
        rate = pm.Gamma("rate", 2, 1)
        pm.Poisson("count", rate, observed=[3, 5, 4])
    assessment.build = lambda **_: model
    chains = Chains(assessment, Progress(shown=False))
    for count in (4000, 2000):
        draws = chains.draw()[0]["rate"]
        assert draws.sizes["draw"] == count
        assert (
            stats.kstest(draws.values.ravel(), stats.gamma(14, scale=1 / 4).cdf).statistic < 0.055
        )
    assert not chains.can_extend


def test_the_convergence_verdict():
    def verdict(draws, divergences=0):
        posterior = xr.Dataset(
            {"x": (("chain", "draw"), draws), "fixed": (("chain", "draw"), 0 * draws + 0.1)}
        )
        found = Convergence.of(summarise(posterior), divergences)
        return found.converged, found.only_short_of_draws

    draws = np.random.default_rng(0).standard_normal((4, 500))
    assert verdict(draws) == (True, False)
    assert verdict(draws[:, :60]) == (False, True)
    assert verdict(draws, divergences=1) == (False, False)
    assert verdict(draws + np.arange(4)[:, None]) == (False, False)
    assert verdict(draws * np.nan) == (False, False)
