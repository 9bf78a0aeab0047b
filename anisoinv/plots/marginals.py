"""Figures of one cell's samples: marginals in one and two dimensions, traces, layers."""

import textwrap
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter

from anisoinv.archive.reader import Archive
from anisoinv.arrays import Floats
from anisoinv.errors import InputError
from anisoinv.parameters.bases.base import FixedBasis
from anisoinv.parameters.fields import SHEAR, G
from anisoinv.parameters.profiles import cell_basis
from anisoinv.plots.colours import INK, LINES
from anisoinv.plots.style import WIDTH_INCH, colour_map, depth_axis, legend_below, panels, title
from anisoinv.posterior.depth import DepthPosterior
from anisoinv.posterior.interfaces import axis_change_probability
from anisoinv.posterior.quantities import describe, require_one_of
from anisoinv.posterior.statistics import span
from anisoinv.samplers.diagnostics import effective_size, rhat

_FILL = "#9dbfdd"
_BINS = 25
_MOST_PAIRED = 13
_LEVELS = (0.99, 0.9, 0.6)
SVD_MARK: dict = {
    "marker": "x",
    "linestyle": "",
    "color": "black",
    "markersize": 5,
    "label": "SVD model",
}


@dataclass(frozen=True)
class Unknown:
    """Samples (chain, draw) of one number, in the units of its label.

    ``svd`` is its value in the SVD model, if the prior was centred on that.
    """

    label: str
    samples: Floats
    limits: tuple[float, float]
    is_axis: bool = False
    svd: float | None = None

    @property
    def flat(self) -> Floats:
        return self.samples[np.isfinite(self.samples)]


def unknowns(
    posterior: DepthPosterior,
    cell: int,
    names: list[str],
    depths: list[float] | None,
    only: list[str],
) -> list[Unknown]:
    """A cell's coefficients, or its quantities at depths; ``only`` counts them from 1."""
    basis = cell_basis(posterior.archive, cell)
    if depths is None and isinstance(basis, FixedBasis):
        found = _coefficients(posterior, cell, basis, names)
    else:  # Voronoi layers come and go, so only depths can be followed
        usual = np.round(posterior.range_km[1] * np.array([0.07, 0.14, 0.25, 0.4]), -1)
        found = _at_depths(
            posterior, cell, posterior.levels(usual if depths is None else depths), names
        )
    return chosen(found, only)


def chosen(found: list, only: list[str]) -> list:
    """Those that ``only`` counts from 1, or all."""
    if not all(word.isdecimal() and 1 <= int(word) <= len(found) for word in only):
        raise InputError(f"--only takes numbers from 1 to {len(found)}, not {','.join(only)}")
    return [found[int(word) - 1] for word in only] or found


def _coefficients(
    posterior: DepthPosterior, cell: int, basis: FixedBasis, names: list[str]
) -> list[Unknown]:
    """What the sampler moves, each over the width of its prior."""
    archive = posterior.archive
    stored = {
        name: archive.read(f"posterior/{name}", cell=cell) for name in archive.names("posterior")
    }
    stored = {name: values for name, values in stored.items() if np.isfinite(values).any()}
    unknowns = []
    depths = coefficient_depths(basis)
    for name in names or stored:
        values = stored[require_one_of(name, stored, posterior)]
        keys = [f"prior/{name}_{side}" for side in ("lower", "upper")]
        bounds = np.array([archive.read(key, cell=cell) for key in keys if key in archive])
        if values.ndim == 2:
            limits = tuple(bounds) or span(values[np.isfinite(values)][None])
            unknowns.append(Unknown(describe(name).label, values, limits))
            continue
        symbol = "δ" * (name in SHEAR.sampled) + describe(name).symbol
        used = np.flatnonzero(np.isfinite(values[0, 0]))
        for index in used:
            where = f"{depths[index]} km" if used.size == basis.size else f"no. {index + 1}"
            samples = 100 * values[..., index]
            # The draws of `svd` are not cut to the prior, and a tomography's prior has no bounds.
            both = np.append(100 * bounds[..., index] if bounds.size else [], samples)
            limits = np.nanmin(both), np.nanmax(both)
            svd = 100 * bounds[..., index].mean() if is_centred_on_svd(archive) else None
            unknowns.append(Unknown(f"{symbol} (%)\n{where}", samples, limits, svd=svd))
    return unknowns


def coefficient_depths(basis: FixedBasis) -> list[str]:
    """The knot or the layer of each coefficient, in km."""
    edges = [str(round(edge)) for edge in basis.breaks_km]
    return [f"{top}–{base}" for top, base in pairwise(edges)] if basis.is_blocky else edges


def is_centred_on_svd(archive: Archive) -> bool:
    """Whether the middle of the prior's box is the SVD model."""
    prior = archive.config.get("prior", {})
    is_sampled = archive.attributes["method"] != "svd"
    return prior.get("centre") == "svd" and is_sampled and not prior.get("smooth")


