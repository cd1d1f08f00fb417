import re

import numpy as np

from tests.helpers import known_fit, spec_of, table, verdicts


def test_the_example_raises_no_false_alarm(example):
    assert [
        name for name, check in verdicts(example.fit).items() if check.verdict in ("warn", "fail")
    ] == []


def test_a_series_that_the_model_cannot_follow_is_named():
    wave = np.exp(0.6 * np.sin(np.arange(30) / 4))
    spec = spec_of([100] * 30, data={"cpue": table(cpue=wave)})
    check = verdicts(known_fit(spec, draws=200, recruitment_sd=0.01))["predictions"]
    assert check.verdict == "fail"
    assert "cpue (fishery)" in check.summary


def test_a_posterior_far_from_its_prior_is_named():
    check = verdicts(known_fit(spec_of(), efficiency_creep=0.04))["prior_conflict"]
    assert check.verdict == "warn"
    assert [row["parameter"] for row in check.table] == ["efficiency_creep[fishery]"]


def test_a_stock_with_no_index_and_a_setose_share_with_no_data_are_said_to_rest_on_priors():
    summary = verdicts(known_fit(spec_of(regulations=[{"protect_setose": True}])))["inputs"].summary
    assert re.search(r"risk[^.]*priors", summary)
    assert re.search(r"setose share[^.]*prior", summary)
