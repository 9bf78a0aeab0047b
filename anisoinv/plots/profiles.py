"""Figures against depth: one cell's posterior, cross-sections, basis functions."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from anisoinv.arrays import Floats, Integers
from anisoinv.constants import RADIUS_KM
from anisoinv.errors import InputError
from anisoinv.parameters.bases.base import FixedBasis
from anisoinv.parameters.fields import SHEAR
from anisoinv.parameters.profiles import cell_basis
from anisoinv.parameters.quantity import probability
from anisoinv.plots import scenery
from anisoinv.plots.colours import INK, LINES
from anisoinv.plots.maps import Canvas, colour_bar
from anisoinv.plots.style import (
    WIDTH_INCH,
    angle_ticks,
    colour_map,
    depth_axis,
    legend_below,
    panels,
    title,
)
from anisoinv.posterior import statistics
from anisoinv.posterior.depth import DepthPosterior, Event
from anisoinv.posterior.fields import field_columns
from anisoinv.posterior.other_models import depth_fields
from anisoinv.posterior.quantities import describe, require_one_of
from anisoinv.sphere.geometry import coordinates, distance_deg, place_name, unit_vectors

_BINS = 60
_SECTION_POINTS = 900
_MOHO_MARGIN_KM = 10
_SECTIONS_INCH = 6.8  # With its map, the figure then fits on a page.
_LONGEST_IN_KM_DEG = 20


def draw_profile(
    figure: Figure,
    posterior: DepthPosterior,
    cell: int,
    depth_km: Floats,
    names: list[str],
    other_model: list[str],
) -> None:
    """The posterior density of each quantity with depth, under the profiles of another model."""
    samples = posterior.profiles(cell, depth_km)
    means = posterior.statistics(samples)
    fields = (
        depth_fields(other_model, posterior.grid[cell : cell + 1], depth_km) if other_model else {}
    )
    other = {
        n: v[:, 0]
        for name, values in fields.items()
        for n, v in field_columns(name, values).items()
    }
    known = [name for name, values in samples.items() if np.isfinite(values).any()]
    names = [require_one_of(name, known, posterior) for name in names] or [
        n for n in known if n != "vs"
    ]
    axes = panels(figure, len(names), 5, (1.9, 3.9), sharey=True)
    for name, panel in zip(names, axes, strict=True):
        meaning, values = describe(name), samples[name]
        limits = posterior.span(cell, name, values, depth_km)
        shown = np.array(limits) * meaning.factor
        mesh = panel.pcolormesh(
            np.linspace(shown[0], shown[1], 2 * _BINS + 1)[1::2],
            depth_km,
            statistics.density(values, limits, _BINS),
            cmap=colour_map("density"),
            vmin=0,
            vmax=1,
            rasterized=True,
        )
        mean = means[name] if name in means else statistics.moments(values)[0]
        _curve(panel, name, mean, depth_km, color=LINES[1], label="mean model")
        if meaning.scale == "cyclic":
            panel.set_xticks(angle_ticks(shown[1]))
        else:
            for bound in statistics.quantiles(values, (5, 95)):
                _curve(
                    panel,
                    name,
                    bound,
                    depth_km,
                    color=INK,
                    linewidth=0.6,
                    linestyle="--",
                    label="5 and 95 %",
                )
        if name in other:
            label = scenery.model_name(other_model)
            _curve(panel, name, other[name], depth_km, color=INK, label=label)
        if meaning.centre is not None:
            panel.axvline(meaning.centre, color=INK, linewidth=0.4)
        panel.set(xlim=shown, xlabel=meaning.label)
        depth_axis(panel, depth_km)
    title(axes, [""] * len(axes))
    bar = figure.colorbar(mesh, ax=axes, shrink=0.45, aspect=25, pad=0.02, ticks=[0, 0.5, 1])
    bar.set_label("Density, over the largest at that depth")
    figure.suptitle(posterior.place(cell))
    legend_below(figure, axes)


def _curve(axes: Axes, name: str, values: Floats, depth_km: Floats, **style: object) -> None:
    meaning = describe(name)
    if meaning.scale == "cyclic" and meaning.limits:
        # No line runs across the panel where the axis passes north.
        jumps = np.flatnonzero(np.abs(np.diff(values)) > meaning.limits[1] / 2) + 1
        values, depth_km = np.insert(values, jumps, np.nan), np.insert(depth_km, jumps, np.nan)
    axes.plot(values * meaning.factor, depth_km, **style)  # type: ignore[arg-type]


def draw_section(
    figure: Figure,
    posterior: DepthPosterior,
    ends: Floats,
    depth_km: Floats,
    names: list[str],
    event: Event | None,
    options: scenery.MapOptions,
) -> None:
    """The cells under the great circle between two points, ``ends`` (2, latitude and longitude)."""
    arc_deg = float(distance_deg(*ends[0], *ends[1]))
    if np.abs(ends[:, 0]).max() > 90:
        raise InputError("an end of the section lies beyond a pole: write latitude,longitude")
    if not 1e-3 < arc_deg < 179.9:
        raise InputError("a section needs two points of the globe, neither the same nor antipodes")
    along = np.linspace(0, arc_deg, _SECTION_POINTS)
    track = coordinates(np.sin(np.radians([arc_deg - along, along])).T @ unit_vectors(*ends.T))
    under = posterior.locator.cells(*track)
    cells, column = np.unique(under[under >= 0], return_inverse=True)
    if not posterior.has_samples[cells].any():
        raise InputError(f"no cell of {posterior} with a result lies under this section")
    if event:
        sections = {probability(str(event)): posterior.probability(event, depth_km, cells)}
    else:
        summary = posterior.summary(depth_km, cells)
        known = [name for name, values in summary.items() if values.ndim == 2]
        axes_deg = [f"{field.axis}_deg" for field in posterior.spin_fields]
        names = names or scenery.opening_columns(posterior, summary) + axes_deg
        sections = {
            describe(name): summary[require_one_of(name, known, posterior)] for name in names
        }

    heights = [1.7, 0.2 + min(2.1 * len(sections), _SECTIONS_INCH)]
    figure.set_size_inches(WIDTH_INCH, sum(heights))
    in_km = arc_deg < _LONGEST_IN_KM_DEG
    distance = np.radians(along) * RADIUS_KM if in_km else along
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=heights)[:, 0]
    _draw_track(top.subplots(), posterior, track, options)
    axes = list(bottom.subplots(len(sections), sharex=True, squeeze=False)[:, 0])
    moho_km = np.full(along.size, np.nan)
    moho_km[under >= 0] = _moho_km(posterior, cells)[column]
    for panel, (meaning, values) in zip(axes, sections.items(), strict=True):
        picture = np.full((along.size, depth_km.size), np.nan)
        picture[under >= 0] = values[column]
        # In a model of the mantle, the crust's velocities would be far beyond any useful scale.
        if depth_km[-1] > scenery.MANTLE_MODEL_KM and meaning in map(describe, SHEAR.sampled):
            picture[depth_km < moho_km[:, None] + _MOHO_MARGIN_KM] = np.nan
        if options.smooth and meaning.scale != "cyclic":
            picture = _smoothed(picture, under)
        limits = scenery.colour_limits(picture, meaning, left_out=0)
        if meaning.scale == "diverging" and meaning.centre is None:  # absolute velocities
            limits = tuple(np.nanquantile(picture, [0.01, 1]))
        given = options.limits_of(meaning, next(iter(sections)))
        low, high = given or np.array(limits) * meaning.factor
        mesh = panel.pcolormesh(
            distance,
            depth_km,
            picture.T * meaning.factor,
            cmap=colour_map(meaning.scale),
            vmin=low,
            vmax=high,
            rasterized=True,
        )
        colour_bar(bottom, [panel], mesh, picture, meaning, location="right")
        panel.plot(distance, moho_km, color=INK, linewidth=0.5)
        depth_axis(panel, depth_km)
        panel.spines[:].set_visible(True)
    axes[0].set_title(f"A  {place_name(*ends[0])}")
    axes[0].set_title(f"{place_name(*ends[1])}  B", loc="right")
    axes[-1].set_xlabel(f"Distance from A ({'km' if in_km else '°'}); the line is the Moho")


def _moho_km(posterior: DepthPosterior, cells: Integers) -> Floats:
    """The mean depth where it was inverted for, and else the reference's."""
    archive = (posterior.step_one or posterior).archive
    depth_km = archive.read("reference/moho_km", cell=cells)
    for name in archive.names("posterior"):
        if name.endswith("moho_km"):
            draws = np.ma.masked_invalid(archive.read(f"posterior/{name}", cell=cells))
            return np.where(draws.count(axis=(0, 1)), draws.mean(axis=(0, 1)).data, depth_km)
    return depth_km