def _at_depths(
    posterior: DepthPosterior, cell: int, depth_km: Floats, names: list[str]
) -> list[Unknown]:
    """Sampled quantities at these depths."""
    chains, unknowns = posterior.profiles(cell, depth_km, by_chain=True), []
    for name in names or posterior.components:
        meaning = describe(require_one_of(name, chains, posterior))
        for depth, samples in zip(depth_km, chains[name] * meaning.factor, strict=True):
            if np.isfinite(samples).any():
                limits = meaning.limits or span(samples.reshape(1, -1))
                unknowns.append(
                    Unknown(f"{meaning.label}\n{depth:g} km", samples, limits, bool(meaning.limits))
                )
    if not unknowns:
        raise InputError(f"{posterior.place(cell)} has no samples of this at these depths")
    return unknowns


def draw_marginals(figure: Figure, unknowns: list[Unknown]) -> None:
    axes = panels(figure, len(unknowns), 6 if len(unknowns) > 12 else 4, (1.6, 1.25))
    for panel, unknown in zip(axes, unknowns, strict=True):
        _histogram(panel, unknown)
        panel.set_xlabel(unknown.label, fontsize=7, labelpad=1)
    legend_below(figure, axes)


def _histogram(axes: Axes, unknown: Unknown) -> None:
    axes.stairs(*np.histogram(unknown.flat, _BINS, unknown.limits), fill=True, color=_FILL)
    if not unknown.is_axis:
        mean, deviation = unknown.flat.mean(), unknown.flat.std()
        axes.axvline(mean, color=LINES[1], linewidth=1, label="mean")
        for side in (-1, 1):
            axes.axvline(
                mean + side * deviation, color=INK, linewidth=0.6, linestyle="--", label="± 1σ"
            )
    if unknown.svd is not None:
        axes.plot(unknown.svd, 0, clip_on=False, **SVD_MARK)
    axes.set(xlim=unknown.limits, yticks=[])
    axes.xaxis.set_major_locator(
        MaxNLocator(4, steps=[1, 2, 5, 9] if unknown.is_axis else [1, 2, 5])
    )
    axes.spines["left"].set_visible(False)


def draw_pairs(figure: Figure, unknowns: list[Unknown]) -> None:
    """Every 2-D marginal, with the contours that hold 60, 90 and 99 % of the samples."""
    count = len(unknowns)
    if not 2 <= count <= _MOST_PAIRED:
        raise InputError(
            f"pairs take 2 to {_MOST_PAIRED} unknowns, not {count}: choose with --only"
        )
    side = min(WIDTH_INCH, 1.0 + 1.3 * count)
    figure.set_size_inches(side, side)
    figure.set_layout_engine("none")
    grid = figure.add_gridspec(
        count, count, wspace=0.08, hspace=0.08, top=0.94, left=0.05, right=0.99, bottom=0.05
    )
    size = 7 if count < 8 else 5
    for row, column in np.transpose(np.tril_indices(count)).tolist():
        axes, across, up = figure.add_subplot(grid[row, column]), unknowns[column], unknowns[row]
        if row == column:
            _histogram(axes, across)
        else:
            _pair(axes, across, up)
            axes.set_ylabel(up.label, fontsize=size)
        axes.set_xlabel(across.label, fontsize=size)
        axes.tick_params(labelsize=size, length=1.5)
        axes.label_outer(remove_inner_ticks=True)
    figure.text(
        0.99,
        0.9,
        "Contours hold 60, 90 and 99 % of the samples\n+ mean    ○ peak"
        + "    × SVD model" * (unknowns[0].svd is not None),
        ha="right",
        va="top",
        fontsize=7,
    )


