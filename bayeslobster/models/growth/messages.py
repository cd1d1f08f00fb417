"""What the growth model tells its user about the data and the fit."""

from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayeslobster._util.results import Check
from bayeslobster.fishery.biology import SEXES

if TYPE_CHECKING:
    from bayeslobster.models.growth.model import Growth

_FORMS = {
    "monthly": "Growth has a rate in each month, and a phase of its own for mature females",
    "von_bertalanffy": "Growth is continuous, on a von Bertalanffy curve",
    "inverse_logistic": "Growth is continuous, on an inverse-logistic curve",
}
_FEW = 10
_MANY_OUTLIERS = 0.1


def notes(assessment: "Growth") -> Iterator[str]:
    options = assessment.options
    animals = assessment.animals
    known = assessment.known
    why = (
        f"there are dates and {len(animals.rows):,} animals"
        if animals.dated
        else "there are no dates"
    )
    yield _FORMS[assessment.form] + (
        "." if options.curve else f", because {why}. The option `curve` chooses another."
    )
    legal, mature = (
        " or ".join(f"{x:g}" for x in np.unique(known[key]))
        for key in ("legal_size", "maturity_size")
    )
    phase = f", and females mature at {mature} mm" * (assessment.form == "monthly")
    yield f"The legal size is {legal} mm{phase}. Growth at other lengths is in annual_increment."
    low, high = animals.rows["release_length"].quantile([0.025, 0.975])
    yield (
        f"95% of animals were released at {low:.0f} to {high:.0f} mm. Beyond those, growth rests "
        "on the curve's form."
    )
    if not options.selectivity:
        yield (
            "Every length is taken to be equally catchable. If pots let small animals go, give "
            "`selectivity`."
        )


def cautions(assessment: "Growth") -> Iterator[str]:
    rows = assessment.animals.rows
    years = assessment.animals.years
    counts = rows.groupby(["region", "sex"]).size()
    if few := [
        f"{sex}s in {name}"
        for name, sex in product(assessment.regions, SEXES)
        if counts.get((name, sex), 0) < _FEW
    ]:
        yield (
            f"There are under {_FEW} {', '.join(few)}, so their growth is mostly that of the "
            "others."
        )
    low, high = rows["release_length"].quantile([0.01, 0.99])
    if not all(low <= legal <= high for legal in assessment.known["legal_size"]):
        yield (
            "Hardly any animal was released near the legal size, so growth there is a guess. Check "
            "its value."
        )
    if assessment.form != "monthly" and years.median() < 0.75:
        yield (
            "Most animals were at liberty for part of a year. If growth is seasonal, a continuous "
            "curve misjudges it."
        )


def outliers(posterior: xr.Dataset) -> Check:
    share = float(posterior["outlier_share"].median())
    summary = f"About {share:.1%} of increments are taken to be outliers."
    if share < _MANY_OUTLIERS:
        return Check("outliers", "pass", summary)
    return Check(
        "outliers",
        "warn",
        f"{summary} So many suggest faulty records, or growth that the model cannot describe.",
    )
