"""Single lobsters that live and die by chance, as the manual describes them.

Nothing here comes from the package. An animal has a class, and its length within that class, like
whether it is berried, is tossed afresh whenever it is looked at. That is what the manual's shares
kept and released amount to. In the size model, weight and eggs are those of the class's midpoint.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

SEASONS = range(2000, 2006)
FUTURE = range(2006, 2009)
DURATION = {1: 120 / 365, 2: 123 / 365, 3: 122 / 365}
AREAS = ["shallow", "deep"]
SHALLOW, DEEP = range(2)
STATES = ["immature", "white", "mature"]
IMMATURE, WHITE, MATURE = range(3)
EDGES = np.arange(60, 101, 4)
MIDDLES = EDGES[:-1] + 2.0
LAST = len(MIDDLES) - 1
RECRUITS = {"shallow": 100_000, "deep": 40_000}
# The chances of growing by 0, 1 and 2 classes.
MOULTS = {
    ("female", 1): [1, 0, 0],
    ("male", 1): [1, 0, 0],
    ("female", 2): [0.4, 0.5, 0.1],
    ("female", 3): [0.5, 0.4, 0.1],
    ("male", 2): [0.2, 0.5, 0.3],
    ("male", 3): [0.3, 0.5, 0.2],
}
TEMPERATURE = dict(zip([*SEASONS, *FUTURE], [20, 21, 18.5, 19, 22, 21.5, 18, 23, 19], strict=True))
# The first score is 0, so that the start does not depend on whether it is fished with that score.
SCORES = dict(zip(SEASONS, [0.0, -1.0, 1.5, 0.3, -0.6, 1.2], strict=True))
EFFORT = dict(zip(SEASONS, [1.0, 1.3, 0.7, 1.1, 1.5, 1.2], strict=True))
EFFORT_PATTERN = {1: [300, 200], 2: [200, 300], 3: [100, 100]}
# F by step and area. In the last fitted season and after, each fleet keeps to its first place, so
# that a season's catch says where it was taken.
OTHER_FISHING = {
    "recreational": {(1, SHALLOW): 0.25, (3, SHALLOW): 0.1},
    "illegal": {(2, SHALLOW): 0.15, (2, DEEP): 0.1, (1, SHALLOW): 0.05},
    "bycatch": {(2, DEEP): 0.5, (1, SHALLOW): 0.3},
}
FLEETS = ["commercial", *OTHER_FISHING]
DISCARD_MORTALITY = {"commercial": 0.1, "recreational": 0.4, "illegal": 0.1, "bycatch": 0.7}
REPORTING = 0.7
RELEASES = [2001, 2003]


def logistic(x, midpoint, width):
    return 1 / (1 + np.exp(-(x - midpoint) / width))


def double_normal(x, peak, left_width, right_width):
    return 0.5 ** (((x - peak) / np.where(x < peak, left_width, right_width)) ** 2)


def ramp(x, start, span):
    return np.clip((x - start) / span, 0, 1)


def tonnes(female, length):
    return np.where(female, 2.5053e-6 * length**2.778, 1.6068e-6 * length**2.8682) / 1000


def total(values):
    """A sum over animals, and its variance. Recruits are Poisson, so every count is."""
    values = np.asarray(values, float)
    return np.array([values.sum(), values @ values])


def choose(rng, chances):
    """A row for each column, in proportion to its entries."""
    edges = np.cumsum(chances, axis=0)
    return (rng.random(edges.shape[1]) * edges[-1] > edges).sum(axis=0)


@dataclass(frozen=True)
class Conditions:
    """What differs between seasons."""

    season: int
    mortality_block: float = 1.0
    warming: float = 0.0
    trend_years: float = 0.0
    score: float = 0.0
    recruit_block: float = 1.0

    def fishing(self, fleet, step):
        """F by area."""
        if fleet == "commercial":
            effort = EFFORT[np.clip(self.season, SEASONS[0], SEASONS[-1])]
            efficiency = 1.02 ** max(self.season - SEASONS[0], 0)
            catchability = 0.001 * np.exp(0.25 * self.score)
            return catchability * efficiency * effort * np.array(EFFORT_PATTERN[step])
        places = list(OTHER_FISHING[fleet].items())
        if self.season <= SEASONS[0]:
            places = []
        if self.season >= SEASONS[-1]:
            places = places[:1]
        return np.array([dict(places).get((step, area), 0.0) for area in (SHALLOW, DEEP)])


def conditions_in(season):
    """By default blocks and trends stay as they last were, and a covariate follows its table."""
    if season < SEASONS[0]:
        return Conditions(season)
    last = min(season, SEASONS[-1])
    return Conditions(
        season,
        mortality_block=1.4 if season >= 2003 else 1.0,
        warming=TEMPERATURE[season] - np.mean([TEMPERATURE[each] for each in SEASONS]),
        trend_years=last - SEASONS[0],
        score=SCORES[last],
        recruit_block=0.6 if season == 2002 else 1.0,
    )


def other_future(season):
    """The trend goes on, and the other terms stay at a mean effect."""
    return replace(
        conditions_in(season),
        mortality_block=1.4**0.5,
        warming=np.mean([conditions_in(each).warming for each in (2002, 2003)]),
        trend_years=season - SEASONS[0],
        score=np.mean([SCORES[each] for each in (2003, 2004)]),
        recruit_block=0.6 ** (1 / 6),
    )


@dataclass(frozen=True)
class Animals:
    area: np.ndarray
    female: np.ndarray
    state: np.ndarray
    size: np.ndarray

    def __len__(self):
        return len(self.area)

    def __getitem__(self, which):
        return Animals(**{name: values[which] for name, values in vars(self).items()})

    def __add__(self, other):
        return Animals(*map(np.append, vars(self).values(), vars(other).values()))

    def lengths(self, rng):
        """The last class is all at its midpoint."""
        return MIDDLES[self.size] + (self.size < LAST) * rng.uniform(-2, 2, len(self))


def recruits(rng, now):
    counts = rng.poisson(np.array(list(RECRUITS.values())) * now.recruit_block)
    count = counts.sum()
    density = np.interp(MIDDLES[:3], [60, 64, 72], [0.6, 1, 0.1])
    return Animals(
        area=np.repeat([SHALLOW, DEEP], counts),
        female=rng.random(count) < 0.5,
        state=np.full(count, IMMATURE),
        size=rng.choice(3, count, p=density / density.sum()),
    )


def natural_mortality(animals, now, step):
    rate = 0.35 * now.mortality_block * np.exp(0.15 * now.warming) * DURATION[step]
    by_size = 1 + (1.8 - 1) * (1 - logistic(MIDDLES, 68, 3))
    whites = np.where((animals.state == WHITE) & (step == 2), 2.5, 1)
    return rate * by_size[animals.size] * whites


def selectivity(fleet, animals, now, step):
    if fleet == "bycatch":
        curve = double_normal(MIDDLES, 75, 6, 12)
    elif fleet == "research":
        curve = np.interp(MIDDLES, [64, 76, 92], [0.2, 0.9, 0.5])
    else:
        curve = logistic(MIDDLES, 70 * np.exp(0.015 * now.trend_years), 3)
        curve = curve * np.interp(MIDDLES, [84, 91], [1, 0.6])
    females = {1: 1.0, 2: 0.6, 3: 1.3}[step]
    return curve[animals.size] * np.where(animals.female, females, 1)


def keeps(rng, fleet, animals, length, step):
    """Whether the fleet would keep each animal, were it caught."""
    if fleet == "illegal":
        return length < 91
    berried = (animals.state == MATURE) & (step == 2) & (rng.random(len(animals)) < 0.8)
    kept = (length >= np.where(animals.female, 77, 76)) & ~berried
    if fleet == "recreational":
        return kept & (animals.state != WHITE)
    if fleet == "bycatch":
        return kept & (rng.random(len(animals)) < logistic(MIDDLES, 82, 4)[animals.size])
    return kept


def die(rng, animals, now, step, reporting=0.0):
    """The share of the step that each animal lives, and each round of captures.

    An animal that goes back alive can be caught again. A tag that is reported is taken off.
    """
    risks = [
        now.fishing(fleet, step)[animals.area] * selectivity(fleet, animals, now, step)
        for fleet in FLEETS
    ]
    risks = np.array([*risks, natural_mortality(animals, now, step)])
    rate = risks.sum(axis=0)
    clock = rng.standard_exponential(len(animals)) / rate
    waiting = np.flatnonzero(clock < 1)
    captures = []
    while len(waiting):
        cause = choose(rng, risks[:, waiting])
        freed = []
        for number, fleet in enumerate(FLEETS):
            which = waiting[cause == number]
            caught = animals[which]
            length = caught.lengths(rng)
            kept = keeps(rng, fleet, caught, length, step)
            reported = (fleet == "commercial") & (rng.random(len(which)) < reporting)
            dies = kept | (rng.random(len(which)) < DISCARD_MORTALITY[fleet])
            landed = kept * tonnes(caught.female, MIDDLES[caught.size])
            captures.append((fleet, caught, landed, reported))
            freed.append(which[~dies & ~reported])
        freed = np.concatenate(freed)
        clock[freed] += rng.standard_exponential(len(freed)) / rate[freed]
        waiting = freed[clock[freed] < 1]
    return np.minimum(clock, 1), captures


def end_step(rng, animals, step):
    """Survivors grow, then move, then change state by their new size and area."""
    count = len(animals)
    size = animals.size
    area = animals.area
    state = animals.state.copy()
    immature = animals.state == IMMATURE
    white = animals.state == WHITE
    if step == 1:
        state[immature & (rng.random(count) < 0.7 * ramp(MIDDLES, 64, 12)[size])] = WHITE
    else:
        females = rng.choice(3, count, p=MOULTS["female", step])
        males = rng.choice(3, count, p=MOULTS["male", step])
        size = np.minimum(size + np.where(animals.female, females, males), LAST)
    if step == 2:
        leaving = 0.6 * np.exp(-(((MIDDLES - 78) / 6) ** 2) / 2)
        area = np.where(white & (rng.random(count) < leaving[size]), DEEP, area)
        state[white & (rng.random(count) < np.array([0.9, 0.6])[area])] = IMMATURE
    if step >= 2:
        maturing = logistic(MIDDLES, 78, 3)[size]
        state[immature & animals.female & (rng.random(count) < maturing)] = MATURE
    return Animals(area, animals.female, state, size)


def quantities(rng, animals, lived, now, step):
    """What each animal adds to the quantities that are counted in this step."""
    length = animals.lengths(rng)
    mass = tonnes(animals.female, MIDDLES[animals.size])
    mature = animals.state == MATURE
    deep = animals.area == DEEP

    def selected(fleet):
        return selectivity(fleet, animals, now, step)

    def kept(fleet):
        return keeps(rng, fleet, animals, length, step)

    if step == 1:
        return {
            "exploitable_biomass": mass * selected("commercial") * kept("commercial"),
            "middle_sizes": (length >= 69) & (length < 83),
            "deep_males": mass * (deep & ~animals.female),
        }
    eggs = mature * 2 * 1.92 * MIDDLES[animals.size] ** 2.69
    if step == 2:
        return {
            "eggs": eggs,
            "spawning_biomass": mass * mature,
            "mean_whites": lived * (animals.state == WHITE),
            "landable_bycatch": lived * mass * selected("bycatch") * kept("bycatch"),
            "poachable": mass * kept("illegal"),
            "landable_recreational": mass * kept("recreational"),
        }
    return {
        "survey_numbers": selected("research") * (length < 86),
        "deep_eggs": eggs * deep,
        "deep_whites": deep & (animals.state == WHITE),
    }


def live(rng, animals, now, totals=None):
    """One season. Gives the survivors, and adds what was seen to any totals."""
    animals = animals + recruits(rng, now)
    for step in DURATION:
        lived, captures = die(rng, animals, now, step)
        if totals is not None:
            for name, values in quantities(rng, animals, lived, now, step).items():
                totals[name, now.season] = total(values)
            record_catch(captures, now.season, step, totals)
            if step == 1 and now.season in RELEASES:
                follow_tags(rng, animals, now, totals)
        animals = end_step(rng, animals[lived == 1], step)
    return animals


def record_catch(captures, season, step, totals):
    for fleet, caught, landed, _ in captures:
        for number, area in enumerate(AREAS):
            here = caught.area == number
            totals["landings", fleet, season, step, area] += total(landed[here])
            counts = np.zeros((2, len(STATES), len(MIDDLES)))
            np.add.at(counts, (1 * caught.female[here], caught.state[here], caught.size[here]), 1)
            totals["sizes", fleet, season, step, area] += counts


def follow_tags(rng, stock, now, totals):
    """Tags go on twins of the legal-sized animals that pots meet in the shallows."""
    met = rng.random(len(stock)) < selectivity("commercial", stock, now, 1)
    tagged = stock[met & (stock.area == SHALLOW) & (stock.lengths(rng) >= 76)]
    totals["released", now.season] = len(tagged)
    for season in range(now.season, SEASONS.stop):
        for step in DURATION:
            lived, captures = die(rng, tagged, conditions_in(season), step, REPORTING)
            for _, caught, _, reported in captures:
                counts = np.bincount(caught.area[reported], minlength=2)
                totals["recovered", now.season, season] += counts
            tagged = end_step(rng, tagged[lived == 1], step)


def size_history(seed):
    """The totals of the fitted seasons, and of two futures of that same stock."""
    rng = np.random.default_rng(seed)
    stock = recruits(rng, Conditions(0))[:0]
    for season in range(SEASONS[0] - 16, SEASONS[0]):
        stock = live(rng, stock, conditions_in(season))
    history = {name: defaultdict(float) for name in ("fitted", "default", "other")}
    for season in SEASONS:
        stock = live(rng, stock, conditions_in(season), history["fitted"])
    for name, conditions in (("default", conditions_in), ("other", other_future)):
        animals = stock
        for season in FUTURE:
            animals = live(rng, animals, conditions(season), history[name])
    return {name: dict(totals) for name, totals in history.items()}


# The age model has one step. F is by fleet, and only the commercial fleet fishes before 2001.
AGE_RECRUITS = 200_000
OLDEST = 6
AGE_FISHING = {"commercial": 0.5, "illegal": 0.15, "trawl": 0.4}
MORTALITY_SCORES = dict(zip(SEASONS, [1.5, -0.5, 0.8, -1.8, 0.2, 1.6], strict=True))
WALK_SCORES = dict(zip(SEASONS[1:], [1.0, 0.8, -0.4, 1.2, 0.5], strict=True))


def mortality_ratio(season):
    """An autoregression whose series has an sd of 0.3. It is held in the future."""
    if season < SEASONS[0]:
        return 1.0
    deviation = MORTALITY_SCORES[SEASONS[0]]
    for each in range(SEASONS[1], min(season, SEASONS[-1]) + 1):
        deviation = 0.6 * deviation + np.sqrt(1 - 0.6**2) * MORTALITY_SCORES[each]
    return np.exp(0.3 * deviation)


def pots_by_age(age, season):
    """The vulnerability of large animals is on a random walk."""
    walk = sum(score for each, score in WALK_SCORES.items() if each <= season)
    return np.where(age >= 3, 0.6 * np.exp(0.1 * walk), 1)


def length_at_age(rng, female, age):
    asymptote = np.where(female, 122.5, 141.4)
    mean = asymptote - (asymptote - 78) * np.exp(-np.where(female, 0.24, 0.236) * (age - 1))
    return rng.normal(mean, 0.06 * mean)


def die_by_age(rng, female, age, season, totals):
    """Which animals survive the season. A regulated fleet's undersized ones escape unharmed."""
    effort = EFFORT[np.clip(season, SEASONS[0], SEASONS[-1])]
    by_age = 1 + (2.2 - 1) * np.interp(age, [0, 2, 4, 6], [1, 0, 0, 0.5])
    begun = season > SEASONS[0]
    risks = np.array(
        [
            AGE_FISHING["commercial"] * effort * pots_by_age(age, season),
            AGE_FISHING["illegal"] * begun * (1 - logistic(age, 1.5, 0.7)),
            AGE_FISHING["trawl"] * begun * double_normal(age, 2, 1, 2.5),
            0.25 * mortality_ratio(season) * by_age,
        ]
    )
    rate = risks.sum(axis=0)
    clock = rng.standard_exponential(len(age)) / rate
    waiting = np.flatnonzero(clock < 1)
    while len(waiting):
        cause = choose(rng, risks[:, waiting])
        length = length_at_age(rng, female[waiting], age[waiting])
        aboard = (cause == 1) | (length >= 76)
        wanted = (cause != 2) | (rng.random(len(waiting)) < ramp(age[waiting], 0.5, 3))
        for number, fleet in enumerate(AGE_FISHING):
            landed = (cause == number) & aboard & wanted
            totals["landings", fleet, season] += total(tonnes(female[waiting], length)[landed])
        dies = (cause == 3) | (aboard & (wanted | (rng.random(len(waiting)) < 0.4)))
        freed = waiting[~dies]
        clock[freed] += rng.standard_exponential(len(freed)) / rate[freed]
        waiting = freed[clock[freed] < 1]
    return clock >= 1


def age_history(seed):
    rng = np.random.default_rng(seed)
    totals = defaultdict(float)
    age = np.zeros(0, int)
    female = np.zeros(0, bool)
    mature = np.zeros(0, bool)
    for season in range(SEASONS[0] - 14, FUTURE.stop):
        count = rng.poisson(AGE_RECRUITS)
        age = np.append(age, np.zeros(count, int))
        female = np.append(female, rng.random(count) < 0.5)
        mature = np.append(mature, np.zeros(count, bool))
        if season >= SEASONS[0]:
            length = length_at_age(rng, female, age)
            landable = tonnes(female, length) * (length >= 76)
            totals["exploitable_biomass", season] = total(landable * pots_by_age(age, season))
            totals["eggs", season] = total(mature * 2 * 1.92 * length**2.69)
            totals["trawlable", season] = total(double_normal(age, 2, 1, 2.5) * (length < 90))
        alive = die_by_age(rng, female, age, season, totals)
        age = np.minimum(age[alive] + 1, OLDEST)
        female = female[alive]
        mature = mature[alive] | (female & (rng.random(len(age)) < logistic(age, 2.5, 0.6)))
    return dict(totals)
