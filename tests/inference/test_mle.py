import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayeslobster as bl
from tests.helpers import change_in_ratio, command, fitted, index_removal, spec_of, surveys


@pytest.mark.parametrize("observation", ["poisson", "negative_binomial", "lognormal"])
def test_two_seasons_give_the_closed_form_and_no_maximum_where_that_is_impossible(observation):
    """Ihde et al. (2008), equations 5 to 8.

    Four numbers fix four parameters, whatever the likelihood.
    """
    rng, (r1, r2), possible = np.random.default_rng(1), (1e5, 3e5), []
    for (i11, i12), (i21, i22) in rng.poisson([[200, 90], [200, 70]], (14, 2, 2)):
        fit = fitted(
            index_removal(
                surveys([(i11, i12), (i21, i22)], [r1, r2]), method="mode", observation=observation
            )
        )
        cross = i12 * i21 - i11 * i22
        abundance = np.array([i11, i21]) * (i12 * r2 - i22 * r1) / cross
        possible.append((abundance > [r1, r2]).all())
        assert fit.converged == possible[-1]
        if fit.converged:
            np.testing.assert_allclose(fit.posterior["abundance"].squeeze(), abundance, rtol=1e-4)
            catchability = cross / np.array([i12 * r2 - i22 * r1, i11 * r2 - i21 * r1])
            np.testing.assert_allclose(
                fit.posterior["catchability"].squeeze(), catchability, rtol=1e-4
            )
    assert 0 < sum(possible) < len(possible)


def test_the_worked_example_of_change_in_ratio_and_its_standard_error():
    """de Lestang et al. (2012): 200 of 1,000 legal animals are removed.

    Woolf's formula gives the error.
    """
    samples = pd.DataFrame(
        {"day": [1, 30], "exploited": [1000, 800], "reference": 1000, "removals": [0, 200]}
    )
    summary = fitted(change_in_ratio(samples, method="mode")).summary.set_index("variable")
    np.testing.assert_allclose(
        summary.loc[["exploitation", "abundance"], "median"], [0.2, 1000], rtol=1e-6
    )
    error = 0.8 * np.sqrt(3 / 1000 + 1 / 800)
    assert summary.loc["exploitation", "sd"] == pytest.approx(error, rel=1e-3)
    ends = special.expit(special.logit(0.2) + np.array([-1.6449, 1.6449]) * error / (0.2 * 0.8))
    np.testing.assert_allclose(
        summary.loc["exploitation", ["q05", "q95"]].astype(float), ends, rtol=1e-3
    )


def test_the_worked_example_of_index_removal():
    """de Lestang et al. (2012): the catch rate falls from 2 to 1.5."""
    frame = surveys([(2, 1.5)], [500]).rename(columns={"count": "catch_rate"})
    fit = fitted(
        index_removal(frame, method="mode", catchability="constant", observation="poisson")
    )
    assert fit.posterior["exploitation"].item() == pytest.approx(0.25, rel=1e-6)


def test_a_flat_likelihood_is_not_converged_and_gives_no_number(tmp_path):
    surveys([(200, 90), (400, 180)], [1e5, 2e5]).to_csv(tmp_path / "surveys.csv", index=False)
    (tmp_path / "spec.yaml").write_text(
        "model: index_removal\ndata: {depletion_surveys: surveys.csv}\n"
    )
    process = command("run", "spec.yaml", "--set", "sampling.method=mode", cwd=tmp_path)
    assert process.returncode == 3
    assert "no single maximum" in process.stdout
    assert "exploitation was" not in process.stdout
    assert not bl.load_fit(tmp_path / "results").converged


def test_priors_change_nothing_but_a_fixed_value_holds():
    frame = surveys([(200, 90), (200, 40), (180, 70)], [1e5, 6e5, 3e5])
    tight = {
        "median_exploitation": 0.9,
        "depletion_surveys.relative_catchability": {"distribution": "gamma", "mean": 2, "cv": 0.1},
    }
    plain, guided, steady = (
        fitted(index_removal(frame, priors, "mode")).posterior["exploitation"]
        for priors in (None, tight, {"depletion_surveys.relative_catchability": 1})
    )
    np.testing.assert_allclose(guided, plain, rtol=1e-5)
    constant = fitted(index_removal(frame, method="mode", catchability="constant"))
    np.testing.assert_allclose(steady, constant.posterior["exploitation"], rtol=1e-5)


def test_a_state_space_model_has_no_maximum_likelihood_fit():
    with pytest.raises(bl.InputError, match=r"sampling\.method.*Remove `method`"):
        bl.validate(spec_of(sampling={"method": "mode"}))
