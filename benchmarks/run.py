"""Times bayeslobster beside TMB, JAX, Stan, NumPyro and JAGS, on simulated and published data.

Use an idle machine.

The peers are Debian's r-cran-tmb, r-cran-rstan, r-cran-rjags and r-cran-jsonlite, and
`uv run --group peers`.
"""

import argparse
import json
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from benchmarks.cases.measuring import Row, Unmeasurable, use_cores

CORES = {"size_gradient": 1, "ibm_gradient": 1, "age_fit": 2, "index_removal_fit": 2}


def measure(case: str) -> list[Row]:
    use_cores(CORES[case])
    return import_module(f"benchmarks.cases.{case}").measure()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", type=Path, metavar="FILE", help="Where to write the results.")
    parser.add_argument(
        "--only", choices=CORES, nargs="+", default=CORES, metavar="CASE", help=", ".join(CORES)
    )
    arguments, rows, failed = parser.parse_args(), list[dict[str, object]](), False
    for case in arguments.only:
        # A process each, because libraries count the cores as they load.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            try:
                found = pool.submit(measure, case).result()
            except (Unmeasurable, ModuleNotFoundError) as error:
                print(
                    f"{case} was not measured: {error}\n{__doc__.splitlines()[-1]}",
                    file=sys.stderr,
                )
                found, failed = [], True
        for row in found:
            print(
                f"{case}, {row.peer}: {row.ours:.3g} against {row.theirs:.3g} {row.unit}, "
                f"{row.speedup:.3g} times"
            )
            rows.append({"case": case, **row._asdict(), "speedup": row.speedup})
        if arguments.json:
            arguments.json.write_text(json.dumps(rows, indent=1) + "\n", "utf-8")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
