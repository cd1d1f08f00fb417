import numpy as np
import pandas as pd
import pytest

from bayeslobster.checks import scale
from bayeslobster.checks.refitting import Refit


def posterior(*sources):
    """Of normal log biomasses, each a median and an sd."""
    centre, sd = np.log([each[0] for each in sources]), np.array([each[1] for each in sources])
    ends = np.average(centre, weights=sd**-2) + np.array([0, -1.645, 1.645]) / np.sqrt(
        (sd**-2).sum()
    )
    return {"scale": pd.DataFrame([np.exp(ends)], columns=["median", "q05", "q95"])}


def judged(own, **sources):
    others = [(Refit("", dict.fromkeys(sources)), posterior(own))]
    others += [
        (Refit("", dict.fromkeys(sources.keys() - {n})), posterior(own, each))
        for n, each in sources.items()
    ]
    return scale.judge(list(sources), posterior(own, *sources.values()), others)


@pytest.mark.parametrize(("sds_apart", "verdict"), [(2.6, "pass"), (2.85, "warn")])
def test_two_data_sets_conflict_by_what_each_says_without_the_series_that_both_refits_hold(
    sds_apart, verdict
):
    """Three pairs at 2% in all put the limit at 2.71 sd."""
    ratio = np.exp(sds_apart * np.hypot(0.2, 0.2) / 2)
    check = judged((100, 0.25), tags=(100 / ratio, 0.2), surveys=(100 * ratio, 0.2))
    assert check.verdict == verdict
    assert ("larger by surveys than by tags" in check.summary) == (verdict == "warn")


def test_a_data_set_that_adds_little_is_not_said_to_agree():
    check = judged((100, 0.1), samples=(500, 2.0), tags=(110, 1.0))
    assert check.verdict == "info"
    assert "samples and tags can add little" in check.summary
