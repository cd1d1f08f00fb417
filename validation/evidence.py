"""Write the manual's tables of evidence, from the figures in `validation/measured`.

    uv run python -m validation.evidence

A table stands between the comments `evidence: NAME` and `end`, and is made by the function here
that has its name.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from validation import case_study, speed_table
from validation import real_age_fits as age_fits
from validation.record import read

ROOT = Path(__file__).parent.parent
_MARKED = re.compile(r"(<!-- evidence: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)

type Rows = Iterable[Sequence[object]]  # the heading, and then the body
TABLES: dict[str, Callable[[], Rows]] = {}


def table(function: Callable[[], Rows]) -> Callable[[], Rows]:
    TABLES[function.__name__] = function
    return function


def _figure(value: float) -> str:
    """To three significant figures."""
    places = 2 - int(np.floor(np.log10(abs(value))))
    return f"{round(value, places):,.{max(places, 0)}f}"


def _interval(row) -> str:
    return f"{_figure(row.q50)} ({_figure(row.q05)} to {_figure(row.q95)})"


def _with_error(share: float, error: float, places: int = 0) -> str:
    return f"{share:.{places}%} ({100 * error:.{places}f})"


def _risk(share: float) -> str:
    return "under 1%" if share < 0.01 else f"{share:.0%}"


@table
def gmacs_gaps() -> Rows:
    yield "Stock", "Our median", "Our mode", "Bmsy", "Unfished biomass", "F35%"
    for row in read("gmacs_gaps").itertuples():
        yield (
            row.stock,
            f"{row.median_mean:.1%}, {row.median_greatest:+.1%}",
            f"{row.mode_mean:.1%}, {row.mode_greatest:+.1%}",
            f"{row.Bmsy:+.1%}",
            f"{row.unfished:+.1%}",
            "Not used" if np.isnan(row.f35) else f"{row.f35:+.1%}",
        )


@table
def gmacs_posterior() -> Rows:
    yield "Stock", "Mature males, t", "GMACS", "Ours"
    for row in read("gmacs_posterior").itertuples():
        their_sd = "" if np.isnan(row.gmacs_sd) else f" ± {row.gmacs_sd:,.0f}"
        ours = f"{row.median:,.0f} ± {row.our_sd:,.0f}"
        yield row.stock, row.quantity, f"{row.gmacs:,.0f}{their_sd}", ours


@table
def nz_posterior() -> Rows:
    yield "", "Reference", "Ours", "Shift of the median, in its sds", "Width, over its width"
    rows = read("nz_posterior").set_index(["spec", "quantity"])
    for ours in rows.loc["nz_cra5"].itertuples():
        theirs = rows.loc["reference"].loc[ours.Index]
        shift = f"{ours.shift_in_sds:+.2f}"
        yield ours.Index, _interval(theirs), _interval(ours), shift, f"{ours.width_ratio:.2f}"


@table
def nz_defaults() -> Rows:
    yield "", "With the reference's weights", "On our defaults", "With multinomial sizes"
    specs = ["nz_cra5", "nz_cra5_defaults", "multinomial"]
    for quantity, rows in read("nz_posterior").groupby("quantity", sort=False):
        yield quantity, *map(_interval, rows.set_index("spec").loc[specs].itertuples())
    risks = read("nz_risks").query("strategy == '900 t'").set_index("spec")
    yield "Risk below Bref at 900 t", *map(_risk, risks.loc[specs, "Bref"])


@table
def nz_risks() -> Rows:
    yield "Size-limited catch", "B below Bref", "Spawning biomass below 20% of unfished"
    for _, row in read("nz_risks").query("spec == 'nz_cra5'").iterrows():
        yield row["strategy"], _risk(row["Bref"]), _risk(row["soft limit"])


@table
def hall2000() -> Rows:
    yield "Zone", "Season", "Egg ratio: ours", "Independent", "Printed"
    for row in read("hall2000").itertuples():
        yield row.zone, row.season, f"{row.engine:.3f}", f"{row.independent:.3f}", row.printed


@table
def quick_against_nuts() -> Rows:
    """The package ships these figures, since a quick fit's report quotes them."""
    yield (
        *("Spec", "Quantities", "Largest shift of a median, sd"),
        *("Widths of 90% intervals, over NUTS's", "Largest difference in a risk, points"),
    )

    def marked(text: str, misses: bool) -> str:
        return f"**{text}**" if misses else text

    for row in pd.read_csv(ROOT / "bayeslobster" / "checks" / "quick_accuracy.csv").itertuples():
        ends = (row.least_width, row.greatest_width)
        yield (
            *(f"`{row.spec}`", row.quantities, marked(f"{row.shift:.2f}", row.shift > 0.3)),
            " to ".join(marked(f"{width:.2f}", abs(width - 1) > 0.25) for width in ends),
            "" if np.isnan(row.risk) else marked(f"{100 * row.risk:+.1f}", abs(row.risk) > 0.05),
        )


