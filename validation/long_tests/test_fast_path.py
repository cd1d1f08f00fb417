"""The product works without the names that Numba, PyTensor and nutpie keep private."""

import subprocess
import sys

import numpy as np
import pymc as pm

from bayeslobster.inference.log_density import Density
from bayeslobster.inference.plain_samplers import DensitySampler
from bayeslobster.spec.spec import Sampling
from tests.helpers import TASMANIA

FIT = """
import sys
import bayeslobster as bl
{before}
spec = bl.load_spec(sys.argv[1], {{"sampling.sampler": "{sampler}", "sampling.max_draws": 20}})
fit = bl.fit(spec, draws=20, tune=20, chains=2)
print(fit.posterior.sizes["draw"], any(".inference._fast" in name for name in sys.modules))
"""


def fit_in_a_new_process(sampler, before=""):
    script = FIT.format(sampler=sampler, before=before)
    process = subprocess.run(
        [sys.executable, "-c", script, TASMANIA], capture_output=True, text=True, check=False
    )
    assert process.returncode == 0, process.stderr
    return process


def test_pymc_s_sampler_imports_none_of_the_fast_path():
    assert fit_in_a_new_process("pymc").stdout.split() == ["20", "False"]


def test_a_fit_falls_back_with_a_note_when_a_private_name_has_gone():
    process = fit_in_a_new_process(
        "nutpie", "import nutpie.compile_pymc as m; del m.address_as_void_pointer"
    )
    assert process.stdout.split()[0] == "20"
    assert "PyMC's own NUTS" in process.stderr
    assert "address_as_void_pointer" in process.stderr


def test_without_the_fast_path_a_refit_has_the_conjugate_posterior_of_the_rows_left_in():
    with pm.Model(coords={"row": range(3)}) as model:
        mean = pm.Normal("mean")
        pm.Normal("y", mean, 1, observed=np.array([1.0, 2.0, 30.0]), dims="row")
    density = Density(model, fast=False).with_data({"y_weight": np.array([1.0, 1.0, 0.0])})
    posterior, stats = DensitySampler(
        density, Sampling(chains=2, tune=200), np.tile(density.start, (2, 1))
    ).draw(2000, lambda _: None)
    np.testing.assert_allclose(
        [posterior["mean"].mean(), posterior["mean"].var()], [1, 1 / 3], atol=0.05
    )
    assert stats["diverging"].shape == (2, 2000)
