"""The lasting misfit of multinomial size samples, which have no bias to take it up."""

import numpy as np
from scipy import optimize, special

from bayeslobster._util.arrays import Floats
from bayeslobster.observations.length_compositions.samples import Compositions

_RIDGE = 1.0  # keeps a wave finite where a bin has no animal


def lasting_misfit(sizes: Compositions, fitted: Floats) -> Floats:
    """The `sizes.bias` that best turns the fitted animals of all seasons into the observed ones.

    For each label, its waves b maximise

        sum over bins of observed x log(share) - |b|^2 / 2,    share = softmax(log fitted + b basis)
    """
    first_rows, pair_of_row, basis = sizes.bins
    observed = np.bincount(pair_of_row, sizes.values)
    log_fitted = np.log(np.maximum(np.bincount(pair_of_row, fitted), 1e-4))
    waves_of_label = basis.reshape(len(sizes.labels), -1, len(first_rows))
    of_labels = []
    for label, waves in enumerate(waves_of_label):
        own = sizes.series[first_rows] == label
        arguments = waves[:, own], observed[own], log_fitted[own]
        of_labels.append(optimize.minimize(_loss, np.zeros(len(waves)), arguments).x)
    return np.concatenate(of_labels)


def _loss(bias: Floats, waves: Floats, observed: Floats, log_fitted: Floats) -> float:
    log_shares = special.log_softmax(log_fitted + bias @ waves)
    return float(_RIDGE * bias @ bias / 2 - observed @ log_shares)
