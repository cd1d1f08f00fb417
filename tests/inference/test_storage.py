import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayeslobster as bl
from bayeslobster.inference import storage
from bayeslobster.inference.fit import assessment_of
from tests.helpers import EXAMPLE, command, known_fit


def test_fit_nc_opens_with_xarray_alone(example):
    with xr.open_datatree(example.out / "fit.nc") as tree:
        for name in ("egg_ratio", "harvest_rate", "legal_biomass", "recruits"):
            assert tree["posterior"][name].dims == ("chain", "draw", "zone", "season")
        assert tree["posterior"]["stock_egg_ratio"].dims == ("chain", "draw", "season")
        assert (tree.attrs["format_version"], tree.attrs["seed"], tree.attrs["data"]) == (
            1,
            1,
            "simulated",
        )
        assert json.loads(tree.attrs["spec"])["priors"]["setose_large"]["distribution"] == "beta"
        assert set(tree["observed_data"].data_vars) == set(tree["posterior_predictive"].data_vars)


def test_saving_and_projecting_in_a_new_process_changes_nothing(small, tmp_path):
    """The spec has a per-zone prior and a null."""
    process = command("project", small.out / "fit.nc", small.spec, "--out", tmp_path)
    assert process.returncode == 3
    written, whole = ({path.name for path in folder.iterdir()} for folder in (tmp_path, small.out))
    assert written == whole - {"fit.nc", "summary.csv", "fitted.csv", "checks.json"}
    xr.testing.assert_identical(
        *(xr.load_dataset(folder / "projection.nc") for folder in (tmp_path, small.out))
    )
    assert (tmp_path / "report.html").read_text("utf-8") == (small.out / "report.html").read_text(
        "utf-8"
    )


def test_a_saved_fit_holds_its_prices_priors_and_summary(tmp_path):
    fit = known_fit(
        bl.load_spec(EXAMPLE, ["priors.setose_large.by_zone.A=1", "priors.catchability=null"])
    )
    fit.save(tmp_path / "fit.nc")
    loaded = bl.load_fit(tmp_path / "fit.nc")
    xr.testing.assert_equal(bl.project(loaded).draws, bl.project(fit).draws)
    pd.testing.assert_frame_equal(loaded.summary, fit.summary)
    assert assessment_of(loaded).priors == assessment_of(fit).priors


def test_a_file_that_is_no_usable_fit_is_refused(small, tmp_path):
    (tmp_path / "cut.nc").write_bytes((small.out / "fit.nc").read_bytes()[:50_000])
    later = small.fit.tree.copy()
    later.attrs = later.attrs | {"format_version": storage.FORMAT_VERSION + 1}
    storage.write(later, tmp_path / "later.nc")
    cases = {
        tmp_path / "cut.nc": "damaged",
        tmp_path / "later.nc": "a later release",
        tmp_path / "none.nc": "no such file",
        small.out / "projection.nc": "not a bayeslobster fit",
    }
    for path, message in cases.items():
        with pytest.raises(bl.InputError, match=message):
            bl.load_fit(path)


def test_seven_digits_are_those_of_single_precision_over_the_whole_range_of_double():
    numbers = np.random.default_rng(0).normal(0, 1e6, 1000)
    extremes = [0, np.nan, np.inf, -np.inf, 1e300, -1e-300]
    draws = xr.Dataset({"usual": ("n", numbers), "extreme": ("m", extremes), "whole": 2**40 + 1})
    rounded = storage.to_seven_digits(draws)
    np.testing.assert_array_equal(rounded["usual"], numbers.astype(np.float32).astype(float))
    np.testing.assert_allclose(rounded["extreme"], extremes, rtol=6e-8)
    assert rounded["whole"] == 2**40 + 1


def test_a_population_fit_is_stored_whole_in_far_less_room_and_keeps_its_parameters_exact(example):
    fit = bl.load_fit(example.out)
    posterior = fit.posterior
    assert (posterior["eggs"] == posterior["eggs"].astype(np.float32)).all()
    assert (posterior["log_recruits"] != posterior["log_recruits"].astype(np.float32)).any()
    encoded = storage.encode(fit.tree)
    with xr.open_datatree(encoded, engine="h5netcdf") as stored:
        xr.testing.assert_identical(stored.load(), fit.tree)
    assert len(encoded) < 0.7 * fit.tree.nbytes
