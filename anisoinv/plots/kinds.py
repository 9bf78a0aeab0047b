"""The kinds of figure of an archive, for ``anisoinv plot`` and `anisoinv.Results.plot` alike."""

import inspect
import logging
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from anisoinv.archive.reader import Archive
from anisoinv.errors import InputError, suggestion
from anisoinv.modes.labels import Modes
from anisoinv.parameters.labels import archive_modes
from anisoinv.parameters.stored import reference_model
from anisoinv.plots import atlas, paths, profiles, scenery, style
from anisoinv.plots import fit as fits
from anisoinv.plots import marginals as samples
from anisoinv.plots.crust import draw_crust
from anisoinv.plots.fast_axes import draw_fast_axes
from anisoinv.plots.maps import draw_maps
from anisoinv.plots.scenery import MapOptions
from anisoinv.plots.search import draw_search
from anisoinv.posterior.base import Posterior, level_choice
from anisoinv.posterior.choice import posterior_of
from anisoinv.posterior.depth import DepthPosterior, Event
from anisoinv.posterior.dispersion_maps import MapsPosterior, choose_modes
from anisoinv.posterior.other_models import depth_fields
from anisoinv.posterior.spectra import low_pass

log = logging.getLogger(__name__)

Place = tuple[float, float] | None
Depths = list[float] | None
Words = Sequence[str]


def draw(figure: Figure, archive: Archive, kind: str, **options: Any) -> None:
    """Draw one of `KINDS`. An option that is None takes its default."""
    if kind not in KINDS:
        hint = suggestion(str(kind), KINDS) or f"there are {', '.join(KINDS)}"
        raise InputError(f"no figure is named {kind}; {hint}")
    posterior, parameters = posterior_of(archive), inspect.signature(KINDS[kind]).parameters
    _require(posterior, parameters["posterior"].annotation, kind)
    given = {name: _as_list(name, value) for name, value in options.items() if value is not None}
    known = [name for name in list(parameters)[2:] if name != "view"]
    if "view" in parameters and "view" not in given:
        known += (of_view := [field.name for field in fields(MapOptions)])
        given["view"] = MapOptions(**{name: given.pop(name) for name in of_view if name in given})
    if unknown := sorted(given.keys() - parameters.keys()):
        hint = suggestion(unknown[0], known) or f"it takes {', '.join(known)}"
        raise InputError(f"the figure {kind} has no option {unknown[0]}; {hint}")
    KINDS[kind](figure, posterior, **given)


def figure_of(archive: Archive, kind: str, **options: Any) -> Figure:
    """A new figure in the house style."""
    with style.blank() as figure:
        draw(figure, archive, kind, **options)
    return figure


def _as_list(name: str, value: Any) -> Any:
    if name == "depths":
        return np.ravel(value).tolist()
    if name in ("background", "compare"):
        return [str(path) for path in np.ravel(value)]
    if name in ("quantity", "modes", "only", "parameter") and not isinstance(value, Modes):
        words = (word.strip() for item in np.ravel(value) for word in str(item).split(","))
        return list(filter(None, words))
    return value


def _require(posterior: Posterior, view: type, kind: str) -> None:
    if not isinstance(posterior, view):
        study = "maps" if view is MapsPosterior else "depth"
        raise InputError(
            f"`plot {kind}` needs a {study} study, and {posterior} is of {posterior.archive.study}"
        )


def _cell(posterior: DepthPosterior, at: Place) -> int:
    return posterior.solved_cell(*posterior.point(at))


def _levels(posterior: Posterior, depths: Depths, modes: Words) -> np.ndarray:
    chosen = level_choice(posterior.archive.study, depths, modes)
    return scenery.opening_level(posterior) if chosen is None else posterior.levels(chosen)


