"""Fitting, derived quantities and projection take every rate from the same process and draw."""

import numpy as np
import pytest
import xarray as xr

from bayeslobster.inference.fit import assessment_of
from bayeslobster.population import dynamics, projection
from bayeslobster.population.ages import Ages
from bayeslobster.processes import retention
from tests.helpers import future, spec_of, steady, whole

RELEASES = {"regulations": [{"protect_setose": True}], "options": {"start": "unfished"}}


def test_each_draw_is_projected_with_its_own_distribution_of_recruits(monkeypatch):
    """With nothing caught, eggs are in proportion to the share of recruits that are female."""
    as_written = Ages.vital_rates

    def with_sex_ratio(self, values, *seasons):
        rates = as_written(self, values, *seasons)
        female = 0.5 * values.get("female_multiple", 1)
        even = rates.recruit_distribution
        by_sex = even.reshape(-1, 2, len(self.labels)) * 2 * np.array([[female], [1 - female]])
        return rates._replace(recruit_distribution=by_sex.reshape(even.shape))

    monkeypatch.setattr(Ages, "vital_rates", with_sex_ratio)
    fit = steady(spec_of(options={"plus_group": False, "max_age": 6}))
    multiples = np.array([1, 0.5, 1.5, 0.2])
    fit.tree["posterior"]["female_multiple"] = xr.DataArray(multiples[None], dims=("chain", "draw"))
    closed = future(fit, {"horizon": 9}, closed={"quota_multiplier": 0})
    eggs = whole(closed, "eggs", "closed")[:, -1]
    np.testing.assert_allclose(eggs / eggs[0], multiples, rtol=1e-6)


def test_a_change_to_retention_reaches_the_fit_and_the_projection_alike(monkeypatch):
    def every_release_dies(fishing, kept, released):
        return fishing.selectivity * (kept + released)

    spec = spec_of(**RELEASES)
    expected = whole(future(steady(spec, discard_mortality=1), same={}), "eggs", "same")
    unchanged = whole(future(steady(spec, discard_mortality=0), same={}), "eggs", "same")
    assert (unchanged > 1.001 * expected).all()
    for module in (retention, dynamics):
        monkeypatch.setattr(module, "dead_selectivity", every_release_dies)
    changed = whole(future(steady(spec, discard_mortality=0), same={}), "eggs", "same")
    np.testing.assert_allclose(changed, expected, rtol=1e-6)


@pytest.mark.parametrize(
    "name", ["natural_mortality", "growth", "multipliers", "recruit_distribution"]
)
def test_a_projection_refuses_a_rate_of_the_wrong_shape(monkeypatch, name):
    as_written = projection.PopulationProjector.of_draw

    def one_cell_short(self, n, season):
        draw = as_written(self, n, season)
        return draw._replace(**{name: getattr(draw, name)[..., 1:]})

    fit = steady(spec_of())
    monkeypatch.setattr(projection.PopulationProjector, "of_draw", one_cell_short)
    with pytest.raises(ValueError, match=name):
        future(fit, same={})


def test_a_draw_s_quantities_do_not_depend_on_the_draws_before_it(monkeypatch):
    """Here a parameter changes what is counted of the unfished stock, as maturity could."""
    as_written = dynamics.Population.selectivity

    def counting_more(self, values):
        gear = as_written(self, values)
        summary_coefficients = gear.summary_coefficients.copy()
        summary_coefficients[:, 2:] *= values["multiple"]
        return gear._replace(summary_coefficients=summary_coefficients)

    fit = steady(spec_of())
    monkeypatch.setattr(dynamics.Population, "selectivity", counting_more)
    draws = fit.posterior.assign(multiple=(("chain", "draw"), [[1.0, 2, 3, 4]]))
    derived = assessment_of(fit).derive(draws).quantities
    np.testing.assert_allclose(derived["egg_ratio"], fit.posterior["egg_ratio"], rtol=1e-9)
    np.testing.assert_allclose(derived["eggs"], fit.posterior["eggs"] * draws["multiple"])
