"""Wall time and peak memory of whole commands, with empty and then full compiler caches. Run it on an idle machine."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import xarray as xr

from validation import simulated_tags

ROOT = Path(__file__).parent.parent
SPECS = {
    "example": ROOT / "model_specs" / "rock_lobster.yaml",
    "real": ROOT / "validation" / "western_rock_lobster_age.yaml",
    "tasmania": ROOT / "model_specs" / "tasmania_index_removal.yaml",
    "brownie": ROOT / "model_specs" / "brownie.yaml",
    "tag_ibm": ROOT / "model_specs" / "tag_ibm.yaml",
    "growth": ROOT / "model_specs" / "growth.yaml",
    "five_regions": ROOT / "model_specs" / "five_regions.yaml",
    "real_sizes": ROOT / "validation" / "western_rock_lobster_size.yaml",
    **{name: ROOT / "model_specs" / f"{name}.yaml" for name in ("settlement", "catch_forecast", "biomass_dynamics")},
}


def at_full_size(spec: Path, folder: Path) -> Path:
    """A tagging spec, on a simulated study of the paper's size."""
    for name, table in simulated_tags.study(simulated_tags.PAPER, seed=1).items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / spec.name).write_text(spec.read_text().replace("../data/tagging/", ""))
    return folder / spec.name


def measure(spec: Path, caches: Path, out: Path) -> str:
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(caches / "numba"),
        "PYTENSOR_FLAGS": f"base_compiledir={caches / 'pytensor'}",
        "MPLCONFIGDIR": str(caches / "matplotlib"),
    }
    command = [sys.executable, "-m", "bayeslobster", "run", str(spec), "--out", str(out)]
    start = time.perf_counter()
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds, code = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
    if code not in (0, 3):
        sys.exit(f"{spec} could not be run.")
    gigabytes = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    return f"{seconds:4.0f} s, {gigabytes:.2f} GB, {'converged' if code == 0 else 'NOT CONVERGED'}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=SPECS, nargs="+", default=SPECS)
    for name in parser.parse_args().only:
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            spec = at_full_size(SPECS[name], folder) if name in ("brownie", "tag_ibm") else SPECS[name]
            for state in ("cold", "warm"):
                print(f"{name}, {state}: {measure(spec, folder, folder / state)}", flush=True)
            cold, warm = (xr.load_dataset(folder / state / "fit.nc", group="posterior") for state in ("cold", "warm"))
            verdict = "the same" if cold.equals(warm) else "DIFFERENT"
            print(f"{name}: {cold.sizes['draw']} draws a chain, {verdict} both times")


if __name__ == "__main__":
    main()
