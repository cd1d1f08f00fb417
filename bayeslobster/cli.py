"""The command line: it parses, calls the API and prints."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

import bayeslobster as bl
from bayeslobster._util import checkpoint_files
from bayeslobster._util.interrupts import prompt_exit
from bayeslobster._util.output import check_writable, fit_file
from bayeslobster._util.progress import Progress, printable
from bayeslobster.errors import InputError
from bayeslobster.worked_examples import copy_example

BAD_INPUT = 2
NOT_CONVERGED = 3
_QUICK = "sampling.method=laplace"

app = typer.Typer(
    help=(
        "Bayesian stock assessment for rock lobster fisheries. Exit status: 0 done, 2 bad input, 3 "
        "not converged."
    ),
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

SpecPath = Annotated[Path, typer.Argument(metavar="SPEC", help="A YAML spec.")]
FitPath = Annotated[Path, typer.Argument(metavar="FIT", help="A fit.nc, or its folder.")]
ManagementPath = Annotated[
    Path, typer.Argument(metavar="MANAGEMENT", help="A spec, or its management section.")
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a key of the spec, as priors.natural_mortality=0.2.",
    ),
]
Quick = Annotated[
    bool,
    typer.Option("--quick", help="Fit by the normal approximation at the mode, and not by NUTS."),
]
Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="Local processes. By default one a core, if memory allows."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, on a trusted network.")
]


def _say(text: object, *, error: bool = False) -> None:
    """Users' text cannot fail in the terminal's encoding."""
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    shown = (
        printable(text) if "±".encode(encoding, "ignore") else printable(text).replace("±", "+/-")
    )
    print(shown.encode(encoding, "replace").decode(encoding), file=stream)


@contextmanager
def _bad_input_exits() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        _say(error, error=True)
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        _say(
            "Interrupted. No set of results was left half written. To resume, run the same "
            "command again.",
            error=True,
        )
        raise


@contextmanager
def _keeping(fit: "bl.Fit", out: Path) -> Iterator[None]:
    """Sampling can take hours, so a failure after it must not lose the draws."""
    try:
        yield
    except Exception:
        with suppress(InputError):
            fit.save(kept := out / "unreported_fit.nc")
            _say(f"The results could not be written, but the fit is in {kept}.", error=True)
        raise


def _with_method(overrides: list[str] | None, *, quick: bool) -> list[str]:
    return [*(overrides or ()), *([_QUICK] if quick else [])]


def _say_how_to_resume(checkpoint: Path) -> None:
    saved = "No draws had been saved yet, so it will start again."
    if checkpoint_files.in_folder(checkpoint):
        saved = f"It will carry on from the draws in {checkpoint}."
    _say(f"Interrupted. To resume, run the same command again. {saved}", error=True)
    sys.stderr.flush()


def _version(asked: bool) -> None:
    if asked:
        _say(version("bayeslobster"))
        raise typer.Exit


@app.callback()
def _main(
    _: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    # Importing makes millions of objects that last, and the collector would search them again and
    # again.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _report(
    result: "bl.Fit | bl.Projection | bl.Optimum", out: Path, *, with_fit: bool
) -> list[str]:
    """As `write_results`, but it gives only what a terminal has room for."""
    from bayeslobster.report import results

    return results.write(result, out, with_fit=with_fit).brief


def _conclude(lines: list[str], out: Path, *, converged: bool) -> None:
    _say("\n\n".join([*lines, f"The report is {out / 'report.html'}"]))
    raise typer.Exit(0 if converged else NOT_CONVERGED)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    example: Annotated[
        str, typer.Option(metavar="NAME", help="Which worked example.")
    ] = "rock_lobster",
) -> None:
    """Copy a worked spec and its data."""
    with _bad_input_exits():
        _say(copy_example(example, folder))


@app.command()
def validate(spec: SpecPath, overrides: Overrides = None) -> None:
    """Say what was read and what is wrong, without fitting."""
    with _bad_input_exits():
        _say(bl.validate(bl.load_spec(spec, overrides or ())))


@app.command()
def prepare(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND", help="What to prepare: logbook, settlement or concentration."
        ),
    ],
    spec: SpecPath,
    out: Out,
    overrides: Overrides = None,
) -> None:
    """Turn raw records into a model's tables, with a report on each step."""
    with _bad_input_exits():
        check_writable(out)
        prepared = bl.prepare(kind, spec, overrides or ())
        lines = bl.write_results(prepared, out)
    _conclude(lines, out, converged=prepared.converged)


@app.command("import")
def import_(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="The tool: gmacs.")],
    path: Annotated[Path, typer.Argument(metavar="PATH", help="The folder with gmacs.dat.")],
    out: Out,
) -> None:
    """Turn another tool's assessment into a spec and its tables, and say what was changed."""
    with _bad_input_exits():
        _say(bl.import_assessment(kind, path, out))
    _say(f"\nNext: bayeslobster run {out / 'spec.yaml'} --quick")


