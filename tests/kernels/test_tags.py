"""The tag kernels against full transition matrices, written out plainly."""

import itertools

import numpy as np
import pytest
from scipy import stats

from bayeslobster.kernels import tags, tags_numba
from bayeslobster.kernels.tags import Grid, TagRates
from bayeslobster.models.tag_ibm.fates import draw_fates, draw_recaptures

AREAS, CLASSES, TIMES, FLEETS, KINDS, BANDS = 3, 12, 5, 2, 4, 4
CELLS = AREAS * 2 * CLASSES
LINKS = np.array([(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (0, 0), (1, 1), (2, 2), (1, 2)])
STEPS = np.array([(0, 0, 5), (1, 0, 0), (0, 5, 9), (1, 0, 5), (0, 0, 0)])
KIND_OF = np.arange(2 * CLASSES) % KINDS
GRID = Grid(
    STEPS,
    LINKS,
    np.triu(np.ones((3, 3), int)),
    KIND_OF,
    np.eye(KINDS)[KIND_OF].T,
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


def course(variants):
    rng = np.random.default_rng(variants)
    fates = rng.dirichlet([1, 1, 1, 9], (variants, TIMES, AREAS, KINDS))
    growth = rng.random((2, BANDS, CELLS)) * (
        np.arange(CELLS) % CLASSES + np.arange(BANDS)[:, None] < CLASSES
    )
    movement = rng.random((len(LINKS), CLASSES)) + 2 * (LINKS[:, :1] == LINKS[:, 1:])
    for own in (slice(0, 5), slice(5, 9)):
        movement[own] /= (LINKS[own, :1] == LINKS[own, 0]) @ movement[own]
    report = np.moveaxis(fates[..., :FLEETS], -1, 2)
    return TagRates(
        fates[..., 3],
        report,
        growth / growth.sum(1, keepdims=True),
        movement,
        20 * rng.random(CELLS),
        np.array([1.5]),
    )


def twin(given, time, cell, late):
    """The chances of being reported, over [time, fleet, cell], and that of every other fate."""
    area, kind = np.arange(CELLS) // (2 * CLASSES), np.tile(KIND_OF, AREAS)
    there, reported, lost = (1 - late) * np.eye(CELLS)[cell], np.zeros((TIMES, FLEETS, CELLS)), 0
    for t in range(time, TIMES):
        matrix, first, last = STEPS[t]
        move = np.eye(CELLS) * (first == last)
        for k, within in itertools.product(range(first, last), range(2 * CLASSES)):
            move[tuple(LINKS[k] * 2 * CLASSES + within)] = given.movement[k, within % CLASSES]
        there = (
            there
            @ move
            @ sum(np.diag(given.growth[matrix, b, : CELLS - b], b) for b in range(BANDS))
        )
        variant = -1 if t == time else 0
        survive, report = (
            given.survive[variant, t, area, kind],
            given.report[variant, t][:, area, kind],
        )
        reported[t], lost = there * report, lost + there @ (1 - survive - report.sum(axis=0))
        there = (there * survive) @ move + (t == time) * late * np.eye(CELLS)[cell]
    return reported, lost + there.sum()


@pytest.mark.parametrize("variants", [1, 2])
def test_the_kernels_match_the_plain_twin(variants):
    given, total = course(variants), 0
    ever = tags.ever_reported(given, GRID, DESIGN[:, :2], DESIGN[:, 2])
    for (time, cell, late, excess), (end, place, fleet, length), chance in zip(
        DESIGN, FATES, ever, strict=True
    ):
        reported, others = twin(given, int(time), int(cell), late)
        assert (chance, 1 - chance) == pytest.approx((reported.sum(), others), rel=1e-12)
        own = reported[int(end), int(fleet)] * (
            (np.arange(CELLS) // (2 * CLASSES) == place) | (place < 0)
        )
        centre = np.tile(GRID.lengths, 2 * AREAS) - given.rate * excess
        total += np.log(own.sum() if length < 0 else own @ stats.t.pdf(length, 3, centre, 1.5))
    assert tags.recaptured(given, GRID, DESIGN, FATES)[0] == pytest.approx(total, rel=1e-9)


@pytest.mark.parametrize("variants", [1, 2])
def test_the_chances_of_all_fates_sum_to_one(variants):
    given = course(variants)
    for design in DESIGN:
        never = 1 - tags.ever_reported(given, GRID, design[None, :2], design[None, 2])[0]
        fates = itertools.product(range(int(design[0]), TIMES), range(AREAS), range(FLEETS), [-1])
        chances = [
            np.exp(tags.recaptured(given, GRID, design[None], np.array([fate]))[0])
            for fate in fates
        ]
        assert never + sum(chances) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("variants", [1, 2])
@pytest.mark.parametrize("kernel", ["ever_reported", "recaptured"])
def test_the_adjoints_match_finite_differences(kernel, variants):
    given, rng, whole = course(variants), np.random.default_rng(0), np.ascontiguousarray
    survive, weights = tags._by_cell(given.survive, GRID), rng.normal(size=len(DESIGN))
    if kernel == "ever_reported":
        reals = tags._backward_inputs(given, GRID)
        others = whole(DESIGN[:, 2]), weights, STEPS, LINKS, whole(DESIGN[:, :2], int)
    else:
        reals, weights = (
            [survive, given.growth, given.movement, whole(given.report), given.rate, given.error],
            [1],
        )
        measures, numbers = (
            np.c_[DESIGN[:, 2:], FATES[:, 3]],
            np.c_[DESIGN[:, :2], FATES[:, :3]].astype(int),
        )
        others = GRID.lengths, measures, STEPS, LINKS, GRID.leads, KIND_OF, numbers
    function = getattr(tags_numba, kernel)
    for n, slope in enumerate(function(*reals, *others)[-len(reals) :]):
        for _ in range(5):
            step = 1e-6 * reals[n] * rng.normal(size=reals[n].shape)
            up, down = (
                function(*reals[:n], reals[n] + s, *reals[n + 1 :], *others)[0] @ weights
                for s in (step, -step)
            )
            assert np.sum(slope * step) == pytest.approx((up - down) / 2, rel=1e-5, abs=1e-14)


def test_drawn_fates_and_expected_reports_match_the_twin():
    given, count, rng = course(2), 40_000, np.random.default_rng(0)
    truth = twin(given, 0, 14, 0.5)[0].reshape(TIMES, FLEETS, AREAS, -1).sum(axis=-1)
    expected = tags.expected_reports(given, GRID, np.array([[0, 14]]), np.array([0.5]), np.ones(1))
    assert expected == pytest.approx(truth)
    fates = draw_fates(
        given, GRID, np.zeros(count, int), np.full(count, 14), np.full(count, 0.5), rng
    )
    time, cell, fleet = fates[fates[:, 0] >= 0].T
    given_reported = (
        draw_recaptures(given, GRID, np.tile(DESIGN[1], (3000, 1)), rng)[:, [0, 2, 1]].astype(int).T
    )
    for where, mean in (
        ((time, fleet, cell // (2 * CLASSES)), count * truth),
        (given_reported, 3000 * truth / truth.sum()),
    ):
        counts = np.zeros(truth.shape)
        np.add.at(counts, tuple(where), 1)
        assert np.all(np.abs(counts - mean) <= 4 * np.sqrt(mean))
