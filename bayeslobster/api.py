"""The public functions. Each imports what it needs, so that checking a spec never loads PyMC."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from bayeslobster._util.caches import give_pytensor_a_folder
from bayeslobster._util.progress import Progress
from bayeslobster.checks import comparison as comparing
from bayeslobster.checks.comparison import Comparison
from bayeslobster.checks.registry import run_checks
from bayeslobster.errors import InputError, Problems, match
from bayeslobster.inference import fit as fitting
from bayeslobster.inference import simulation, storage
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.inference.simulation import Simulation
from bayeslobster.management import optimum as optimising
from bayeslobster.management import projection as projecting
from bayeslobster.management.operating_model import Ensemble, check_alike
from bayeslobster.management.optimum import Optimum
from bayeslobster.management.projection import Projection
from bayeslobster.management.setup import ManagementSetup, own_setup, unused_changes
from bayeslobster.models import registry
from bayeslobster.models.base import Assessment
from bayeslobster.models.growth.model import Growth
from bayeslobster.preparation import KINDS
from bayeslobster.preparation.result import Preparation
from bayeslobster.report.inputs import describe, input_cautions
from bayeslobster.spec.document import Document
from bayeslobster.spec.spec import FisherySpec, Overrides, Spec, assignments, load_management, load_spec
from bayeslobster.spec.study import BASE, StudyFile
from bayeslobster.studies import calibration, review, sensitivity
from bayeslobster.studies import simulation as replicating
from bayeslobster.studies.cluster import ClusterConfig
from bayeslobster.studies.result import Study
from bayeslobster.studies.review import Review
from bayeslobster.studies.runner import Runner

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm

give_pytensor_a_folder()

type SpecSource = Spec | str | Path | Mapping[str, Any]


def _prepared(spec: SpecSource) -> Assessment:
    assessment = registry.prepare(load_spec(spec))
    if decision := own_setup(assessment):
        Problems(decision.objections).check()
        for path in decision.management.pool:
            check_alike(
                assessment,
                load_fit(decision.document.folder / path),
                decision.document.place("management", "pool", path),
            )
    return assessment


def _bayesian(spec: SpecSource) -> Spec:
    """With its priors, which `method: mode` would leave out."""
    loaded = load_spec(spec)
    return load_spec(loaded, {"sampling.method": "nuts"}) if loaded.sampling.method == "mode" else loaded


def validate(spec: SpecSource) -> str:
    """Check a spec and its tables, and say what was read. Raises `InputError` with every problem found."""
    return describe(_prepared(spec))


def build_model(spec: SpecSource) -> "pm.Model":
    """The assessment as a generative PyMC model, to inspect, to draw from, or to change with `pm.do`."""
    from bayeslobster.inference.generative import generative_model

    return generative_model(registry.prepare(_bayesian(spec)))


def fit(
    spec: SpecSource,
    *,
    seed: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    progress: bool = True,
    extend: "Callable[[pm.Model], object] | None" = None,
) -> Fit:
    """Sample the posterior with NUTS. Arguments override the spec's `sampling`.

    Check `converged` and `failed_assumptions` on the result.
    """
    given = {"seed": seed, "draws": draws, "tune": tune, "chains": chains}
    overrides = {f"sampling.{key}": value for key, value in given.items() if value is not None}
    assessment = _prepared(load_spec(spec, overrides))
    shown = Progress(progress)
    for caution in input_cautions(assessment):  # while there is still time to stop and mend the input
        shown.say(f"Check the input: {caution}")
    return fitting.fit(assessment, shown, extend=extend)


def load_fit(path: str | Path) -> Fit:
    """Read a `fit.nc`. No other file is needed."""
    return Fit(*storage.read(Path(path)))


def _pool(fit: Fit | str | Path, management: SpecSource | None, overrides: Overrides) -> Ensemble:
    fit = fit if isinstance(fit, Fit) else load_fit(fit)
    assessment = assessment_of(fit)
    section, document, kept = load_management(fit.spec if management is None else management, overrides, fit.spec)
    # The fit keeps its own prices and costs, whose files may be gone.
    own = {name: data for name, data in assessment.economics_tables.items() if name in kept}
    decision = ManagementSetup(assessment, section, document, registry.read_economics(section, document.folder, own))
    if management is not None or overrides:
        Problems(decision.objections).check()
    if management is not None:
        decision.cautions += unused_changes(assessment, document)
    return Ensemble.of(
        fit, decision, [(load_fit(document.folder / path), weight) for path, weight in section.pool.items()]
    )


def project(fit: Fit | str | Path, management: SpecSource | None = None, overrides: Overrides = ()) -> Projection:
    """Project every draw under every strategy.

    `management` is a spec or only its `management` section, and by default is the fit's own. If it has no
    `economics`, those of the fit apply. `overrides` are `load_spec`'s, with keys inside that section.
    """
    pool = _pool(fit, management, overrides)
    return projecting.project(pool, pool.decision.management.strategies)


def optimise(
    fit: Fit | str | Path, management: SpecSource | None = None, overrides: Overrides = (), *, progress: bool = True
) -> Optimum:
    """Find the free controls with the greatest expected net present value. The arguments are `project`'s."""
    return optimising.optimise(_pool(fit, management, overrides), Progress(progress))


def compare(fits: Mapping[str, Fit | str | Path] | Sequence[Fit | str | Path]) -> Comparison:
    """Rank fits of the same data by how well they predict it, and set any fits' shared quantities side by side."""
    if not isinstance(fits, Mapping):
        names = [f"fit {n + 1}" if isinstance(each, Fit) else str(each) for n, each in enumerate(fits)]
        fits = dict(zip(names, fits, strict=True))
    if len(fits) < 2:
        raise InputError("compare: this needs two or more different fits. Add one.")
    return comparing.compare({name: each if isinstance(each, Fit) else load_fit(each) for name, each in fits.items()})


