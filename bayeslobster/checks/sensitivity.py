"""Which prior or data set does each result rest on, and which of them disagree?

Raising one's density to a power gives it more or less weight. To first order, doubling it
moves a mean by log(2) times that quantity's covariance with its log density, so no refit is needed.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import flatten
from bayeslobster._util.results import Chart, Check
from bayeslobster.checks.quantities import latest
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.inference.prior import log_priors
from bayeslobster.management.projection import Projection, projection_details, setup_of
from bayeslobster.management.risk import effective_size

PRIOR = "prior"
DATA = "data"
_LEAST_DRAWS = 200
_SHOWN = 12
_MOST_PANELS = 4
_SENSITIVE = 0.05  # ArviZ's usual threshold
_STEP = 1.01  # ArviZ's usual power
_RARE = 0.01
_LEAST_SHARE = 0.2
_TELLING = 0.1
_WIDTH_ONLY = "A prior's weight changes its width and not its centre, which can matter far more."
_USUAL_COUNT = 5  # of headline quantities, which are so alike that they make one test


@dataclass(frozen=True)
class _Source:
    kind: str
    name: str
    log_density: Floats
    samples: NDArray[np.intp]

    def __str__(self) -> str:
        return f"the prior of {self.name}" if self.kind == PRIOR else self.name

    def slope(self, draws: Floats) -> tuple[float, float]:
        """Of the mean of these in the log of this source's power, and its Monte Carlo error."""
        own = draws[self.samples]
        products = (own - own.mean()) * (self.log_density - self.log_density.mean())
        return float(products.mean()), float(products.std() / np.sqrt(effective_size(products)))


def sensitivity(fit: Fit, projection: Projection | None) -> list[Check]:
    draws = flatten(fit.posterior)
    quantities = latest(fit)
    if (
        not quantities
        or len(every := np.arange(len(next(iter(quantities.values()))))) < _LEAST_DRAWS
    ):
        return []
    settings = assessment_of(fit).settings
    priors = [
        _Source(PRIOR, name, each, every) for name, each in log_priors(settings, draws).items()
    ]
    data = []
    series = []
    for name, (terms, samples) in fit_details(fit).log_likelihood.items():
        data.append(_Source(DATA, name, terms.sum(axis=1), samples))
        labels = assessment_of(fit).observed[name].units.to_numpy()
        for label in dict.fromkeys(labels) if len(set(labels)) > 1 else ():
            series.append(
                _Source(DATA, f"{name} ({label})", terms[:, labels == label].sum(axis=1), samples)
            )
    sources = [
        each
        for each in priors + data
        if np.isfinite(each.log_density).all() and np.ptp(each.log_density) > 1e-6
    ]
    if not sources:
        return []
    checks = [_of_quantities(quantities, sources), _conflict(quantities, sources, series)]
    if projection is not None and len(projection_details(projection).ensemble.members) == 1:
        checks += _of_risks(projection, sources)
    return checks


def _scores(draws: Floats) -> Floats:
    """Normal scores of the ranks, which make any quantity's shifts comparable and tame
    its tails.
    """
    return np.asarray(special.ndtri((draws.argsort().argsort() + 0.5) / len(draws)))


def _bars(table: pd.DataFrame, panel: str, bar: str, question: str, unit: str) -> Chart:
    largest = table[bar].abs().groupby(table["source"]).max().nlargest(_SHOWN).index
    shown = table.set_index("source").loc[largest].reset_index()
    shown = shown[shown[panel].isin(table[panel].unique()[:_MOST_PANELS])]
    shown = shown.assign(
        x=shown["source"].str.removeprefix("the prior of "),
        panel=shown[panel].map(wording.capital),
        bar=shown[bar],
    )
    return Chart(
        question,
        "",
        unit,
        shown.assign(series=Chart.either(shown["kind"] == PRIOR, "A data set", "A prior")),
    )


def _of_quantities(quantities: dict[str, Floats], sources: list[_Source]) -> Check:
    from arviz_stats.base import array_stats

    rows = []
    powers = (1 / _STEP, _STEP)
    scores = {name: _scores(each) for name, each in quantities.items()}
    for source in sources:
        # So small a change of power leaves weights that need no smoothing.
        weights = [
            np.exp((power - 1) * (source.log_density - source.log_density.mean()))[None]
            for power in powers
        ]
        for name, own in scores.items():
            with warnings.catch_warnings(action="ignore"):
                distance = float(
                    array_stats.power_scale_sense(own[None, source.samples], *weights, *powers)
                )
            shift, error = np.log(2) * np.array(source.slope(own))
            narrowing, doubt = source.slope(own**2)
            rows.append(
                {
                    "quantity": name,
                    "source": str(source),
                    "kind": source.kind,
                    "sensitivity": distance,
                    "shift": shift,
                    "mcse": error,
                    "share": -narrowing,
                    "share_mcse": doubt,
                }
            )
    table = pd.DataFrame(rows)
    telling = (table["sensitivity"] > _SENSITIVE) | (
        table["share"] - 2 * table["share_mcse"] > _TELLING
    )
    leaning = table[(table["kind"] == PRIOR) & telling].sort_values("sensitivity", ascending=False)
    said = [
        f"{wording.capital(name)} rests on the prior of "
        f"{wording.listed(own['source'].str.removeprefix('the prior of ').tolist()[:3])}."
        for name, own in leaning.groupby("quantity", sort=False)
    ]
    if len(said) > _USUAL_COUNT + 1:
        said[_USUAL_COUNT:] = [f"So do {len(said) - _USUAL_COUNT} more, which the table lists."]
    chart = _bars(
        table,
        "quantity",
        "shift",
        "What would twice the weight on each prior or data set do?",
        "Shift, in posterior sds",
    )
    summary = " ".join(said) or "No headline quantity is sensitive to the weight of any one prior."
    return Check("sensitivity", "info", summary, table.to_dict("records"), [chart])


