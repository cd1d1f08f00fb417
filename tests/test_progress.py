import re
from types import SimpleNamespace

from bayeslobster._util import progress


def test_a_log_hears_of_a_long_task_at_most_twice_a_minute_with_the_time_left(monkeypatch, capsys):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    monkeypatch.setenv("TTY_COMPATIBLE", "0")
    with progress.Progress(shown=True).task("Running 8 fits", 8) as advance:
        for clock.now in range(25, 201, 25):
            advance(1)
    _, *lines = capsys.readouterr().err.splitlines()
    assert [re.findall(r"\d+%|\d+ (?:s|min)", line) for line in lines] == [
        ["25%", "2 min"],
        ["50%", "2 min"],
        ["75%", "50 s"],
        ["100%"],
    ]


def test_a_notebook_gets_plain_lines(monkeypatch, capsys):
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setenv("FORCE_COLOR", "1")  # as Jupyter's kernel does
    with progress.Progress(shown=True).task("Sampling", 2) as advance:
        advance(2)
    assert capsys.readouterr().err == "Sampling ...\n"


def test_steps_that_an_earlier_run_made_do_not_shorten_the_time_left(monkeypatch):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    task = progress.Task(100)
    task.skip(80)
    clock.now = 10
    task(5)
    assert task.seconds_left == 30
