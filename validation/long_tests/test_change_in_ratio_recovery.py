"""Change-in-ratio with a moult, and over several seasons, sampled to convergence."""

import re

import numpy as np
import pandas as pd

import bayeslobster as bl
from tests.helpers import LOGBOOK, ROOT, change_in_ratio, fitted, recovers
from tests.models.test_change_in_ratio import season


def test_a_moult_is_flagged_by_the_plain_estimator_and_recovered_by_the_one_that_models_it():
    spec = bl.prepare("logbook", LOGBOOK).spec
    assert fitted(spec).failed_assumptions
    fit = fitted(bl.load_spec(spec, {"options.moult": True, "options.lunar": True}))
    truth = pd.read_csv(ROOT / "data" / "logbook" / "truth.csv", index_col="variable")["value"]
    assert fit.converged
    assert not fit.failed_assumptions
    assert recovers(fit.posterior["exploitation"], truth["exploitation"])
    assert recovers(fit.posterior["abundance"], truth["abundance"])
    assert recovers(fit.posterior["moult_day"], 100)
    assert recovers(fit.posterior["ratio_samples.catchability_effect"], [0.2, 0])


def test_creep_is_recovered_over_seasons_with_a_gap_and_one_bad_season_voids_it(tmp_path):
    years = np.array([0, 1, 2, 4, 5, 6])
    daily_fishing = [0.01, 0.02, 0.012, 0.016, 0.008, 0.02]
    frames = [
        season(year, fishing=fishing, catchability=1e-4 * 1.05**year).assign(season=2000 + year)
        for year, fishing in zip(years, daily_fishing, strict=True)
    ]
    fit = fitted(change_in_ratio(pd.concat(frames)))
    assert fit.converged
    assert recovers(fit.posterior["efficiency_creep"], 0.05)
    assert fit.posterior["efficiency_creep"].std() < 0.012
    assert recovers(fit.posterior["catchability"], 1e-4 * 1.05**years)
    assert recovers(fit.posterior["abundance"], 50_000)
    assert "Efficiency creep" in " ".join(bl.write_results(fit, tmp_path))

    frames[2] = season(2, recruits=12_000).assign(season=2002)
    statements = " ".join(bl.write_results(fitted(change_in_ratio(pd.concat(frames))), tmp_path))
    assert re.search(r"day 31\b[^.]*2002", statements)
    assert re.search(r"No estimate[^.]*creep", statements)
    assert re.search(r"No estimate[^.]*exploitation[^.]*2002", statements)
    assert re.search(r"2001[^.]*exploitation was", statements)
