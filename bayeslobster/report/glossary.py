"""The terms of a report's first page, for a reader who is no assessment scientist."""

import re
from collections.abc import Iterable

_TERMS = {
    "Egg ratio": (
        "Egg production, as a share of what the stock would produce had it never been fished."
    ),
    "Recruitment": "The young animals that join the stock in a season.",
    "Settlement": (
        "The arrival of post-larval lobsters (puerulus) on the coast, some years before they can "
        "be caught."
    ),
    "Legal biomass": "The weight of the animals of legal size.",
    "Harvest rate": "A season's landings, as a share of the legal biomass.",
    "Exploitation": "The share of the animals present at the start that were then caught.",
    "Catchability": "The share of the stock that one unit of effort catches.",
    "MSY": (
        "Maximum sustainable yield: the greatest catch that could be taken season after season."
    ),
    "Bmsy": "The biomass that produces the MSY.",
    "Effort": "The amount of fishing, such as the number of pot lifts.",
    "Steepness": (
        "Recruitment at a fifth of unfished egg production, as a share of unfished recruitment."
    ),
    "Net present value": (
        "The sum of all the projected seasons' net values, with later ones discounted."
    ),
    "Shortfall": "The part of a quota that the fleet cannot catch.",
    "90% interval": (
        "The range that holds the true value with a chance of 9 in 10, if the model is right."
    ),
    "Monte Carlo standard error": (
        "How much a figure would vary if it were computed again. It says nothing of whether "
        "the model is right."
    ),
    "Prior": "What was assumed about a quantity before these data were used.",
    "cv": "The usual size of an error, as a share of the value: 0.1 is about 10%.",
}


def terms_in(texts: Iterable[str]) -> dict[str, str]:
    whole = "\n".join(texts)
    return {
        term: meaning for term, meaning in _TERMS.items() if re.search(rf"(?i)\b{term}s?\b", whole)
    }
