"""A small simulated stock in GMACS's files, and GMACS's equations for it, written out again.

It uses the options that the two public stocks do not: a second fleet that retains, sizes of
discards, a survey during fishing, a block from the first year, and a curve scaled to a class.
"""

import numpy as np
from scipy import stats

YEARS = np.arange(2001, 2009)
EDGES = np.array([80.0, 90, 100, 115, 130])
X = (EDGES[:-1] + EDGES[1:]) / 2
SHARES = np.array([[0.2, 0.1, 0.7] if year % 2 else [0.5, 0, 0.5] for year in YEARS])
WEIGHTS = np.array([[0.5, 0.7, 1, 1.5 + 0.1 * (n % 3)] for n in (*range(8), 7)])  # t a thousand
MATURE = np.array([0, 0.4, 1, 1])
R0 = 900.0  # thousands
# Of the pots, of a second fishery and of a trawl, all in the second season
FISHING = np.array([[0.2 + 0.05 * n, 0.1, 0.03] for n in range(8)])
DISCARD_MORTALITY = np.array([[0.2, 0.3 if year < 2005 else 0.6, 0.8] for year in YEARS])
DEVIATIONS = 0.3 * np.sin(np.arange(8))
CATCHABILITY = 0.002
TAGS = [(1, 2, 1, 7), (1, 1, 1, 2), (2, 4, 2, 5), (2, 3, 2, 9)]  # from, to, years, count


def logistic(midpoint, width):
    return 1 / (1 + np.exp(-(X - midpoint) / width))


def selectivity(year):
    """[fleet, class]"""
    pots = 1 / (1 + 19 ** (-(X - 92) / ((104 if year < 2006 else 112) - 92)))
    second = np.array([0.2, 0.9 if year <= 2003 else 0.5, 0.8, 0.6])
    return np.array([pots / pots[-1], second / second[2], np.ones(4), logistic(95, 8)])


RETENTION = np.array([logistic(100, 3), logistic(110, 6), np.zeros(4), np.zeros(4)])


def growth():
    below = stats.norm.cdf(EDGES[1:-1], (X + 20 - 0.08 * X)[:, None], 4)
    below = np.where(np.arange(3) < np.arange(4)[:, None], 0, below)
    moulted = np.diff(below, prepend=0, append=1)
    moults = 1 - logistic(110, 110 * 0.1)
    return np.diag(1 - moults) + moults[:, None] * moulted


def run():
    """For each year: the numbers at the start of each season, and Z in the second."""
    entering = np.diff(stats.gamma.cdf(EDGES, 88 / 0.6, scale=0.6)) * [1, 1, 0, 0]
    entering /= entering.sum()

    def year_of(numbers, n, recruits, fishing):
        year = YEARS[n]
        mortality = 0.35 if year <= 2002 or year == 2006 else 0.2
        dead = RETENTION[:3] + (1 - RETENTION[:3]) * DISCARD_MORTALITY[n, :, None]
        z = mortality * SHARES[n, 1] + fishing @ (selectivity(year)[:3] * dead)
        second = (numbers * np.exp(-mortality * SHARES[n, 0])) @ growth()
        third = second * np.exp(-z)
        end = third * np.exp(-mortality * SHARES[n, 2]) + recruits * entering
        return [numbers, second, third, end], z

    numbers = np.zeros(4)
    for _ in range(199):
        numbers = year_of(numbers, 0, R0, np.zeros(3))[0][-1]
    history = []
    for n in range(len(YEARS)):
        history.append(year_of(numbers, n, R0 * np.exp(DEVIATIONS[n]), FISHING[n]))
        numbers = history[-1][0][-1]
    return history


def predictions():
    """Each over the years."""
    rows = []
    for n, ((first, second, third, _), z) in enumerate(run()):
        s = selectivity(YEARS[n])
        caught = FISHING[n, :, None] * s[:3] * second * (1 - np.exp(-z)) / z
        released = caught[0] * (1 - RETENTION[0])
        index = s[0] * RETENTION[0] * second * np.exp(-0.3 * z)
        rows.append(
            {
                "biomass": third @ (WEIGHTS[n] * MATURE),
                "pots landed": caught[0] @ RETENTION[0],
                "pots released": released @ WEIGHTS[n],
                "second caught": caught[1] @ WEIGHTS[n],
                "trawl released": caught[2] @ WEIGHTS[n],
                "catch rate": CATCHABILITY * index.sum(),
                "survey": (s[3] * first) @ WEIGHTS[n],
                "released sizes": released / released.sum(),
                "survey sizes": s[3] * second / (s[3] @ second),
            }
        )
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def lines(rows):
    return "\n".join(" ".join(f"{value:.12g}" for value in np.hstack(row)) for row in rows)


