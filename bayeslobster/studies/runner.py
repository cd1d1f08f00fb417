"""Runs jobs wherever they are to run, saves each as it ends, and resumes from what is saved."""

import hashlib
import json
import logging
import math
import queue
import re
import threading
import time
from asyncio import CancelledError
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd

from bayeslobster._util.output import Writer, text_writer, write_together
from bayeslobster._util.progress import Progress
from bayeslobster._util.version import software
from bayeslobster.errors import InputError
from bayeslobster.inference import storage
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.studies.cluster import ClusterConfig, keep_freed_memory

CONVERGED = "converged"
UNCONVERGED = "not converged"
CONTRADICTED = "assumption failed"
FAILED = "failed"
FITS = "fits"  # the folder, inside a study's, of what each job gave
_SECONDS_BETWEEN_LOOKS = 3
_SECONDS_BETWEEN_NOTES = 600
_LOCAL_PATIENCE = 120  # seconds with no worker
_QUEUE_PATIENCE = 12 * 3600
# PyTensor's settings belong to the process, and a worker may have many threads
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class JobResult:
    """What a job gives. `fit` is the content of a fit.nc, if that is to be kept."""

    status: str
    note: str = ""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    fit: bytes | None = None

    @classmethod
    def of(cls, fit: Fit, tables: Mapping[str, pd.DataFrame], *, keep: bool = False) -> "JobResult":
        kept = bytes(storage.encode(fit.tree)) if keep else None
        if not fit.converged:
            return cls(
                UNCONVERGED,
                (
                    "no single maximum"
                    if assessment_of(fit).by_mode
                    else "; ".join(fit_details(fit).convergence.faults)
                ),
                tables,
                kept,
            )
        return cls(
            CONTRADICTED if fit.failed_assumptions else CONVERGED,
            " ".join(fit.failed_assumptions),
            tables,
            kept,
        )

    def as_json(self) -> str:
        tables = {name: table.to_dict("list") for name, table in self.tables.items()}
        return json.dumps(
            {"status": self.status, "note": self.note, "has_fit": bool(self.fit), "tables": tables}
        )

    @classmethod
    def from_json(cls, text: str) -> "JobResult":
        content = json.loads(text)
        return cls(
            content["status"],
            content["note"],
            {k: pd.DataFrame(v) for k, v in content["tables"].items()},
        )


@dataclass(frozen=True)
class Job:
    """`function(*arguments)` must depend on nothing else, so that neither the worker nor the order
    matters.
    """

    labels: Mapping[str, Any]  # what tells it from the study's other jobs
    function: Callable[..., JobResult]
    arguments: tuple[Any, ...]

    @cached_property
    def stem(self) -> str:
        """Of its files.

        Any change to its inputs, or to the software, gives another, so nothing stale is resumed.
        """
        text = json.dumps(
            [software(), self.function.__qualname__, self.labels, self.arguments], default=_plain
        )
        words = re.sub(r"[^a-z0-9]+", "-", " ".join(map(str, self.labels.values())).lower())[
            :48
        ].strip("-")
        return f"{words or 'fit'}-{hashlib.sha256(text.encode()).hexdigest()[:12]}"


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return value.to_csv()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Path):
        return str(value)
    if is_dataclass(value):
        return vars(value)
    raise TypeError(f"A job's argument cannot be a {type(value).__name__}.")


def attempt(job: Job, expected_software: str | None = None) -> JobResult:
    """One fit's failure is a result of the study, and must not end it."""
    from threadpoolctl import threadpool_limits

    if expected_software not in (None, software()):
        return JobResult(
            FAILED,
            "The worker has other versions of bayeslobster or its dependencies. Install the same.",
        )
    try:
        with threadpool_limits(1):
            return job.function(*job.arguments)
    except InputError as error:
        return JobResult(FAILED, " ".join(error.problems[:3]))
    except Exception as error:
        return JobResult(FAILED, f"{type(error).__name__}: {error}")


def _on_worker(job: Job, expected_software: str) -> JobResult:
    with _ONE_AT_A_TIME:
        keep_freed_memory()
        return attempt(job, expected_software)


@dataclass(frozen=True)
class Results:
    """Jobs and their outcomes, in the jobs' order."""

    jobs: Sequence[Job]
    outcomes: Sequence[JobResult]

    def __add__(self, other: "Results") -> "Results":
        return Results([*self.jobs, *other.jobs], [*self.outcomes, *other.outcomes])

    @cached_property
    def fits(self) -> pd.DataFrame:
        """A row for every job, however it ended."""
        pairs = zip(self.jobs, self.outcomes, strict=True)
        return pd.DataFrame(
            [{**job.labels, "status": each.status, "cause": each.note} for job, each in pairs]
        )

    def table(self, name: str) -> pd.DataFrame:
        """The tables of this name, end to end, after each job's labels and status."""
        parts = [
            pd.DataFrame({**job.labels, "status": each.status, **each.tables[name]})
            for job, each in zip(self.jobs, self.outcomes, strict=True)
            if len(each.tables.get(name, ()))
        ]
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    @property
    def all_converged(self) -> bool:
        return all(each.status in (CONVERGED, CONTRADICTED) for each in self.outcomes)

    @property
    def tally(self) -> str:
        counts = pd.Series([each.status for each in self.outcomes]).value_counts()
        words = {
            UNCONVERGED: "did not converge",
            CONTRADICTED: "failed a test of assumptions",
            FAILED: "failed to run",
        }
        others = "".join(
            f", {counts[status]:,} {text}" for status, text in words.items() if status in counts
        )
        said = f"Of {len(self.outcomes):,} fits, {counts.get(CONVERGED, 0):,} converged{others}."
        causes = [each.note for each in self.outcomes if each.status == FAILED]
        return f"{said} The first failure: {causes[0]}" if causes else said


