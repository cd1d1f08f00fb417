"""Natural mortality."""

from bayeslobster._util.arrays import Array, Floats


def natural_mortality(
    annual: Array, step_years: Floats, ratio: Array | None = None, window_years: Array = None
) -> Array:
    """Instantaneous natural mortality over each step, [step, area], from the `annual` rate M,
    [area].

    With d a step's length in years, M(step) = M d. If the rate is `ratio` times as high in a window
    of the year, of which w years fall in the step, the year's total is kept:

        M(step) = M (d + (ratio - 1) w) / (1 + (ratio - 1) sum(w))
    """
    years: Array = step_years
    if ratio is not None:
        years = (years + (ratio - 1) * window_years) / (1 + (ratio - 1) * window_years.sum())
    return years[:, None] * annual
