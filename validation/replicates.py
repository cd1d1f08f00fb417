"""The command line of the studies whose data come from simulators of their own, which run on the
package's runner.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bayeslobster._util.progress import Progress
from bayeslobster.studies.cluster import ClusterConfig
from bayeslobster.studies.runner import FAILED, UNCONVERGED, Job, Runner


def parser(description: str | None, replicates: int | None) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    made.add_argument("--replicates", type=int, default=replicates)
    made.add_argument("--workers", type=int)
    made.add_argument(
        "--scheduler", help="the address of a Dask scheduler, whose workers can import `validation`"
    )
    made.add_argument(
        "--out", type=Path, help="a folder for every fit's estimates, from which a study resumes"
    )
    return made


def run(jobs: Sequence[Job], arguments: argparse.Namespace) -> pd.DataFrame:
    """Every job's table `estimates`, with its labels and whether it `converged`.

    No fit may be missing from it.
    """
    results = Runner(
        arguments.out, ClusterConfig(arguments.workers, arguments.scheduler), Progress(shown=True)
    ).run(jobs)
    if (results.fits["status"] == FAILED).any():
        raise SystemExit(results.tally)
    print(results.tally)
    rows = results.table("estimates")
    return rows.assign(converged=rows.pop("status") != UNCONVERGED)