@dataclass(frozen=True)
class Runner:
    folder: Path | None = None  # of the study; without one, nothing is saved
    place: ClusterConfig = field(default_factory=ClusterConfig)
    progress: Progress = field(default_factory=lambda: Progress(shown=False))

    def file(self, job: Job, suffix: str) -> Path:
        assert self.folder is not None
        return self.folder / FITS / f"{job.stem}{suffix}"

    def run(self, jobs: Sequence[Job]) -> Results:
        """A job that failed is tried again on resuming, as the cause may have passed."""
        done = {n: saved for n, job in enumerate(jobs) if (saved := self._saved(job))}
        left = {n: job for n, job in enumerate(jobs) if n not in done}
        title = f"Running {len(left):,} fits" + f", after {len(done):,} that were saved" * bool(
            done
        )
        with (
            self.place.client(len(left)) as client,
            self.progress.task(title, len(left)) as advance,
        ):
            for n, outcome in _ended(
                client, left, _Watch(client, self.progress, is_local=self.place.scheduler is None)
            ):
                if outcome.status == FAILED and not any(
                    each.status == FAILED for each in done.values()
                ):
                    self.progress.say(f"A fit failed to run, and the others go on. {outcome.note}")
                done[n] = self._save(jobs[n], outcome)
                advance(1)
        return Results(jobs, [done[n] for n in range(len(jobs))])

    def _saved(self, job: Job) -> JobResult | None:
        if self.folder is None:
            return None
        try:
            text = self.file(job, ".json").read_text("utf-8")
            outcome = JobResult.from_json(text)
            lost = json.loads(text)["has_fit"] and not self.file(job, ".nc").is_file()
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None
        return None if lost or outcome.status == FAILED else outcome

    def _save(self, job: Job, outcome: JobResult) -> JobResult:
        """Gives the outcome as it would be read back, so that a resumed study is the same as an
        unbroken one.
        """
        text = outcome.as_json()
        content = outcome.fit
        if self.folder is not None:
            writers: dict[str, Writer] = (
                {f"{job.stem}.nc": lambda path: path.write_bytes(content)} if content else {}
            )
            write_together(self.folder / FITS, writers | {f"{job.stem}.json": text_writer(text)})
        return JobResult.from_json(text)


@dataclass
class _Watch:
    """Says when a scheduler has no worker, and in the end gives up.

    A batch queue may take hours to start one.
    """

    client: Any
    progress: Progress
    is_local: bool
    idle_since: float | None = None
    said_at: float = -math.inf

    def look(self) -> None:
        now = time.monotonic()
        # A lost scheduler cancels every job itself
        if self.client.status != "running" or self.client.nthreads():
            self.idle_since = None
            return
        self.idle_since = self.idle_since or now
        if now - self.idle_since > (_LOCAL_PATIENCE if self.is_local else _QUEUE_PATIENCE):
            raise InputError(
                "The scheduler has had no worker for too long. Every finished fit is saved, if "
                "there is a folder. Start some workers and run this again, or use --workers 1, "
                "which needs none."
            )
        if now - self.said_at > _SECONDS_BETWEEN_NOTES:
            self.said_at = now
            said = (
                f"The scheduler at {self.client.scheduler.address} has no workers. Waiting for "
                "one, or for Ctrl-C."
            )
            if self.progress.console.quiet:
                logging.getLogger("bayeslobster").warning(said)
            self.progress.say(said)


def _ended(client: Any, jobs: Mapping[int, Job], watch: _Watch) -> Iterator[tuple[int, JobResult]]:
    if client is None:
        yield from ((n, attempt(job)) for n, job in jobs.items())
        return
    from distributed import KilledWorker

    # Dask takes a dataclass apart in search of futures, but leaves a function whole.
    futures = {
        client.submit(
            partial(_on_worker, job, software()), key=f"fit-{uuid4().hex}", priority=-n
        ): n
        for n, job in jobs.items()
    }
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(ended.put)
    while futures:
        try:
            future = ended.get(timeout=_SECONDS_BETWEEN_LOOKS)
        except queue.Empty:
            watch.look()
            continue
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = JobResult(FAILED, "Each worker that tried it died. It may need more memory.")
        except (Exception, CancelledError) as error:
            outcome = JobResult(
                FAILED, f"The cluster gave no result ({type(error).__name__}: {error})."
            )
        yield futures.pop(future), outcome
        future.release()
