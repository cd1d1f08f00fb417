"""Several ARMA series with correlated shocks, one row at a time, and the adjoint of that.

Rows are in order of time, and `rows` is [row, (series, whether it was seen, peers, the rows 1, 2,
... before it in its series or -1)]. Its peers are the rows just above it, of other series at the
same time. With u errors and e shocks,

    p = sum of ar x earlier u + sum of ma x earlier e
    centre = p + pull x sum over peers of e / sd         the mean of u, given every row above
    u = given if it was seen, or else centre + given
    e = u - p

Letters: d draw, i row, j an earlier row, z series.
"""

import numba
import numpy as np

from bayeslobster.kernels._numba import FLAGS, Floats, Ints, arrays

_INPUTS = arrays(numba.float64, 2, 2, 2, 3, 3) + arrays(numba.int64, 2)


@numba.njit(_INPUTS, **FLAGS)
def centres(
    given: Floats, sd: Floats, pull: Floats, ar: Floats, ma: Floats, rows: Ints
) -> tuple[Floats, ...]:
    """[draw, row], and for the adjoint [(u, e), draw, row]. `ar` and `ma` are [draw,
    series, lag].
    """
    centre = np.empty(given.shape)
    tape = np.empty((2, len(given), len(rows)))
    for d in range(len(given)):
        for i in range(len(rows)):
            z = rows[i, 0]
            predicted = 0.0
            scores = 0.0
            for lag in range(ar.shape[2]):
                j = rows[i, 3 + lag]
                if j >= 0:
                    predicted += ar[d, z, lag] * tape[0, d, j]
                    if lag < ma.shape[2]:
                        predicted += ma[d, z, lag] * tape[1, d, j]
            for j in range(i - rows[i, 2], i):
                scores += tape[1, d, j] / sd[d, j]
            centre[d, i] = predicted + pull[d, i] * scores
            tape[0, d, i] = given[d, i] if rows[i, 1] else centre[d, i] + given[d, i]
            tape[1, d, i] = tape[0, d, i] - predicted
    return centre, tape


@numba.njit(_INPUTS + arrays(numba.float64, 3, 2), **FLAGS)
def centres_adjoint(
    given: Floats,
    sd: Floats,
    pull: Floats,
    ar: Floats,
    ma: Floats,
    rows: Ints,
    tape: Floats,
    d_centre: Floats,
) -> tuple[Floats, ...]:
    d_given = np.zeros(given.shape)
    d_sd = np.zeros(sd.shape)
    d_pull = np.zeros(pull.shape)
    d_ar = np.zeros(ar.shape)
    d_ma = np.zeros(ma.shape)
    d_shock = np.zeros(given.shape)
    for d in range(len(given)):
        for i in range(len(rows) - 1, -1, -1):
            d_given[d, i] += d_shock[d, i]
            z = rows[i, 0]
            d_own = d_centre[d, i] if rows[i, 1] else d_centre[d, i] + d_given[d, i]
            for j in range(i - rows[i, 2], i):
                score = tape[1, d, j] / sd[d, j]
                d_pull[d, i] += d_own * score
                d_shock[d, j] += d_own * pull[d, i] / sd[d, j]
                d_sd[d, j] -= d_own * pull[d, i] * score / sd[d, j]
            d_predicted = d_own - d_shock[d, i]
            for lag in range(ar.shape[2]):
                j = rows[i, 3 + lag]
                if j >= 0:
                    d_ar[d, z, lag] += d_predicted * tape[0, d, j]
                    d_given[d, j] += d_predicted * ar[d, z, lag]
                    if lag < ma.shape[2]:
                        d_ma[d, z, lag] += d_predicted * tape[1, d, j]
                        d_shock[d, j] += d_predicted * ma[d, z, lag]
    return d_given, d_sd, d_pull, d_ar, d_ma
