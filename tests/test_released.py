"""What a release offered still works, and what it stored still opens."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayeslobster as bl
from bayeslobster.checks.registry import run_checks
from bayeslobster.errors import Problems, already_accepted
from bayeslobster.inference.fit import assessment_of
from bayeslobster.inference.predictions import log_likelihood
from bayeslobster.models import registry
from bayeslobster.studies.inputs import AssessmentInputs
from tests.helpers import ROOT
from tools.interface import REQUIRES, interface

FIXTURES = ROOT / "tests" / "fixtures"
STORED = sorted(path.parent for path in FIXTURES.glob("format_*/**/fit.nc"))
PROJECTED = [folder for folder in STORED if (folder / "projection.nc").exists()]
SOUND = [folder for folder in STORED if folder.name != "with_slips"]


def name_of(folder):
    return folder.relative_to(FIXTURES).as_posix()


@pytest.mark.parametrize(
    "snapshot", sorted(FIXTURES.glob("interface/*.txt")), ids=lambda path: path.stem
)
def test_every_released_name_argument_flag_key_and_column_is_still_offered(snapshot):
    released = set(snapshot.read_text("utf-8").splitlines())
    today = set(interface())
    assert sorted(line for line in released - today if not line.startswith(REQUIRES)) == []

    # Something new may be required only inside something else that is new.
    def owner(line):
        kind, name = line.removeprefix(REQUIRES).split(" ", 1)
        return {
            "argument": [f"name {name.partition('(')[0]}", f"attribute {name.partition('(')[0]}"],
            "flag": [f"command {name.split()[0]}"],
            "column": [f"table {name.rpartition('.')[0]}"],
        }.get(kind) or [
            old for old in released if old.startswith(f"{kind} {name.rpartition('.')[0]}.")
        ]

    assert [
        line
        for line in today - released
        if line.startswith(REQUIRES) and released.intersection(owner(line))
    ] == []


def test_every_model_has_a_stored_fit():
    stored = {xr.open_dataset(folder / "fit.nc").attrs["model"] for folder in STORED}
    assert stored == set(registry.MODELS)


@pytest.mark.parametrize("folder", STORED, ids=name_of)
def test_a_stored_fit_opens_whole_and_is_checked(folder):
    fit = bl.load_fit(folder)
    with xr.open_datatree(folder / "fit.nc") as stored:
        xr.testing.assert_identical(fit.tree, stored.load())
    assert set(fit.summary["variable"]) == set(fit.posterior)
    checks = {check.name: check.verdict for check in run_checks(fit)}
    assert checks["convergence"] == ("pass" if fit.converged else "fail")


@pytest.mark.parametrize(
    "folder", [folder for folder in STORED if "mode" not in folder.name], ids=name_of
)
def test_a_stored_fit_s_draws_still_give_its_quantities_and_likelihood(folder):
    """So its spec and tables mean today what they meant when it was fitted."""
    fit = bl.load_fit(folder)
    derived = assessment_of(fit).derive(fit.posterior)
    for name, today in derived.quantities.items():
        if name.endswith("exploitable_biomass") and name not in fit.posterior:
            continue  # release 0.1.0 had none
        np.testing.assert_allclose(today, fit.posterior[name], rtol=1e-6, atol=1e-9, err_msg=name)
    for name, today in log_likelihood(assessment_of(fit), fit.posterior, derived).items():
        np.testing.assert_allclose(
            today, fit.tree["log_likelihood"][name], rtol=1e-4, atol=1e-4, err_msg=name
        )


@pytest.mark.parametrize("folder", SOUND, ids=name_of)
def test_a_stored_spec_reads_the_tables_that_were_fitted(folder):
    today = registry.prepare(bl.load_spec(folder / "spec.yaml"))
    for name, stored in assessment_of(bl.load_fit(folder)).tables.items():
        pd.testing.assert_frame_equal(
            today.tables[name].frame,
            stored.frame,
            check_dtype=False,
            check_names=False,
            check_index_type=False,
        )


@pytest.mark.parametrize("folder", PROJECTED, ids=name_of)
def test_a_stored_fit_projects_as_it_did(folder):
    """A largest quota is left out, as it follows the risk rule, whose window has been corrected."""
    fit, stored = bl.load_fit(folder), xr.load_dataset(folder / "projection.nc")
    stated = [
        name
        for name, strategy in fit.spec.management.strategies.items()
        if not strategy.largest_quota
    ]
    today = bl.project(fit).draws[list(stored)]
    xr.testing.assert_allclose(
        today.sel(strategy=stated), stored.sel(strategy=stated), rtol=1e-4, atol=1e-4
    )


def test_a_stored_fit_opens_and_can_be_refitted_when_a_rule_tightens(monkeypatch):
    folder = FIXTURES / "format_1" / "age_structured"

    def stricter(assessment):
        Problems(["catch.csv: is too short."]).check()

    monkeypatch.setattr(registry, "_check_size", stricter)
    with pytest.raises(bl.InputError, match="too short"):
        bl.validate(folder / "spec.yaml")
    fit = bl.load_fit(folder)
    assert "too short" in next(check.summary for check in run_checks(fit) if check.name == "inputs")
    refitted = AssessmentInputs.of(
        AssessmentInputs.of(assessment_of(fit), pinned=True).open()
    ).open()
    assert refitted.fishery.seasons == assessment_of(fit).fishery.seasons


def test_a_problem_that_cut_work_short_is_raised_even_for_stored_input():
    problems = Problems()
    with problems.gather():
        raise bl.InputError("no such table")
    with already_accepted(), pytest.raises(bl.InputError, match="no such table"):
        problems.check()
