import errno
import os
import random
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from bayeslobster import InputError
from bayeslobster._util import staging
from bayeslobster._util.output import check_writable, text_writer, write_together

EARLIER = {"a": "old", "b": "old", "stale": "old"}
NEW = {name: text_writer("new") for name in ("a", "added", "b")}


@pytest.fixture
def folder(tmp_path):
    write_together(tmp_path, {name: text_writer(text) for name, text in EARLIER.items()})
    return tmp_path


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), InputError)],
)
def test_a_failure_while_writing_leaves_the_earlier_results_whole(folder, failure, raised):
    def fail(path):
        path.write_text("half")
        raise failure

    with pytest.raises(raised):
        write_together(folder, NEW | {"b": fail}, outdated=["stale"])
    assert contents(folder) == EARLIER


def test_a_file_that_cannot_be_replaced_undoes_the_others(folder, monkeypatch):
    replace = Path.replace

    def locked(path, target):
        if target.name == "b":
            raise PermissionError(errno.EACCES, "open in a spreadsheet")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(InputError, match=r"spreadsheet.*Earlier files"):
        write_together(folder, NEW, outdated=["stale"])
    assert contents(folder) == EARLIER


def test_ctrl_c_waits_until_the_whole_set_is_in_place(folder, monkeypatch):
    # A background job starts with it ignored
    signal.signal(signal.SIGINT, signal.default_int_handler)
    replace = Path.replace
    monkeypatch.setattr(
        Path, "replace", lambda *paths: (signal.raise_signal(signal.SIGINT), replace(*paths))
    )
    with pytest.raises(KeyboardInterrupt):
        write_together(folder, NEW, outdated=["stale"])
    assert contents(folder) == dict.fromkeys(NEW, "new")


def test_two_writers_to_one_folder_never_leave_a_mixture(tmp_path, monkeypatch):
    replace = Path.replace
    monkeypatch.setattr(
        Path, "replace", lambda *paths: (time.sleep(random.random() / 500), replace(*paths))
    )
    for _ in range(40):
        with ThreadPoolExecutor(2) as pool:
            list(
                pool.map(
                    lambda text: write_together(
                        tmp_path, dict.fromkeys("abcde", text_writer(text))
                    ),
                    "12",
                )
            )
        assert len({path.read_text() for path in tmp_path.iterdir()}) == 1


def test_what_a_killed_run_left_is_removed_and_a_live_run_s_is_not(tmp_path, monkeypatch):
    code = f"""
import os, pathlib
from bayeslobster._util.output import write_together
write_together(pathlib.Path({str(tmp_path)!r}), {{"a": lambda path: os._exit(9)}})
"""
    subprocess.run([sys.executable, "-c", code], check=False)
    assert len(list(tmp_path.glob(".unfinished-*"))) == 1
    (tmp_path / ".unfinished-x7kq2m").mkdir()  # as release 0.1 named them
    (tmp_path / ".writing").mkdir()
    monkeypatch.setattr(staging, "_LOCK_SECONDS", 0.1)

    def meanwhile(path):
        path.write_text("outer")
        write_together(tmp_path, {"b": text_writer("inner")})

    write_together(tmp_path, {"a": meanwhile})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "a": "outer",
        "b": "inner",
    }


@pytest.mark.skipif(os.name != "posix", reason="it reads POSIX modes")
def test_results_are_written_where_colleagues_can_read_them(tmp_path):
    """On Windows a file keeps the access list of the folder that it was made in, and 0o700 sets a
    private one.
    """
    modes = []
    (tmp_path / "plain").mkdir()
    write_together(
        tmp_path, {"a": lambda path: (path.touch(), modes.append(path.parent.stat().st_mode))}
    )
    assert modes == [(tmp_path / "plain").stat().st_mode]


def test_a_folder_that_denies_writing_is_refused_at_the_first_try(tmp_path, monkeypatch):
    tries = []

    def deny(path, *_, **__):
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "mkdir", deny)
    with pytest.raises(InputError, match="Access is denied"):
        check_writable(tmp_path / "results")
    assert len(tries) == 1


def test_a_file_that_is_open_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    replace, refusals = Path.replace, [PermissionError(13, "in use")] * 2

    def locked_at_first(*paths):
        if refusals:
            raise refusals.pop()
        return replace(*paths)

    monkeypatch.setattr(Path, "replace", locked_at_first)
    write_together(tmp_path, {"a": text_writer("new\n")})
    assert (tmp_path / "a").read_bytes() == b"new\n"
