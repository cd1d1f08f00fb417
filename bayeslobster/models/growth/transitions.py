"""A growth fit as transition matrices."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.calendar import DAYS, Calendar
from bayeslobster.kernels import growth

if TYPE_CHECKING:
    from bayeslobster.models.growth.model import Growth

_DRAWS = 100
_LEAST = 1e-6


def transition_table(
    assessment: "Growth", posterior: xr.Dataset, calendar: Calendar, width: float
) -> pd.DataFrame:
    """The mean and sd of each share, over some draws.

    Classes have an edge at the first region's legal size.

    They span the lengths at which growth is known, and the last takes all that would pass it.
    """
    legal = assessment.known["legal_size"][0]
    shortest, longest = assessment.known["lengths"][[1, -2]]
    lower = legal + width * np.arange(
        np.ceil((shortest - legal) / width), np.floor((longest - legal) / width)
    )
    days = calendar.start + np.array([*calendar.step_starts, DAYS])[:, None]
    some = posterior.isel(
        draw=slice(None, None, max(1, posterior.sizes["chain"] * posterior.sizes["draw"] // _DRAWS))
    )
    draws = list(
        assessment.moments_over(some, (lower + width / 2)[None, None, None], days[:-1], days[1:])
    )
    mean, variance = np.mean(draws, axis=0)
    bands = min(
        len(lower), int((mean + 5 * np.sqrt(variance) + 10 * variance / mean).max() / width) + 2
    )
    room = len(lower) - 1 - np.arange(len(lower))[:, None] - np.arange(bands)
    total = square = np.zeros(())
    for each in draws:
        shares = growth.transitions(each, width, bands)
        shares = np.where(room > 0, shares, (room == 0) * shares[..., ::-1].cumsum(-1)[..., ::-1])
        total = total + shares / len(draws)
        square = square + shares**2 / len(draws)
    keys = {
        "region": assessment.regions,
        "sex": SEXES,
        "step": range(1, len(days)),
        "length": lower,
        "to": range(bands),
    }
    table = pd.MultiIndex.from_product(list(keys.values()), names=list(keys)).to_frame(index=False)
    table["to_length"] = table["length"] + width * table.pop("to")
    table = table.assign(share=total.ravel(), sd=np.sqrt(np.maximum(square - total**2, 0)).ravel())
    table = table[table["share"] > _LEAST].reset_index(drop=True)
    return table.assign(
        share=table["share"] / table.groupby(list(keys)[:4])["share"].transform("sum")
    )
