"""New fates for a study's own releases."""

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Values
from bayeslobster.fishery.calendar import date_names
from bayeslobster.models.tag_ibm import equations
from bayeslobster.models.tag_ibm.fates import draw_fates, draw_lengths
from bayeslobster.models.tag_ibm.study import Study
from bayeslobster.observations.tags.fleets import KINDS


def simulate_tags(study: Study, values: Values, rng: np.random.Generator) -> pd.DataFrame:
    """Each first release ends at its first report, on a random day of that step, with its place and
    length known.
    """
    out = study.tags[~study.tags["again"]]
    edges = study.timeline.edges
    course = equations.course(values, study.known, study.gears)
    grid = equations.grid(study.known)
    time, cell, late = (out[name].to_numpy() for name in ("time", "cell", "late"))
    time, cell, fleet = draw_fates(course, grid, time, cell, late, rng).T
    seen = (time >= 0) & (rng.random(len(out)) < values["initial_retention"])
    back = out[seen].assign(end_time=time[seen])
    first = np.maximum(edges[time[seen]], back["start"] + 1)
    back = back.assign(end=rng.integers(first, np.maximum(edges[time[seen] + 1], first + 1)))
    lengths = draw_lengths(course, grid, cell[seen], study.overgrown(back), rng) + back["offset"]
    found = {
        "recapture_date": date_names(back["end"]),
        "recapture_area": np.array(study.areas)[cell[seen] // (2 * len(study.lengths))],
        "recapture_length": lengths.round(1).where(lengths > 0),
        "recapture_fleet": np.array(KINDS)[study.fleets][fleet[seen]],
    }
    table = out[["tag", "release_area", "sex", "release_length"]].assign(
        release_date=date_names(out["start"])
    )
    return table.join(pd.DataFrame(found, back.index))