def _conflict(quantities: dict[str, Floats], sources: list[_Source], parts: list[_Source]) -> Check:
    """If a source holds a share w of the information, and agrees with the rest, its pull has
    variance w (1 - w).

    A data set also pulls against the latent states' own priors, even in a sound fit. So a pull
    counts only as far as the other sources pull back. `parts` are the series within the data sets.
    """
    rows = []
    every = sources + parts
    for name, draws in quantities.items():
        scores = _scores(draws)
        slopes = [source.slope(scores) for source in every]
        total = sum(pull for pull, _ in slopes[: len(sources)])
        for source, (pull, error) in zip(every, slopes, strict=True):
            met = np.median([pull, pull - total, 0])
            share = np.clip(-source.slope(scores**2)[0], _LEAST_SHARE, 0.5)
            spread = np.sqrt(share * (1 - share) + error**2)
            rows.append({"quantity": name, "source": str(source), "score": met / spread})
    table = pd.DataFrame(rows)
    far = table[
        2 * special.ndtr(-table["score"].abs())
        < _RARE / len(every) / np.ceil(len(quantities) / _USUAL_COUNT)
    ]
    if far.empty:
        return Check(
            "conflict",
            "pass",
            "No prior or data set pulls a headline quantity against the rest more than chance "
            "allows.",
        )
    name = far.loc[far["score"].abs().idxmax(), "quantity"]
    own = table[table["quantity"] == name].set_index("source")["score"]
    summary = (
        f"The evidence disagrees on {name}: {own.idxmax()} pulls it up, and {own.idxmin()} pulls "
        "it down, more than chance allows. The estimate is a compromise, so fit without each in "
        "turn."
    )
    return Check("conflict", "warn", summary, far.to_dict("records"))


def _of_risks(projection: Projection, sources: list[_Source]) -> list[Check]:
    """Only where the projection has every draw."""
    criterion = setup_of(projection).criterion
    draws = projection.draws
    rows = []
    if draws.sizes["sample"] != projection_details(projection).ensemble.main.count:
        return []
    for strategy, margin in projection_details(projection).margins.items():
        below = (margin < 0).astype(float)
        for source in sources:
            change, error = np.log(2) * np.array(source.slope(below))
            rows.append(
                {
                    "strategy": strategy,
                    "risk": below.mean(),
                    "source": str(source),
                    "kind": source.kind,
                    "change": change,
                    "mcse": error,
                }
            )
    table = pd.DataFrame(rows)
    table = table.assign(
        clear=table["change"].abs() - 2 * table["mcse"],
        room=(table["risk"] - criterion.acceptable).abs(),
    )
    records = table.drop(columns=["clear", "room"]).to_dict("records")
    if (priors := table[(table["kind"] == PRIOR) & (table["clear"] > 0.002)]).empty:
        return [
            Check(
                "risk_sensitivity",
                "pass",
                "Twice or half the weight on any one prior would barely change any risk. "
                f"{_WIDTH_ONLY}",
                records,
            )
        ]
    turning = priors[
        (priors["clear"] > priors["room"])
        & ~priors["strategy"].isin(list(projection_details(projection).solved))
    ]
    top = (turning if len(turning) else priors).sort_values("clear").iloc[-1]
    summary = (
        f"The width of {top['source']} matters most. Twice its weight would take the risk of "
        f'"{top["strategy"]}" '
        f"roughly from {wording.percent(top['risk'])} to "
        f"{wording.percent(top['risk'] + top['change'])}, and half to "
        f"{wording.percent(top['risk'] - top['change'])}."
    )
    summary += " That crosses the acceptable risk, so the verdict depends on this prior." * bool(
        len(turning)
    )
    summary += f" {_WIDTH_ONLY}"
    moved = table[
        table["strategy"].isin(
            priors.sort_values("clear", ascending=False)["strategy"].unique()[:_MOST_PANELS]
        )
    ]
    chart = _bars(
        moved.assign(change=100 * moved["change"]),
        "strategy",
        "change",
        "What would twice the weight do to each risk?",
        "Change, in points of risk",
    )
    return [
        Check("risk_sensitivity", "warn" if len(turning) else "info", summary, records, [chart])
    ]
