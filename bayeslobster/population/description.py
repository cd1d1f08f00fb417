"""The population model that a spec describes, in a few lines."""

from collections.abc import Iterator

import numpy as np

from bayeslobster._util import wording
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.population.fishery import Fishery
from bayeslobster.population.predictions.series import Observations


def describe(observations: Observations) -> list[str]:
    fishery = observations.fishery
    options = fishery.options
    lines = [_partition(fishery), *_fleets(fishery)]
    lines += [change.describe() for change in fishery.structure.transfers.changes]
    if options.mature_states:
        lines.append(f"females lay eggs if they are {' or '.join(options.mature_states)}")
    elif options.states:
        lines.append(
            "females lay eggs by their length, in any state, as there are no mature_states"
        )
    if fishery.curve:
        lines.append(fishery.curve.describe())
    if single_step := fishery.structure.single_step:
        lines.append(f"each season until {single_step.last_season} is one step")
    if options.start == "free":
        lines.append("the numbers of the first season are estimated")
    if not fishery.structure.has_recruits.all():
        entered = fishery.of_recruit_areas(np.array(fishery.areas.names))
        lines.append(f"recruits enter {wording.listed(entered.tolist())} alone")
    if fishery.gear.setose_curve:
        lines.append(
            f"the setose share of mature females follows a {fishery.gear.setose_curve.curve}"
        )
    if options.mortality_curve:
        lines.append(f"natural mortality follows a {options.mortality_curve}")
    lines += [f"{name}: {quantity}" for name, quantity in fishery.named.written.items()]
    return lines + [line for index in observations.indices.values() for line in index.describe()]


def _partition(fishery: Fishery) -> str:
    structure = fishery.structure
    areas, _, classes = structure.shape
    parts = [f"{areas} {fishery.areas.dim}{'s' * (areas > 1)}"]
    if states := fishery.options.states:
        parts.append(f"{len(states)} states ({', '.join(states)})")
    parts += [
        "2 sexes" if len(structure.sexes) > 1 else f"{structure.sexes[0]}s alone",
        f"{classes} classes of {structure.dim}",
    ]
    cells = np.prod(structure.shape) * len(structure.sexes) // 2
    steps = fishery.calendar.steps
    return (
        f"{' x '.join(parts)} = {cells:,} cells, over {len(fishery.seasons)} "
        f"seasons of {steps} step{'s' * (steps > 1)}"
    )


def _fleets(fishery: Fishery) -> Iterator[str]:
    for n, (name, fleet) in enumerate(fishery.fleets.items()):
        if fishery.takes_catch[n]:
            by_effort = n == COMMERCIAL and not fishery.catch_conditioned
            facts = [f"is conditioned on its {'effort' if by_effort else 'catch'}"]
        elif name in fishery.options.fleets:
            facts = ["takes no catch"]
        else:
            continue
        usual = "as pots do" if fishery.gear.has_pots else "as the commercial fleet does"
        selectivity = f"on a {fleet.selectivity}" if fleet.selectivity else usual
        facts.append(f"selects {selectivity}")
        if fleet.retention:
            facts.append(f"retains on a {fleet.retention}")
        if not fleet.regulated:
            facts.append("heeds only the regulations that name it")
        yield f"the {name} fleet {wording.listed(facts)}"
