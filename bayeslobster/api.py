"""The public functions. Each imports what it needs, so that checking a spec never loads PyMC."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from bayeslobster._util.caches import give_pytensor_a_folder
from bayeslobster._util.progress import Progress
from bayeslobster.checks import comparison as comparing
from bayeslobster.checks.comparison import Comparison
from bayeslobster.checks.registry import run_checks
from bayeslobster.errors import InputError, Problems, match
from bayeslobster.inference import fitting, simulation, storage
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
from bayeslobster.spec.spec import (
    FisherySpec,
    Overrides,
    Spec,
    assignments,
    load_management,
    load_spec,
)
from bayeslobster.spec.study import BASE, StudyFile
from bayeslobster.studies import calibration, mse, reliability, review, sensitivity
from bayeslobster.studies import simulation as replicating
from bayeslobster.studies.cluster import ClusterConfig
from bayeslobster.studies.result import Study
from bayeslobster.studies.review import Review
from bayeslobster.studies.runner import Runner

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm
    from matplotlib.figure import Figure

give_pytensor_a_folder()

type SpecSource = Spec | str | Path | Mapping[str, Any]


def _prepared(spec: SpecSource) -> Assessment:
    assessment = registry.prepare(load_spec(spec))
    if setup := own_setup(assessment):
        Problems(setup.objections).check()
        for path in setup.management.pool:
            check_alike(
                assessment,
                load_fit(setup.document.folder / path),
                setup.document.place("management", "pool", path),
            )
    return assessment


def _bayesian(spec: SpecSource) -> Spec:
    """With its priors, which `method: mode` would leave out."""
    loaded = load_spec(spec)
    return (
        load_spec(loaded, {"sampling.method": "nuts"})
        if loaded.sampling.method == "mode"
        else loaded
    )


def validate(spec: SpecSource) -> str:
    """Check a spec and its tables, without fitting.

    Parameters
    ----------
    spec : path, mapping or Spec
        The assessment. In a mapping, a DataFrame can stand wherever a file does.

    Returns
    -------
    str
        What was read, and any cautions. `InputError` is raised with every problem found.

    Examples
    --------
    >>> print(bl.validate("model_specs/biomass_dynamics.yaml"))
    """
    return describe(_prepared(spec))


def build_model(spec: SpecSource) -> "pm.Model":
    """Build the assessment as a generative PyMC model, in its natural parameters.

    Parameters
    ----------
    spec : path, mapping or Spec
        The assessment. In a mapping, a DataFrame can stand wherever a file does.

    Returns
    -------
    pymc.Model
        To inspect, to draw from, or to change with `pm.do` and `pm.observe`. `fit` samples
        a reparameterised model that has the same posterior.

    Examples
    --------
    >>> model = bl.build_model("model_specs/biomass_dynamics.yaml")
    >>> slower = pm.do(model, {"intrinsic_growth": 0.2})
    >>> pm.draw(slower["msy"], 100)
    """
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
    checkpoint: str | Path | None = None,
    start_from: Fit | str | Path | None = None,
) -> Fit:
    """Sample the posterior: by NUTS or, with `sampling: {method: laplace}`, approximately.

    Parameters
    ----------
    spec : path, mapping or Spec
        The assessment. In a mapping, a DataFrame can stand wherever a file does.
    seed, draws, tune, chains : int, optional
        In place of those in the spec's `sampling`.
    progress : bool
        Whether to show progress and cautions.
    extend : function, optional
        Called with the PyMC model, inside its context, to add likelihoods and parameters.
    checkpoint : path, optional
        A folder in which NUTS saves its draws as it goes. A later call with the same inputs
        resumes from them, and one with other inputs replaces them.
    start_from : Fit or path, optional
        A converged quick fit of a like model. A quick fit then searches from its mode alone,
        which is faster, and would miss a second mode.

    Returns
    -------
    Fit
        Check its `converged` and `failed_assumptions` before using it.

    Examples
    --------
    >>> def dive_survey(model):
    ...     pm.LogNormal("dive", pm.math.log(model["biomass"][-1]), 0.2, observed=9000)
    >>> fit = bl.fit("model_specs/biomass_dynamics.yaml", extend=dive_survey)
    >>> fit.converged
    """
    given = {"seed": seed, "draws": draws, "tune": tune, "chains": chains}
    overrides = {f"sampling.{key}": value for key, value in given.items() if value is not None}
    assessment = _prepared(load_spec(spec, overrides))
    shown = Progress(progress)
    # While there is still time to stop and mend the input
    for caution in input_cautions(assessment):
        shown.say(f"Check the input: {caution}")
    folder = None if checkpoint is None else Path(checkpoint)
    mode = None if start_from is None else _earlier_mode(assessment, _loaded(start_from))
    return fitting.fit(assessment, shown, extend=extend, checkpoint=folder, earlier_mode=mode)


def _earlier_mode(assessment: Assessment, earlier: Fit) -> dict[str, float]:
    if not assessment.is_quick:
        raise InputError("--start-from: only a quick fit takes it. Add --quick, or remove it.")
    mode = fit_details(earlier).mode_to_start_from
    if not mode or earlier.spec.model != assessment.spec.model:
        raise InputError(
            f"--start-from: that is not a converged quick fit of the model {assessment.spec.model}"
            ". Name one that is, or remove it."
        )
    return mode


def load_fit(path: str | Path) -> Fit:
    """Read a stored fit. No other file is needed.

    Parameters
    ----------
    path : path
        A `fit.nc`, or the results folder that holds it.

    Returns
    -------
    Fit

    Examples
    --------
    >>> bl.load_fit("results").summary
    """
    return Fit(*storage.read(Path(path)))


def _loaded(fit: Fit | str | Path) -> Fit:
    return fit if isinstance(fit, Fit) else load_fit(fit)


def _ensemble(
    fit: Fit | str | Path, management: SpecSource | None, overrides: Overrides
) -> Ensemble:
    fit = _loaded(fit)
    assessment = assessment_of(fit)
    section, document, kept = load_management(
        fit.spec if management is None else management, overrides, fit.spec
    )
    # The fit keeps its own prices and costs, whose files may be gone.
    stored = {name: data for name, data in assessment.economics_tables.items() if name in kept}
    setup = ManagementSetup(
        assessment, section, document, registry.read_economics(section, document.folder, stored)
    )
    if management is not None or overrides:
        Problems(setup.objections).check()
    if management is not None:
        setup.cautions += unused_changes(assessment, document)
    return Ensemble.of(
        fit,
        setup,
        [(load_fit(document.folder / path), weight) for path, weight in section.pool.items()],
    )


def project(
    fit: Fit | str | Path, management: SpecSource | None = None, overrides: Overrides = ()
) -> Projection:
    """Project every draw under every strategy.

    Parameters
    ----------
    fit : Fit or path
        A fit, or its `fit.nc` or results folder.
    management : path, mapping or Spec, optional
        A spec or only its `management` section. By default it is the fit's own. If it has no
        `economics`, those of the fit apply.
    overrides : mapping or list of str
        As in `load_spec`, with keys inside that section.

    Returns
    -------
    Projection
        Its `comparison` has each strategy's risk, catch and value.

    Examples
    --------
    >>> bl.project("results", overrides={"horizon": 10}).comparison
    """
    ensemble = _ensemble(fit, management, overrides)
    return projecting.project(ensemble, ensemble.setup.management.strategies)


def optimise(
    fit: Fit | str | Path,
    management: SpecSource | None = None,
    overrides: Overrides = (),
    *,
    progress: bool = True,
) -> Optimum:
    """Find the free controls with the greatest expected net present value.

    Parameters
    ----------
    fit : Fit or path
        A fit, or its `fit.nc` or results folder.
    management : path, mapping or Spec, optional
        A spec or only its `management` section. By default it is the fit's own. If it has no
        `economics`, those of the fit apply.
    overrides : mapping or list of str
        As in `load_spec`, with keys inside that section.
    progress : bool
        Whether to show progress and cautions.

    Returns
    -------
    Optimum

    Examples
    --------
    >>> bl.write_results(bl.optimise("results", "search.yaml"), "best")
    """
    return optimising.optimise(_ensemble(fit, management, overrides), Progress(progress))


def compare(fits: Mapping[str, Fit | str | Path] | Sequence[Fit | str | Path]) -> Comparison:
    """Rank fits of the same data by how well they predict it.

    Parameters
    ----------
    fits : mapping or list of Fit or path
        Two or more. A mapping's keys name them.

    Returns
    -------
    Comparison
        Fits of different data are not ranked, but their shared quantities are set side by side.

    Examples
    --------
    >>> bl.compare({"by age": "age_results", "by size": "size_results"})
    """
    if not isinstance(fits, Mapping):
        names = [f"fit {n + 1}" if isinstance(fit, Fit) else str(fit) for n, fit in enumerate(fits)]
        fits = dict(zip(names, fits, strict=True))
    if len(fits) < 2:
        raise InputError("compare: this needs two or more different fits. Add one.")
    return comparing.compare({name: _loaded(fit) for name, fit in fits.items()})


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
    """Make a run's checks, and those that refit.

    Parameters
    ----------
    fit : Fit or path
        A fit, or its `fit.nc` or results folder.
    only : str or list of str
        Of `retrospective`, `hindcast`, `leave_out`, `profile` and `scale`. By default, all.
    peels : int, optional
        How many seasons are taken off, one at a time.
    profile : str or mapping, optional
        The parameter to fix at other values, or that and its values.
    overrides : mapping or list of str
        As in `load_spec`, of the refits' `sampling`. `sampling.method=laplace` makes them quick.
    folder : path, optional
        Each fit is saved there as it ends, and a later call resumes from there.
    workers : int, optional
        Local processes. By default there is one a core, if memory allows.
    scheduler : str, optional
        The address of a Dask scheduler, in place of local processes.
    progress : bool
        Whether to show progress and cautions.

    Returns
    -------
    Review

    Examples
    --------
    >>> review = bl.check("results", "retrospective", peels=3)
    >>> [check.verdict for check in review.checks]
    """
    fit = _loaded(fit)
    overrides = list(assignments(overrides))
    keys = [override if isinstance(override, str) else override[0] for override in overrides]
    if others := [key for key in keys if not key.startswith("sampling.")]:
        raise InputError(
            f"--set {others[0]}: only keys under `sampling` can differ in a check. For others, use "
            "`study`."
        )
    wanted = review.plans(fit, [only] if isinstance(only, str) else only, peels, profile)
    runner = Runner(
        None if folder is None else Path(folder),
        ClusterConfig(workers, scheduler),
        Progress(progress),
    )
    refitted = review.run(fit, wanted, runner, overrides)
    projection = project(fit) if fit.spec.management and not fit.spec.management.pool else None
    of_the_run = [check for check in fit_details(fit).own_checks if check.name in review.REFITTING]
    return Review(
        run_checks(fit, projection) + refitted.checks,
        refitted.results.fits,
        fit.converged and refitted.results.all_converged,
        [check.name for check in (*refitted.checks, *of_the_run)],
        fit,
        projection,
        refitted.peels,
        refitted.is_quick,
    )


def study(
    source: str | Path | Mapping[str, Any],
    overrides: Overrides = (),
    *,
    folder: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    quick: bool = False,
) -> Study:
    """Run a study of sensitivity, simulation, calibration or risk, or evaluate strategies.

    Parameters
    ----------
    source : path or mapping
        The study's file.
    overrides : mapping or list of str
        As in `load_spec`, of the study's own keys.
    folder : path, optional
        Each fit is saved there as it ends, and a later call resumes from there.
    workers : int, optional
        Local processes. By default there is one a core, if memory allows.
    scheduler : str, optional
        The address of a Dask scheduler, in place of local processes.
    progress : bool
        Whether to show progress and cautions.
    quick : bool
        Whether every fit is a quick one, whatever its spec says.

    Returns
    -------
    Study

    Examples
    --------
    >>> bl.study("priors.yaml", folder="priors").tables["risks"]
    """
    document = Document.load(source)
    cluster = ClusterConfig(workers, scheduler)
    for assignment in assignments(overrides):
        document.set(assignment)
    file = StudyFile(document)
    problems = Problems()
    assessments = dict[str, Assessment]()
    for name, spec in file.specs.items():
        with problems.gather():
            assessments[name] = registry.prepare(
                load_spec(spec, {"sampling.method": "laplace"}) if quick else spec
            )
            if setup := own_setup(assessments[name]):
                problems.extend(setup.objections)
    problems.check()
    cautions = [text for assessment in assessments.values() for text in input_cautions(assessment)]
    for caution in dict.fromkeys(cautions):
        Progress(progress).say(f"Check the input: {caution}")
    with ExitStack() as stack:
        if folder is None:
            scratch = TemporaryDirectory(prefix="bayeslobster-", ignore_cleanup_errors=True)
            folder = stack.enter_context(scratch)
        runner = Runner(Path(folder), cluster, Progress(progress))
        if file.design.study == "sensitivity":
            result = sensitivity.run(file.design, assessments, runner)
        elif file.design.study == "calibration":
            result = calibration.run(file.design, assessments[BASE], runner)
        elif file.design.study == "risk":
            result = reliability.run(file.design, assessments, file.changes, runner)
        elif file.design.study == "mse":
            result = mse.run(file.design, assessments[BASE], document, runner)
        else:
            result = replicating.run(file.design, assessments, file.changes, runner)
    is_quick = any(assessment.is_quick for assessment in assessments.values())
    return replace(result, _is_quick=is_quick)


def simulate(spec: SpecSource) -> Simulation:
    """Draw new tables, shaped like the spec's own, from the values in its `simulation`.

    Parameters
    ----------
    spec : path, mapping or Spec
        The assessment. In a mapping, a DataFrame can stand wherever a file does.

    Returns
    -------
    Simulation
        The tables, the truth behind them, and a spec that fits them.

    Examples
    --------
    >>> bl.fit(bl.simulate("model_specs/biomass_dynamics.yaml").spec)
    """
    return simulation.simulate(_prepared(_bayesian(spec)))


def import_assessment(kind: str, path: str | Path, out: str | Path) -> str:
    """Turn another tool's assessment into a spec and its tables.

    Parameters
    ----------
    kind : str
        The tool: `gmacs`.
    path : path
        The folder with its input files.
    out : path
        The folder for `spec.yaml` and the tables. No file is replaced.

    Returns
    -------
    str
        What was translated exactly, and what was changed. An option that cannot be translated
        raises `InputError`, and then nothing is written.

    Examples
    --------
    >>> print(bl.import_assessment("gmacs", "king_crab", "imported"))
    """
    from bayeslobster.importers import registry as importers

    return importers.import_assessment(kind, Path(path), Path(out))


def prepare(
    kind: str,
    spec: str | Path | Mapping[str, Any],
    overrides: Overrides = (),
    *,
    progress: bool = True,
) -> Preparation:
    """Turn raw records into a model's tables.

    Parameters
    ----------
    kind : str
        `logbook`, `settlement` or `concentration`.
    spec : path or mapping
        The records and their options. In a mapping, a DataFrame can stand wherever a file does.
    overrides : mapping or list of str
        As in `load_spec`.
    progress : bool
        Whether to show progress and cautions.

    Returns
    -------
    Preparation
        A hierarchical settlement index is a fit, so check its `converged`.

    Examples
    --------
    >>> bl.write_results(bl.prepare("logbook", "logbook.yaml"), "samples")
    """
    if (kind := match(kind, [*KINDS, "settlement"], "kind", "prepare")) in KINDS:
        return KINDS[kind](FisherySpec.load(spec, overrides))
    assessment: Any = _prepared(load_spec(spec, [*assignments(overrides), ("model", kind)]))
    if assessment.options.method != "hierarchical":
        return assessment.prepared(None, [], converged=True)
    index = fitting.fit(assessment, Progress(progress))
    warnings = [
        check.summary
        for check in run_checks(index)
        if check.verdict in ("warn", "fail") or check.name == "approximation"
    ]
    return assessment.prepared(index.posterior, warnings, converged=index.converged)


def transition_matrices(
    fit: Fit | str | Path, *, steps: Sequence[str] | None = None, bin_width: float | None = None
) -> "pd.DataFrame":
    """Give a growth fit's transition matrices, for other steps or length classes.

    Parameters
    ----------
    fit : Fit or path
        A fit, or its `fit.nc` or results folder.
    steps : list of str, optional
        The first day of each step of the season.
    bin_width : float, optional
        Of the length classes, in mm.

    Returns
    -------
    pandas.DataFrame
        As in `transitions.csv`.

    Examples
    --------
    >>> bl.transition_matrices("growth", steps=["1 Jan", "1 Jul"], bin_width=4)
    """
    fit = _loaded(fit)
    if not isinstance(assessment := assessment_of(fit), Growth):
        raise InputError(
            f"{fit.spec.place()}: this is a fit of {fit.spec.model}. Pass one of the growth model."
        )
    return assessment.transitions(fit.posterior, steps, bin_width)


def figures(
    result: Fit | Projection | Optimum | Preparation | Comparison | Review | Study,
) -> "dict[str, Figure]":
    """Draw every figure of a result's report, to change or to save for your own document.

    Parameters
    ----------
    result : Fit, Projection, Optimum, Preparation, Comparison, Review or Study

    Returns
    -------
    dict of str to matplotlib.figure.Figure
        Each under its title, in the report's order. A later release may add, reword or redraw
        figures.

    Examples
    --------
    >>> drawn = bl.figures(bl.project("results"))
    >>> drawn["When does the risk come?"].savefig("risk.svg")
    """
    from bayeslobster.report import comparison, preparation, results
    from bayeslobster.report.figures import by_question
    from bayeslobster.report.study import review_pictures, study_pictures

    if isinstance(result, Review):
        return by_question(review_pictures(result))
    if isinstance(result, Study):
        return by_question(study_pictures(result))
    if isinstance(result, Preparation):
        return by_question(preparation.pictures(result))
    if isinstance(result, Comparison):
        return by_question(comparison.pictures(result))
    return by_question(results.pictures(result))


def write_results(
    result: Fit | Projection | Optimum | Preparation | Comparison | Review | Study,
    folder: str | Path,
    *,
    with_fit: bool = True,
) -> list[str]:
    """Write the report and tables of a result, and of any fit behind it.

    Parameters
    ----------
    result : Fit, Projection, Optimum, Preparation, Comparison, Review or Study
    folder : path
    with_fit : bool
        Whether to write the fit's own files: `fit.nc`, `summary.csv` and `checks.json`.

    Returns
    -------
    list of str
        The report's statements.

    Examples
    --------
    >>> bl.write_results(bl.project(fit), "results")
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
