"""A fit that is stopped carries on, and one that goes badly says how."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayeslobster as bl
from bayeslobster._util import progress
from bayeslobster.checks.convergence import bfmi, convergence
from bayeslobster.inference import nutpie_sampler, pace, storage
from bayeslobster.inference.convergence import summarise
from bayeslobster.inference.fit import assessment_of
from tests.helpers import ROOT, trial


def retention(fit):
    return fit.posterior["initial_retention"].to_numpy()


def fit_in(folder, spec=None, **options):
    return bl.fit(spec or trial(160, 40), draws=1000, checkpoint=folder, **options)


def test_a_resumed_fit_keeps_its_draws_and_still_has_the_right_posterior(tmp_path, capsys):
    whole = fit_in(tmp_path)
    np.testing.assert_array_equal(retention(whole), retention(fit_in(None)))
    *_, third, fourth = sorted(tmp_path.glob("*stage5-chain*"))
    with np.load(third) as saved:
        early = {name: array if name == "start" else array[:600] for name, array in saved.items()}
    np.savez(third, **early)
    fourth.write_bytes(fourth.read_bytes()[:500])

    resumed = fit_in(tmp_path)
    assert "Resuming" in capsys.readouterr().err
    same = retention(resumed) == retention(whole)
    assert same[[0, 1, 3]].all()
    assert same[2, :600].all()
    assert not same[2, 601:].any()
    assert resumed.converged
    assert stats.kstest(retention(resumed)[2, 600:], stats.beta(164, 41).cdf).statistic < 0.16


@pytest.mark.parametrize(
    ("spec", "options"),
    [(trial(161, 40), {}), (trial(160, 40, alpha=5), {}), (trial(160, 40), {"seed": 2})],
)
def test_a_fit_never_resumes_from_the_draws_of_other_inputs(tmp_path, capsys, spec, options):
    fit_in(tmp_path)
    (tmp_path / "checkpoint-notes.txt").write_text("a user's own")
    changed = fit_in(tmp_path, spec, **options)
    assert "Resuming" not in capsys.readouterr().err
    np.testing.assert_array_equal(retention(changed), retention(fit_in(None, spec, **options)))
    assert (tmp_path / "checkpoint-notes.txt").exists()


def test_a_checkpoint_that_cannot_be_written_costs_no_fit(tmp_path, capsys):
    (tmp_path / "file").write_text("")
    assert fit_in(tmp_path / "file" / "checkpoint").converged
    assert "cannot be saved" in capsys.readouterr().err


@pytest.mark.parametrize(("seconds_a_draw", "warnings"), [(0.01, 0), (1, 1)])
def test_a_slow_fit_says_so_once_and_early(monkeypatch, capsys, seconds_a_draw, warnings):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    for module in (progress, pace):
        monkeypatch.setattr(module, "time", clock)
    task = progress.Task(5000)
    watcher = pace.Pace(progress.Progress(shown=True))
    watcher.diverged("a chain", 3)
    for clock.now in range(1, 31):
        draws = round(1 / seconds_a_draw)
        watcher.record(task, draws, 500 * draws, is_tuning=False)
    assert capsys.readouterr().err.count("--quick") == warnings
    assert "500 steps" in task.status
    assert "3 divergences" in task.status


def test_the_slow_start_of_an_extension_is_not_taken_for_its_pace(monkeypatch, capsys):
    clock = SimpleNamespace(now=0)
    clock.monotonic = lambda: clock.now
    for module in (pace, progress):
        monkeypatch.setattr(module, "time", clock)
    watcher = pace.Pace(progress.Progress(shown=True))
    first = progress.Task(4000)
    clock.now = 60
    watcher.record(first, 4000, 120_000, is_tuning=False)
    extension = progress.Task(2000)
    clock.now = 70
    watcher.record(extension, 10, 300, is_tuning=True)
    assert extension.seconds_left > 15 * 60
    assert "slow" not in capsys.readouterr().err


def test_bfmi_is_twice_one_less_the_energy_s_autocorrelation():
    shocks = np.random.default_rng(0).standard_normal((2, 50_000))
    energy = shocks.copy()
    for n in range(1, energy.shape[1]):
        energy[:, n] += [0.5, 0.95] * energy[:, n - 1]
    assert bfmi(energy) == pytest.approx(2 * (1 - 0.95), rel=0.1)


@pytest.mark.parametrize("fault", ["apart", "diverging", "energy"])
def test_the_check_names_the_parameter_at_fault(fault):
    fit = bl.fit(ROOT / "model_specs" / "tag_loss.yaml", progress=False)
    posterior = fit.posterior.copy(deep=True)
    sample_stats = fit.tree["sample_stats"].to_dataset().copy(deep=True)
    rate = posterior["shedding_rate"]
    if fault == "apart":
        rate[0] *= 10
    elif fault == "diverging":
        sample_stats["diverging"] = rate < rate.quantile(0.005).item()
    else:
        sample_stats["energy"] = xr.ones_like(rate).cumsum("draw")
    groups = {"posterior": posterior, "sample_stats": sample_stats}
    tree = storage.assemble(assessment_of(fit), groups, summarise(posterior), converged=False)
    check = convergence(bl.Fit(tree, assessment_of(fit)))
    verdict, *facts = {
        "apart": ("fail", "on shedding_rate,", "--quick"),
        "diverging": ("fail", "shedding_rate is low", "target_accept"),
        "energy": ("warn", "BFMI"),
    }[fault]
    assert check.verdict == verdict
    assert [fact for fact in facts if fact not in check.summary] == []


@pytest.mark.parametrize(("options", "redrawn"), [({}, True), ({"draws": 1000}, False)])
def test_draws_with_a_few_divergences_are_replaced_by_draws_with_smaller_steps(
    monkeypatch, options, redrawn
):
    as_written = nutpie_sampler.NutpieSampler.draw
    step_sizes = []

    def diverging_at_first(self, draws, advance):
        variables, sample_stats = as_written(self, draws, advance)
        sample_stats["diverging"][0, :3] = not step_sizes
        step_sizes.append(sample_stats["step_size"].mean().item())
        return variables, sample_stats

    monkeypatch.setattr(nutpie_sampler.NutpieSampler, "draw", diverging_at_first)
    fit = bl.fit(trial(160, 40), progress=False, **options)
    assert fit.converged == redrawn
    assert ("replaced" in convergence(fit).summary) == redrawn
    assert (fit.tree["sample_stats"]["step_size"].mean() < 0.9 * step_sizes[0]) == redrawn


def test_a_round_given_up_at_a_divergence_leaves_the_right_posterior():
    """Steps this long diverge, and the exact posterior is a beta."""
    spec = trial(3, 1, sampling={"target_accept": 0.05})
    fit, again = (bl.fit(spec, progress=False) for _ in range(2))
    assert "replaced" in convergence(fit).summary
    np.testing.assert_array_equal(retention(fit), retention(again))
    assert retention(fit).mean() == pytest.approx(stats.beta(4 + 3, 1 + 1).mean(), abs=0.015)