def map_(
    figure: Figure,
    posterior: Posterior,
    *,
    view: MapOptions,
    quantity: Words = (),
    depths: Depths = None,
    modes: Words = (),
    above: float | None = None,
    below: float | None = None,
    errors: bool = False,
    max_axis_error: float | None = None,
    bars: bool = True,
    degree: int | None = None,
    background: Words = (),
    test: str = "",
) -> None:
    of_event, of_errors = (above, below) != (None, None), errors or max_axis_error is not None
    if sum(map(bool, (of_event, test, degree is not None, of_errors))) > 1:
        raise InputError(
            "choose one of a probability, --test, --degree, and --errors or --max-axis-error"
        )
    if background and of_event:
        raise InputError("choose either a probability or --background: both would colour the map")
    if background or of_event or test:
        _require(posterior, DepthPosterior if background or of_event else MapsPosterior, "map")
    levels, names = _levels(posterior, depths, modes), list(quantity)
    if of_event and isinstance(posterior, DepthPosterior):
        if len(names) != 1:
            raise InputError("a probability is of one quantity: name it, as in -q xi --above 1")
        panels = atlas.probability_maps(posterior, levels, Event(names[0], above, below))
    elif test and isinstance(posterior, MapsPosterior):
        panels = atlas.resolution_maps(posterior, levels, test, names, bars)
    else:
        columns = (
            posterior.summary(levels) if degree is None else low_pass(posterior, levels, degree)
        )
        panels = atlas.summary_maps(
            posterior,
            levels,
            columns,
            names,
            bars=bars,
            fans=errors,
            max_axis_error_deg=max_axis_error,
        )
    if background:
        other = depth_fields(background, posterior.grid, levels)
        panels = atlas.over_background(panels, other, background[0])
    draw_maps(figure, posterior.grid, panels, view, paths.stations_of(posterior.archive))


def section(
    figure: Figure,
    posterior: DepthPosterior,
    *,
    view: MapOptions,
    start: Place = None,
    end: Place = None,
    quantity: Words = (),
    depths: Depths = None,
    above: float | None = None,
    below: float | None = None,
) -> None:
    if start is None or end is None:
        raise InputError("a section needs its start and its end, each a latitude and a longitude")
    event = None if (above, below) == (None, None) else Event(",".join(quantity), above, below)
    ends, depth_km = np.array([start, end], float), posterior.fine_depths(depths)
    profiles.draw_section(figure, posterior, ends, depth_km, list(quantity), event, view)


def profile(
    figure: Figure,
    posterior: DepthPosterior,
    at: Place = None,
    quantity: Words = (),
    depths: Depths = None,
    compare: Words = (),
) -> None:
    cell, depth_km = _cell(posterior, at), posterior.fine_depths(depths)
    profiles.draw_profile(figure, posterior, cell, depth_km, list(quantity), list(compare))


def crust(
    figure: Figure, posterior: DepthPosterior, at: Place = None, depths: Depths = None
) -> None:
    draw_crust(figure, posterior, _cell(posterior, at), depths)


def marginals(
    figure: Figure,
    posterior: DepthPosterior,
    at: Place = None,
    quantity: Words = (),
    depths: Depths = None,
    only: Words = (),
    pairs: bool = False,
) -> None:
    cell = _cell(posterior, at)
    names = list(quantity) or ([posterior.components[0]] if pairs and not depths else [])
    chosen = samples.unknowns(posterior, cell, names, depths, list(only))
    (samples.draw_pairs if pairs else samples.draw_marginals)(figure, chosen)
    figure.suptitle(posterior.place(cell))


def traces(
    figure: Figure,
    posterior: DepthPosterior,
    at: Place = None,
    quantity: Words = (),
    depths: Depths = None,
    only: Words = (),
) -> None:
    cell = _cell(posterior, at)
    samples.draw_traces(
        figure, samples.unknowns(posterior, cell, list(quantity), depths, list(only))
    )
    figure.suptitle(posterior.place(cell))


def search(
    figure: Figure, posterior: DepthPosterior, at: Place = None, part: str = "", only: Words = ()
) -> None:
    cell = _cell(posterior, at)
    draw_search(figure, posterior, cell, part or posterior.archive.parts[0], list(only))
    figure.suptitle(posterior.place(cell))


def convergence(figure: Figure, posterior: DepthPosterior, view: MapOptions) -> None:
    draw_maps(figure, posterior.grid, atlas.convergence_maps(posterior), view)


def layers(figure: Figure, posterior: DepthPosterior, at: Place = None) -> None:
    cell = _cell(posterior, at)
    samples.draw_layers(figure, posterior, cell)
    figure.suptitle(posterior.place(cell))


