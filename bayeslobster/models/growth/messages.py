"""What the growth model tells its user about the data and the fit."""

from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayeslobster._util.arrays import Floats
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


def _distinct(lengths: Floats) -> str:
    return " or ".join(f"{length:g}" for length in np.unique(lengths))


def notes(assessment: "Growth") -> Iterator[str]:
    options = assessment.options
    animals = assessment.animals
    design = assessment.design
    if options.curve:
        yield f"{_FORMS[assessment.form]}."
    else:
        reason = "there are no dates"
        if animals.dated:
            reason = f"there are dates and {len(animals.rows):,} animals"
        yield f"{_FORMS[assessment.form]}, because {reason}. The option `curve` chooses another."
    sizes = f"The legal size is {_distinct(design['legal_size'])} mm"
    if assessment.form == "monthly":
        sizes += f", and females mature at {_distinct(design['maturity_size'])} mm"
    yield f"{sizes}. Growth at other lengths is in annual_increment."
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
    scarce = [
        f"{sex}s in {region}"
        for region, sex in product(assessment.regions, SEXES)
        if counts.get((region, sex), 0) < _FEW
    ]
    if scarce:
        yield (
            f"There are under {_FEW} {', '.join(scarce)}, so their growth is mostly that of the "
            "others."
        )
    low, high = rows["release_length"].quantile([0.01, 0.99])
    if not all(low <= legal <= high for legal in assessment.design["legal_size"]):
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