@table
def calibration() -> Rows:
    yield (
        *("Study", "Replicates", "Converged", "Variables", "Coverage, with its standard error"),
        *("Its range over variables", "Variables outside a band", "Power"),
    )
    for row in read("calibration").itertuples():
        yield (
            *(f"`{row.study}`", row.replicates, row.converged, row.variables),
            _with_error(row.coverage, row.coverage_se, 1),
            f"{row.least_coverage:.0%} to {row.greatest_coverage:.0%}",
            f"{row.miscovered} in coverage, {row.uneven} in ranks",
            f"{row.power:.0%}",
        )


@table
def risk_bands() -> Rows:
    yield "Band", "Replicates", "Mean stated risk", "Happened, with its 90% interval"
    for row in read("risk_bands").query("study == 'risk'").itertuples():
        happened = f"{row.happened:.1%} ({row.low:.1%} to {row.high:.1%})"
        yield row.band, row.replicates, f"{row.stated:.1%}", happened


@table
def risk_scores() -> Rows:
    yield (
        *("The truth", "Replicates", "Converged", "Mean stated risk"),
        *("Happened, with the standard error of the gap", "Brier score", "If the risks were right"),
        *("Coverage of catch", "Fits with a warning"),
    )
    for row in read("risk_scores").itertuples():
        yield (
            "As the model has it" if row.alternative == "Base" else row.alternative,
            *(row.replicates, row.converged, f"{row.stated:.0%}"),
            _with_error(row.happened, row.difference_se),
            *(f"{row.brier:.3f}", f"{row.brier_expected:.3f}", f"{row.value_coverage:.0%}"),
            "Not checked" if np.isnan(row.alarms) else f"{row.alarms:.0f}",
        )


def _faults(study: str, checks: Sequence[str]) -> Rows:
    """A check that could not be made, as `conflict` of one index, raised no alarm."""
    rows = read("faults").query(f"study == '{study}'").fillna(0)
    names = ["Any check" if check == "any" else f"`{check}`" for check in checks]
    yield f"Of {rows['fits'].max()} fits", "Converged", *names, "Egg ratio: bias, and coverage"
    for _, row in rows.iterrows():
        yield (
            *(
                "**No fault**" if row["alternative"] == "Base" else row["alternative"],
                row["converged"],
            ),
            *(f"{row[check]:.0f}" for check in checks),
            f"{row['bias']:+.2f}, {row['coverage']:.0%}",
        )


@table
def cheap_checks() -> Rows:
    return _faults("cheap", ["any", "predictions", "calibration", "prior_conflict", "conflict"])


@table
def refitting_checks() -> Rows:
    rows = _faults("refitting", ["retrospective", "hindcast", "leave_out", "profile"])
    return [row[:-1] for row in rows]


def _named_fit(name: str, rows: pd.DataFrame) -> str:
    return name if rows["converged"].all() else f"{name} (not converged)"


def _in_order(name: str, fits: Iterable[str]) -> list[tuple[str, pd.DataFrame]]:
    """Each fit's rows of a table."""
    rows = read(name)
    return [(fit, rows[rows["fit"] == fit]) for fit in fits]


@table
def real_age_fits() -> Rows:
    fits = _in_order("real_age_fits", age_fits.FITS)
    yield "Whole stock", *fits[0][1]["quantity"]
    for name, rows in fits:
        yield _named_fit(name, rows), *map(_interval, rows.itertuples())


@table
def case_study_scores() -> Rows:
    yield (
        "Data",
        "Rows",
        "Measure",
        "This fit",
        "IMuLT",
        "Constant",
        "In the 90% predictive interval",
    )
    words = {"commercial_monitoring sizes": "Catch samples", "ibss sizes": "IBSS lengths"}
    for row in read("case_study_scores").itertuples():
        scores = row.ours, row.imult, row.constant
        yield (
            *(words.get(row.data, row.data.upper()), f"{row.rows:,}", wording.capital(row.measure)),
            *(f"**{_figure(each)}**" if each == min(scores) else _figure(each) for each in scores),
            "" if np.isnan(row.coverage) else f"{row.coverage:.0%}",
        )


@table
def case_study_stock() -> Rows:
    yield (
        "",
        "Natural mortality of reds, a year",
        "Exploitable biomass in 2015, t",
        "Egg ratio in 1992",
    )
    for name, rows in _in_order("case_study_stock", case_study.FITS):
        cells = [_interval(row) if row.q05 < row.q95 else row.q50 for row in rows.itertuples()]
        yield _named_fit(name, rows), *cells


