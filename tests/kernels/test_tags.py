"""The tag kernels against full transition matrices, written out plainly."""

import itertools

import numpy as np
import pytest
from scipy import stats

from bayeslobster.kernels import tags
from bayeslobster.kernels._calls import contiguous
from bayeslobster.kernels.moults_numba import moults, moults_adjoint
from bayeslobster.kernels.recaptured_numba import recaptured
from bayeslobster.kernels.reported_numba import ever_reported, ever_reported_adjoint
from bayeslobster.kernels.tags import Grid, TagRates
from bayeslobster.models.tag_ibm.simulation import draw_fates, draw_recaptures

AREAS = 3
CLASSES = 12
TIMES = 5
FLEETS = 2
KINDS = 4
BANDS = 4
CELLS = AREAS * 2 * CLASSES
LINKS = np.array([(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (0, 0), (1, 1), (2, 2), (1, 2)])
STEPS = np.array([(0, 0, 5), (1, 0, 0), (0, 5, 9), (1, 0, 5), (0, 0, 0)])
KIND_OF = np.arange(2 * CLASSES) % KINDS
GRID = Grid(
    STEPS,
    LINKS,
    np.triu(np.ones((3, 3), int)),
    KIND_OF,
    60.0 + 2 * np.arange(CLASSES),
)
# Time, cell and lateness of release, and excess growth. Then time, area, fleet and length of
# recapture.
DESIGN = np.array(
    [
        (0, 1, 0, 0.1),
        (0, 14, 0.5, 0),
        (1, 27, 0.25, 0.2),
        (2, 9, 0.75, 0.1),
        (3, 59, 0, 0),
        (0, 0, 0, 0),
    ]
)
FATES = np.array(
    [(4, 2, 0, 71), (3, -1, 1, 69), (2, 1, 0, -1), (2, 0, 1, 80), (4, 2, 0, 83), (4, -1, 0, -1)]
)


def random_rates(variants):
    rng = np.random.default_rng(variants)
    fates = rng.dirichlet([1, 1, 1, 9], (variants, TIMES, AREAS, KINDS))
    fits = np.arange(CELLS) % CLASSES + np.arange(BANDS)[:, None] < CLASSES
    growth = rng.random((2, BANDS, CELLS)) * fits
    movement = rng.random((len(LINKS), CLASSES)) + 2 * (LINKS[:, :1] == LINKS[:, 1:])
    for pattern in (slice(0, 5), slice(5, 9)):
        movement[pattern] /= (LINKS[pattern, :1] == LINKS[pattern, 0]) @ movement[pattern]
    report = np.moveaxis(fates[..., :FLEETS], -1, 2)
    return TagRates(
        fates[..., 3],
        report,
        growth / growth.sum(1, keepdims=True),
        movement,
        20 * rng.random(CELLS),
        np.array([1.5]),
    )


def twin(rates, time, cell, late):
    """The chances of being reported, over [time, fleet, cell], and that of every other fate."""
    area = np.arange(CELLS) // (2 * CLASSES)
    kind = np.tile(KIND_OF, AREAS)
    present = (1 - late) * np.eye(CELLS)[cell]
    reported = np.zeros((TIMES, FLEETS, CELLS))
    lost = 0
    for t in range(time, TIMES):
        matrix, first, last = STEPS[t]
        move = np.eye(CELLS) * (first == last)
        for link, within in itertools.product(range(first, last), range(2 * CLASSES)):
            move[tuple(LINKS[link] * 2 * CLASSES + within)] = rates.movement[link, within % CLASSES]
        bands = rates.growth[matrix]
        grow = sum(np.diag(bands[band, : CELLS - band], band) for band in range(BANDS))
        present = present @ move @ grow
        variant = -1 if t == time else 0
        survive = rates.survive[variant, t, area, kind]
        report = rates.report[variant, t][:, area, kind]
        reported[t] = present * report
        lost += present @ (1 - survive - report.sum(axis=0))
        present = (present * survive) @ move + (t == time) * late * np.eye(CELLS)[cell]
    return reported, lost + present.sum()


@pytest.mark.parametrize("variants", [1, 2])
def test_the_kernels_match_the_plain_twin(variants):
    rates = random_rates(variants)
    ever = tags.ever_reported(rates, GRID, DESIGN[:, :2], DESIGN[:, 2])
    total = 0
    for release, fate, chance in zip(DESIGN, FATES, ever, strict=True):
        time, cell, late, excess = release
        end, place, fleet, length = fate
        reported, others = twin(rates, int(time), int(cell), late)
        assert (chance, 1 - chance) == pytest.approx((reported.sum(), others), rel=1e-12)
        in_place = (np.arange(CELLS) // (2 * CLASSES) == place) | (place < 0)
        by_cell = reported[int(end), int(fleet)] * in_place
        centre = np.tile(GRID.lengths, 2 * AREAS) - rates.rate * excess
        length_density = 1 if length < 0 else stats.t.pdf(length, 3, centre, 1.5)
        total += np.log(np.sum(by_cell * length_density))
    assert tags.recaptured(rates, GRID, DESIGN, FATES)[0] == pytest.approx(total, rel=1e-9)


@pytest.mark.parametrize("variants", [1, 2])
def test_the_chances_of_all_fates_sum_to_one(variants):
    rates = random_rates(variants)
    for design in DESIGN:
        never = 1 - tags.ever_reported(rates, GRID, design[None, :2], design[None, 2])[0]
        fates = itertools.product(range(int(design[0]), TIMES), range(AREAS), range(FLEETS), [-1])
        chances = [
            np.exp(tags.recaptured(rates, GRID, design[None], np.array([fate]))[0])
            for fate in fates
        ]
        assert never + sum(chances) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("variants", [1, 2])
@pytest.mark.parametrize("kernel", ["ever_reported", "recaptured"])
def test_the_adjoints_match_finite_differences(kernel, variants):
    rates = random_rates(variants)
    rng = np.random.default_rng(0)
    weights = rng.normal(size=len(DESIGN))
    measures = np.c_[DESIGN[:, 2:], FATES[:, 3]]
    numbers = np.c_[DESIGN[:, :2], FATES[:, :3]].astype(int)
    if kernel == "ever_reported":
        inputs = contiguous(*tags._backward_inputs(rates, GRID, DESIGN[:, :2], DESIGN[:, 2]))
        function = ever_reported
        gradients = ever_reported_adjoint(*inputs, function(*inputs)[1], weights)
    else:
        integers = [STEPS, LINKS, GRID.leads, KIND_OF, numbers]
        reals = [rates.survive, rates.growth, rates.movement, rates.report, rates.rate, rates.error]
        inputs = contiguous([*reals, GRID.lengths, measures], integers)
        function, weights = recaptured, [1]
        gradients = function(*inputs)[2:]

    def output(position, step):
        changed = [*inputs[:position], inputs[position] + step, *inputs[position + 1 :]]
        return function(*changed)[0] @ weights

    for position, gradient in enumerate(gradients):
        for _ in range(5):
            step = 1e-6 * inputs[position] * rng.normal(size=gradient.shape)
            change = (output(position, step) - output(position, -step)) / 2
            assert np.sum(gradient * step) == pytest.approx(change, rel=1e-5, abs=1e-14)


def test_drawn_fates_and_expected_reports_match_the_twin():
    rates = random_rates(2)
    count = 40_000
    rng = np.random.default_rng(0)
    truth = twin(rates, 0, 14, 0.5)[0].reshape(TIMES, FLEETS, AREAS, -1).sum(axis=-1)
    expected = tags.expected_reports(rates, GRID, np.array([[0, 14]]), np.array([0.5]), np.ones(1))
    assert expected == pytest.approx(truth)
    fates = draw_fates(
        rates, GRID, np.zeros(count, int), np.full(count, 14), np.full(count, 0.5), rng
    )
    time, cell, fleet = fates[fates[:, 0] >= 0].T
    recaptures = draw_recaptures(rates, GRID, np.tile(DESIGN[1], (3000, 1)), rng)
    given_reported = recaptures[:, [0, 2, 1]].astype(int).T
    for where, mean in (
        ((time, fleet, cell // (2 * CLASSES)), count * truth),
        (given_reported, 3000 * truth / truth.sum()),
    ):
        counts = np.zeros(truth.shape)
        np.add.at(counts, tuple(where), 1)
        assert np.all(np.abs(counts - mean) <= 4 * np.sqrt(mean))


def test_the_adjoint_of_moults_matches_finite_differences():
    rng = np.random.default_rng(4)
    increment, chance = rng.uniform(0, 7, (3, 40)), rng.uniform(0.2, 0.9, 3)
    fits = 1.0 * (np.arange(40) % 20 + np.arange(1, 7)[:, None] < 20)
    weights = rng.standard_normal((3, 7, 40))
    gradients = moults_adjoint(increment, chance, fits, weights)
    for n, gradient in enumerate(gradients):
        step = 1e-6 * rng.standard_normal(gradient.shape)
        steps = (step, 0) if n == 0 else (0, step)
        ahead, behind = (
            moults(increment + sign * steps[0], chance + sign * steps[1], fits)[0]
            for sign in (1, -1)
        )
        change = np.sum(weights * (ahead - behind)) / 2
        assert np.sum(gradient * step) == pytest.approx(change, rel=1e-6)
