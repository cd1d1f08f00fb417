import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pandas as pd
import pytest
from distributed import Client

import bayeslobster as bl
from bayeslobster.studies import runner
from bayeslobster.studies.cluster import Place
from bayeslobster.studies.runner import Job, Outcome, Runner
from tests.helpers import ROOT, trial

STUDY = {"study": "simulation", "replicates": 12, "spec": trial(80, 20, sampling={"chains": 2, "draws": 800})}
ran = []


def square(number):
    ran.append(number)
    if number < 0:
        raise ArithmeticError("no root")
    status = runner.UNCONVERGED if number == 0 else runner.CONVERGED
    return Outcome(status, "", {"found": pd.DataFrame({"square": [number**2 / 3]})}, b"draws")


def squares(folder, *numbers):
    ran.clear()
    return Runner(folder, Place(workers=1)).run([Job({"n": n}, square, (each,)) for n, each in enumerate(numbers)])


@pytest.fixture(scope="module")
def serial():
    return bl.study(STUDY, workers=1, progress=False)


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def test_a_worker_killed_in_mid_fit_changes_no_result(serial, tmp_path):
    with ExitStack() as stack:

        def start(kind, *options):
            quiet = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
            command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *quiet, *options]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        file = tmp_path / "scheduler.json"
        start("scheduler", "--port=0", f"--scheduler-file={file}")
        until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        options = "--no-nanny", "--nthreads=1", f"--local-directory={tmp_path}"
        doomed, _ = (start("worker", address, f"--name={name}", *options) for name in ("doomed", "spared"))
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        (place,) = (key for key, each in client.scheduler_info()["workers"].items() if each["name"] == "doomed")

        running = ThreadPoolExecutor(1).submit(bl.study, STUDY, folder=tmp_path, scheduler=address, progress=False)
        until(lambda: running.done() or (list(tmp_path.glob("fits/*.json")) and client.processing()[place]))
        assert not running.done(), running.result()
        doomed.kill()
        found = running.result(timeout=300)
        assert len(client.scheduler_info()["workers"]) == 1

    assert (found.statements, len(found.tables["estimates"])) == (serial.statements, 12)
    for name, table in serial.tables.items():
        pd.testing.assert_frame_equal(found.tables[name], table, check_exact=True)


def test_local_workers_need_no_main_guard_and_give_the_serial_result(serial, tmp_path):
    (tmp_path / "script.py").write_text(
        f"import sys; sys.path.append({str(ROOT)!r})\n"
        "import bayeslobster as bl\n"
        "from tests.studies.test_runner import STUDY\n"
        "print(*bl.study(STUDY, ['replicates=3'], workers=2).tables['estimates']['median'])\n"
    )
    process = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert list(map(float, process.stdout.split())) == list(serial.tables["estimates"]["median"][:3]), process.stderr


def test_failed_and_unconverged_fits_are_counted_and_listed(tmp_path):
    results = squares(tmp_path, 2, -1, 0)
    assert list(results.fits["status"]) == ["converged", "failed", "not converged"]
    assert results.tally == (
        "Of 3 fits, 1 converged, 1 did not converge, 1 failed to run. The first failure: ArithmeticError: no root"
    )
    assert (list(results.table("found")["n"]), results.all_converged) == ([0, 2], False)


def test_resuming_runs_only_what_failed_changed_or_was_lost(tmp_path):
    first = squares(tmp_path, 1, 2, 3, -1, 4, 5)
    next(tmp_path.glob("fits/1-*.json")).write_text('{"status": "conv')
    next(tmp_path.glob("fits/2-*.nc")).unlink()
    again = squares(tmp_path, 1, 2, 3, -1, 7, 5)
    assert ran == [2, 3, -1, 7]
    pd.testing.assert_frame_equal(again.table("found").drop(3), first.table("found").drop(3), check_exact=True)


def test_other_software_neither_resumes_nor_works_for_a_study(tmp_path, monkeypatch):
    squares(tmp_path, 1)
    assert "other versions" in runner.attempt(Job({}, square, (1,)), "another").note
    monkeypatch.setattr(runner, "software", lambda: "another")
    squares(tmp_path, 1)
    assert ran == [1]


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ({"workers": 0}, "0 is not allowed"),
        ({"workers": 2, "scheduler": "nowhere://"}, "not both"),
        ({"scheduler": "nowhere://"}, "no Dask scheduler answers"),
    ],
)
def test_a_bad_place_is_refused(where, words):
    with pytest.raises(bl.InputError, match=words):
        bl.study(STUDY, **where)
