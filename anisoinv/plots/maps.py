"""Maps: a colour for each cell, bars for fast axes, and fans for their errors."""

import logging
import math
import textwrap
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure, FigureBase
from matplotlib.image import AxesImage
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator

from anisoinv.arrays import Floats
from anisoinv.constants import RADIUS_KM
from anisoinv.errors import InputError
from anisoinv.formats.datasets import resolve
from anisoinv.formats.outlines import read_outlines
from anisoinv.plots import scenery
from anisoinv.plots.coastlines import borders, coastlines
from anisoinv.plots.colours import INK
from anisoinv.plots.projections import Mercator, Polar, choose_projection
from anisoinv.plots.scenery import MapOptions
from anisoinv.plots.style import WIDTH_INCH, angle_ticks, colour_map, panels, title
from anisoinv.posterior.quantities import Quantity
from anisoinv.sphere.grids import Grid, inside, points
from anisoinv.sphere.interpolation import Interpolation
from anisoinv.sphere.locator import Locator

log = logging.getLogger(__name__)

#: Along the longer side of a map that has a figure to itself.
PIXELS = 1500
_PLATE_BOUNDARIES = "plates/PB2002_boundaries.json"
_COAST, _BOUNDARY, _FAN, _ARROW = "#4a4f57", "#b5179e", "#e8590c", "#d00000"
_ROOMY = 0.85  # The weight of lines in a map that has room for all its labels.
_UNRESOLVED = "#8a9099"
#: A wider fan would hide the map, and say only that the axis is not known.
_WIDEST_FAN_DEG = 45
_MOST_TRIANGLES = 150
#: With their titles and colour bars, up to four rows of maps then fit on a page.
_ALL_ROWS_INCH = 6.6


@dataclass(frozen=True)
class Bars:
    """For each cell a size and a direction. Spin 4 gives crosses, and spin 1 arrows."""

    size: Floats
    azimuth_deg: Floats
    quantity: Quantity
    error_deg: Floats | None = None
    spin: int = 2


@dataclass(frozen=True)
class Panel:
    """One map. Panels of the same quantity share a colour bar."""

    title: str
    quantity: Quantity | None = None
    values: Floats | None = None
    bars: list[Bars] = field(default_factory=list)