def check(
    fit: Fit | str | Path,
    only: str | Sequence[str] = (),
    *,
    peels: int | None = None,
    profile: str | Mapping[str, Sequence[float]] | None = None,
    overrides: Overrides = (),
    folder: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Review:
    """Make a run's checks, and those that refit: `retrospective`, `hindcast`, `leave_out`, `profile` and `scale`.

    `overrides` are `load_spec`'s, of the refits' `sampling`. The last four arguments are `study`'s.
    """
    fit, overrides = fit if isinstance(fit, Fit) else load_fit(fit), list(assignments(overrides))
    if others := [
        each for each in overrides if not (each if isinstance(each, str) else each[0]).startswith("sampling.")
    ]:
        raise InputError(
            f"--set {others[0]}: only keys under `sampling` can differ in a check. For others, use `study`."
        )
    wanted = review.plans(fit, [only] if isinstance(only, str) else only, peels, profile)
    runner = Runner(None if folder is None else Path(folder), ClusterConfig(workers, scheduler), Progress(progress))
    refitted, results = review.run(fit, wanted, runner, overrides)
    projection = project(fit) if fit.spec.management and not fit.spec.management.pool else None
    names = [each.name for each in refitted] + [
        each.name for each in fit_details(fit).own_checks if each.name in review.REFITTING
    ]
    checks = run_checks(fit, projection) + refitted
    return Review(checks, results.fits, fit.converged and results.all_converged, names, fit, projection)


def study(
    source: str | Path | Mapping[str, Any],
    overrides: Overrides = (),
    *,
    folder: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Study:
    """Run a sensitivity, simulation or calibration study. `overrides` are of the study's own keys.

    Each fit is saved in any `folder` as it ends, and a later call resumes from there. Fits run on `workers` local
    processes, by default one a core if memory allows, or on the Dask `scheduler` at that address.
    """
    document, place = Document.load(source), ClusterConfig(workers, scheduler)
    for assignment in assignments(overrides):
        document.set(assignment)
    file, problems, assessments = StudyFile(document), Problems(), dict[str, Assessment]()
    for name, spec in file.specs.items():
        with problems.gather():
            assessments[name] = registry.prepare(spec)
            if decision := own_setup(assessments[name]):
                problems.extend(decision.objections)
    problems.check()
    for caution in dict.fromkeys(text for each in assessments.values() for text in input_cautions(each)):
        Progress(progress).say(f"Check the input: {caution}")
    with (
        TemporaryDirectory(prefix="bayeslobster-", ignore_cleanup_errors=True)
        if folder is None
        else nullcontext(folder) as kept
    ):
        runner = Runner(Path(kept), place, Progress(progress))
        if file.design.study == "sensitivity":
            return sensitivity.run(file.design, assessments, runner)
        if file.design.study == "calibration":
            return calibration.run(file.design, assessments[BASE], runner)
        return replicating.run(file.design, assessments, file.changes, runner)


def simulate(spec: SpecSource) -> Simulation:
    """Draw new tables, shaped like the spec's own, from the parameter values in its `simulation` section."""
    return simulation.simulate(_prepared(_bayesian(spec)))


def prepare(
    kind: str, spec: str | Path | Mapping[str, Any], overrides: Overrides = (), *, progress: bool = True
) -> Preparation:
    """Turn raw records into tables. A `kind` is `logbook`, `settlement` or `concentration`.

    `overrides` are `load_spec`'s. A hierarchical settlement index is a fit, so check `converged` on the result.
    """
    if (kind := match(kind, [*KINDS, "settlement"], "kind", "prepare")) in KINDS:
        return KINDS[kind](FisherySpec.load(spec, overrides))
    assessment: Any = _prepared(load_spec(spec, [*assignments(overrides), ("model", kind)]))
    if assessment.options.method != "hierarchical":
        return assessment.prepared(None, [], converged=True)
    found = fitting.fit(assessment, Progress(progress))
    warnings = [check.summary for check in run_checks(found) if check.verdict in ("warn", "fail")]
    return assessment.prepared(found.posterior, warnings, converged=found.converged)


def transition_matrices(
    fit: Fit | str | Path, *, steps: Sequence[str] | None = None, bin_width: float | None = None
) -> "pd.DataFrame":
    """A growth fit's `transitions.csv`, for other `steps` of the season (as `["1 Jan", "1 Jul"]`) or another width."""
    fit = fit if isinstance(fit, Fit) else load_fit(fit)
    if not isinstance(assessment := assessment_of(fit), Growth):
        raise InputError(f"{fit.spec.place()}: this is a fit of {fit.spec.model}. Pass one of the growth model.")
    return assessment.transitions(fit.posterior, steps, bin_width)


def write_results(
    result: Fit | Projection | Optimum | Preparation | Comparison | Review | Study,
    folder: str | Path,
    *,
    with_fit: bool = True,
) -> list[str]:
    """Write the report and tables of a result and of any fit behind it, and give its statements.

    Without `with_fit`, the fit's own files (`fit.nc`, `summary.csv` and `checks.json`) are left out.
    """
    from bayeslobster.report import comparison, preparation, results
    from bayeslobster.report.study import write_review, write_study

    if isinstance(result, Review):
        return write_review(result, Path(folder))
    if isinstance(result, Study):
        return write_study(result, Path(folder))
    if isinstance(result, Preparation):
        return preparation.write(result, Path(folder))
    if isinstance(result, Comparison):
        return comparison.write(result, Path(folder))
    return results.write(result, Path(folder), with_fit=with_fit).statements