def _pair(axes: Axes, across: Unknown, up: Unknown) -> None:
    both = np.isfinite(across.samples + up.samples)
    limits = across.limits, up.limits
    counts, x, y = np.histogram2d(across.samples[both], up.samples[both], _BINS, limits)
    smooth = gaussian_filter(counts.T, 3.2 * both.sum() ** (-1 / 9))
    axes.imshow(
        smooth,
        colour_map("density"),
        aspect="auto",
        origin="lower",
        extent=(*limits[0], *limits[1]),
        interpolation="bilinear",
        vmin=0,
    )
    ordered = np.sort(smooth.ravel())[::-1]
    levels = np.unique(
        ordered[np.searchsorted(np.cumsum(ordered), np.array(_LEVELS) * ordered.sum())]
    )
    axes.contour(
        (x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2, smooth, levels, colors=INK, linewidths=0.4
    )
    if not (across.is_axis or up.is_axis):
        axes.plot(across.flat.mean(), up.flat.mean(), "+", color=LINES[1], markersize=5)
    row, column = np.unravel_index(smooth.argmax(), smooth.shape)
    peak = x[column : column + 2].mean(), y[row : row + 2].mean()
    axes.plot(*peak, "o", color="white", markeredgecolor=INK, markeredgewidth=0.5, markersize=4)
    if across.svd is not None and up.svd is not None:
        axes.plot(across.svd, up.svd, **SVD_MARK)
    axes.locator_params(nbins=3)
    axes.spines[:].set_visible(True)


def draw_traces(figure: Figure, unknowns: list[Unknown]) -> None:
    """The stored draws of each chain, with their R-hat and effective number."""
    axes = panels(figure, len(unknowns), 3 if len(unknowns) > 8 else 2, (3.3, 1.0), sharex=True)
    for panel, unknown in zip(axes, unknowns, strict=True):
        chains = unknown.samples[np.isfinite(unknown.samples[:, 0])]
        chains = chains[:, np.isfinite(chains).all(axis=0)]
        panel.plot(chains.T, linewidth=0.4, alpha=0.8, rasterized=True)
        panel.set_title(unknown.label.replace("\n", ", "), fontsize=7)
        if np.ptp(chains) > 0 and not unknown.is_axis:
            figures = f"R-hat {float(rhat(chains)):.2f}, ESS {float(effective_size(chains)):.0f}"
            panel.set_title(figures, fontsize=6, loc="right")
        panel.margins(x=0)
    figure.supxlabel("Stored draw (one colour for each chain)")


def draw_layers(figure: Figure, posterior: DepthPosterior, cell: int) -> None:
    """The number of layers, the depths of their interfaces, and the noise levels."""
    archive = posterior.archive
    names = archive.names("posterior")
    fields = [name.removesuffix("_layers") for name in names if name.endswith("_layers")]
    if "layer_top_km" in names:
        raise InputError(f"{posterior} holds stacks of layers: see `anisoinv plot crust`")
    if not fields:
        raise InputError(f"{posterior} has a fixed basis; layers are sampled by `method: rjmcmc`")
    noises = [name for name in names if name.endswith("_noise")]
    axes = panels(figure, 2 + bool(noises), 3, (2.3, 3.2))
    fewest, most = archive.read("prior/layers", cell=cell)
    top_km, bottom_km = archive.read("prior/nuclei_km", cell=cell)
    edges_km = np.linspace(top_km, bottom_km, 51)
    # A cosine and its sine share their layers.
    shared = {field.components[0]: field.pair for field in posterior.spin_fields}
    for field, colour in zip(shared or fields, LINES, strict=False):
        label = describe(shared.get(field, field)).symbol
        counts = archive.read(f"posterior/{field}_layers", cell=cell)
        if not (known := np.isfinite(counts)).any():
            continue
        bins = np.arange(fewest - 0.5, most + 1)
        axes[0].stairs(
            *np.histogram(counts[known], bins, density=True),
            color=colour,
            linewidth=1.2,
            label=label,
        )
        nuclei = archive.read(f"posterior/{field}_nuclei_km", cell=cell)[known]
        interfaces = ((nuclei[:, 1:] + nuclei[:, :-1]) / 2)[..., None]
        holds = ((interfaces >= edges_km[:-1]) & (interfaces < edges_km[1:])).any(axis=1)
        axes[1].stairs(
            holds.mean(axis=0),
            edges_km,
            orientation="horizontal",
            baseline=None,
            color=colour,
            linewidth=1.2,
        )
    if G in posterior.fields:
        turning = axis_change_probability(archive, cell, edges_km, 30)
        axes[1].stairs(
            turning,
            edges_km,
            orientation="horizontal",
            fill=True,
            color=LINES[1],
            label="the axis turns by 30° or more",
        )
    axes[0].set(xlabel="Number of layers", ylabel="Probability")
    depth_axis(axes[1], edges_km)
    axes[1].set(
        xlabel=f"Probability of an interface\nin {edges_km[1] - edges_km[0]:.0f} km",
        ylabel="Depth (km)",
    )
    if noises:
        _draw_noise(axes[2], posterior, cell, noises)
    title(axes, [""] * len(axes))
    legend_below(figure, axes)


def _draw_noise(axes: Axes, posterior: DepthPosterior, cell: int, names: list[str]) -> None:
    archive = posterior.archive
    rows: list[str] = []
    for name, colour in zip(names, LINES, strict=False):
        groups = archive.read(f"rjmcmc/{name}_groups")
        for group, values in zip(
            groups, archive.read(f"posterior/{name}", cell=cell).T, strict=False
        ):
            if np.isfinite(values).any():
                low, middle, high = np.nanquantile(values, [0.05, 0.5, 0.95])
                axes.errorbar(
                    middle, len(rows), xerr=[[middle - low], [high - middle]], fmt="o", color=colour
                )
                rows.append(textwrap.fill(f"{name.removesuffix('_noise').title()}: {group}", 14))
    units = archive.units(f"posterior/{names[0]}")
    meaning = "Factor on the given errors" if units == "1" else f"Noise ({units})"
    axes.set_yticks(range(len(rows)), rows)
    axes.set(xlabel=f"{meaning},\nmedian and 90 %", ylim=(len(rows) - 0.5, -0.5), xlim=(0, None))
