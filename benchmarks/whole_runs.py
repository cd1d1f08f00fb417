"""Waiting, wall time and peak memory of whole commands on the shipped specs.

Run it on an idle machine.

Each spec is run once with empty caches, and then again until it starts to sample.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import xarray as xr

SPECS = {
    path.stem: path
    for path in sorted((Path(__file__).parent.parent / "model_specs").glob("*.yaml"))
    if "\nmodel: " in path.read_text("utf-8")
}
_COMMAND = [sys.executable, "-m", "bayeslobster"]


def answer_time(*arguments: object) -> float:
    def once() -> float:
        start = time.perf_counter()
        subprocess.run([*_COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - start

    return statistics.median(once() for _ in range(3))


def start_run(spec: Path, folder: Path) -> tuple["subprocess.Popen[str]", float]:
    """The process, and the seconds before it began to sample."""
    caches = {
        "NUMBA_CACHE_DIR": f"{folder / 'numba'}",
        "PYTENSOR_FLAGS": f"base_compiledir={folder / 'pytensor'}",
    }
    command, start = [*_COMMAND, "run", str(spec), "--out", str(folder)], time.perf_counter()
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen(command, env=os.environ | caches, **streams)
    if not any(line.startswith("Sampling") for line in process.stderr):
        sys.exit(f"{spec} could not be run.")
    return process, time.perf_counter() - start


def measure(spec: Path, folder: Path) -> str:
    process, cold = start_run(spec, folder)
    start = time.perf_counter()
    _, status, usage = os.wait4(process.pid, 0)
    rest, code = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
    if code not in (0, 3):
        sys.exit(f"{spec} could not be run.")
    sizes = xr.load_dataset(folder / "fit.nc", group="sample_stats").sizes
    process, warm = start_run(spec, folder)
    process.kill()
    process.wait()
    gigabytes = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    draws = f"{sizes['chain']} x {sizes['draw']:,}" + ", NOT CONVERGED" * (code == 3)
    return (
        f"{answer_time('validate', spec):.1f} | {cold:.0f} | {warm:.1f} | {rest:.0f} | "
        f"{gigabytes:.1f} | {draws}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=SPECS, nargs="+", default=SPECS)
    parser.add_argument(
        "--reports", type=Path, metavar="DIR", help="An existing folder, to keep each report in."
    )
    arguments = parser.parse_args()
    print(f"--help takes {answer_time('--help'):.2f} s")
    print(
        "| Spec | `validate`, s | To sampling, cold, s | Warm, s | From then to the end, s | Peak, "
        "GB | Draws |"
    )
    for name in arguments.only:
        with tempfile.TemporaryDirectory() as folder:
            print(f"| `{name}` | {measure(SPECS[name], Path(folder))} |", flush=True)
            if arguments.reports:
                shutil.copy(Path(folder) / "report.html", arguments.reports / f"{name}.html")


if __name__ == "__main__":
    main()
