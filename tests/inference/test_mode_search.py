"""The quick fit's arithmetic, on densities whose answers are known in closed form."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from bayeslobster.inference import mode_search
from bayeslobster.inference.coordinates import Coordinates
from bayeslobster.inference.starts import chain_starts, search


def coordinates(size, variances=0, spread=1.0):
    """The first elements are the variance parameters."""
    names = [f"x{n}" for n in range(size)]
    is_variance = np.arange(size) < variances
    return Coordinates(
        names, np.ones(size, bool), is_variance, np.full(size, spread), np.zeros(size)
    )


def find(density, start, **options):
    start = np.array(start, float)
    return search(density, start, coordinates(len(start), **options), np.random.default_rng(0))


@pytest.mark.parametrize("groups", [15, 150])  # traces are exact for the first, and estimated after
def test_an_sd_is_estimated_from_its_marginal_posterior_where_the_joint_density_has_no_mode(groups):
    """y ~ Normal(u, 1), u ~ Normal(0, sd) and sd ~ HalfNormal(2). So y has variance 1 + sd^2."""
    y = np.sqrt(1 + 0.9**2) * stats.norm.ppf((np.arange(groups) + 0.5) / groups)

    def joint(positions):
        log_sd, u = positions[:, :1], positions[:, 1:]
        sd = np.exp(log_sd)
        prior = (stats.halfnorm.logpdf(sd, scale=2) + log_sd)[:, 0]
        terms = stats.norm.logpdf(u, 0, sd) + stats.norm.logpdf(y, u)
        in_log_sd = 1 - sd**2 / 4 + np.sum(u**2 / sd**2 - 1, axis=1, keepdims=True)
        return prior + terms.sum(axis=1), np.hstack([in_log_sd, y - u - u / sd**2])

    def marginal(log_sd):
        sd = np.exp(log_sd)
        likelihood = stats.norm.logpdf(y, 0, np.hypot(1, sd)).sum()
        return likelihood + stats.halfnorm.logpdf(sd, scale=2) + log_sd

    collapsing = np.array([[log_sd, *np.zeros(groups)] for log_sd in (-5, -10, -20)], float)
    assert (np.diff(joint(collapsing)[0]) > 0).all()
    best = optimize.minimize_scalar(lambda log_sd: -marginal(log_sd), (-1, 1)).x
    curvature = (2 * marginal(best) - marginal(best + 1e-3) - marginal(best - 1e-3)) / 1e-6
    shrinkage = special.expit(2 * best)

    mode = find(joint, [-1.5, *np.zeros(groups)], variances=1).best
    assert mode.is_maximum
    assert mode.mean[0] == pytest.approx(best, abs=0.02 * curvature**-0.5)
    assert mode.sds[0] == pytest.approx(curvature**-0.5, rel=0.08)
    np.testing.assert_allclose(mode.mean[1:], shrinkage * y, atol=0.01)
    # Each u is the more uncertain for the sd's being so.
    slopes = 2 * shrinkage * (1 - shrinkage) * y
    np.testing.assert_allclose(mode.sds[1:] ** 2, shrinkage + slopes**2 / curvature, rtol=0.1)
    integral = integrate.quad(lambda log_sd: np.exp(marginal(log_sd) - marginal(best)), -12, 3)[0]
    assert mode.log_mass == pytest.approx(marginal(best) + np.log(integral), abs=0.25)


def test_the_draws_are_centred_on_the_mean_of_a_skewed_posterior():
    """The log of a gamma variable of shape k has its mode at log k, and its mean at digamma(k)."""
    shapes = np.array([4.0, 9, 30])

    def density(positions):
        return stats.loggamma.logpdf(positions, shapes).sum(axis=1), shapes - np.exp(positions)

    mode = find(density, [0, 0, 0]).best
    np.testing.assert_allclose(mode.conditional.position, np.log(shapes), atol=1e-4)
    np.testing.assert_allclose(mode.mean, special.digamma(shapes), atol=0.006)
    np.testing.assert_allclose(mode.sds, shapes**-0.5, rtol=1e-3)
    assert mode.log_mass == pytest.approx(0, abs=0.05)


def two_humps(share_of_second):
    """In the first element, at 0 and at 2. The second element is a standard normal."""
    weights = np.log([1 - share_of_second, share_of_second])

    def density(positions):
        x, other = positions.T
        humps = weights + stats.norm.logpdf(x[:, None], [0, 2], 0.1)
        slope = np.sum(special.softmax(humps, axis=1) * ([0, 2] - x[:, None]), axis=1) / 0.01
        return special.logsumexp(humps, axis=1) - other**2 / 2, np.column_stack([slope, -other])

    return density


@pytest.mark.parametrize("share", [1e-4, 0.3, 0.9])
def test_each_mode_is_weighed_and_the_most_probable_is_chosen(share):
    first, second = find(two_humps(share), [0, 0]).modes
    assert first.mean[0] == pytest.approx(2 * (share > 0.5), abs=1e-3)
    assert first.log_mass - second.log_mass == pytest.approx(abs(special.logit(share)), abs=1e-2)


@pytest.mark.parametrize(("share", "in_second"), [(1e-4, 0), (0.3, 2), (1 - 1e-4, 4)])
def test_chains_start_in_every_mode_that_matters_and_in_no_other(share, in_second):
    rng = np.random.default_rng(0)
    starts = chain_starts(two_humps(share), np.zeros(2), coordinates(2), 4, rng)
    assert np.sum(starts[:, 0] > 1) == in_second


def large_with_two_humps(log_odds, shift=0.0):
    """The first element is a variance parameter, whose mode is at `shift` in the second hump."""

    def density(positions):
        variance, x, rest = positions[:, :1], positions[:, 1:2], positions[:, 2:]
        off_variance, off_x = variance - [0, shift], x - [0, 2]
        humps = [0, log_odds] - off_variance**2 / 2 / 0.01 - off_x**2 / 2 / 0.0025
        shares = special.softmax(humps, axis=1)
        in_variance = -np.sum(shares * off_variance, axis=1) / 0.01
        in_x = -np.sum(shares * off_x, axis=1) / 0.0025
        height = special.logsumexp(humps, axis=1) - np.sum(rest**2, axis=1) / 2
        return height, np.column_stack([in_variance, in_x, -rest])

    return density


@pytest.mark.parametrize(("log_odds", "shift"), [(-100, 0), (-1, 0), (3, 0), (3, 1)])
def test_a_large_model_s_modes_are_weighed_though_one_needs_other_variances(log_odds, shift):
    """With a shift, the better mode lies 47 below the other at that one's variance parameter."""
    first, second = find(large_with_two_humps(log_odds, shift), np.zeros(80), variances=1).modes
    assert first.mean[:2] == pytest.approx([shift, 2] if log_odds > 0 else [0, 0], abs=0.01)
    assert first.log_mass - second.log_mass == pytest.approx(abs(log_odds), abs=0.05)


