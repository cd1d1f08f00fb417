"""Natural mortality."""

from bayeslobster._util.arrays import Array, Floats


def years_at_risk(step_years: Floats, ratio: Array, window_years: Floats) -> Array:
    """[step] what the annual rate M is multiplied by, to give natural mortality over the step.

    The rate is `ratio` times as high in a window of the year. With d a step's length in years, of
    which w fall in the window, the year's total is kept:

        M(step) = M (d + (ratio - 1) w) / (1 + (ratio - 1) sum(w))
    """
    return (step_years + (ratio - 1) * window_years) / (1 + (ratio - 1) * window_years.sum())
