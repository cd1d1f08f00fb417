from types import SimpleNamespace

from bayeslobster._util import progress


def test_a_log_hears_of_a_long_task_at_most_once_a_minute(monkeypatch, capsys):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    monkeypatch.setenv("TTY_COMPATIBLE", "0")
    with progress.Progress(shown=True).task("Running 8 fits", 8) as advance:
        for clock.now in range(25, 201, 25):
            advance(1)
    assert capsys.readouterr().err.splitlines() == [
        "Running 8 fits ...",
        "Running 8 fits: 37%",
        "Running 8 fits: 75%",
    ]