@pytest.mark.parametrize(("log_odds", "in_second"), [(-100, 0), (-1, 2), (100, 4)])
def test_a_large_model_s_chains_start_in_the_modes_that_matter(log_odds, in_second):
    rng = np.random.default_rng(0)
    starts = chain_starts(large_with_two_humps(log_odds), np.zeros(80), coordinates(80, 1), 4, rng)
    assert np.sum(starts[:, 1] > 1) == in_second


def test_chains_start_further_apart_than_posterior_draws_are():
    def density(positions):
        return -np.sum(positions**2, axis=1) / 2 / 9, -positions / 9

    starts = chain_starts(density, np.zeros(50), coordinates(50), 4, np.random.default_rng(0))
    assert starts.std() > 1.5 * 3


def test_a_density_that_never_turns_down_has_no_maximum():
    def density(positions):
        x, y = positions.T
        return -(x**2) + np.hypot(1, y), np.column_stack([-2 * x, y / np.hypot(1, y)])

    assert not find(density, [1, 0]).best.is_maximum


def test_a_flat_variance_parameter_is_blamed_and_not_the_state_that_follows_it():
    def density(positions):
        variance, state = positions.T
        off = state - 50 * variance
        slope = variance / np.hypot(1, variance)
        return np.hypot(1, variance) - off**2 / 2, np.column_stack([slope + 50 * off, -off])

    flat = find(density, [0, 0], variances=1).best.flat_direction
    assert coordinates(2).leading(flat) == ["x0"]


def weakly_informed_sds(seed):
    """y ~ Normal(u, 3), u ~ Normal(0, sd) and log sd ~ Normal(0, 3), for 8 sds with 25 u each.

    The elements are a rotation of the u, so a few random directions estimate the traces poorly.
    Gives the mode that is found, and the true mode and curvature of each log sd.
    """
    y = np.hypot(3, 1.5) * stats.norm.ppf((np.arange(25) + 0.5) / 25)
    rotation = stats.ortho_group.rvs(200, random_state=seed)

    def joint(positions):
        log_sd = positions[:, :8]
        u = (positions[:, 8:] @ rotation).reshape(-1, 8, 25)
        precision = np.exp(-2 * log_sd)[..., None]
        terms = np.log(precision) - precision * u**2 - (y - u) ** 2 / 9
        height = terms.sum(axis=(1, 2)) / 2 - np.sum(log_sd**2, axis=1) / 18
        in_log_sd = np.sum(precision * u**2 - 1, axis=2) - log_sd / 9
        in_u = ((y - u) / 9 - precision * u).reshape(-1, 200)
        return height, np.hstack([in_log_sd, in_u @ rotation.T])

    def marginal(log_sd):
        return stats.norm.logpdf(y, 0, np.hypot(3, np.exp(log_sd))).sum() - log_sd**2 / 18

    best = optimize.minimize_scalar(lambda log_sd: -marginal(log_sd), (-1, 1)).x
    curvature = (2 * marginal(best) - marginal(best + 1e-3) - marginal(best - 1e-3)) / 1e-6

    start = np.zeros(208)
    mode = search(joint, start, coordinates(208, 8), np.random.default_rng(seed), rounds=0).best
    return mode, best, curvature


@pytest.mark.parametrize("seed", range(4))
def test_weakly_informed_sds_of_a_large_model_have_their_own_uncertainty(seed):
    mode, _, curvature = weakly_informed_sds(seed)
    assert mode.is_maximum
    assert not mode.is_rough
    np.testing.assert_allclose(np.linalg.eigvalsh(mode.marginal_hessian), curvature, rtol=0.6)


@pytest.mark.parametrize("seed", range(4))
def test_where_exact_traces_are_too_dear_the_mode_is_right_and_its_hessian_is_marked_rough(
    seed, monkeypatch
):
    monkeypatch.setattr(mode_search, "_DEAR_TRACES", 0)
    monkeypatch.setattr(mode_search, "_HESSIAN_ERROR", 0)
    mode, best, curvature = weakly_informed_sds(seed)
    assert mode.is_maximum
    assert mode.is_rough
    np.testing.assert_allclose(mode.conditional.position[:8], best, atol=0.2 * curvature**-0.5)
