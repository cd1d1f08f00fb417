"""GMACS's control file: its parameters, and the weights of its likelihoods."""

from dataclasses import dataclass

import numpy as np

from bayeslobster._util.arrays import Floats
from bayeslobster.importers.gmacs.data_file import DataFile
from bayeslobster.importers.gmacs.estimates import Estimate
from bayeslobster.importers.gmacs.tokens import Tokens

BY_CLASS, LOGISTIC, LOGISTIC_95, ONE, ZERO = 0, 2, 3, 5, 6
_CURVES = {BY_CLASS: "by class", LOGISTIC: "logistic", LOGISTIC_95: "logistic by its 95% point"}
_CURVES |= {ONE: "one", ZERO: "zero"}
_CORE = ("log R0", "log initial recruits", "log mean recruits", "the recruits' mean size")
_CORE_AFTER = ("the recruits' size scale", "log sigmaR", "steepness", "rho")
_PENALTIES = 13
# Those on F's deviations, and two that have no value in a model of one sex with these options
_KNOWN_PENALTIES = (1, 4, 7, 11)
_VARYING = ("environmental link", "environmental series", "random walk", "walk's block group")


@dataclass(frozen=True)
class Blocked:
    """A parameter, and any that take its place in some years."""

    base: Estimate
    blocks: tuple[tuple[range, Estimate], ...] = ()

    def in_year(self, year: int) -> Estimate:
        return next((estimate for years, estimate in self.blocks if year in years), self.base)


@dataclass(frozen=True)
class Curve:
    kind: int
    place: str
    parameters: list[Blocked]
    scaled_to: int = 0  # the class in which it is 1, if any


@dataclass(frozen=True)
class Recruitment:
    deviation_years: range
    is_unfished: bool  # at the start
    equilibrium_years: int
    ramp: Floats  # its four years
    log_level: Estimate  # R0 or mean recruits, whichever the start makes use of
    size_mean: Estimate
    size_scale: Estimate
    log_sd: Estimate
    correlation: Estimate
    initial_numbers: list[Estimate]


@dataclass(frozen=True)
class Growth:
    increments: list[Estimate]  # alpha, beta and sd, unless there is a matrix
    moult_midpoint: Estimate
    moult_cv: Estimate
    matrix: Floats | None  # [class before, class after]


@dataclass(frozen=True)
class Index:
    precision: float  # lambda, which divides the stated variance
    emphasis: float
    catchability: Estimate
    extra_cv: Estimate


@dataclass(frozen=True)
class SizeTable:
    is_robust: bool
    is_survey: bool
    weight: float  # every multiplier of its sample sizes
    emphasis: float


@dataclass(frozen=True)
class ControlFile:
    recruitment: Recruitment
    weights: Floats  # [year and the one after, class]
    mature: Floats
    legal: Floats
    last_recruit_class: int
    growth: Growth
    natural_mortality: Blocked
    selectivity: list[Curve]
    retention: list[Curve]
    retains: list[bool]
    indices: list[Index]
    size_tables: list[SizeTable]
    tag_emphasis: float
    catch_emphasis: Floats
    # [fleet] the weights of the penalties on the mean of F's deviations, and on their squares
    f_penalties: tuple[Floats, Floats]


