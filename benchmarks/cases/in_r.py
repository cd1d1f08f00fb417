"""Runs the scripts in `peers`, in one folder that lasts as long as this process."""

import json
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bayeslobster._util.arrays import Floats
from bayeslobster._util.caches import scratch_folder
from benchmarks.cases.measuring import ROOT, Unmeasurable


@cache
def _folder() -> Path:
    if not shutil.which("Rscript"):
        raise Unmeasurable("R is not installed.")
    return Path(shutil.copytree(ROOT / "benchmarks" / "peers", scratch_folder() / "peers"))


def _give(given: dict[str, Any]) -> None:
    """Arrays go flat, in C order."""
    text = json.dumps(given, default=lambda array: array.ravel().tolist())
    (_folder() / "given.json").write_text(text)


def in_r(script: str, **given: Any) -> tuple[dict[str, Any], float]:
    """The result of a script, and the seconds that its process took."""
    _give(given)
    start = time.perf_counter()
    process = subprocess.run(
        ["Rscript", script], cwd=_folder(), capture_output=True, text=True, check=False
    )
    seconds = time.perf_counter() - start
    if process.returncode:
        raise Unmeasurable(f"{script} failed:\n{process.stdout[-1000:]}{process.stderr[-3000:]}")
    return json.loads((_folder() / "found.json").read_text()), seconds


@cache
def compile_tmb(template: str) -> float:
    """The seconds that it took."""
    return in_r("tmb_compile.R", template=template)[1]


def in_tmb(script: str, template: str, **given: Any) -> dict[str, Any]:
    compile_tmb(template)
    return in_r(script, template=template, **given)[0]


@contextmanager
def served_by_tmb(
    template: str, **given: Any
) -> Iterator[Callable[[Floats], tuple[float, Floats]]]:
    """The log density and gradient of a template that gives minus those, from a process of R."""
    compile_tmb(template)
    _give(given | {"template": template})
    pipe = subprocess.PIPE
    with subprocess.Popen(["Rscript", "tmb_serve.R"], cwd=_folder(), stdin=pipe, stdout=pipe) as r:

        def gradient(position: Floats) -> tuple[float, Floats]:
            assert r.stdin
            assert r.stdout
            r.stdin.write(position.tobytes())
            r.stdin.flush()
            answer = -np.frombuffer(r.stdout.read(position.nbytes + 8))
            return answer[0], answer[1:]

        yield gradient