def fit(
    figure: Figure,
    posterior: Posterior,
    view: MapOptions,
    at: Place = None,
    modes: Words = (),
    against: str = "",
) -> None:
    if against:
        _require(posterior, MapsPosterior, "fit --against")
    if at and modes:
        raise InputError("choose either a cell, with --at, or maps, with --modes")
    if isinstance(posterior, MapsPosterior):
        if at or modes:
            raise InputError("the fit of maps is drawn for all paths: leave out --at and --modes")
        if against:
            return fits.draw_against_model(figure, posterior, str(against))
        return fits.draw_maps_fit(figure, posterior)
    assert isinstance(posterior, DepthPosterior)
    if posterior.archive.study == "tomography" and not (at or modes):
        fits.draw_tomography_fit(figure, posterior)
    elif modes:
        draw_maps(figure, posterior.grid, fits.fit_maps(posterior, list(modes)), view)
    elif at or len(posterior.grid) == 1:
        fits.draw_cell_fit(figure, posterior, _cell(posterior, at))
    else:
        fits.draw_misfit(figure, posterior)


def separation(figure: Figure, posterior: DepthPosterior, at: Place = None) -> None:
    fits.draw_separation(figure, posterior, _cell(posterior, at))


def moho(figure: Figure, posterior: DepthPosterior) -> None:
    fits.draw_mohos(figure, posterior)


def axes(figure: Figure, posterior: DepthPosterior, at: Place = None) -> None:
    draw_fast_axes(figure, posterior, _cell(posterior, at))


def kernels(
    figure: Figure,
    posterior: DepthPosterior,
    at: Place = None,
    modes: Words | Modes = (),
    parameter: Words = ("vs",),
    bottom: float | None = None,
    image: bool = False,
    all_periods: bool = False,
) -> None:
    from anisoinv.plots.kernels import draw_kernels  # it loads the solver

    if not isinstance(modes, Modes):
        own = archive_modes(posterior.archive)
        modes = own[choose_modes(own, modes, posterior)] if modes else own
    model = reference_model(posterior.archive, _cell(posterior, at))
    draw_kernels(figure, model, modes, list(parameter), bottom, image, all_periods)


def basis(figure: Figure, posterior: DepthPosterior, at: Place = None) -> None:
    first = posterior.grid[np.array([posterior.has_samples.argmax()])]
    cell = _cell(posterior, at or (first.latitude[0], first.longitude[0]))
    profiles.draw_basis(figure, posterior, cell)


def coverage(figure: Figure, posterior: MapsPosterior, view: MapOptions, modes: Words = ()) -> None:
    paths.draw_coverage(figure, posterior, _one_map(posterior, modes), view)


def rays(figure: Figure, posterior: Posterior, view: MapOptions, modes: Words = ()) -> None:
    if posterior.archive.study not in ("maps", "tomography"):
        raise InputError(f"{posterior} was not made from paths: draw the rays of its maps")
    chosen = choose_modes(archive_modes(posterior.archive), modes, posterior) if modes else [0]
    paths.draw_rays(figure, posterior, list(chosen), view)


def correlation(
    figure: Figure,
    posterior: MapsPosterior,
    view: MapOptions,
    at: Place | Sequence[Place] = None,
    modes: Words = (),
) -> None:
    places = np.reshape(np.array(at or posterior.point(None), float), (-1, 2))
    nodes = [posterior.cell(*place) for place in places]
    paths.draw_correlation(figure, posterior, _one_map(posterior, modes), nodes, view)


def _one_map(posterior: MapsPosterior, modes: Words) -> int:
    levels = _levels(posterior, None, modes)
    if levels.size > 1:
        log.info(f"this is drawn for one map: {posterior.level_name(levels[0])}")
    return int(levels[0])


def azimuths(figure: Figure, posterior: MapsPosterior, at: Place = None, modes: Words = ()) -> None:
    node = posterior.cell(*posterior.point(at))
    fits.draw_azimuths(figure, posterior, node, _levels(posterior, None, modes))


KINDS: dict[str, Callable[..., None]] = {
    "map": map_,
    "section": section,
    "profile": profile,
    "crust": crust,
    "marginals": marginals,
    "traces": traces,
    "search": search,
    "convergence": convergence,
    "layers": layers,
    "fit": fit,
    "separation": separation,
    "moho": moho,
    "axes": axes,
    "kernels": kernels,
    "basis": basis,
    "coverage": coverage,
    "rays": rays,
    "correlation": correlation,
    "azimuths": azimuths,
}
