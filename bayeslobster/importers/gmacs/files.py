"""The four files of a GMACS assessment."""

from dataclasses import dataclass
from pathlib import Path

from bayeslobster._util.labels import without_controls
from bayeslobster.importers.gmacs import control_file, data_file
from bayeslobster.importers.gmacs.control_file import ControlFile
from bayeslobster.importers.gmacs.data_file import DataFile, Dimensions
from bayeslobster.importers.gmacs.tokens import Tokens

MAIN = "gmacs.dat"


@dataclass(frozen=True)
class ProjectionFile:
    """Its settings for reference points. Each span is a first and a last year."""

    is_directed: list[bool]  # [fleet]
    recruitment_years: tuple[int, int]
    mortality_years: tuple[int, int]
    selectivity_years: tuple[int, int]
    spawning_ratio: float
    tier: int
    closure: float  # beta: the share of Bmsy below which the directed fishery closes


@dataclass(frozen=True)
class Files:
    stock: str
    data: DataFile
    control: ControlFile
    projection: ProjectionFile


def read(path: Path) -> Files:
    """`path` is gmacs.dat, or its folder."""
    main = path if path.is_file() else path / MAIN
    tokens = Tokens(main)
    names = [
        tokens.word(f"the name of the {kind} file") for kind in ("data", "control", "projection")
    ]
    for label in ("weight", "number"):
        tokens.word(f"the label of the {label} unit")
    stock = without_controls(tokens.word("the stock's name"))
    tokens.flag("the jitter flag")
    tokens.skip(1, "the jitter's sd")
    for _ in range(5):
        tokens.flag("a flag for reporting an sd")
    tokens.none("the number of years to peel")
    last_phase = tokens.integer("the last phase", 1)
    tokens.skip(1, "the most function calls")
    tokens.flag("the flag for reference points")
    tokens.option("the use of a pin file", {0: "no"})
    tokens.skip(1, "the verbosity")
    tokens.end()

    of_data, of_control, of_projection = (Tokens(main.parent / name) for name in names)
    data = data_file.read(of_data)
    control = control_file.Reader(of_control, data, last_phase).read()
    return Files(stock, data, control, _projection(of_projection, data.size))


def _projection(tokens: Tokens, size: Dimensions) -> ProjectionFile:
    years = size.years

    def year(what: str, least: int) -> int:
        """0 stands for the last."""
        value = tokens.integer(what, 0, years[-1]) or years[-1]
        if value < least:
            tokens.refuse(f"{what} is {value}, which is before {least}. Mend it.")
        return value

    def span(of: str) -> tuple[int, int]:
        first = year(f"the first year of {of}", years[0])
        return first, year(f"the last year of {of}", first)

    tokens.flag("the flag for MSY")
    is_directed = [not tokens.flag("whether a fleet's F is held") for _ in range(size.fleets)]
    recruitment = span("mean recruitment")
    tokens.skip(4, "the years of the sex ratio and of average F")
    mortality = span("M")
    tokens.skip(3, "the years of the seasons' shares and of growth")
    selectivity = span("selectivity")
    spawning_ratio = tokens.number("the target spawning ratio", 0.01, 0.99)
    tier = tokens.option("the tier", {3: "Bmsy from a spawning ratio", 4: "Bmsy as a mean"})
    tokens.number("the control rule's alpha", 0, 1)
    closure = tokens.number("the control rule's beta", 0, 1)
    tokens.skip(3, "gamma, the ABC buffer and the flag for a yield curve")
    tokens.skip_to_end()
    spans = recruitment, mortality, selectivity
    return ProjectionFile(is_directed, *spans, spawning_ratio, tier, closure)
