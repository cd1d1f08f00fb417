from dataclasses import replace

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode

from bayeslobster.kernels.population import run
from bayeslobster.kernels.population_arrays import Layout, Rates
from bayeslobster.kernels.population_ops import PopulationAdjoint
from tests.kernels.twin import twin

TIMES, STEPS, AREAS, STATES, CELLS = 21, 3, 2, 2, 32
CASES = ["effort", "catch", "mixed", "heavy", "light", "topped up", "shrinking"]


def random_stock(case, seed=0, fleets=2):
    """Every feature at once: two states in each area, banded growth, transfers, two regimes, rates
    that change from season to season, and two summaries beside the fleets'.
    """
    rng = np.random.default_rng(seed)
    catch_conditioned = np.full((TIMES, AREAS, fleets), case != "effort")
    if case in ("mixed", "heavy"):
        catch_conditioned = rng.random(catch_conditioned.shape) < 0.5
    f_or_catch = (
        rng.uniform(0.2, 1, catch_conditioned.shape) * np.where(catch_conditioned, 40, 1.2) / fleets
    )
    if case == "heavy":  # mortality beyond the series' range, and catches that cannot be taken
        f_or_catch *= 6
    light = 0.1 if case == "light" else 1  # mortality within the short series' range
    down = 2 if case == "shrinking" else 0
    dead_selectivity = rng.uniform(0.2, 1, (2, fleets, CELLS))
    summary_coefficients = rng.uniform(0.3, 1, (2, fleets + 2, CELLS))
    summary_coefficients[:, :fleets] *= dead_selectivity
    rates = Rates(
        initial=rng.uniform(10, 50, CELLS),
        recruits=rng.uniform(30, 90, (TIMES, AREAS)) * (100 if case == "topped up" else 1),
        recruit_distribution=rng.uniform(0, 0.3, (STEPS, CELLS)),
        natural_mortality=light * rng.uniform(0.02, 0.2, (2 * STEPS, CELLS)),
        dead_selectivity=dead_selectivity,
        summary_coefficients=summary_coefficients,
        f_or_catch=light * f_or_catch,
        growth=rng.dirichlet(np.ones(3 + down), (2, CELLS)).swapaxes(1, 2),
        movement=rng.uniform(0, 0.3, (2, 4, CELLS // AREAS // STATES)),
        abundance_offset=rng.uniform(0, 300, (TIMES, AREAS)),
    )
    layout = Layout(
        shape=(AREAS, STATES, 2, 4),
        steps=STEPS,
        selectivity_index=np.resize([0, 0, 1, 1, 0, 1], TIMES),
        catch_conditioned=catch_conditioned,
        at_start=np.arange(fleets + 2) == fleets,
        mortality_of=np.resize([0, 1, 2, 0, 1, 2, 3, 4, 5], TIMES),
        growth_of=np.array([0, -1, 1]),
        movement_of=np.resize([0, 0, -1, 1, 0, -1], TIMES),
        tops_up=np.full(TIMES, case == "topped up"),
        routes=np.array([[0, 1], [1, 2], [0, 2], [3, 1]]),
        bands_down=down,
    )
    return rates, layout


@pytest.mark.parametrize("fleets", [2, 3, 6])
@pytest.mark.parametrize("case", CASES)
def test_kernel_matches_its_twin(case, fleets):
    rates, layout = random_stock(case, fleets=fleets)
    history = run(rates, layout)
    for found, wanted in zip(history, twin(rates, layout), strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-7, atol=1e-9)
    assert (history.fishing == 5).any() == (case == "heavy")


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    ("used", "fleets"),
    [(range(5), 2), ([0, 1], 2), (range(5), 5)],
    ids=["every output", "no output by cell", "five fleets"],
)
def test_adjoint_matches_finite_differences(case, used, fleets):
    rates, layout = random_stock(case, fleets=fleets)
    rng = np.random.default_rng(1)
    weights = [
        rng.normal(size=output.shape) / (np.abs(output).mean() + 1) for output in run(rates, layout)
    ]

    def loss(given):
        history = run(Rates(*given), layout)
        return sum((weights[n] * history[n]).sum() for n in used)

    symbols = [pt.tensor(shape=rate.shape) for rate in rates]
    gradients = pytensor.function(symbols, pt.grad(loss(symbols), symbols), mode="FAST_COMPILE")(
        *rates
    )
    for name, rate, gradient in zip(Rates._fields, rates, gradients, strict=True):
        differences = np.zeros(rate.shape)
        for index in np.ndindex(rate.shape):
            step = np.zeros(rate.shape)
            step[index] = 1e-5 * max(abs(rate[index]), 0.1)
            up, down = (loss(rates._replace(**{name: rate + sign * step})) for sign in (1, -1))
            differences[index] = (up - down) / (2 * step[index])
        np.testing.assert_allclose(
            gradient, differences, atol=1e-5 * np.abs(differences).max() + 1e-12, err_msg=name
        )


def still(rates, **changes):
    zero = {
        name: np.zeros_like(getattr(rates, name))
        for name in ("natural_mortality", "f_or_catch", "recruits")
    }
    return rates._replace(**zero | changes)


def test_growth_past_the_largest_class_and_movement_conserve_numbers():
    rates, layout = random_stock("effort")
    numbers = run(still(rates), layout).numbers
    np.testing.assert_allclose(numbers.sum(axis=1), rates.initial.sum())
    assert numbers[-1, 3::4].sum() > 0.8 * rates.initial.sum()


@pytest.mark.parametrize("shares", [[1, 0, 0], [0.3, 0, 0.7]])
def test_recruitment_over_one_step_or_two_has_the_same_annual_total(shares):
    rates, layout = random_stock("effort")
    recruit_distribution = np.outer(shares, np.arange(CELLS) % 4 == 0) / (2 * STATES)
    numbers = run(
        still(
            rates,
            recruit_distribution=recruit_distribution,
            recruits=np.full((TIMES, AREAS), 100.0),
        ),
        layout,
    ).numbers
    assert numbers[-1].sum() - rates.initial.sum() == pytest.approx(TIMES / STEPS * AREAS * 100)


def test_a_catch_is_taken_exactly_and_an_impossible_one_leaves_the_stock_positive():
    rates, layout = random_stock("catch")
    history = run(rates, layout)
    np.testing.assert_allclose(
        history.fishing * history.summaries[..., :2], rates.f_or_catch, rtol=1e-8
    )
    greedy = run(rates._replace(f_or_catch=rates.f_or_catch * 1e4), layout)
    assert (greedy.numbers > 0).all()
    assert (greedy.fishing * greedy.summaries[..., :2] < rates.f_or_catch * 1e4).all()


def test_a_run_resumes_from_its_final_state():
    rates, layout = random_stock("mixed")
    state = rates.initial
    for half in (slice(0, 3 * STEPS), slice(3 * STEPS, TIMES)):
        own = {
            name: getattr(rates, name)[half]
            for name in ("recruits", "f_or_catch", "abundance_offset")
        }
        part = replace(
            layout,
            **{
                name: getattr(layout, name)[half]
                for name in (
                    "selectivity_index",
                    "catch_conditioned",
                    "tops_up",
                    "mortality_of",
                    "movement_of",
                )
            },
        )
        state = run(rates._replace(initial=state, **own), part).numbers[-1]
    np.testing.assert_allclose(state, run(rates, layout).numbers[-1])


def test_rates_of_the_wrong_shape_are_refused():
    rates, layout = random_stock("effort")
    with pytest.raises(ValueError, match="`dead_selectivity` has shape"):
        run(rates._replace(dead_selectivity=rates.dead_selectivity[:1]), layout)


@pytest.mark.parametrize(
    "varying", ["natural_mortality", "recruit_distribution", "growth", "movement"]
)
def test_skipping_the_gradients_of_constants_leaves_the_others_as_they_were(varying):
    rates, layout = random_stock("mixed")
    symbol = pt.tensor(shape=getattr(rates, varying).shape)
    slope = pt.grad((run(rates._replace(**{varying: symbol}), layout).summaries ** 2).sum(), symbol)
    plain, rewritten = (
        pytensor.function([symbol], slope, mode=Mode("py", each)) for each in (None, "fast_run")
    )
    (adjoint,) = (
        node
        for node in rewritten.maker.fgraph.apply_nodes
        if isinstance(node.op, PopulationAdjoint)
    )
    assert adjoint.inputs[-1].data.tolist() == [
        name == varying for name in ("recruit_distribution", "growth", "movement")
    ]
    np.testing.assert_allclose(
        rewritten(getattr(rates, varying)), plain(getattr(rates, varying)), rtol=1e-12
    )
