"""``anisoinv analyse`` and ``anisoinv compare``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from anisoinv.cli.appraise import appraise
from anisoinv.cli.selection import (
    Above,
    ArchiveArgument,
    Below,
    Degree,
    Depths,
    MaxAxisError,
    ModeCodes,
    QuantityName,
    TableOutput,
    chosen_levels,
    depth_list,
    drawing,
    give_table,
    numbers,
    option,
    with_map_options,
    words,
)
from anisoinv.errors import InputError

analyse = typer.Typer(
    name="analyse",
    no_args_is_help=True,
    help="Derive a table from an archive, and with --plot its figure.",
)

Plot = Annotated[
    Path | None,
    option("--plot", "FIGURE", "Draw it, as .png, .pdf or .svg, in place of printing it."),
]


def _open(archive: Path, output: Path | None = None) -> Any:
    from anisoinv.api.results import open_archive
    from anisoinv.posterior.export import require_not_input

    results = open_archive(archive)
    if output:
        require_not_input(output, results)
    return results


def _give(table: Any, output: Path | None, plot: Path | None) -> None:
    if output or not plot:
        give_table(table, output)


@analyse.command()
def fit(archive: ArchiveArgument) -> None:
    """χ² and variance reduction by branch, as the end of a run prints them."""
    from anisoinv.studies.registry import fit_text

    with _open(archive) as results:
        print(fit_text(results))


@analyse.command()
def rms(
    archive: ArchiveArgument,
    depths: Depths = None,
    window: Annotated[float, typer.Option(metavar="KM", help="Over which dΘ/dr is taken.")] = 20.0,
    output: TableOutput = None,
    plot: Plot = None,
) -> None:
    """The rms amplitude, and the rms turn of the fast axis, with depth."""
    with _open(archive, output) as results:
        table = results.rms(depth_list(depths), window_km=window)
    _give(table, output, plot)
    if plot:
        with drawing(plot) as figure:
            from anisoinv.plots.tables import draw_rms

            draw_rms(figure, table)


@analyse.command()
def average(
    archive: ArchiveArgument,
    quantity: QuantityName = None,
    depths: Depths = None,
    regions: Annotated[
        str | None, option("--regions", "FILE", "Polygons, or a grid of labels.")
    ] = None,
    key: Annotated[
        str | None, option("--key", "FILE", "Rows of label, name: renames and merges regions.")
    ] = None,
    minus: Annotated[
        str | None, option("--minus", "REGION", "Subtract this region's average from each.")
    ] = None,
    above: Above = None,
    below: Below = None,
    output: TableOutput = None,
    plot: Plot = None,
) -> None:
    """The average of ξ or another quantity, over the sphere or over regions, with its errors."""
    from anisoinv.posterior.depth import DepthPosterior, Event

    with _open(archive, output) as results:
        name = quantity or DepthPosterior(results).fields[0].shown[-1]
        table = results.average(
            name,
            depth_list(depths),
            regions=regions,
            key=key,
            above=above,
            below=below,
            minus=minus,
        )
    _give(table, output, plot)
    if plot:
        with drawing(plot) as figure:
            from anisoinv.plots.tables import draw_average

            draw_average(
                figure, table, name, Event(name, above, below) if "probability" in table else None
            )


@analyse.command()
def probability(
    archive: ArchiveArgument,
    quantity: Annotated[str, option("--quantity -q", "NAME", "Such as xi or dlnvs.")],
    above: Above = None,
    below: Below = None,
    depths: Depths = None,
    output: TableOutput = None,
) -> None:
    """The probability of passing a threshold, by cell and depth. `plot map` draws it."""
    with _open(archive, output) as results:
        give_table(
            results.probability(quantity, depth_list(depths), above=above, below=below), output
        )


@analyse.command()
@with_map_options
def axis_change(
    archive: ArchiveArgument,
    depths: Annotated[str, option("--depths", "KM,KM", "The two depths, such as 350,450.")],
    min_angle: Annotated[
        float, typer.Option(metavar="DEG", help="The turn whose probability is given.")
    ] = 45.0,
    max_axis_error: MaxAxisError = None,
    degree: Degree = None,
    output: TableOutput = None,
    plot: Plot = None,
    view: Any = None,
) -> None:
    """The change of fast axis between two depths, and its probability, by cell."""
    from anisoinv.posterior.choice import posterior_of

    upper, lower = numbers(depths, "--depths", "upper,lower")
    with _open(archive, output) as results:
        table = results.axis_change(
            upper, lower, min_angle_deg=min_angle, max_axis_error_deg=max_axis_error, degree=degree
        )
        grid = posterior_of(results).grid
    _give(table, output, plot)
    if plot:
        with drawing(plot) as figure:
            from anisoinv.parameters.quantity import probability
            from anisoinv.plots.maps import Panel, draw_maps
            from anisoinv.posterior import quantities

            heading = f"{upper:g} to {lower:g} km"
            filtered = "" if degree is None else f", to degree {degree}"
            maps = [
                Panel(heading + filtered, quantities.describe("change_deg"), table["change_deg"]),
                Panel(
                    heading,
                    probability(f"change > {min_angle:g}°"),
                    table["probability"],
                ),
            ]
            draw_maps(figure, grid, maps, view)


@analyse.command()
def axis_turns(
    archive: ArchiveArgument,
    depths: Annotated[str, option("--depths", "KM", "The edges of the ranges, such as 0:700:50.")],
    min_angle: Annotated[
        float, typer.Option(metavar="DEG", help="The least turn that counts.")
    ] = 30.0,
    output: TableOutput = None,
) -> None:
    """From rjmcmc: the probability of an interface at which the fast axis turns, by depth."""
    with _open(archive, output) as results:
        give_table(results.axis_turns(depth_list(depths), min_angle_deg=min_angle), output)


@analyse.command()
@with_map_options
def plate_motion(
    archive: ArchiveArgument,
    depths: Depths = None,
    poles: Annotated[
        str | None, option("--poles", "FILE", "Euler poles; default: NNR-MORVEL56.")
    ] = None,
    outlines: Annotated[
        str | None, option("--outlines", "FILE", "Of the plates, with the poles' codes.")
    ] = None,
    within: Annotated[
        float, typer.Option(metavar="DEG", help="The angle whose probability is given.")
    ] = 30.0,
    max_axis_error: MaxAxisError = None,
    cells: Annotated[
        bool, typer.Option("--cells", help="A row for each cell, and no average.")
    ] = False,
    output: TableOutput = None,
    plot: Plot = None,
    view: Any = None,
) -> None:
    """The angle between fast axes and absolute plate motion."""
    from anisoinv.posterior.axes import plate_angles_by_depth
    from anisoinv.posterior.choice import posterior_of

    if plot and not depths:
        raise InputError("choose the depths of the maps, as in --depths 100,150")
    files = {name: path for name, path in (("poles", poles), ("outlines", outlines)) if path}
    with _open(archive, output) as results:
        posterior = posterior_of(results)
        table = results.plate_motion(
            depth_list(depths), within_deg=within, max_axis_error_deg=max_axis_error, **files
        )
    angles = {name: column.reshape(len(posterior.grid), -1) for name, column in table.items()}
    _give(table if cells else plate_angles_by_depth(angles, posterior.grid.area), output, plot)
    if plot:
        with drawing(plot) as figure:
            from anisoinv.plots import atlas, maps

            maps.draw_maps(figure, posterior.grid, atlas.plate_maps(posterior, angles), view)


@analyse.command()
@with_map_options
def splitting(
    archive: ArchiveArgument,
    top: Annotated[float | None, option("--top", "KM", "Leave out what lies above.")] = None,
    bottom: Annotated[float | None, option("--bottom", "KM", "Leave out what lies below.")] = None,
    output: TableOutput = None,
    plot: Plot = None,
    view: Any = None,
) -> None:
    """The delay and the fast direction of vertical shear waves that the model predicts."""
    from anisoinv.posterior.choice import posterior_of

    with _open(archive, output) as results:
        table, grid = results.splitting(top_km=top, bottom_km=bottom), posterior_of(results).grid
    _give(table, output, plot)
    if plot:
        with drawing(plot) as figure:
            from anisoinv.plots import atlas, maps

            maps.draw_maps(figure, grid, [atlas.splitting_map(table)], view)


@analyse.command()
def spectrum(
    archive: ArchiveArgument,
    quantity: QuantityName = None,
    depths: Depths = None,
    modes: ModeCodes = None,
    degree: Degree = None,
    output: TableOutput = None,
    plot: Plot = None,
) -> None:
    """The power in each degree of generalised spherical harmonics."""
    with _open(archive, output) as results:
        table = results.spectrum(
            chosen_levels(results.study, depths, modes), quantity=quantity, degree=degree
        )
    _give(table, output, plot)
    if plot:
        with drawing(plot) as figure:
            from anisoinv.plots.tables import draw_spectra

            draw_spectra(figure, table)


@analyse.command()
def low_pass(
    archive: ArchiveArgument,
    degree: Annotated[int, option("--degree", "L", "The highest degree kept.")],
    depths: Depths = None,
    modes: ModeCodes = None,
    output: TableOutput = None,
) -> None:
    """The mean model up to a degree. `plot map --degree` draws it."""
    with _open(archive, output) as results:
        give_table(
            results.summary(chosen_levels(results.study, depths, modes), degree=degree), output
        )


@with_map_options
def compare(
    archive: ArchiveArgument,
    other: Annotated[
        list[str],
        typer.Argument(
            help="An archive, the netCDF files or tables of one model, or a table of splitting.",
            show_default=False,
        ),
    ],
    quantity: QuantityName = None,
    depths: Depths = None,
    modes: ModeCodes = None,
    degree: Degree = None,
    columns: Annotated[
        str | None,
        option(
            "--columns", "NAMES", "Of a table without a header, such as lon,lat,depth,vs,-,gc,gs."
        ),
    ] = None,
    layer_bases: Annotated[
        bool,
        typer.Option("--layer-bases", help="The other's depths are the bases of uniform layers."),
    ] = False,
    output: TableOutput = None,
    plot: Plot = None,
    maps: Annotated[
        Path | None, option("--maps", "FIGURE", "Draw both models and their difference.")
    ] = None,
    view: Any = None,
) -> None:
    """Correlate with another archive or a published model, or compare with splitting."""
    from dataclasses import replace

    from anisoinv.posterior.choice import posterior_of
    from anisoinv.posterior.compare import agreement, pair_with
    from anisoinv.posterior.export import require_not_input
    from anisoinv.posterior.observed_splitting import SplittingPair

    with _open(archive, output) as results:
        chosen = chosen_levels(results.study, depths, modes)
        if output:
            require_not_input(output, results, map(Path, other))
        pair = pair_with(
            posterior_of(results),
            other,
            chosen,
            quantity,
            region=view.region,
            columns=words(columns),
            layer_bases=layer_bases,
        )
    if maps and chosen is None and not isinstance(pair, SplittingPair):
        raise InputError("choose the maps to draw, with --depths or --modes")
    table = agreement(pair, degree)
    _give(table, output, plot or maps)
    if isinstance(pair, SplittingPair):
        _draw_splitting(pair, plot, maps, view)
        return
    if plot:
        with drawing(plot) as figure:
            from anisoinv.plots.scenery import model_names
            from anisoinv.plots.tables import draw_comparison

            draw_comparison(figure, table, *model_names(archive, other))
    if maps:
        with drawing(maps) as figure:
            from anisoinv.plots.atlas import pair_maps
            from anisoinv.plots.maps import draw_maps
            from anisoinv.plots.scenery import model_names

            names = model_names(archive, other)
            panels = pair_maps(pair, *names)
            draw_maps(figure, pair.posterior.grid, panels, replace(view, across=view.across or 3))
            figure.suptitle("{} against {}".format(*names))


def _draw_splitting(pair: Any, plot: Path | None, maps: Path | None, view: Any) -> None:
    if plot:
        with drawing(plot) as figure:
            from anisoinv.plots.splitting import draw_splitting_fit

            draw_splitting_fit(figure, pair)
    if maps:
        with drawing(maps) as figure:
            from anisoinv.plots.splitting import draw_splitting_maps

            draw_splitting_maps(figure, pair, view)


COMMANDS = [analyse, compare, appraise]
