import numpy as np
import pymc as pm
import pytest
from scipy import signal, special

from bayeslobster._util.progress import Progress, Task
from bayeslobster.inference import stages
from bayeslobster.inference.checkpoint import Checkpoint
from bayeslobster.inference.log_density import Density
from bayeslobster.inference.nutpie_sampler import NutpieSampler
from bayeslobster.inference.pace import Pace
from bayeslobster.inference.preconditioner import Preconditioner, refined
from bayeslobster.spec.spec import Sampling


def sampled(model, draws, checkpoint=None, **settings):
    density = Density(model)
    starts = density.start + np.random.default_rng(0).normal(0, 0.1, (4, density.start.size))
    pace = Pace(Progress(shown=False))
    sampler = NutpieSampler(density, Sampling(**settings), starts, checkpoint or Checkpoint(), pace)
    return sampler.draw(draws, Task())


def test_a_normal_s_centre_and_covariance_are_found_with_far_less_than_sampling_error():
    rng = np.random.default_rng(1)
    root = np.eye(10) + rng.normal(0, 0.15, (10, 10))
    centre = rng.normal(0, 1, 10)
    draws = centre + rng.standard_normal((400, 10)) @ root.T
    precision = np.linalg.inv(root @ root.T)

    def evaluate(positions):
        return None, (centre - positions) @ precision

    found = refined(Preconditioner(np.zeros(10), np.eye(10)), evaluate, draws)
    variances = np.linalg.eigvalsh(found.axes.T @ precision @ found.axes)
    # The draws' own covariance would be out by a third, and their mean by 0.05.
    np.testing.assert_allclose(variances, 1, atol=0.12)
    np.testing.assert_allclose(found.centre, centre, atol=0.01)


@pytest.mark.parametrize(
    ("correlation", "long_steps", "depth"), [(0.7, 15, 5), (0.2, 15, None), (0.7, 63, None)]
)
def test_paths_make_a_whole_turn_for_a_slow_parameter_unless_nuts_often_goes_further(
    correlation, long_steps, depth
):
    positions = np.random.default_rng(2).standard_normal((4, 200, 20))
    positions[..., 3] = signal.lfilter([1], [1, -correlation], positions[..., 3])
    steps = np.where(np.arange(200) % 5, 15, long_steps) * np.ones((4, 1))
    assert stages.longer_path(positions, steps, 0.25) == depth


@pytest.mark.parametrize("tune", [100, 400, 3000])
def test_the_stages_leave_some_of_the_warm_up_for_the_step(tune):
    taken = sum(stage.tune + stage.draws for stage in stages.warm_up(tune, is_large=True))
    assert taken == pytest.approx(0.85 * tune, abs=2)


def test_a_normal_posterior_is_crossed_in_a_few_steps_however_many_its_dimensions():
    """Plain leapfrog steps would be about 0.3 long here, and a draw would take 15."""
    sds = np.geomspace(0.001, 0.5, 150)
    with pm.Model() as model:
        pm.Normal("x", 1, sds, shape=150)
    posterior, stats = sampled(model, 2000)
    assert stats["n_steps"].mean() <= 7
    assert stats["step_size"].mean() > 0.8
    # Of a spread, four draws tell about as much as one independent one. So its error is 1.6%.
    np.testing.assert_allclose(posterior["x"].std(("chain", "draw")), sds, rtol=0.08)


def test_a_skewed_posterior_has_its_exact_moments_from_chains_that_share_a_step():
    shapes = np.linspace(2, 8, 120)
    with pm.Model() as model:
        pm.Gamma("x", shapes, 1, shape=120)
    posterior, stats = sampled(model, 1000, tree_depth=3)
    logs = np.log(posterior["x"].to_numpy()).reshape(-1, 120)
    scores = (logs - special.digamma(shapes)) / special.polygamma(1, shapes) ** 0.5
    skewness = special.polygamma(2, shapes) / special.polygamma(1, shapes) ** 1.5
    assert scores.mean() == pytest.approx(0, abs=0.008)
    assert scores.var() == pytest.approx(1, abs=0.02)
    assert (scores**3).mean() == pytest.approx(skewness.mean(), abs=0.05)
    by_chain = stats["step_size"].mean("draw")
    assert by_chain.max() / by_chain.min() < 1.02


def test_a_higher_target_accept_shortens_even_a_step_that_is_never_rejected():
    with pm.Model() as model:
        pm.Normal("x", shape=stages.LARGE)
    _, stats = sampled(model, 50, target_accept=0.975)
    assert stats["step_size"].mean() < 1.1 / 2


def test_a_large_fit_resumes_to_the_draws_that_it_would_have_made(tmp_path):
    with pm.Model() as model:
        pm.Gamma("x", 5, 1, shape=stages.LARGE)
    whole, _ = sampled(model, 50, Checkpoint(tmp_path))
    *_, last_stage = stage_files = sorted(tmp_path.glob("*stage[5-7]*"))
    assert "stage7-chain3" in last_stage.name
    for path in stage_files[2:]:
        path.unlink()
    resumed, _ = sampled(model, 50, Checkpoint(tmp_path))
    np.testing.assert_array_equal(resumed["x"], whole["x"])
