"""The two population models that the tests sample.

Every test that needs real draws shares them.
"""

import os
from types import SimpleNamespace

import pytest

import bayeslobster as bl
from tests.helpers import EXAMPLE, command

# The workers inherit this. Each has a core, and idle BLAS threads would spin on the other one.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# Where this is set, every command that a test runs would compile the package's source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# Simulated. One zone and one index, with a season of no catch, a settlement of zero, and gaps in
# both series.
SMALL = {
    "catch.csv": (
        "season,catch_t\n2000,100\n2001,0\n2002,120\n2003,90\n"
        "2004,110\n2005,95\n2006,105\n2007,80\n"
    ),
    "cpue.csv": "season,cpue\n2000,1.0\n2002,1.35\n2003,NA\n2004,1.02\n2006,0.95\n2007,1.04\n",
    "puerulus.csv": (
        "season,index\n1999,45\n2000,0\n2001,12\n2002,\n2003,30\n2005,52\n2006,21\n2007,38\n"
    ),
    "spec.yaml": """
model: age_structured
simulated: true
data: {catch: catch.csv, cpue: cpue.csv, puerulus: puerulus.csv}
priors:
  natural_mortality: {by_zone: {fishery: {distribution: lognormal, lower: 0.15, upper: 0.3}}}
  large_vulnerability: null
  setose_small: 0
  setose_large: 0
sampling: {draws: 60, tune: 120, chains: 2, seed: 7}
management:
  acceptable_risk: 0.2
  references: {limit: 0.3}
  strategies: {same: {}, double: {quota_multiplier: 2}}
""",
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process runs all the tests of a shared fit, or else of a file, so that nothing is
    fitted twice.
    """
    for item in items:
        shares_a_fit = {"example", "small"} & set(item.fixturenames)
        # They fit that model's example
        file = item.path.stem.replace("test_notebooks", "test_biomass_dynamics")
        item.add_marker(pytest.mark.xdist_group("shared" if shares_a_fit else file))


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The README's run."""
    out = tmp_path_factory.mktemp("example")
    process = command("run", EXAMPLE, "--out", out)
    assert (out / "fit.nc").exists(), process.stderr
    return SimpleNamespace(out=out, process=process, fit=bl.load_fit(out / "fit.nc"))


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """A run conditioned on catch, too short to converge."""
    folder = tmp_path_factory.mktemp("small")
    for name, text in SMALL.items():
        (folder / name).write_text(text)
    process = command("run", "spec.yaml", cwd=folder)
    out = folder / "results"
    assert (out / "fit.nc").exists(), process.stderr
    return SimpleNamespace(
        spec=folder / "spec.yaml", out=out, process=process, fit=bl.load_fit(out / "fit.nc")
    )