@table
def case_study_decision() -> Rows:
    yield "Strategy", *case_study.FITS
    fits = pd.concat(rows for _, rows in _in_order("case_study_decision", case_study.FITS))
    for strategy, rows in fits.groupby("strategy", sort=False):
        cells = [
            f"{_figure(row.catch)} t, AUD {row.net_value / 1e6:.0f}m, "
            f"{row.probability_shortfall:.0%}"
            for row in rows.itertuples()
        ]
        yield "The best quota for each zone" if strategy == "Best" else strategy, *cells


@table
def mse() -> Rows:
    yield "Rule", "Risk", "Mean catch, t", "Closing egg ratio", "Estimate / truth", "Failed refits"
    for row in read("mse").itertuples():
        yield (
            *(row.strategy, _with_error(row.risk, row.risk_se)),
            *(f"{row.catch:,.0f} ({row.catch_se:.0f})", f"{row.closing_egg_ratio:.2f}"),
            *(f"{row.estimate_over_truth:.2f}", f"{row.failed_refits:,} of {row.refits:,}"),
        )


@table
def index_removal() -> Rows:
    yield (
        *("Exploitation by season", "Ratio of catchabilities", "Bayesian, default"),
        *("Bayesian, Poisson", "2qIR maximum", "Unusable maxima"),
    )
    designs = read("index_removal_study").groupby(
        ["exploitation", "catchability_ratio"], sort=False
    )
    for (exploitation, ratio), rows in designs:
        rows = rows.set_index("estimator").loc[["Bayesian", "Bayesian Poisson", "2qIR maximum"]]
        scores = [f"{row.exploitation_rmse:.3f}, {row.coverage:.0%}" for row in rows.itertuples()]
        unusable = f"{rows['unusable'].iloc[-1]:.1%}"
        yield exploitation.replace(" ", ", "), f"{ratio:g}", *scores, unusable


@table
def tagging() -> Rows:
    yield "Model", "Quantity", "Relative bias", "Relative RMSE", "Coverage, with its standard error"
    for model in ("brownie", "tag_ibm"):
        rows = read(f"tagging_study_{model}")
        title = f"`{model}`: {rows['replicates'][0]:.0f} fits, {rows['converged'][0]:.0%} converged"
        for row in rows.itertuples():
            yield (
                *(title if row.Index == 0 else "", f"`{row.variable}`"),
                *(f"{row.relative_bias:+.1%}", f"{row.relative_rmse:.1%}"),
                _with_error(row.coverage, row.coverage_se),
            )


@table
def integrated() -> Rows:
    yield (
        *("The fit has", "Legal biomass: bias", "Coverage, with its standard error"),
        *("Width of the 90% interval, over the truth", "Egg ratio: bias", "Coverage", "Width"),
    )
    for name, rows in read("integrated_study").groupby("fit", sort=False):
        cells = [name]
        for row in rows.itertuples():
            coverage = _with_error(row.coverage, row.coverage_se)
            cells += [f"{row.relative_bias:+.0%}", coverage, f"{row.width:.2f}"]
        yield cells


@table
def hidden_sites() -> Rows:
    yield (
        *("Error of the filled index, young per square metre", "Mean absolute"),
        *("Root mean square", "The same, of log(index + 0.1)"),
    )
    words = {
        "hierarchical": "The hierarchical model",
        "neighbour": "A neighbour, scaled by the ratio of means",
    }
    for row in read("hidden_sites").itertuples():
        yield words[row.method], f"{row.mae:.2f}", f"{row.rmse:.2f}", f"{row.log_rmse:.2f}"


@table
def forecasts() -> Rows:
    yield "Series", "Method", "Zone A", "Zone B", "Zone C"
    rows = read("forecast_hindcast").query("ahead == 'all'")
    for (series, method), zones in rows.groupby(["series", "model"], sort=False):
        scores = [
            f"{row.mase:.2f}, {_figure(row.crps)}"
            + ("" if pd.isna(row.coverage) else f", {row.coverage:.0%}")
            for row in zones.sort_values("zone").itertuples()
        ]
        yield series.capitalize(), method.capitalize(), *scores


@table
def speed() -> Rows:
    return speed_table.rows()


def markdown(rows: Rows) -> str:
    heading, *body = (f"| {' | '.join(map(str, row))} |\n" for row in rows)
    rule = "|---" * (heading.count("|") - 1) + "|\n"
    return "".join(["\n", heading, rule, *body, "\n"])


def with_tables(page: str) -> str:
    return _MARKED.sub(lambda found: found[1] + markdown(TABLES[found[2]]()) + found[3], page)


if __name__ == "__main__":
    for path in ROOT.glob("docs/*.md"):
        path.write_text(with_tables(path.read_text("utf-8")), "utf-8")
