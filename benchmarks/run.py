"""Times bayeslobster beside TMB, JAX, Stan and JAGS. Use an idle machine.

    uv run --group peers python -m benchmarks.run [--only CASE ...] [--seeds 1 2 3]

It needs Debian's r-cran-tmb, r-cran-rstan, libboost-dev, r-cran-rjags and r-cran-jsonlite. The
figures go to `validation/measured`.
"""

import argparse
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parent.parent))

from benchmarks.cases.measuring import Row, Unmeasurable, use_cores
from validation.record import record

CORES = {"size_gradient": 1, "ibm_gradient": 1, "age_fit": 2, "size_fit": 2, "index_removal_fit": 2}


def measure(case: str, seed: int) -> list[Row]:
    use_cores(CORES[case])
    return import_module(f"benchmarks.cases.{case}").measure(seed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", type=Path, metavar="FILE", help="Write the results here too.")
    parser.add_argument(
        "--only", choices=CORES, nargs="+", default=CORES, metavar="CASE", help=", ".join(CORES)
    )
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    arguments = parser.parse_args()
    tables = []
    failed = False
    for case in arguments.only:
        # A process each, because libraries count the cores as they load.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            for seed in arguments.seeds:
                try:
                    rows = pool.submit(measure, case, seed).result()
                except (Unmeasurable, ModuleNotFoundError) as error:
                    print(f"{case}, seed {seed}, was not measured: {error}", file=sys.stderr)
                    failed = True
                    continue
                table = pd.DataFrame(rows).assign(speedup=[row.speedup for row in rows])
                print(f"{case}, seed {seed}\n{table.to_string(index=False)}", flush=True)
                record("peers", table, case=case, run=f"seed {seed}")
                tables.append(table.assign(case=case, seed=seed))
                if arguments.json:
                    pd.concat(tables).to_json(arguments.json, orient="records", indent=1)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
