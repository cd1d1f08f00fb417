"""Times whole commands, beside the same commands of the first release. Use an idle machine.

    uv run python -m benchmarks.whole_runs [--only SPEC ...] [--seeds 1 2 3]

Each seed starts from empty caches, with the README's example. Each release runs its own copy of a
spec. The figures go to `validation/measured`.
"""

import argparse
import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from validation.record import record

ROOT = Path(__file__).parent.parent
RELEASE = "f9303b3"
README = "rock_lobster"
OTHERS = ("growth", "tag_ibm", "five_regions")
_NOT_CONVERGED = 3  # the command's exit code

type Measure = tuple[str, float, bool]  # the work, its seconds or MB, and whether it converged


@dataclass(frozen=True)
class Checkout:
    """One version's source, with caches and results of its own."""

    source: Path
    scratch: Path
    seed: int

    def _python(self, *arguments: object) -> "subprocess.Popen[str]":
        environment = os.environ | {
            "PYTHONPATH": str(self.source),
            "PYTHONDONTWRITEBYTECODE": "",  # an installed package has its bytecode
            "NUMBA_CACHE_DIR": str(self.scratch / "numba"),
            "PYTENSOR_FLAGS": f"base_compiledir={self.scratch / 'pytensor'}",
        }
        return subprocess.Popen(
            [sys.executable, "-m", *map(str, arguments)],
            cwd=self.source,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def _run(self, spec: str, out: Path, *changes: str) -> "subprocess.Popen[str]":
        settings = [word for change in changes for word in ("--set", change)]
        file = f"model_specs/{spec}.yaml"
        return self._python(
            "bayeslobster", "run", file, "--seed", self.seed, "--out", out, *settings
        )

    def whole_run(self, spec: str) -> tuple[float, bool]:
        began = time.perf_counter()
        process = self._run(spec, self.scratch / spec)
        output, _ = process.communicate()
        if process.returncode not in (0, _NOT_CONVERGED):
            sys.exit(f"{spec} could not be run.\n{output}")
        return time.perf_counter() - began, process.returncode == 0

    def until_sampling(self, spec: str, *changes: str) -> float:
        began = time.perf_counter()
        with self._run(spec, Path(tempfile.mkdtemp(dir=self.scratch)), *changes) as process:
            if not any(line.startswith("Sampling") for line in process.stdout or ()):
                sys.exit(f"{spec} could not be run with {changes}.")
            process.kill()
        return time.perf_counter() - began

    def projection(self) -> float:
        """Of 100 strategies x 4,000 draws x 5 seasons, with their tables."""
        process = self._python("benchmarks.projection", self.scratch / README, 100, 4000, 5)
        output, _ = process.communicate()
        found = re.search(r"and ([\d.]+) s with", output)
        return float(found[1]) if found else sys.exit(f"The projection failed.\n{output}")


def of_the_readme(checkout: Checkout) -> Iterator[Measure]:
    yield "cold", *checkout.whole_run(README)
    yield "warm", *checkout.whole_run(README)
    yield "file", (checkout.scratch / README / "fit.nc").stat().st_size / 1e6, True
    yield "projection", checkout.projection(), True


def of_another(checkout: Checkout, spec: str) -> Iterator[Measure]:
    """Its first run finds the kernels of the README's example already compiled."""
    yield f"{spec} first", checkout.until_sampling(spec), True
    yield f"{spec} warm", *checkout.whole_run(spec)


def of_changes(checkout: Checkout) -> Iterator[Measure]:
    """The next run of `changing_fishery` after each change, which the release could not make."""
    data = ROOT / "data" / "changing_fishery"
    catch = pd.read_csv(data / "catch.csv")
    customary = catch[catch["fleet"] == "illegal"].assign(fleet="customary")
    pd.concat([catch, customary]).to_csv(checkout.scratch / "catch.csv", index=False)
    survey = pd.read_csv(data / "cpue.csv").rename(columns={"cpue": "index"})
    survey.to_csv(checkout.scratch / "survey.csv", index=False)
    changes = {
        "fleet": [
            f"data.catch={checkout.scratch / 'catch.csv'}",
            "options.fleets.customary={regulated: false}",
        ],
        "block": ["varies.selectivity_length={blocks: [2005]}"],
        "index": [f"data.survey={checkout.scratch / 'survey.csv'}"],
    }
    checkout.until_sampling("changing_fishery")
    for name, settings in changes.items():
        yield name, checkout.until_sampling("changing_fishery", *settings), True


def unpack_release(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def keep(version: str, seed: int, measures: Iterator[Measure]) -> None:
    for work, value, converged in measures:
        print(f"{work}, {version}, seed {seed}: {value:.1f}", flush=True)
        row = pd.DataFrame({"value": [value], "converged": [converged]})
        record("whole_runs", row, work=work, version=version, run=f"seed {seed}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=OTHERS, nargs="*", default=OTHERS)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    arguments = parser.parse_args()
    for seed in arguments.seeds:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            checkouts = {
                "today": Checkout(ROOT, folder / "today", seed),
                "release": Checkout(unpack_release(folder / "source"), folder / "release", seed),
            }
            keep("today", seed, of_the_readme(checkouts["today"]))
            keep("today", seed, of_changes(checkouts["today"]))
            keep("release", seed, of_the_readme(checkouts["release"]))
            for spec in arguments.only:
                for version, checkout in checkouts.items():
                    keep(version, seed, of_another(checkout, spec))


if __name__ == "__main__":
    main()
