"""Compiled code that is damaged, or that has nowhere to be kept."""

import os
import shutil
import subprocess
import sys

import pytest

from bayeslobster.kernels import _numba

KERNEL = """
import numba
import bayeslobster.kernels._numba

@numba.njit(cache=True)
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, check=False, env=os.environ | environment
    )


def test_a_damaged_cache_file_is_compiled_again(tmp_path):
    (script := tmp_path / "kernel.py").write_text(KERNEL)

    def answer_and_hits():
        process = python(script, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        assert process.returncode == 0, process.stderr
        return process.stdout.split()

    assert answer_and_hits() == ["42", "0"]
    (code,), (index,) = (list(tmp_path.rglob(f"*.{suffix}")) for suffix in ("nbc", "nbi"))
    content = code.read_bytes()
    start = content.index(b"\x7fELF" if sys.platform == "linux" else content[200:204])
    # The file is still a whole pickle, but LLVM would end the process on reading its machine code.
    code.write_bytes(content[:start] + bytes(400) + content[start + 400 :])
    assert answer_and_hits() == ["42", "0"]
    index.write_bytes(index.read_bytes()[:40])
    assert answer_and_hits() == ["42", "0"]
    assert answer_and_hits() == ["42", "1"]


def test_a_cache_that_fills_up_is_done_without(tmp_path):
    full = (
        "import os\ndef full(*_): raise OSError(28, 'No space left on device')\nos.replace = full\n"
    )
    (script := tmp_path / "kernel.py").write_text(full + KERNEL)
    process = python(script, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert (process.stdout.split(), "cannot be kept" in process.stderr) == (["42", "0"], True)


@pytest.mark.parametrize("blocked", ["", "numba"])
def test_a_model_compiles_when_pytensor_s_folder_cannot_be_made(tmp_path, blocked):
    """Root ignores permissions, so a file stands where the folder would go."""
    (obstacle := tmp_path / "cache" / blocked).parent.mkdir(exist_ok=True)
    obstacle.touch()
    code = (
        "import bayeslobster.api, pytensor.tensor as pt; x = pt.dscalar(); print((2 * x).eval({x: "
        "21}, mode='NUMBA'))"
    )
    process = python(
        "-c", code, PYTENSOR_FLAGS=f"base_compiledir={(tmp_path / 'cache').as_posix()}"
    )
    assert (process.stdout.strip(), "cannot be kept" in process.stderr) == ("42.0", True), (
        process.stderr
    )


def test_a_kernel_compiles_when_none_of_numba_s_folders_can_be_made(tmp_path):
    code = """
from numba.core import caching
import numpy as np

def refuse(self):
    raise PermissionError

for locator in (caching.InTreeCacheLocator, caching.UserWideCacheLocator):
    locator.get_cache_path = refuse
from bayeslobster.kernels import arma_numba
print("compiled")
"""
    process = python("-c", code)
    assert (process.stdout.strip(), "cannot be kept" in process.stderr) == ("compiled", True), (
        process.stderr
    )


AHEAD = """
import sys
from bayeslobster.kernels import ahead

ahead.cores = lambda: 2
print(ahead.are_compiled(["moults_numba"]))
with ahead.compiled_meanwhile(["moults_numba"]):
    pass
print(ahead.are_compiled(["moults_numba"]), "bayeslobster.kernels.moults_numba" in sys.modules)
from bayeslobster.kernels.moults_numba import moults
print(sum(moults.stats.cache_hits.values()))
"""


def test_a_kernel_that_another_process_compiled_is_loaded_from_the_cache(tmp_path):
    process = python("-c", AHEAD, NUMBA_CACHE_DIR=str(tmp_path))
    assert process.stdout.split() == ["False", "True", "False", "1"], process.stderr


def test_a_kernel_is_compiled_again_after_an_edit_to_any_file_that_it_calls(tmp_path, monkeypatch):
    shutil.copytree(_numba._FOLDER, tmp_path, dirs_exist_ok=True, ignore=lambda *_: ["__pycache__"])
    monkeypatch.setattr(_numba, "_FOLDER", tmp_path)
    monkeypatch.setattr(_numba, "_digest", _numba._digest.__wrapped__)
    modules = "season_numba", "population_adjoint_numba", "equilibrium_numba"
    before = [*map(_numba._digest, modules)]
    with (tmp_path / "_fishing.py").open("a") as file:
        file.write("# an edit\n")
    after = map(_numba._digest, modules)
    assert [old != new for old, new in zip(before, after, strict=True)] == [True, True, False]
