import json
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import bayeslobster as bl
from bayeslobster._util.progress import Progress
from bayeslobster.studies import cluster, runner
from bayeslobster.studies.cluster import ClusterConfig
from bayeslobster.studies.runner import Job, JobResult, Runner
from tests.helpers import ROOT, fitted, trial

STUDY = {
    "study": "simulation",
    "replicates": 12,
    "spec": trial(80, 20, sampling={"chains": 2, "draws": 800}),
}
ran = []


def square(number):
    ran.append(number)
    if number < 0:
        raise ArithmeticError("no root")
    status = runner.UNCONVERGED if number == 0 else runner.CONVERGED
    return JobResult(status, "", {"found": pd.DataFrame({"square": [number**2 / 3]})}, b"draws")


def squares(folder, *numbers):
    ran.clear()
    return Runner(folder, ClusterConfig(workers=1)).run(
        [Job({"n": n}, square, (each,)) for n, each in enumerate(numbers)]
    )


@pytest.fixture(scope="module")
def serial():
    return bl.study(STUDY, workers=1, progress=False)


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@contextmanager
def started(kind, *options):
    quiet = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *quiet, *options]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def worker(address, name, folder):
    return started(
        "worker",
        address,
        f"--name={name}",
        "--no-nanny",
        "--nthreads=1",
        f"--local-directory={folder}",
    )


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """Of a scheduler with one worker."""
    file = tmp_path_factory.mktemp("cluster") / "scheduler.json"
    with started("scheduler", "--port=0", f"--scheduler-file={file}"):
        until(lambda: file.exists() and file.read_text().endswith("}"))
        with worker(found := json.loads(file.read_text())["address"], "spared", file.parent):
            yield found


def assert_alike(study, wanted):
    assert study.statements == wanted.statements
    for name, table in wanted.tables.items():
        pd.testing.assert_frame_equal(study.tables[name], table, check_exact=True)


@pytest.mark.parametrize(
    "keys",
    [
        {
            "study": "sensitivity",
            "vary": {"priors.initial_retention.alpha": [5], "sampling.seed": [2]},
        },
        {"study": "calibration", "replicates": 2, "keep_fits": True, "checks": "all"},
    ],
    ids=lambda keys: keys["study"],
)
def test_a_cluster_gives_the_serial_result_and_sends_back_the_fits(keys, address, tmp_path):
    study = {"spec": STUDY["spec"], **keys}
    found = bl.study(study, folder=tmp_path / "far", scheduler=address, progress=False)
    assert found.converged, found.statements
    assert_alike(found, bl.study(study, folder=tmp_path / "near", workers=1, progress=False))
    names = [path.name for path in (tmp_path / "near" / "fits").glob("*.nc")]
    assert len(names) == 2
    for name in names:
        far, near = (bl.load_fit(tmp_path / place / "fits" / name) for place in ("far", "near"))
        assert far.posterior.identical(near.posterior)


def test_a_cluster_gives_the_serial_review(address):
    fit, asked = fitted(STUDY["spec"]), {"profile": {"shedding_rate": [0.1]}, "progress": False}
    far, near = (
        bl.check(fit, **asked, **where) for where in ({"scheduler": address}, {"workers": 1})
    )
    assert [status != runner.FAILED for status in far.fits["status"]] == [True, True]
    pd.testing.assert_frame_equal(far.fits, near.fits)
    assert [check.summary for check in far.checks] == [check.summary for check in near.checks]


def test_a_fit_is_saved_beside_a_user_s_own_client(address, tmp_path):
    fit = bl.load_fit(ROOT / "tests" / "fixtures" / "format_1")
    with Client(address):
        fit.save(tmp_path / "fit.nc")
        assert bl.load_fit(tmp_path).posterior.identical(fit.posterior)