def _smoothed(picture: Floats, under: np.ndarray) -> Floats:
    """Linear between the middles of the stretches that cross each cell. Gaps stay."""
    starts = np.flatnonzero(np.diff(under, prepend=-2))
    middles = (starts + np.append(starts[1:], under.size) - 1) / 2
    smooth = np.array(
        [np.interp(np.arange(under.size), middles, row) for row in picture[starts].T]
    ).T
    return np.where(np.isnan(smooth + picture), picture, smooth)


def _draw_track(
    axes: Axes, posterior: DepthPosterior, track: tuple[Floats, Floats], options: scenery.MapOptions
) -> None:
    centre = track[1][_SECTION_POINTS // 2] if options.centre is None else options.centre
    canvas = Canvas(posterior.grid, replace(options, centre=float(centre)))
    edge = canvas.frame(axes, 0.7)
    if canvas.is_regional:
        canvas.scale_bar(axes)
    for piece in canvas.projection.lines([np.column_stack(track)]):
        axes.plot(*piece.T, color=LINES[1], linewidth=1.6, zorder=5, clip_path=edge)
    for letter, end in zip("AB", canvas.projection.project(*track)[[0, -1]], strict=True):
        ring = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": LINES[1]}
        axes.annotate(letter, end, ha="center", va="center", fontsize=6.5, bbox=ring, zorder=8)


def draw_basis(figure: Figure, posterior: DepthPosterior, cell: int) -> None:
    """The functions of depth whose coefficients are the unknowns."""
    basis = cell_basis(posterior.archive, cell)
    if not isinstance(basis, FixedBasis):
        better = "crust" if basis.name == "stack" else "layers"
        raise InputError(f"layers that move are no fixed functions: see `anisoinv plot {better}`")
    depth_km = np.linspace(basis.breaks_km[0], basis.breaks_km[-1], 1200)
    (axes,) = panels(figure, 1, 1, (3.0, 4.2))
    for number, function in enumerate(basis.evaluate(depth_km).T, 1):
        (line,) = axes.plot(function, depth_km, linewidth=1)
        peak_km = depth_km[function > function.max() - 1e-9].mean()
        axes.text(
            1.1 + 0.08 * (number % 2 == 0),
            peak_km,
            str(number),
            va="center",
            fontsize=7,
            color=line.get_color(),
        )
    depth_axis(axes, 1.02 * depth_km)
    axes.set(xlabel="Basis function", title=posterior.place(cell), xlim=(None, 1.27))