@app.command()
def run(
    spec: SpecPath,
    out: Out = Path("results"),
    seed: Annotated[int | None, typer.Option(help="The seed of every random number.")] = None,
    draws: Annotated[int | None, typer.Option(help="Draws in each chain.")] = None,
    tune: Annotated[int | None, typer.Option(help="Warm-up iterations in each chain.")] = None,
    chains: Annotated[int | None, typer.Option(help="How many chains.")] = None,
    overrides: Overrides = None,
    quick: Quick = False,
    start_from: Annotated[
        Path | None,
        typer.Option(metavar="FIT", help="With --quick, search from this quick fit's mode alone."),
    ] = None,
) -> None:
    """Fit the model, project the spec's strategies, and write the report.

    If it is stopped, the same command resumes it.
    """
    checkpoint = out / "checkpoint"
    with _bad_input_exits():
        with prompt_exit(partial(_say_how_to_resume, checkpoint)):
            loaded = bl.load_spec(spec, _with_method(overrides, quick=quick))
            check_writable(out)
            fit = bl.fit(
                loaded,
                seed=seed,
                draws=draws,
                tune=tune,
                chains=chains,
                checkpoint=checkpoint,
                start_from=start_from,
            )
        title = "Projecting and reporting" if loaded.management else "Reporting"
        with _keeping(fit, out), Progress(shown=True).task(title):
            lines = _report(bl.project(fit) if loaded.management else fit, out, with_fit=True)
        if loaded.sampling.method == "nuts":
            checkpoint_files.discard(checkpoint)
    _conclude(lines, out, converged=fit.converged)


@app.command()
def simulate(spec: SpecPath, out: Out, overrides: Overrides = None) -> None:
    """Write tables and a spec from known parameter values."""
    with _bad_input_exits():
        bl.simulate(bl.load_spec(spec, overrides or ())).save(out)
    _say(f"Wrote simulated tables and their truth. Next: bayeslobster run {out / 'spec.yaml'}")


def _beside(fit: Path, out: Path) -> "bl.Fit":
    """The fit, if the folder can take results that follow from it."""
    check_writable(out)
    loaded = bl.load_fit(fit)
    if (beside := out / "fit.nc").exists() and not beside.samefile(fit_file(fit)):
        raise InputError(
            f"{out}: holds the results of another fit, and these would be mixed with them. Choose "
            "another."
        )
    return loaded


@app.command()
def project(
    fit: FitPath, management: ManagementPath, out: Out, overrides: Overrides = None
) -> None:
    """Project a saved fit under other strategies."""
    with _bad_input_exits():
        loaded = _beside(fit, out)
        with Progress(shown=True).task("Projecting and reporting"):
            lines = _report(bl.project(loaded, management, overrides or ()), out, with_fit=False)
    _conclude(lines, out, converged=loaded.converged)


@app.command()
def optimise(
    fit: FitPath, management: ManagementPath, out: Out, overrides: Overrides = None
) -> None:
    """Find the controls with the greatest expected net present value at an acceptable risk."""
    from bayeslobster.report.results import refuse_to_replace_management

    with _bad_input_exits():
        loaded = _beside(fit, out)
        refuse_to_replace_management(out)
        result = bl.optimise(loaded, management, overrides or ())
        with Progress(shown=True).task("Reporting"):
            lines = _report(result, out, with_fit=False)
    _conclude(lines, out, converged=loaded.converged)


@app.command()
def compare(
    fits: Annotated[
        list[Path], typer.Argument(metavar="FIT FIT...", help="Each a fit.nc, or its folder.")
    ],
    out: Out = Path("comparison"),
) -> None:
    """Rank fits of the same data, and overlay what any fits share."""
    with _bad_input_exits():
        check_writable(out)
        compared = bl.compare(fits)
        lines = bl.write_results(compared, out)
    _conclude(lines, out, converged=compared.converged)


@app.command()
def check(
    fit: FitPath,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="retrospective, hindcast, leave_out, profile or scale."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default `review`, beside the fit.")
    ] = None,
    peels: Annotated[
        int | None, typer.Option(metavar="N", help="Seasons to peel back. By default 5.")
    ] = None,
    profile: Annotated[
        str | None,
        typer.Option(metavar="NAME[=V,V,...]", help="The parameter to fix, and its values."),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="sampling.KEY=VALUE", help="For the refits."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    quick: Quick = False,
) -> None:
    """Refit with peels, without each data set, and over a profile, and report to a reviewer."""
    from bayeslobster.report.study import check_folder

    with _bad_input_exits():
        loaded = bl.load_fit(fit)
        out = out or fit_file(fit).parent / "review"
        check_folder(out, review=True)
        result = bl.check(
            loaded,
            only or (),
            peels=peels,
            profile=profile,
            overrides=_with_method(overrides, quick=quick),
            folder=out,
            workers=workers,
            scheduler=scheduler,
        )
        lines = bl.write_results(result, out)
    _conclude(lines, out, converged=result.converged)


@app.command()
def study(
    file: Annotated[Path, typer.Argument(metavar="STUDY", help="A YAML study.")],
    out: Out = Path("study"),
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Override a key of the study, as replicates=20."
        ),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    quick: Quick = False,
) -> None:
    """Run a study of many fits, as a sensitivity study or an MSE. Run it again to resume."""
    from bayeslobster.report.study import check_folder

    with _bad_input_exits():
        check_folder(out, review=False)
        result = bl.study(
            file, overrides or (), folder=out, workers=workers, scheduler=scheduler, quick=quick
        )
        lines = bl.write_results(result, out)
    _conclude(lines, out, converged=result.converged)
