"""Numbers from Hall et al. (2000) and Ihde et al. (2008)."""

import numpy as np

from validation import hall2000, ihde2008


def test_published_parameters_give_the_published_egg_ratios():
    table = hall2000.egg_ratios()
    np.testing.assert_allclose(table["engine"], table["independent"], atol=0.005)


def test_economics_reproduce_table_16():
    table = hall2000.net_values()
    # Seven catches, each implied to 0.1 kg, can move a value by $7.
    np.testing.assert_allclose(table["our_value"], table["value"], atol=8)
    np.testing.assert_allclose(table["with_printed_total_cost"], table["net_value"], atol=8)
    seasons = table.groupby("zone").sum()
    np.testing.assert_allclose(seasons["with_cost_per_vessel"], seasons["net_value"], rtol=0.002)


def test_maximum_likelihood_gives_table_3_and_equations_11_to_16():
    table = ihde2008.printed()
    heights, lines = (
        table[(table["number"] == "log_likelihood") == wanted] for wanted in (True, False)
    )
    np.testing.assert_array_equal(heights["ours"].round(4), heights["printed"])
    np.testing.assert_allclose(lines["ours"].round(), lines["printed"], atol=1)


def test_maximum_likelihood_gives_the_independent_fits_to_their_last_digit():
    ours, theirs = ihde2008.refits()
    digits = {
        "biomass_kg": 1,
        "q1": 1e-9,
        "q2": 1e-9,
        "full_season_exploitation": 1e-3,
        "log_likelihood_all_years": 1e-4,
    }
    for column, last_digit in digits.items():
        np.testing.assert_allclose(ours[column], theirs[column], rtol=0, atol=0.6 * last_digit)
    assert ours["full_season_exploitation"].max() > 1.4