class Canvas:
    """A grid under a projection."""

    def __init__(self, grid: Grid, options: MapOptions, pixels: int = PIXELS) -> None:
        region = options.region or scenery.default_region(grid, options.centre)
        self.projection = choose_projection(region, options.projection)
        if not inside(self.projection.region, grid.latitude, grid.longitude).any():
            raise InputError(f"no cell lies in the region {region} (west, east, south, north)")
        self.grid, self.options = grid, options
        self._size = pixels // 3 if options.smooth else pixels
        self._coasts = self.projection.lines(coastlines(self.projection.span_deg))
        span_deg = self.projection.span_deg
        self.is_regional = span_deg <= scenery.REGIONAL_DEG
        has_borders = self.is_regional and options.borders
        self._borders = self.projection.lines(borders(span_deg)) if has_borders else []
        source = _PLATE_BOUNDARIES if options.boundaries == "plates" else options.boundaries
        outlines = read_outlines(resolve(source)[0]) if source else []
        self._boundaries = self.projection.lines(line for each in outlines for line in each.lines)
        left, right, bottom, top = self.projection.extent()
        self.aspect = (top - bottom) / (right - left)

    @cached_property
    def _pixels(self) -> tuple[Floats, Floats]:
        return self.projection.pixels(self._size)

    @cached_property
    def _cells(self) -> np.ndarray:
        return Locator(self.grid).cells(*self._pixels)

    @cached_property
    def _interpolation(self) -> Interpolation:
        latitude, longitude = (axis[self._cells >= 0] for axis in self._pixels)
        centres = points(latitude, longitude, size_deg=0)
        return Interpolation(self.grid.latitude, self.grid.longitude, centres)

    def frame(self, axes: Axes, weight: float = 1.0) -> Polygon:
        """Draw the edge, the graticule, coasts and boundaries; return the edge, to clip by."""
        projection = self.projection
        left, right, bottom, top = projection.extent()
        margin = 0 if isinstance(projection, Mercator) else 0.004 * (right - left)
        axes.set(xlim=(left - margin, right + margin), ylim=(bottom - margin, top + margin))
        axes.set_aspect("equal")
        axes.spines[:].set_visible(False)
        edge = Polygon(
            projection.outline(), fill=False, color=INK, linewidth=0.6, zorder=6, clip_on=False
        )
        axes.add_patch(edge)
        for lines, colour, width, alpha in (
            (projection.graticule(), INK, 0.25, 0.18),
            (self._coasts, _COAST, 0.45 * weight, 1),
            (self._borders, _COAST, 0.4 * weight, 0.7),
            (self._boundaries, _BOUNDARY, 0.7 * weight, 1),
        ):
            drawn = LineCollection(lines, colors=colour, linewidths=width, alpha=alpha, zorder=2)
            axes.add_collection(drawn, autolim=False).set_clip_path(edge)
        self._label_edges(axes, weight)
        return edge

    def scale_bar(self, axes: Axes) -> None:
        """A round distance in the lower left corner, true at the middle of the map."""
        west, east, south, north = self.projection.region
        left, right, _, _ = self.projection.extent()
        middle = np.array((south + north) / 2), np.array((west + east) / 2)
        per_degree = np.linalg.norm(self.projection.local_frame(*middle)[1])
        width_km = float((right - left) / per_degree * np.radians(RADIUS_KM))
        length_km = scenery.round_number(width_km / 5)
        backing = {"color": "white", "alpha": 0.7, "pad": 0.5, "linewidth": 0}
        style: dict = {"transform": axes.transAxes, "zorder": 7}
        ends = 0.04 + np.array([0, length_km / width_km])
        axes.plot(ends, [0.035] * 2, "|-", color=INK, linewidth=0.8, **style)
        axes.text(
            ends[0], 0.06, f"{length_km:g} km", va="bottom", fontsize=6, bbox=backing, **style
        )

    def mark(self, axes: Axes, places: Floats, size: float, **style: Any) -> None:
        """Symbols at places (latitude and longitude, place); by default, those of stations."""
        station: dict = {"marker": "^", "color": "white", "edgecolors": INK, "linewidths": 0.4}
        x, y = self.projection.project(*places).T
        axes.scatter(x, y, size, zorder=5, clip_path=axes.patches[0], **(station | style))

    def stations(self, axes: Axes, places: Floats, weight: float) -> None:
        """Triangles; or dots, where so many triangles would hide the map."""
        if places.shape[1] <= _MOST_TRIANGLES:
            self.mark(axes, places, 10 * weight)
        else:
            self.mark(axes, places, weight**2, marker="o", color=INK, linewidths=0, alpha=0.6)

    def _label_edges(self, axes: Axes, weight: float) -> None:
        projection = self.projection
        latitudes, longitudes = projection.ticks()
        axes.set(xticks=[], yticks=[])
        if isinstance(projection, Mercator):
            if weight < _ROOMY and longitudes.size > 3:
                longitudes = longitudes[::2]
            x = np.radians(longitudes - projection.centre)
            y = projection.project(latitudes, np.full(latitudes.size, projection.centre))[:, 1]
            axes.set_xticks(x, [scenery.degree_label(value, "EW") for value in longitudes])
            axes.set_yticks(y, [scenery.degree_label(value, "NS") for value in latitudes])
            axes.label_outer()
        elif isinstance(projection, Polar):
            rim = min(projection.region[2:], key=abs)
            for longitude in np.unique(longitudes % 360):
                x, y = 1.09 * projection.project(np.array(rim), np.array(longitude))
                label = scenery.degree_label(longitude, "EW")
                axes.text(x, y, label, ha="center", va="center", fontsize=6)

    def colour(
        self,
        axes: Axes,
        edge: Polygon,
        values: Floats,
        quantity: Quantity,
        limits: tuple[float, float],
    ) -> AxesImage:
        """Fill the cells. Those without a value are grey."""
        picture = np.append(values, np.nan)[self._cells]
        smooth = self.options.smooth and quantity.scale != "cyclic"
        if smooth:
            here = self._cells >= 0
            between = self._interpolation.apply(values)
            picture[here] = np.where(np.isnan(between + picture[here]), picture[here], between)
        image = axes.imshow(
            picture * quantity.factor,
            colour_map(quantity.scale),
            extent=self.projection.extent(),
            interpolation="nearest",
            vmin=limits[0],
            vmax=limits[1],
        )
        image.set_clip_path(edge)
        return image

    def bars(self, axes: Axes, edge: Polygon, bars: Bars, full: float, weight: float) -> None:
        """Draw bars and their key. One of size ``full`` spans the distance to the next."""
        across = 20 if bars.spin == 1 else round(56 * weight * (1 if self.aspect < 0.6 else 0.6))
        cells, room = scenery.bar_places(self.projection, self.grid, across)
        cells = cells[np.isfinite(bars.size[cells] + bars.azimuth_deg[cells])]
        place = self.grid.latitude[cells, None], self.grid.longitude[cells, None]
        centre = self.projection.project(*place)
        room *= 0.7 if bars.spin == 1 else 1
        half = (0.5 * room * bars.size[cells] / full)[:, None, None]

        def tips(turn_deg: Floats) -> Floats:
            azimuth = bars.azimuth_deg[cells, None] + turn_deg
            return centre + half * self.projection.direction(*place, azimuth)

        drawn: list = []
        error_deg = np.zeros(cells.size) if bars.error_deg is None else bars.error_deg[cells]
        vague = error_deg > 2 * _WIDEST_FAN_DEG / bars.spin
        if bars.spin == 1:
            arrow = 2 * (tips(np.zeros(1)) - centre)[:, 0]
            style: dict = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle"}
            drawn.append(
                axes.quiver(
                    *centre[:, 0].T,
                    *arrow.T,
                    color=_ARROW,
                    width=0.0025,
                    zorder=3,
                    minlength=0,
                    **style,
                )
            )
        for arm in np.arange(0, 180, 360 / bars.spin) if bars.spin > 1 else ():
            if bars.error_deg is not None:
                sweep = arm + np.nan_to_num(error_deg[:, None]) * np.linspace(-1, 1, 13)
                fans = np.concatenate([centre, tips(sweep), centre, tips(sweep + 180)], axis=1)
                drawn.append(
                    axes.add_collection(
                        PolyCollection(
                            list(fans[~vague]), facecolors=_FAN, alpha=0.45, linewidths=0, zorder=3
                        )
                    )
                )
            lines = list(tips(arm + np.array([0.0, 180])))
            strokes = [("white", 1.7, 0.6), (INK, 0.95, 1.0)]
            if bars.error_deg is not None:  # thin, and without the halo, which would hide the fans
                strokes = [(np.where(vague, _UNRESOLVED, INK).tolist(), 0.7, 1.0)]
            for colour, width, alpha in strokes:
                line = LineCollection(
                    lines,
                    colors=colour,
                    linewidths=width * weight,
                    alpha=alpha,
                    capstyle="round",
                    zorder=4,
                )
                drawn.append(axes.add_collection(line))
        for artist in drawn:
            artist.set_clip_path(edge)
        self._key(axes, bars, room / full, scenery.round_number(full), weight)

    def _key(
        self, axes: Axes, bars: Bars, length_per_size: float, size: float, weight: float
    ) -> None:
        """A bar of round size: above the map on the right, or for arrows below it."""
        left, right, _, _ = self.projection.extent()
        length = length_per_size * size / (right - left)
        height = 0.02 if bars.spin == 1 else 1 + 0.018 / (weight**2 * self.aspect)
        colour = _ARROW if bars.spin == 1 else INK
        axes.plot(
            [0.99 - length, 0.99],
            [height] * 2,
            color=colour,
            linewidth=1.1,
            transform=axes.transAxes,
            clip_on=False,
            zorder=7,
        )
        text = f"{size * bars.quantity.factor:g} {bars.quantity.shown_units}"
        backing = {"color": "white", "pad": 1} if bars.spin == 1 else None
        axes.text(
            0.98 - length,
            height,
            text,
            transform=axes.transAxes,
            ha="right",
            va="center",
            fontsize=7,
            bbox=backing,
            zorder=7,
        )


