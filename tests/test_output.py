import errno
import signal
from pathlib import Path

import pytest

from bayeslobster import InputError
from bayeslobster.output import text_writer, write_together

EARLIER = {"a": "old", "b": "old", "stale": "old"}
NEW = {name: text_writer("new") for name in ("a", "added", "b")}


@pytest.fixture
def folder(tmp_path):
    write_together(tmp_path, {name: text_writer(text) for name, text in EARLIER.items()})
    return tmp_path


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("failure", "raised"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), InputError)]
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
    with pytest.raises(InputError, match="Earlier files are as they were"):
        write_together(folder, NEW, outdated=["stale"])
    assert contents(folder) == EARLIER


def test_ctrl_c_waits_until_the_whole_set_is_in_place(folder, monkeypatch):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (signal.raise_signal(signal.SIGINT), replace(*paths)))
    with pytest.raises(KeyboardInterrupt):
        write_together(folder, NEW, outdated=["stale"])
    assert contents(folder) == dict.fromkeys(NEW, "new")
