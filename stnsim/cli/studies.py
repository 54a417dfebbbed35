"""Commands that make many runs."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from stnsim.cli import options
from stnsim.cli.options import Json, Plot, ScenarioName, Settings
from stnsim.cli.terminal import draw, note, print_json, progress, show, wrote
from stnsim.errors import InputError, RunError


def sweep(
    scenario: ScenarioName,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=A,B,C", help="Values to try; repeat for a grid.")
    ] = None,
    seeds: Annotated[
        int, Option(min=1, metavar="N", help="Seeds, counting up from the scenario's.")
    ] = 3,
    policies: Annotated[str, Option(metavar="A,B,C", help="Compared in every run.")] = "optimal",
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FOLDER", help="By default SCENARIO-sweep.")
    ] = None,
    settings: Settings = None,
    jobs: Annotated[
        int | None, Option(min=1, metavar="N", help="Runs at a time; by default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Run a grid of settings over several seeds."""
    from stnsim.analysis import sweep as sweeps
    from stnsim.analysis import workers
    from stnsim.scenario.loading import parse_values
    from stnsim.views import exports, study_tables

    varied = {key: parse_values(values) for key, values in map(options.split_setting, vary or [])}
    if len(varied) < len(vary or []):
        raise InputError("--vary names a key twice; list all its values at once")
    grid = sweeps.Grid(
        scenario, options.overrides(settings), varied, seeds, options.names(policies)
    )
    folder = output or Path(f"{Path(scenario).stem}-sweep")
    if folder.is_file():
        raise InputError(f"{folder} is a file; a sweep is stored in a folder")
    figure = options.figure_path(plot, folder / "summary")
    pool = partial(workers.on_this_machine, cores=jobs)
    with progress("runs") as update:
        study = sweeps.sweep(
            grid,
            folder,
            partial(workers.on_cluster, scheduler=scheduler) if scheduler else pool,
            update,
        )
    for message in study.notes + [f"{study.reused} finished runs were reused"] * bool(study.reused):
        note(message)
    if as_json:
        print_json(asdict(study))
    if study.runs:
        if not as_json:
            show(*study_tables.sweep_tables(study.summary, list(varied)))
        for name, rows in (("runs.csv", study.runs), ("summary.csv", study.summary)):
            exports.write_csv(folder / name, rows)
            wrote(folder / name, as_json)
        draw(folder, figure, as_json)
    if study.failures:
        raise RunError(
            "\n  ".join(
                [f"{len(study.failures)} runs failed; a rerun tries them again:", *study.failures]
            )
        )


def paper(
    output: Annotated[
        Path, Option("--output", "-o", metavar="FOLDER", help="For figures and tables.")
    ] = Path("paper"),
    draws: Annotated[int, Option(min=1, metavar="N", help="Draws of demand for each point.")] = 200,
    seed: Annotated[int, Option(min=0, metavar="N", help="Of the draws.")] = 1,
    as_json: Json = False,
) -> None:
    """Recompute the figures and the table of Liao et al."""
    from stnsim.analysis.paper import experiments
    from stnsim.views import exports, study_figures, study_tables, style

    if output.is_file():
        raise InputError(f"{output} is a file; name a folder")
    with progress("points") as update:
        found = experiments(draws, seed, update)
    for name, rows in found._asdict().items():
        exports.write_csv(output / f"{name}.csv", rows)
    style.save(
        study_figures.objective_by_demand(found.objective_by_demand),
        output / "objective_by_demand.png",
    )
    style.save(study_figures.volume_by_hops(found.volume_by_hops), output / "volume_by_hops.png")
    if as_json:
        print_json(found._asdict())
    else:
        show(*study_tables.paper_tables(found.route_counts, found.claims))
    wrote(output, as_json)
