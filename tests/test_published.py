"""Numbers from Hall et al. (2000)."""

import numpy as np

from validation import hall2000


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
