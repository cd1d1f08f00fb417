"""One gradient of the individual-based model, on about 51,000 simulated tags.

Our time is that of the whole density. TMB's parameters are the chances of surviving, growing,
moving and being reported, so it is spared the equations that give them. Its tape for every lobster
would not fit in memory, so it follows a random sample, and its time is scaled up. Grouped, it has
all the tags and our recursion backwards in time.
"""

from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayeslobster._util.arrays import Floats
from bayeslobster._util.draws import flatten
from bayeslobster.inference.draws import with_fixed
from bayeslobster.inference.interpreted import interpreted
from bayeslobster.inference.log_density import Density
from bayeslobster.kernels import tags
from bayeslobster.models.registry import prepare
from bayeslobster.models.tag_ibm import equations
from benchmarks.cases.in_r import in_tmb
from benchmarks.cases.measuring import Row, milliseconds, same_density
from validation import simulated_tags, tagging_study

_SAMPLE = 400


def _likelihood(
    tag_rates: tags.TagRates, grid: tags.Grid, data: dict[str, Any]
) -> tuple[float, Floats]:
    """By our kernels, with its gradient in the course.

    A share of growth that is 0 is no parameter of the peer's.
    """
    inputs = tags.TagRates(*(pt.tensor(shape=(None,) * each.ndim) for each in tag_rates))
    constants = tags.Grid(*map(pt.as_tensor, grid))
    chance = tags.ever_reported(inputs, constants, data["groups"], data["late"])
    design, fates = (pt.as_tensor(data[name]) for name in ("design", "fates"))
    total = (data["lost"] * pt.log1p(-data["retained"] * chance)).sum()
    total += tags.recaptured(inputs, constants, design, fates)[0]
    with interpreted():
        value, *slopes = pytensor.function(list(inputs), [total, *pt.grad(total, list(inputs))])(
            *tag_rates
        )
    return float(value), np.concatenate(slopes, axis=None)


def _rows(
    design: dict[str, Any], retained: Floats, group: Any, lost: Floats, back: Any
) -> dict[str, Any]:
    releases = design["recapture_design"][back]
    fates = design["recapture_fates"][back]
    return {
        **{
            "groups": design["groups"][group],
            "late": design["late"][group],
            "retained": retained[group],
            "lost": lost,
        },
        **{
            "design": releases,
            "fates": fates,
            "recaptures": np.hstack([releases[:, :2], fates[:, :3]]),
        },
        "measures": np.hstack([releases[:, 2:], fates[:, 3:]]),
    }


def measure(seed: int) -> list[Row]:
    assessment = prepare(
        tagging_study.spec("tag_ibm", simulated_tags.study(simulated_tags.PAPER, seed=1), seed=1)
    )
    density, design, rng = (
        Density(assessment.build(reparameterised=True), shape_generic=True),
        assessment.design,
        np.random.default_rng(seed),
    )
    point = with_fixed(assessment, density.constrain(density.start[None, None]))
    values = {name: each[0] for name, each in flatten(point).items()}
    tag_rates, grid = (
        equations.tag_rates(values, design, assessment.study.gears),
        equations.grid(design),
    )
    retained, lost, total = (
        equations.retained(values, design),
        design["released"] - design["reported"],
        design["released"],
    )

    share, every = _SAMPLE / total.sum(), np.arange(len(lost))
    some = rng.choice(np.repeat(every, lost), round(share * lost.sum()), replace=False)
    back = rng.choice(design["reported"].sum(), _SAMPLE - len(some), replace=False)
    cases = {
        "TMB, each lobster": (
            _rows(design, retained, some, np.ones(len(some)), back) | {"each_lobster": 1}
        ),
        "TMB, grouped": _rows(design, retained, every, lost, slice(None)) | {"each_lobster": 0},
    }
    sizes = dict(zip(("fleets", "areas", "kinds"), tag_rates.report.shape[2:], strict=True))
    shared = (
        grid._asdict()
        | sizes
        | {
            "bands": tag_rates.growth.shape[1],
            "grows": 1 * (tag_rates.growth > 0),
        }
    )
    data = {peer: shared | rows for peer, rows in cases.items()}
    found = in_tmb("tmb.R", "tags", parameters=tag_rates._asdict(), data=data)
    # Compared in logs of the parameters, since a path that we drop as negligible can have a large
    # slope.
    scale = np.concatenate(tag_rates, axis=None)
    for peer, rows in cases.items():
        value, slopes = _likelihood(tag_rates, grid, rows)
        same_density(
            peer,
            (value, scale * slopes),
            (found[peer]["value"], scale * found[peer]["gradient"]),
            1e-3,
        )
    print(
        f"  {total.sum():,} tags in {len(total):,} groups, and {design['reported'].sum():,} "
        "recaptures"
    )
    own = milliseconds(lambda: density(density.start))
    return [
        Row(peer, own, found[peer]["ms"] / (share if data[peer]["each_lobster"] else 1), "ms")
        for peer in cases
    ]
