"""Running a study's replicates side by side, in a way that survives an interruption."""

import argparse
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pandas as pd


def parser(description: str | None) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    made.add_argument("--workers", type=int, default=2)
    made.add_argument("--rows", type=Path, help="a file for every estimate; a study resumes from what it holds")
    return made


def run[Task](
    replicate: Callable[[Task], pd.DataFrame], tasks: Sequence[Task], arguments: argparse.Namespace
) -> pd.DataFrame:
    """The rows of every task, with its text in the column `task`."""
    found = [pd.read_csv(arguments.rows, dtype={"task": str})] if arguments.rows and arguments.rows.exists() else []
    done = set(found[0]["task"]) if found else set()
    left = [task for task in tasks if str(task) not in done]

    def keep(task: Task, rows: pd.DataFrame) -> None:
        found.append(rows.assign(task=str(task)))
        if arguments.rows:
            found[-1].to_csv(arguments.rows, mode="a", header=len(found) == 1, index=False)

    for task in left[:1]:  # fills the compiler's cache for the workers
        keep(task, replicate(task))
    with ProcessPoolExecutor(arguments.workers, get_context("spawn")) as pool:
        for task, rows in zip(left[1:], pool.map(replicate, left[1:]), strict=True):
            keep(task, rows)
    return pd.concat(found, ignore_index=True)