class Reader:
    def __init__(self, tokens: Tokens, data: DataFile, last_phase: int) -> None:
        self.tokens = tokens
        self.data = data
        self.size = data.size
        self.last_phase = last_phase
        self.groups: list[list[range]] = [[]]  # group 0 has no blocks

    def read(self) -> ControlFile:
        tokens = self.tokens
        size = self.size
        self._blocks()
        recruitment = self._recruitment()
        weights = self._weights()
        mature = tokens.numbers(size.classes, "a share that is mature", 0, 1)
        legal = tokens.numbers(size.classes, "a share that is legal", 0, 1)
        last_recruit_class = tokens.integer("the last class of recruits", 1, size.classes)
        tokens.none("functional maturity")
        growth = self._growth()
        mortality = self._natural_mortality()
        selectivity, retention, retains = self._gear()
        indices = self._indices()
        self._fishing()
        size_tables = self._size_tables()
        tag_emphasis = tokens.number("the emphasis on tags", 0, 1e6)
        catch_emphasis = tokens.numbers(self.data.catch_tables, "the emphasis on a catch", 0, 1e6)
        penalties = self._penalties()
        tokens.end()
        return ControlFile(
            recruitment,
            weights,
            mature,
            legal,
            last_recruit_class,
            growth,
            mortality,
            selectivity,
            retention,
            retains,
            indices,
            size_tables,
            tag_emphasis,
            catch_emphasis,
            penalties,
        )

    def _estimate(self, name: str, *, phase_first: bool = False) -> Estimate:
        return Estimate.read(self.tokens, name, self.last_phase, phase_first=phase_first)

    def _blocks(self) -> None:
        tokens = self.tokens
        groups = tokens.count("the number of block groups")
        for blocks in [tokens.count("the number of blocks in a group") for _ in range(groups)]:
            group = list[range]()
            for _ in range(blocks):
                first = tokens.integer("a block's first year", 1800, 2600)
                last = tokens.integer("a block's last year", 0, 9999) or self.size.years[-1]
                if last < first or any(
                    first < years.stop and years.start <= last for years in group
                ):
                    tokens.refuse("this block is empty, or overlaps another. Mend its years.")
                group.append(range(first, last + 1))
            self.groups.append(group)

    def _group(self, of: str) -> list[range]:
        return self.groups[self.tokens.integer(f"the block group of {of}", 0, len(self.groups) - 1)]

    def _nothing_else_varies(self, of: str) -> None:
        for option in _VARYING:
            if option in ("environmental link", "random walk"):
                self.tokens.none(f"the {option} of {of}")
            else:
                self.tokens.skip(1, f"the {option} of {of}")
        self.tokens.skip(1, f"the random walk's sd of {of}")

    def _varying_row(self, name: str) -> tuple[Estimate, list[range]]:
        estimate = self._estimate(name)
        group = self._group(name)
        self.tokens.option(f"the block function of {name}", {0: "a block replaces it"})
        self._nothing_else_varies(name)
        return estimate, group

    def _constant_row(self, name: str) -> Estimate:
        estimate, group = self._varying_row(name)
        if group:
            estimate.refuse("has time blocks, and those of growth cannot be imported.")
        return estimate

    def _recruitment(self) -> Recruitment:
        tokens = self.tokens
        first = tokens.integer("the first year of recruit deviations", 1800, 2600)
        last = tokens.integer("the last year of recruit deviations", first, 2600)
        tokens.none("terminal moult")
        tokens.integer("the phase of recruit deviations", 1, self.last_phase)
        tokens.skip(2, "the sex ratio's phase and value")
        is_unfished = tokens.option("the initial condition", {0: "unfished", 2: "free"}) == 0
        tokens.skip(1, "the reference class")
        tokens.option("the weight of males in spawning biomass", {1: "all"})
        tokens.none("the stock-recruit relation")
        tokens.skip(1, "the sex ratio of reference points")
        equilibrium_years = tokens.integer("the years to equilibrium", 1)
        tokens.skip(1, "the phase of random walks")
        ramp = tokens.numbers(4, "a year of the bias ramp", 0, 9999)
        if (np.diff(ramp) < 0).any():
            tokens.refuse("the years of the bias ramp are out of order. Mend them.")
        log_r0, _, log_mean, size_mean, size_scale, log_sd, _, correlation = (
            self._estimate(name, phase_first=True) for name in _CORE + _CORE_AFTER
        )
        initial = [
            self._estimate(f"the log numbers of class {n + 1}", phase_first=True)
            for n in range(0 if is_unfished else self.size.classes)
        ]
        level = log_r0 if is_unfished else log_mean
        settings = range(first, last + 1), is_unfished, equilibrium_years, ramp
        return Recruitment(*settings, level, size_mean, size_scale, log_sd, correlation, initial)

    def _weights(self) -> Floats:
        tokens = self.tokens
        years = len(self.size.years) + 1
        by_year = (
            tokens.option("the format of weights", {2: "by class", 3: "by year and class"}) == 3
        )
        rows = [
            [tokens.positive("a weight", 1e9) for _ in range(self.size.classes)]
            for _ in range(years if by_year else 1)
        ]
        return np.array(rows) * np.ones((years, 1))

    def _growth(self) -> Growth:
        tokens = self.tokens
        classes = self.size.classes
        is_given = tokens.option("the growth matrix's type", {1: "given", 8: "normal"}) == 1
        if is_given:
            tokens.skip(1, "the increment's type")
        else:
            tokens.option("the increment's type", {1: "linear"})
        tokens.none("the block group of growth")
        tokens.option("the type of the moult probability", {2: "logistic"})
        tokens.none("the block group of the moult probability")
        names = () if is_given else ("alpha", "beta", "sd")
        increments = [self._constant_row(f"growth's {name}") for name in names]
        moult = [self._constant_row(f"the moult curve's {name}") for name in ("midpoint", "cv")]
        if not is_given:
            return Growth(increments, moult[0], moult[1], None)
        matrix = tokens.numbers(classes**2, "a growth share", 0, 1).reshape(classes, classes).T
        if np.tril(matrix, -1).any() or not np.allclose(matrix.sum(axis=1), 1, atol=0.01):
            tokens.refuse(
                "a growth matrix can be imported only if each column sums to 1, and no animal "
                "shrinks. Check the one that ends here."
            )
        return Growth(increments, moult[0], moult[1], matrix)

    def _natural_mortality(self) -> Blocked:
        tokens = self.tokens
        for option in ("relative form", "type", "knots", "size breaks", "mirror"):
            tokens.none(f"the {option} of M")
        group = self._group("M")
        tokens.option("the block function of M", {0: "a block replaces it"})
        self._nothing_else_varies("M")
        tokens.skip(1, "the random walk's mirror of M")
        base = self._estimate("M")
        return Blocked(
            base, tuple((years, self._estimate(f"M from {years[0]}")) for years in group)
        )

    def _gear(self) -> tuple[list[Curve], list[Curve], list[bool]]:
        tokens = self.tokens
        fleets = range(1, self.size.fleets + 1)

        def all_off(option: str) -> None:
            for fleet in fleets:
                tokens.none(f"{option} of fleet {fleet}")

        def kinds(of: str) -> list[tuple[int, str]]:
            return [
                (tokens.option(f"the {of} type of fleet {n}", _CURVES), tokens.place)
                for n in fleets
            ]

        all_off("selectivity by sex")
        of_selectivity = kinds("selectivity")
        all_off("the nested selectivity")
        all_off("the extra selectivity parameters")
        to_last = [tokens.flag(f"the scaling of fleet {fleet}'s selectivity") for fleet in fleets]
        to_class = [tokens.integer("a class to scale to", 0, self.size.classes) for _ in fleets]
        scaled_to = np.where(to_last, self.size.classes, to_class).tolist()
        all_off("retention by sex")
        of_retention = kinds("retention")
        retains = [tokens.flag(f"whether fleet {fleet} retains") for fleet in fleets]
        all_off("the extra retention parameters")
        all_off("the estimated greatest retention")
        selectivity = [
            Curve(kind, place, self._curve(kind, f"fleet {fleet}'s selectivity"), scaled)
            for fleet, (kind, place), scaled in zip(fleets, of_selectivity, scaled_to, strict=True)
        ]
        retention = [
            Curve(kind, place, self._curve(kind, f"fleet {fleet}'s retention"))
            for fleet, (kind, place) in zip(fleets, of_retention, strict=True)
        ]
        return selectivity, retention, retains

    def _curve(self, kind: int, of: str) -> list[Blocked]:
        count = {BY_CLASS: self.size.classes, LOGISTIC: 2, LOGISTIC_95: 2}.get(kind, 0)
        rows = [self._varying_row(f"parameter {n + 1} of {of}") for n in range(count)]
        parameters = []
        for base, group in rows:
            if len(group) > 1:
                base.refuse("has several time blocks, and only one can be imported.")
            blocks = tuple(
                (years, self._estimate(f"{base.name} from {years[0]}")) for years in group
            )
            if blocks:
                self.tokens.none(f"the relative form of the block of {base.name}")
            parameters.append(Blocked(base, blocks))
        return parameters

    def _indices(self) -> list[Index]:
        tokens = self.tokens
        series = range(1, self.data.index_series + 1)

        def constant(of: str) -> None:
            tokens.none(f"the mirror of {of}")
            tokens.none(f"the block group of {of}")
            self._nothing_else_varies(of)

        weights = []
        for n in series:
            tokens.none(f"the analytic catchability of index {n}")
            precision = tokens.positive(f"the lambda of index {n}", 1e6)
            weights.append((precision, tokens.number(f"the emphasis on index {n}", 0, 1e6)))
            constant(f"index {n}'s catchability")
        catchabilities = [self._estimate(f"index {n}'s catchability") for n in series]
        for n in series:
            constant(f"index {n}'s extra cv")
        return [
            Index(*weights[n - 1], catchabilities[n - 1], self._estimate(f"index {n}'s extra cv"))
            for n in series
        ]

    def _fishing(self) -> None:
        tokens = self.tokens
        for fleet in range(1, self.size.fleets + 1):
            tokens.skip(4, f"the initial F of fleet {fleet}, and its penalty")
            phase = tokens.integer(f"the phase of fleet {fleet}'s F")
            if fleet in self.data.catch["fleet"].to_numpy() and not 1 <= phase <= self.last_phase:
                tokens.refuse(f"fleet {fleet} has a catch and a fixed F, which cannot be imported.")
            tokens.skip(7, f"the bounds of fleet {fleet}'s F")

    def _size_tables(self) -> list[SizeTable]:
        tokens = self.tokens
        tables = range(1, self.data.size_tables + 1)
        kinds = {1: "multinomial", 2: "robust normal"}
        is_robust = [tokens.option(f"size table {n}'s likelihood", kinds) == 2 for n in tables]
        for n in tables:
            tokens.none(f"size table {n}'s tail compression")
        tokens.skip(len(tables), "a threshold of tail compression")
        for n in tables:
            tokens.option(f"size table {n}'s group", {n: "its own, so that no tables are joined"})
        kinds = {1: "catch", 2: "survey"}
        is_survey = [tokens.option(f"size table {n}'s kind", kinds) == 2 for n in tables]
        weights = [tokens.positive("a multiplier of sample sizes", 100) for _ in tables]
        emphases = tokens.numbers(len(tables), "the emphasis on a size table", 0, 100)
        tokens.skip(len(tables), "the index that scales a size table")
        for n in tables:
            further = self._estimate(f"size table {n}'s further multiplier")
            if further.is_estimated or further.initial <= 0:
                further.refuse("can be imported only if it is fixed, and above 0.")
            weights[n - 1] *= further.initial
        return list(map(SizeTable, is_robust, is_survey, weights, emphases))

    def _penalties(self) -> tuple[Floats, Floats]:
        tokens = self.tokens
        by_fleet = tokens.numbers(4 * self.size.fleets, "a weight of F's penalties").reshape(-1, 4)
        weights = {}
        for n in range(1, _PENALTIES + 1):
            what = f"the weight of penalty {n}"
            weights[n] = (
                tokens.number(what, 0)
                if n in _KNOWN_PENALTIES
                else tokens.option(what, {0: "none"})
            )
        return weights[1] * by_fleet[:, 0], weights[11] * by_fleet[:, 2]
