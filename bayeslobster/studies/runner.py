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
from bayeslobster.inference.fit import Fit, fit_details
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
        encoded = bytes(storage.encode(fit.tree)) if keep else None
        if fit.converged:
            status = CONTRADICTED if fit.failed_assumptions else CONVERGED
            return cls(status, " ".join(fit.failed_assumptions), tables, encoded)
        return cls(UNCONVERGED, "; ".join(fit_details(fit).faults), tables, encoded)

    def as_json(self) -> str:
        tables = {name: table.to_dict("list") for name, table in self.tables.items()}
        return json.dumps(
            {"status": self.status, "note": self.note, "has_fit": bool(self.fit), "tables": tables}
        )

    @classmethod
    def from_json(cls, text: str) -> "JobResult":
        content = json.loads(text)
        tables = {name: pd.DataFrame(columns) for name, columns in content["tables"].items()}
        return cls(content["status"], content["note"], tables)


@dataclass(frozen=True)
class Job:
    """One call of `function(*arguments)`.

    It must depend on nothing else, so that neither the worker nor the order matters.
    """

    labels: Mapping[str, Any]  # what tells it from the study's other jobs
    function: Callable[..., JobResult]
    arguments: tuple[Any, ...]

    @cached_property
    def stem(self) -> str:
        """The name of its files, without a suffix.

        Any change to its inputs, or to the software, gives another, so nothing stale is resumed.
        """
        identity = [software(), self.function.__qualname__, self.labels, self.arguments]
        digest = hashlib.sha256(json.dumps(identity, default=_plain).encode()).hexdigest()
        labels = " ".join(map(str, self.labels.values())).lower()
        slug = re.sub(r"[^a-z0-9]+", "-", labels)[:48].strip("-")
        return f"{slug or 'fit'}-{digest[:12]}"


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
            [
                {**job.labels, "status": outcome.status, "cause": outcome.note}
                for job, outcome in pairs
            ]
        )

    def table(self, name: str) -> pd.DataFrame:
        """The tables of this name, end to end, after each job's labels and status."""
        parts = [
            pd.DataFrame({**job.labels, "status": outcome.status, **outcome.tables[name]})
            for job, outcome in zip(self.jobs, self.outcomes, strict=True)
            if len(outcome.tables.get(name, ()))
        ]
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    @property
    def all_converged(self) -> bool:
        return all(outcome.status in (CONVERGED, CONTRADICTED) for outcome in self.outcomes)

    @property
    def tally(self) -> str:
        counts = pd.Series([outcome.status for outcome in self.outcomes]).value_counts()
        words = {
            UNCONVERGED: "did not converge",
            CONTRADICTED: "failed a test of assumptions",
            FAILED: "failed to run",
        }
        others = "".join(
            f", {counts[status]:,} {text}" for status, text in words.items() if status in counts
        )
        sentence = (
            f"Of {len(self.outcomes):,} fits, {counts.get(CONVERGED, 0):,} converged{others}."
        )
        causes = [outcome.note for outcome in self.outcomes if outcome.status == FAILED]
        return f"{sentence} The first failure: {causes[0]}" if causes else sentence


@dataclass(frozen=True)
class Runner:
    folder: Path | None = None  # of the study; without one, nothing is saved
    cluster: ClusterConfig = field(default_factory=ClusterConfig)
    progress: Progress = field(default_factory=lambda: Progress(shown=False))

    def file(self, job: Job, suffix: str) -> Path:
        assert self.folder is not None
        return self.folder / FITS / f"{job.stem}{suffix}"

    def run(self, jobs: Sequence[Job]) -> Results:
        """A job that failed is tried again on resuming, as the cause may have passed."""
        done = {}
        pending = {}
        for number, job in enumerate(jobs):
            if saved := self._saved(job):
                done[number] = saved
            else:
                pending[number] = job
        title = f"Running {len(pending):,} fits"
        if done:
            title += f", after {len(done):,} that were saved"
        failure_told = False
        with (
            self.cluster.client(len(pending)) as client,
            self.progress.task(title, len(pending)) as advance,
        ):
            watch = _Watch(client, self.progress, is_local=self.cluster.scheduler is None)
            for number, outcome in _ended(client, pending, watch):
                if outcome.status == FAILED and not failure_told:
                    self.progress.say(f"A fit failed to run, and the others go on. {outcome.note}")
                    failure_told = True
                done[number] = self._save(jobs[number], outcome)
                advance(1)
        return Results(jobs, [done[number] for number in range(len(jobs))])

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
        """Save the outcome, and give it as it would be read back.

        A resumed study is then the same as an unbroken one.
        """
        text = outcome.as_json()
        content = outcome.fit
        if self.folder is not None:
            writers: dict[str, Writer] = {}
            if content:
                writers[f"{job.stem}.nc"] = lambda path: path.write_bytes(content)
            writers[f"{job.stem}.json"] = text_writer(text)
            write_together(self.folder / FITS, writers)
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
    warned_at: float = -math.inf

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
        if now - self.warned_at > _SECONDS_BETWEEN_NOTES:
            self.warned_at = now
            message = (
                f"The scheduler at {self.client.scheduler.address} has no workers. Waiting for "
                "one, or for Ctrl-C."
            )
            if self.progress.console.quiet:
                logging.getLogger("bayeslobster").warning(message)
            self.progress.say(message)


def _ended(client: Any, jobs: Mapping[int, Job], watch: _Watch) -> Iterator[tuple[int, JobResult]]:
    if client is None:
        yield from ((number, attempt(job)) for number, job in jobs.items())
        return
    from distributed import KilledWorker

    # Dask takes a dataclass apart in search of futures, but leaves a function whole.
    futures = {}
    for number, job in jobs.items():
        call = partial(_on_worker, job, software())
        futures[client.submit(call, key=f"fit-{uuid4().hex}", priority=-number)] = number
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
