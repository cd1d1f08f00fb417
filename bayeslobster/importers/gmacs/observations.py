"""A GMACS model's indices, size samples and tags, in a spec."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from bayeslobster._util import wording
from bayeslobster.errors import Problems
from bayeslobster.importers.gmacs.blocks import Parameters, by_label
from bayeslobster.importers.gmacs.control_file import Index
from bayeslobster.importers.gmacs.data_file import BOTH, DISCARDED, MASS, RETAINED
from bayeslobster.importers.gmacs.estimates import UNIFORM, Estimate, WrittenPrior
from bayeslobster.importers.gmacs.frame import Frame
from bayeslobster.importers.result import Imported
from bayeslobster.observations.catch import ONLY_ZONE
from bayeslobster.observations.indices import series_labels
from bayeslobster.parameters.declaration import NOT_NEGATIVE

_SIZES_OF = {BOTH: "caught", RETAINED: "landed", DISCARDED: "released"}


def add_indices(frame: Frame, imported: Imported, parameters: Parameters) -> None:
    if frame.indices.empty:
        return
    rows = frame.placed(frame.indices)
    _refuse_retained(frame, rows[rows["is_retained"]])
    indices = [frame.control.indices[series - 1] for series in rows["series"]]
    in_animals = rows["units"] != MASS
    fleet = rows["fleet"].map(frame.fleet_names)
    quantity = fleet + np.where(rows["is_retained"], "_retained", "_selected")
    quantity += np.where(in_animals, "_animals", "_biomass")
    variance = np.log1p(rows["cv"] ** 2) / [index.precision for index in indices]
    table = pd.DataFrame(
        {
            "series": "index " + rows["series"].astype(str),
            "quantity": quantity,
            "season": rows["season"],
            "step": rows["step"],
            "step_elapsed": rows["timing"],
            "index": rows["value"],
            "log_sd": np.sqrt(variance / rows["emphasis"]),
        }
    )
    imported.add_table(
        "abundance", table if rows["timing"].any() else table.drop(columns="step_elapsed")
    )
    for row in quantity.drop_duplicates().index:
        written = {"unit": "animals"} if in_animals[row] else {}
        written |= {"selected_by": fleet[row]}
        written |= {"retained_by": fleet[row]} if rows["is_retained"][row] else {}
        imported.set(
            "options", "quantities", quantity[row], to=written | {"step": rows["step"][row]}
        )

    labels = pd.Series(series_labels(table.assign(zone=ONLY_ZONE)), rows.index)
    Problems(
        f"{rows['place'][row]}: this index changes its unit, and that cannot be imported."
        for row in rows.index[rows["units"] != rows.groupby("series")["units"].transform("first")][
            :1
        ]
    ).check()
    catchabilities: dict[str, WrittenPrior] = {}
    errors: dict[str, WrittenPrior] = {}
    shared = []
    for series, of_series in labels.groupby(rows["series"]):
        index = frame.control.indices[int(series) - 1]
        own = of_series.unique().tolist()
        shared += [own] * (len(own) > 1)
        per_animal = 1 / frame.animals_in_a_unit if in_animals[of_series.index[0]] else 1
        catchabilities[" and ".join(own)] = index.catchability.times(per_animal).scale_prior()
        error = parameters.prior("abundance.error", _extra_error(index), NOT_NEGATIVE)
        if isinstance(error, dict):  # GMACS starts it at almost 0, where a search is slow
            del error["start"]
        errors[" and ".join(own)] = error
    option = {"error_by_series": True} | ({"share_catchability": shared} if shared else {})
    imported.set("options", "indices", "abundance", to=option)
    imported.set("priors", "abundance.catchability", to={"by_zone": catchabilities})
    imported.set("priors", "abundance.error", to=by_label(errors))
    imported.exact.append(
        "Every index, with its timing and its error, over its lambda and emphasis."
    )
    _note_index_priors(indices, imported)


def _extra_error(index: Index) -> Estimate:
    """A log sd, from a cv."""

    def log_sd(cv: float) -> float:
        return math.sqrt(math.log1p(max(cv, 0) ** 2))

    cv = index.extra_cv
    limits = {key: log_sd(getattr(cv, key)) for key in ("initial", "lower", "upper")}
    return replace(cv, **limits).times(index.emphasis**-0.5)  # type: ignore[arg-type]


def _note_index_priors(indices: list[Index], imported: Imported) -> None:
    catchabilities = [index.catchability for index in indices]
    if any(each.is_estimated and each.prior_type == UNIFORM for each in catchabilities):
        imported.note_change(
            "A catchability's uniform prior becomes a lognormal that reaches 1,000 times the "
            "initial value either way. A uniform one leaves a mode alone, but would pull a "
            "posterior towards a small stock."
        )
    if any(index.extra_cv.is_estimated for index in indices):
        imported.note_change(
            "An index's extra cv becomes a log sd, `abundance.error`, and its prior is on that."
        )


def _refuse_retained(frame: Frame, retained: pd.DataFrame) -> None:
    Problems(
        f"{place}: this is of retained animals, and its fleet retains nothing. Mend one of them."
        for place in retained.loc[retained["fleet"].map(frame.keeps_nothing).astype(bool), "place"][
            :1
        ]
    ).check()


def add_sizes(frame: Frame, imported: Imported) -> None:
    if frame.sizes.empty:
        return
    rows = frame.placed(frame.sizes)
    _refuse_retained(frame, rows[rows["type"] == RETAINED])
    tables = [frame.control.size_tables[table - 1] for table in rows["table"]]
    rows["fleet_name"] = rows["fleet"].map(frame.fleet_names)
    rows["of"] = rows["type"].map(_SIZES_OF).mask(rows["fleet"].map(frame.keeps_nothing), "caught")
    rows["series"] = rows["fleet_name"] + " " + rows["of"]
    if (rows.groupby("series")["table"].nunique() > 1).any():
        rows["series"] += " " + rows["table"].astype(str)
    rows["weight"] = [table.weight * table.emphasis for table in tables]
    is_survey = np.array([table.is_survey for table in tables])
    Problems(
        f"{place}: the year after the last has no catch, so this must be in a survey's table."
        for place in rows.loc[(rows["year"] > frame.years[-1]) & ~is_survey, "place"][:1]
    ).check()

    edges = frame.data.edges[:-1]
    by_bin = rows[["series", "season", "step", "sample_size"]].loc[rows.index.repeat(len(edges))]
    shares = {"length": np.tile(edges, len(rows)), "share": np.concatenate(rows["shares"].tolist())}
    imported.add_table("sizes", by_bin.assign(**shares))
    imported.spec["data"]["sizes"]["columns"] = {"count": "share"}
    series = rows.drop_duplicates("series").set_index("series")
    for fleet, own in series.groupby("fleet_name"):
        imported.spec["options"]["fleets"][fleet]["sizes"] = own.index.tolist()
    imported.set("options", "sizes_of", to=series["of"].to_dict())
    imported.set("options", "pool_sizes", to=False)

    is_robust = [table.is_robust for table in tables]
    option = {
        "likelihood": "robust_normal" if all(is_robust) else "multinomial",
        "sample_size": "stated",
    }
    imported.set("options", "size_samples", to=option)
    if weights := series.loc[series["weight"] != 1, "weight"].to_dict():
        imported.set("options", "size_samples", "weight", to=weights)
    if at_start := rows.loc[is_survey, "series"].unique().tolist():
        imported.set("options", "size_samples", "at_step_start", to=at_start)
    imported.exact.append("What each size sample is of, and its sample size.")
    imported.note_change(
        "A thousandth of each predicted sample is spread evenly over its bins, in place of "
        "GMACS's 1e-8, so that one stray animal cannot rule a fit."
    )
    if any(is_robust) and not all(is_robust):
        imported.note_change("Every size table is multinomial, as a model has one such likelihood.")
    elif any(is_robust):
        imported.exact.append("The robust normal likelihood, which is scaled to be a density.")
        if any(table.emphasis != 1 for table in tables):
            imported.note_change(
                "An emphasis on robust normal sizes multiplies their sample size, so that they "
                "are still a likelihood."
            )


def add_tags(frame: Frame, imported: Imported) -> None:
    tags = frame.tags
    if tags.empty:
        return
    edges = frame.data.edges
    table = pd.DataFrame(
        {
            "fleet": tags["fleet"].map(frame.fleet_names),
            "season": tags["year"],
            "years": tags["years"],
            "release_length": edges[tags["release_class"] - 1],
            "length": edges[tags["class"] - 1],
            "count": tags["count"] * tags["emphasis"],
        }
    )
    imported.add_table(
        "recapture_sizes", table, "Tagged animals, by the lower edges of their classes"
    )
    imported.exact.append("The tags, whose counts are multiplied by their emphasis.")
    imported.note_change(
        "A thousandth of the recaptures are spread evenly over the classes, in place of GMACS's "
        "1e-5 in each."
    )


def note_omissions(frame: Frame, imported: Imported) -> None:
    data = frame.data
    kinds = {
        "catches": (data.catch, frame.catch),
        "indices": (data.indices, frame.indices),
        "sizes": (data.sizes, frame.sizes),
        "tags": (data.tags, frame.tags),
    }
    if omitted := [kind for kind, (given, used) in kinds.items() if len(used) < len(given)]:
        imported.note_change(f"Any {wording.listed(omitted)} with no emphasis are left out.")
    if frame.late_rows.empty:
        return
    last = frame.years[-1]
    imported.exact.append(
        f"The data of the start of {last + 1}, which are in the last step of {last}."
    )
    curves = [frame.control.selectivity[fleet - 1] for fleet in set(frame.late_rows["fleet"])]
    parameters = [each for curve in curves for each in curve.parameters]
    gear_changes = any(each.in_year(last) != each.in_year(last + 1) for each in parameters)
    if gear_changes or np.diff(frame.control.weights[-2:], axis=0).any():
        imported.note_change(f"The data of {last + 1} have the weights and selectivity of {last}.")