def data_file():
    known = predictions()

    def catch(name, fleet, kind, units):
        return lines(
            (year, 2, fleet, 1, value, 0.1, kind, units, 1, 0, DISCARD_MORTALITY[n, fleet - 1])
            for n, (year, value) in enumerate(zip(YEARS, known[name], strict=True))
        )

    def by_year(name):
        return zip(YEARS, known[name], strict=True)

    return f"""2001 2008 3 4 1 1 1 4  # years, seasons, fleets, sexes, shells, maturities, classes
3 1 3 1  # the seasons of recruits, growth, mature biomass and numbers
4
{lines([EDGES])}
2
{lines(SHARES)}
Pots Second-Fishery Trawl Survey
1 1 1  # continuous fishing
0 4 8 8 8 8  # catch
{catch("pots landed", 1, 1, 2)}
{catch("pots released", 1, 2, 1)}
{catch("second caught", 2, 0, 1)}
{catch("trawl released", 3, 2, 1)}
0 2 2 1 17  # indices
{lines((1, year, 2, 1, 1, 0, value, 0.1, 2, 0.3) for year, value in by_year("catch rate"))}
{lines((2, year, 1, 4, 1, 0, value, 0.2, 1, 0) for year, value in by_year("survey"))}
2 2009 1 4 1 0 2000 0.2 1 0
0 2 8 8 4 4  # sizes
{lines((year, 2, 1, 1, 2, 0, 0, 40, row) for year, row in by_year("released sizes"))}
{lines((year, 2, 4, 1, 0, 0, 0, 60, row) for year, row in by_year("survey sizes"))}
3 4  # tags
{lines((first, 1, last, years, 1, 1, 2007, count) for first, last, years, count in TAGS)}
0 0  # environment
9999
"""


def fixed(value, group=0):
    return f"{value} 0 500 0 0 0 -1 {group} 0 0 0 0 0 0.3"


CONTROL = f"""3 2 1 1  # blocks
2001 2002 2006 2006
2006 0
1990 2003
2001 2008 0 1 -1 0.5
0  # unfished
1 1 0 1 200 5 2001 2001 2001 2001
{np.log(R0):.15g} 0 20 1 0 0 0  # log R0
10 0 20 -1 0 0 0
10 0 20 -1 0 0 0
88 50 150 -1 0 0 0
0.6 0.1 5 -1 0 0 0
-0.7 -5 1 -1 0 0 0
0.7 0.2 1 -1 0 0 0
0 0 1 -1 0 0 0
3  # weights
{lines(WEIGHTS)}
{lines([MATURE])}
0 0 1 1
2 0
8 1 0 2 0  # growth
20 5 40 1 20 3 2 0 0 0 0 0 0 0.3
{fixed(0.08)}
{fixed(4)}
{fixed(110)}
{fixed(0.1)}
0 0 0 0 0 1 0 0 0 0 0 0.3 0  # M
0.2 0.05 1 2 0.2 0.1 3
0.35 0 1 0 0 0 -1
0.35 0 1 0 0 0 -1
0 0 0 0  # selectivity
3 0 5 2
0 0 0 0
0 0 0 0
1 0 0 0
0 3 0 0
0 0 0 0  # retention
2 2 6 6
1 1 0 0
0 0 0 0
0 0 0 0
{fixed(92)}
{fixed(104, 2)}
112 93 150 0 0 0 3 0
{fixed(0.2)}
{fixed(0.5, 3)}
{fixed(0.8)}
{fixed(0.6)}
0.9 0 1 0 0 0 -1 0
{fixed(95)}
{fixed(8)}
{fixed(100)}
{fixed(3)}
{fixed(110)}
{fixed(6)}
0 1 1 0 0 0 0 0 0 0.3  # catchability
0 2 2 0 0 0 0 0 0 0.3
{CATCHABILITY} 0 1 0 0 0 1
1 0 2 0 0 0 -1
0 0 0 0 0 0 0.3  # extra cv
0 0 0 0 0 0 0.3
0.01 0.001 0.5 0 0 0 4
0.3 0 1 0 0 0 -1
{lines([[0.2, 0, 3, 15, 1, -1, -12, 4, -10, 10, -10, 10]] * 4)}
1 1  # likelihoods of sizes
0 0
0 0
1 2
1 2
0.5 1
1 2
0 0
1 0.1 5 0 0 0 -1
1 0.1 5 0 0 0 -1
1  # emphasis
4 1 1 1
{lines([[0, 0, 0.001, 0]] * 4)}
0 0 0 0 0 0 0 0 0 0 1 0 0  # penalties
9999
"""
MAIN = """small.dat small.ctl small.prj t thousands Simulated_crab
0 0.1 1 1 1 1 1
0  # peel
10 -1 1 0 1
9999
"""
PROJECTION = """0 0 1 1 1
2002 2005 2001 2008 2001 2008 2008 0 2008 0 0 2007 0
0.35 3 0.1 0.25 1 0.75 0
2020 1 0
9999
"""
FILES = {"gmacs.dat": MAIN, "small.dat": data_file(), "small.ctl": CONTROL, "small.prj": PROJECTION}


def write(folder, **changed):
    """`changed` has texts in place of the files', by their endings."""
    folder.mkdir(exist_ok=True)
    for name, text in FILES.items():
        key = "main" if name == "gmacs.dat" else name[-3:]
        (folder / name).write_text(changed.get(key, text), "utf-8", newline="\r\n")
    return folder