def test_a_worker_killed_in_mid_fit_changes_no_result(serial, address, tmp_path):
    with (
        worker(address, "doomed", tmp_path) as doomed,
        Client(address, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        (place,) = (
            key
            for key, each in client.scheduler_info()["workers"].items()
            if each["name"] == "doomed"
        )
        running = ThreadPoolExecutor(1).submit(
            bl.study, STUDY, folder=tmp_path, scheduler=address, progress=False
        )
        until(
            lambda: (
                running.done()
                or (list(tmp_path.glob("fits/*.json")) and client.processing()[place])
            )
        )
        assert not running.done(), running.result()
        doomed.kill()
        found = running.result(timeout=300)
        assert len(client.scheduler_info()["workers"]) == 1
    assert len(found.tables["estimates"]) == 12
    assert_alike(found, serial)


def test_local_workers_need_no_main_guard_and_give_the_serial_result(serial, tmp_path):
    (tmp_path / "script.py").write_text(
        f"import sys; sys.path.append({str(ROOT)!r})\n"
        "import bayeslobster as bl\n"
        "from tests.studies.test_runner import STUDY\n"
        "print(*bl.study(STUDY, ['replicates=3'], workers=2).tables['estimates']['median'])\n"
    )
    process = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert list(map(float, process.stdout.split())) == list(
        serial.tables["estimates"]["median"][:3]
    ), process.stderr


def test_failed_and_unconverged_fits_are_counted_and_listed(tmp_path):
    results = squares(tmp_path, 2, -1, 0)
    assert list(results.fits["status"]) == ["converged", "failed", "not converged"]
    assert re.findall(r"\d+", results.tally) == ["3", "1", "1", "1"]
    assert "ArithmeticError: no root" in results.tally
    assert (list(results.table("found")["n"]), results.all_converged) == ([0, 2], False)


def test_the_first_failure_is_told_before_the_next_fit_starts(capsys):
    def heard(_):
        return JobResult(runner.CONVERGED, capsys.readouterr().err)

    jobs = [
        Job({"n": n}, *call)
        for n, call in enumerate([(square, (-1,)), (square, (-2,)), (heard, (0,))])
    ]
    said = Runner(None, ClusterConfig(workers=1), Progress(shown=True)).run(jobs).outcomes[-1].note
    assert said.count("ArithmeticError: no root") == 1


def test_resuming_runs_only_what_failed_changed_or_was_lost(tmp_path):
    first = squares(tmp_path, 1, 2, 3, -1, 4, 5)
    next(tmp_path.glob("fits/1-*.json")).write_text('{"status": "conv')
    next(tmp_path.glob("fits/2-*.nc")).unlink()
    again = squares(tmp_path, 1, 2, 3, -1, 7, 5)
    assert ran == [2, 3, -1, 7]
    pd.testing.assert_frame_equal(
        again.table("found").drop(3), first.table("found").drop(3), check_exact=True
    )


def test_other_software_neither_resumes_nor_works_for_a_study(tmp_path, monkeypatch):
    squares(tmp_path, 1)
    assert "other versions" in runner.attempt(Job({}, square, (1,)), "another").note
    monkeypatch.setattr(runner, "software", lambda: "another")
    squares(tmp_path, 1)
    assert ran == [1]


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ({"workers": 0}, "--workers: 0 "),
        ({"workers": 2, "scheduler": "nowhere://"}, "not both"),
        ({"scheduler": "nowhere://"}, '--scheduler: .*"nowhere://"'),
    ],
)
def test_a_bad_place_is_refused(where, words):
    with pytest.raises(bl.InputError, match=words):
        bl.study(STUDY, **where)


def test_a_scheduler_with_no_workers_is_said_to_have_none_and_is_not_waited_on_for_ever(
    monkeypatch, capsys
):
    monkeypatch.setattr(runner, "_SECONDS_BETWEEN_LOOKS", 0.1)
    monkeypatch.setattr(runner, "_QUEUE_PATIENCE", 0.5)
    quiet = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        LocalCluster(n_workers=0, processes=True, **quiet) as empty,
        pytest.raises(bl.InputError, match="no worker"),
    ):
        bl.study(STUDY, scheduler=empty.scheduler_address)
    assert capsys.readouterr().err.count("has no workers") == 1


@pytest.mark.parametrize(
    ("physical", "gigabytes", "workers"), [(8, 100, 8), (8, 10, 3), (8, 1, 1), (None, 100, 16)]
)
def test_local_workers_are_limited_by_physical_cores_and_by_memory(
    monkeypatch, physical, gigabytes, workers
):
    monkeypatch.setattr(cluster, "cores", lambda: 16)
    monkeypatch.setattr("dask.system.CPU_COUNT", 16)
    monkeypatch.setattr("distributed.system.MEMORY_LIMIT", 1e12)
    monkeypatch.setattr("psutil.cpu_count", lambda logical: physical)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=1e9 * gigabytes))
    assert cluster.default_workers() == workers
