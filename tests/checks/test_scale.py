import re

import numpy as np
import pandas as pd
import pytest

from bayeslobster.checks import scale
from bayeslobster.checks.refitting import Refit


def posterior(*sources):
    """Of normal log biomasses, each a median and an sd."""
    medians, sd = np.array(sources).T
    centre = np.average(np.log(medians), weights=sd**-2)
    ends = centre + np.array([0, -1.645, 1.645]) / np.sqrt((sd**-2).sum())
    return {"scale": pd.DataFrame([np.exp(ends)], columns=["median", "q05", "q95"])}


def judged(fishery, **sources):
    others = [(Refit("", dict.fromkeys(sources)), posterior(fishery))]
    others += [
        (Refit("", dict.fromkeys(sources.keys() - {name})), posterior(fishery, source))
        for name, source in sources.items()
    ]
    return scale.judge(list(sources), posterior(fishery, *sources.values()), others)


@pytest.mark.parametrize(("sds_apart", "verdict"), [(2.6, "pass"), (2.85, "warn")])
def test_two_data_sets_conflict_by_what_each_says_without_the_series_that_both_refits_hold(
    sds_apart, verdict
):
    """Three pairs at 2% in all put the limit at 2.71 sd."""
    ratio = np.exp(sds_apart * np.hypot(0.2, 0.2) / 2)
    check = judged((100, 0.25), tags=(100 / ratio, 0.2), surveys=(100 * ratio, 0.2))
    assert check.verdict == verdict
    assert bool(re.search(r"larger by surveys\b.*tags", check.summary)) == (verdict == "warn")


def test_a_data_set_that_adds_little_is_not_said_to_agree():
    check = judged((100, 0.1), samples=(500, 2.0), tags=(110, 1.0))
    assert check.verdict == "info"
    assert re.search(r"samples and tags[^.]*little", check.summary)
