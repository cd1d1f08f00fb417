"""Where jobs run: in this process, in local workers, or on the user's Dask scheduler."""

import ctypes
import logging
import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from bayeslobster._util.threads import cores
from bayeslobster.errors import InputError

_LOOPBACK = "127.0.0.1"
_PATIENCE = 120  # seconds
_MOST_WORKERS = 1024
_BYTES_A_WORKER = 3e9  # about the peak of the largest example's fit
_TRIM_THRESHOLD = -1  # glibc's number for this setting
_MMAP_THRESHOLD = -3  # glibc's number for this setting


@dataclass(frozen=True)
class ClusterConfig:
    """One worker is this process itself."""

    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= _MOST_WORKERS:
            raise InputError(
                f"--workers: {self.workers} is not allowed. Give a number from 1 to "
                f"{_MOST_WORKERS}."
            )
        if self.workers is not None and self.scheduler is not None:
            raise InputError(
                "--workers: a scheduler has its own workers. Give --workers or --scheduler, not "
                "both."
            )

    @contextmanager
    def client(self, jobs: int) -> Iterator[Any]:
        """A Dask client, or None if the jobs are to run here."""
        if self.scheduler is not None and jobs:
            with _connected(self.scheduler) as client:
                yield client
        elif (count := min(self.workers or default_workers(), jobs)) > 1:
            with _local(count) as client:
                yield client
        else:
            yield None


def default_workers() -> int:
    """The default number of local workers.

    One for each physical core that this process may use, but no more than fit in the free memory.
    """
    import psutil
    from dask.system import CPU_COUNT  # these two heed a container's or a batch job's limits
    from distributed.system import MEMORY_LIMIT

    processors = min(cores(), CPU_COUNT, psutil.cpu_count(logical=False) or CPU_COUNT)
    memory = min(psutil.virtual_memory().available, MEMORY_LIMIT)
    return max(min(processors, int(memory // _BYTES_A_WORKER)), 1)


def keep_freed_memory() -> None:
    """Stop a Dask worker from handing freed memory back at once.

    That can take a third of each gradient's time.
    """
    if platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.mallopt(_TRIM_THRESHOLD, 2**28)
        library.mallopt(_MMAP_THRESHOLD, 2**25)


def _connected(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, set_as_default=False, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f'--scheduler: no Dask scheduler answers at "{address}" ({error}). Give the address '
            "that it printed, as tcp://HOST:8786."
        ) from None


@contextmanager
def _local(count: int) -> Iterator[Any]:
    """A client of `count` local workers.

    They start as a command, since Dask's own way would run again a script that has no main guard.
    """
    from distributed import Client, LocalCluster

    cluster_options = {
        "host": _LOOPBACK,
        "dashboard_address": f"{_LOOPBACK}:0",
        "silence_logs": logging.CRITICAL,
    }
    with (
        LocalCluster(
            n_workers=0, processes=True, scheduler_kwargs={"dashboard": False}, **cluster_options
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
        tempfile.TemporaryDirectory(prefix="bayeslobster-", ignore_cleanup_errors=True) as scratch,
    ):
        command = [
            sys.executable,
            "-P",
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
        ]
        command += [
            f"--nworkers={count}",
            "--nthreads=1",
            "--memory-limit=0",
            f"--local-directory={scratch}",
        ]
        command += [
            f"--host={_LOOPBACK}",
            "--no-dashboard",
            f"--dashboard-address={_LOOPBACK}:0",
            "--death-timeout=30",
        ]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        workers = subprocess.Popen(
            command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        try:
            try:
                client.wait_for_workers(1, timeout=_PATIENCE)
            except TimeoutError:
                raise InputError(
                    "--workers: no local worker started. Use --workers 1, which needs none."
                ) from None
            yield client
        finally:
            _end(workers)


def _end(process: "subprocess.Popen[bytes]") -> None:
    """Kill the workers' process and its children.

    All that they finished is saved by now, and a fit in progress would not heed a request to stop.
    """
    import psutil

    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(process.pid)
        for member in [parent, *parent.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()