def map_axes(
    figure: Figure, grid: Grid, count: int, options: MapOptions
) -> tuple[Canvas, list[Axes], float]:
    """Lay out maps. The number returned is the weight of lines that suits their size."""
    canvas = Canvas(grid, options, PIXELS if count < 3 else 2 * PIXELS // 3)
    wide = canvas.aspect < 0.6
    columns = min(count, options.across or (1 + (count > 2) if wide else 2 + (count not in (2, 4))))
    tallest = np.clip(_ALL_ROWS_INCH / math.ceil(count / columns), 1.65, 4.4)
    width = min((WIDTH_INCH - 0.4) / columns, tallest / canvas.aspect)
    axes = panels(figure, count, columns, (width, width * canvas.aspect + 0.25))
    return canvas, axes, float(np.clip(width / (6.7 if wide else 4), 0.25, 1) ** 0.5)


def draw_maps(
    figure: Figure,
    grid: Grid,
    maps: list[Panel],
    options: MapOptions,
    stations: Floats | None = None,
) -> tuple[Canvas, list[Axes]]:
    """Draw maps side by side, with bars on one scale; on regional ones, the ``stations``."""
    known = [np.isfinite(panel.values) for panel in maps if panel.values is not None]
    if known and not options.region:
        options = replace(options, region=scenery.region_with_values(grid, np.any(known, axis=0)))
    options = replace(options, across=options.across or _maps_of_one_level(maps))
    canvas, axes, weight = map_axes(figure, grid, len(maps), options)
    shown = inside(canvas.projection.region, grid.latitude, grid.longitude)
    all_bars = [bars for panel in maps for bars in panel.bars]
    full = {
        spin: scenery.typical_amplitude(
            np.array([b.size[shown] for b in all_bars if b.spin == spin])
        )
        for spin in {bars.spin for bars in all_bars}
    }
    quantities = [panel.quantity for panel in maps if panel.quantity and panel.values is not None]
    groups: dict[tuple[Quantity, int], list[tuple[Axes, Polygon, Floats]]] = {}
    for index, (panel, panel_axes) in enumerate(zip(maps, axes, strict=True)):
        edge = canvas.frame(panel_axes, weight)
        for bars in panel.bars:
            canvas.bars(panel_axes, edge, bars, full[bars.spin], weight)
        if canvas.is_regional and index == 0:
            canvas.scale_bar(panel_axes)
            if options.stations and stations is not None:
                canvas.stations(panel_axes, stations, weight)
        if panel.quantity and panel.values is not None:
            # Absolute velocities differ more between panels than within one.
            absolute = panel.quantity.scale == "diverging" and panel.quantity.centre is None
            is_limited = options.limits_of(panel.quantity, quantities[0])
            alone = options.own_scales or (absolute and not is_limited)
            groups.setdefault((panel.quantity, index * alone), []).append(
                (panel_axes, edge, panel.values)
            )
            if np.isnan(panel.values[shown]).all():
                log.warning(f"{panel.title or 'the map'}: no cell has a value")
    title(axes, [panel.title for panel in maps])
    if spins := sorted({bars.spin for bars in all_bars if bars.error_deg is not None}):
        widest = " or ".join(
            f"{2 * _WIDEST_FAN_DEG / spin:g}°" + f" ({spin}ψ)" * (len(spins) > 1) for spin in spins
        )
        figure.supxlabel(f"Fans: ± 1σ of the axis. Grey bars: more than {widest}", fontsize=7)
    rows_with_bars = set()
    for (quantity, _), members in groups.items():
        if all_bars and quantity.scale == "sequential":  # Dark colours would hide them.
            quantity = replace(quantity, scale="pale")
        values = np.array([values[shown] for _, _, values in members])
        low, high = scenery.colour_limits(values, quantity)
        usual = low * quantity.factor, high * quantity.factor
        limits = options.limits_of(quantity, quantities[0]) or usual
        images = [canvas.colour(*member, quantity, limits) for member in members]
        own = [member[0] for member in members]
        # One bar under scattered maps would lie under other quantities too, and on their bars.
        for above in [own] if len(groups) == 1 or _is_block(own) else [[each] for each in own]:
            colour_bar(figure, above, images[0], values, quantity)
            rows_with_bars.add(_places(above)[-1][0])
    if len(groups) > 1:
        figure.set_figheight(figure.get_figheight() + 0.6 * len(rows_with_bars) - 0.3)
    return canvas, axes


def _maps_of_one_level(maps: list[Panel]) -> int | None:
    """How many there are, if a few quantities repeat: each of them can then have a column."""
    quantities = [panel.quantity for panel in maps]
    for count in (2, 3, 4) if len(set(quantities)) > 1 else ():
        if count < len(maps) and quantities == quantities[:count] * (len(maps) // count):
            return count
    return None


def _places(axes: list[Axes]) -> list[tuple[int, int]]:
    """The row and the column of each panel."""
    specs: list[Any] = [panel.get_subplotspec() for panel in axes]
    return [(spec.rowspan.start, spec.colspan.start) for spec in specs]


def _is_block(axes: list[Axes]) -> bool:
    """Whether the panels fill a rectangle."""
    return bool(np.prod(np.ptp(_places(axes), axis=0) + 1) == len(axes))


def colour_bar(
    figure: FigureBase,
    axes: list[Axes],
    image: ScalarMappable,
    values: Floats,
    quantity: Quantity,
    location: str = "bottom",
) -> None:
    """A bar for the panels, pointed at an end that values pass."""
    low, high = image.get_clim()
    shown = values * quantity.factor
    beyond = bool(np.any(shown < low - 1e-9)) + 2 * bool(np.any(shown > high + 1e-9))
    rows, columns = map(set, zip(*_places(axes), strict=True))
    whole_width = len(columns) == axes[0].get_gridspec().ncols  # type: ignore[union-attr]
    bar = figure.colorbar(
        image,
        ax=axes,
        location=location,
        shrink=0.45 if whole_width and location == "bottom" else 0.8,
        aspect=30 if location == "bottom" else 16,
        pad=0.03 / len(rows),
        extend=("neither", "min", "max", "both")[beyond],
    )
    has_gaps = whole_width and location == "bottom" and np.isnan(values).any()
    label = quantity.label + "; grey: no value" * bool(has_gaps)
    is_narrow = location == "bottom" and axes[0].get_gridspec().ncols > 2 * len(columns)  # type: ignore[union-attr]
    bar.set_label(textwrap.fill(label, 26) if is_narrow else label)
    bar.outline.set_linewidth(0.4)
    if quantity.scale == "cyclic":
        bar.set_ticks(angle_ticks(high))
    else:
        bar.locator = MaxNLocator(6, steps=[1, 2, 5])
