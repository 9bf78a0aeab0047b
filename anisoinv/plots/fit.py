"""Figures of data and predictions."""

from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from anisoinv.arrays import Floats, Integers
from anisoinv.errors import InputError
from anisoinv.modes.labels import Modes
from anisoinv.parameters.labels import archive_modes
from anisoinv.plots.colours import INK, LINES
from anisoinv.plots.maps import Bars, Panel
from anisoinv.plots.scenery import model_name
from anisoinv.plots.style import label_log_axis, legend_below, panels, title
from anisoinv.posterior.circular import axis_deg
from anisoinv.posterior.depth import DepthPosterior
from anisoinv.posterior.dispersion_maps import (
    MapsPosterior,
    branches,
    choose_modes,
    mode_name,
)
from anisoinv.posterior.fit import Fit, chi2_by_mode, fits
from anisoinv.posterior.quantities import describe


def draw_cell_fit(figure: Figure, posterior: DepthPosterior, cell: int) -> None:
    """Above, a cell's data and predictions; below, their difference in errors."""
    require_own_data(posterior)
    found = fits(posterior.archive, np.array([cell]))
    if posterior.step_one:
        found = fits(posterior.step_one.archive, np.array([cell])) + found
    # Side by side go the two waves, or the cosine and the sine of one term.
    terms = [[fit for fit in found if fit.name.endswith(end)] for end in ("km_s", "2psi", "4psi")]
    rows = list(filter(None, terms))
    columns, height_inch = max(map(len, rows)), 3.8 if len(rows) == 1 else 2.7
    figure.set_size_inches(3.3 * columns + 0.4, height_inch * len(rows) + 0.5)
    grid = figure.add_gridspec(2 * len(rows), columns, height_ratios=[2.6, 1] * len(rows))
    name_waves = len({wave for fit in found for wave in fit.modes.wave}) > 1 and len(rows) > 1
    axes = []
    for index, row in enumerate(rows):
        for column, fit in enumerate(row):
            span = slice(column, column + columns // len(row))
            top = figure.add_subplot(grid[2 * index, span])
            bottom = figure.add_subplot(grid[2 * index + 1, span], sharex=top)
            draw_data(top, bottom, fit, name_waves)
            top.tick_params(labelbottom=False)
            axes.append(top)
    misfits = [np.nanmean(chi2_by_mode(fit, np.ones(1))) for row in rows for fit in row]
    title(axes, [f"χ² per datum: {chi2:.2f}" for chi2 in misfits])
    figure.suptitle(f"{posterior.place(cell)}: data (dots) and predictions (lines), each ± 1σ")
    legend_below(figure, axes, 7)


def draw_data(top: Axes, bottom: Axes, fit: Fit, name_waves: bool = False) -> None:
    """One kind of data of one cell, with its predictions, and their residuals."""
    factor = fit.quantity.factor
    for members in branches(fit.modes):
        period, style = fit.modes.period_s[members], _branch_style(fit.modes, members, name_waves)
        observed, error, predicted, spread = (
            factor * values[0, members]
            for values in (fit.observed, fit.error, fit.predicted, fit.predicted_std)
        )
        colour = style["color"]
        dots: dict = {"marker": "o", "markersize": 2.5, "markeredgewidth": 0.6, "color": colour}
        dots["markerfacecolor"] = colour if style["linestyle"] == "-" else "white"
        top.errorbar(period, observed, error, linestyle="", elinewidth=0.5, **dots)
        top.plot(period, predicted, linewidth=1, **style)
        top.fill_between(
            period, predicted - spread, predicted + spread, color=colour, alpha=0.2, linewidth=0
        )
        if period.size == 1:  # which makes no line, and no band
            top.plot(period, predicted, "_", color=colour, markersize=9)
            top.vlines(period, predicted - spread, predicted + spread, colour, alpha=0.2, lw=9)
        residuals = (observed - predicted) / error
        bottom.plot(period, residuals, linestyle=style["linestyle"], linewidth=0.5, **dots)
    bottom.axhspan(-1, 1, color=INK, alpha=0.07, linewidth=0)
    top.set_ylabel(fit.quantity.label)
    bottom.set_ylabel("Residual (σ)")
    _period_axis(bottom, fit.modes.period_s)


def draw_misfit(figure: Figure, posterior: DepthPosterior) -> None:
    """χ² of each mode, over all cells."""
    found = _all_fits(posterior)
    axes = panels(figure, len(found), 2, (3.3, 2.4), sharey=True)
    for fit, panel in zip(found, axes, strict=True):
        _by_period(panel, fit.modes, chi2_by_mode(fit, posterior.grid.area))
        panel.axhline(1, color=INK, linewidth=0.4)
    axes[0].set(ylabel="χ² per datum, mean over cells", ylim=(0, None))
    title(axes, [fit.quantity.symbol for fit in found])
    legend_below(figure, axes, 7)


def draw_separation(figure: Figure, posterior: DepthPosterior, cell: int) -> None:
    """Velocities as the separate inversions compute them, less those of the anisotropic model."""
    from anisoinv.studies.radial.separation import separation_error  # it loads the solver

    require_own_data(posterior)
    archive = posterior.archive
    found = fits(archive, np.array([cell]))
    axes = panels(figure, len(found), 2, (3.3, 2.4), sharey=True)
    for fit, panel in zip(found, axes, strict=True):
        shift = separation_error(archive, cell, fit.modes)
        _by_period(panel, fit.modes, shift / fit.error[0])
        panel.axhspan(-1, 1, color=INK, alpha=0.07, linewidth=0)
    axes[0].set_ylabel("Separate − anisotropic, in data errors")
    title(axes, [fit.quantity.symbol for fit in found])
    figure.suptitle(posterior.place(cell))
    legend_below(figure, axes, 7)


def fit_maps(posterior: DepthPosterior, codes: list[str]) -> list[Panel]:
    """For each mode, the map of the data and that of the predictions."""
    archive, maps = posterior.archive, []
    modes, names = archive_modes(archive), [fit.name for fit in _all_fits(posterior)]
    spins = [spin for spin in (2, 4) if f"cos{spin}psi" in names]
    for mode in choose_modes(modes, codes, posterior):
        measured = [
            spin
            for spin in spins
            if np.isfinite(archive.read(f"observed/cos{spin}psi", mode=mode)).any()
        ]
        for spin, group in product(measured or spins[:1] or [0], ("observed", "predicted")):
            heading = f"{mode_name(modes, mode)}, {group}"
            if spin:
                cosine, sine = (
                    archive.read(f"{group}/{part}{spin}psi", mode=mode) for part in ("cos", "sin")
                )
                size, meaning = np.hypot(cosine, sine), describe(f"amp{spin}psi")
                bars = Bars(size, axis_deg(cosine, sine, spin), meaning, spin=spin)
                maps.append(Panel(heading, meaning, size, [bars]))
            else:
                name = f"{modes.wave[mode]}_km_s"
                observed = archive.read(f"observed/{name}", mode=mode)
                mean = np.ma.average(np.ma.masked_invalid(observed), weights=posterior.grid.area)
                change = archive.read(f"{group}/{name}", mode=mode) / float(mean) - 1
                maps.append(Panel(heading, describe("dlnc"), change))
    return maps


def draw_maps_fit(figure: Figure, posterior: MapsPosterior) -> None:
    """By period: the spread of the paths' velocities, and how well the maps fit them."""
    archive, modes = posterior.archive, posterior.modes
    velocities = archive.read("paths/velocity_km_s")
    low, middle, high = (
        velocities[:, np.argmin(abs(archive.read("quantile") - q))] for q in (0.16, 0.5, 0.84)
    )
    curves = {
        "Median velocity of paths (km/s)": middle,
        "Scatter of paths, 1σ (%)": 50 * (high - low) / middle,
        "χ² per path, by the stated errors": archive.read("diagnostics/chi2"),
        "Variance reduction (%)": 100 * archive.read("diagnostics/variance_reduction"),
    }
    _four_curves(figure, modes, curves)


def draw_against_model(figure: Figure, posterior: MapsPosterior, source: str) -> None:
    """By period: the median velocity of the paths, relative to that of a 1-D model."""
    from anisoinv.formats.models import read_model
    from anisoinv.modes.solve import dispersion

    archive, modes = posterior.archive, posterior.modes
    found = dispersion(read_model(source), modes)
    reference = np.where(modes.kind == "group", found.group_km_s, found.phase_km_s)
    median = archive.read("paths/velocity_km_s")[:, np.argmin(abs(archive.read("quantile") - 0.5))]
    (axes,) = panels(figure, 1, 1, (4.6, 2.8))
    _by_period(axes, modes, 100 * (median / reference - 1))
    axes.axhline(0, color=INK, linewidth=0.4)
    name = "PREM" if source == "prem" else model_name([source])
    axes.set_ylabel(f"Median of the paths, relative to {name} (%)")
    legend_below(figure, [axes], 4)


def draw_mohos(figure: Figure, posterior: DepthPosterior) -> None:
    """The Moho of the Rayleigh waves' inversion against that of the Love waves'."""
    names = [f"posterior/{part}_moho_km" for part in ("vsh", "vsv")]
    if not all(name in posterior.archive for name in names):
        raise InputError(
            f"{posterior} has no Moho for each wave: that takes a radial study of both waves, with "
            "a separate inversion and prior.moho_km above 0"
        )
    draws = (np.ma.masked_invalid(posterior.archive.read(name)) for name in names)
    love, rayleigh = (depths.mean(axis=(0, 1)) for depths in draws)
    shift, scatter = np.ma.mean(rayleigh - love), np.ma.std(rayleigh - love)
    (axes,) = panels(figure, 1, 1, (3.1, 3.1))
    axes.plot(love, rayleigh, "o", markersize=2.5, markeredgewidth=0, alpha=0.7)
    label = f"Vsv less Vsh: {shift:.1f} ± {scatter:.1f} km".replace("-", "−")
    axes.axline((0, shift), slope=1, color=LINES[1], linewidth=0.8, label=label)
    limits = 0, 1.05 * max(love.max(), rayleigh.max())
    axes.set(xlim=limits, ylim=limits, aspect="equal")
    axes.set(xlabel="Moho of the Vsh inversion (km)", ylabel="Moho of the Vsv inversion (km)")
    axes.legend(loc="upper left")


def draw_tomography_fit(figure: Figure, posterior: DepthPosterior) -> None:
    """By period: the paths, and how well the model fits them."""
    archive = posterior.archive
    curves = {
        "Median velocity of paths (km/s)": archive.read("paths/reference_km_s"),
        "Error of a path, as used (%)": 100 * archive.read("paths/noise"),
        "Median miss (%)": 100 * archive.read("paths/median_miss"),
        "Variance reduction (%)": 100 * archive.read("paths/variance_reduction"),
    }
    _four_curves(figure, archive_modes(archive), curves)


def _four_curves(figure: Figure, modes: Modes, curves: dict[str, Floats]) -> None:
    axes = panels(figure, 4, 2, (3.3, 2.1), sharex=True)
    for panel, values in zip(axes, curves.values(), strict=True):
        _by_period(panel, modes, values)
    for panel in axes[:2]:
        panel.set_xlabel("")
    title(axes, list(curves))
    legend_below(figure, axes, 7)


def draw_azimuths(figure: Figure, posterior: MapsPosterior, node: int, levels: Integers) -> None:
    """Velocity against azimuth at one node, and with each term moved by its error."""
    summary, azimuth = posterior.summary(levels, np.array([node])), np.linspace(0, 180, 361)
    terms = [
        (part, spin) for spin in (2, 4) for part in ("cos", "sin") if f"cos{spin}psi" in summary
    ]
    if not terms:
        raise InputError(f"the maps of {posterior} are isotropic")
    curves = np.array([getattr(np, part)(spin * np.radians(azimuth)) for part, spin in terms])
    values = 100 * np.array([summary[f"{part}{spin}psi"][0] for part, spin in terms]).T
    errors = 100 * np.array([summary[f"err{spin}psi"][0] for _, spin in terms]).T
    if np.isnan(values).all():
        raise InputError(f"no path of these modes covers {posterior.place(node)}")
    signs = np.array(list(product((-1, 1), repeat=len(terms))))
    axes = panels(figure, levels.size, 3, (2.6, 2.1), sharex=True, sharey=True)
    for panel, value, error in zip(axes, values, errors, strict=True):
        panel.plot(
            azimuth,
            ((value + signs * error) @ curves).T,
            color=LINES[0],
            linewidth=0.4,
            alpha=0.6,
            label="each term ± 1σ",
        )
        panel.plot(azimuth, value @ curves, color=INK, linewidth=1.5, label="posterior mean")
        panel.set(xticks=range(0, 181, 45), xlim=(0, 180), xlabel="Azimuth (°)", ylabel="δc/c (%)")
        panel.label_outer()
    title(axes, [posterior.level_name(level) for level in levels])
    figure.suptitle(posterior.place(node))
    legend_below(figure, axes)


def require_own_data(posterior: DepthPosterior) -> None:
    """Refuse a tomography."""
    if posterior.archive.study == "tomography":
        raise InputError(
            f"{posterior} was fitted to paths, so its cells have no data of their own: see "
            "`plot fit` without --at or --modes, and `anisoinv predict`"
        )


def _all_fits(posterior: DepthPosterior) -> list[Fit]:
    require_own_data(posterior)
    if not (found := fits(posterior.archive)):
        raise InputError(f"{posterior} has no results yet: see `anisoinv status`")
    return found


def _by_period(axes: Axes, modes: Modes, values: Floats) -> None:
    for members in branches(modes):
        axes.plot(
            modes.period_s[members],
            values[members],
            marker="o",
            markersize=2,
            linewidth=1,
            **_branch_style(modes, members),
        )
    _period_axis(axes, modes.period_s)


def _branch_style(modes: Modes, members: Integers, name_waves: bool = False) -> dict:
    first = members[0]
    love, group = modes.wave[first] == "love", modes.kind[first] == "group"
    mixed = name_waves or len(set(modes.wave)) > 1
    label = (
        f"{modes.wave[first].title()} " * mixed
        + f"n = {modes.overtone[first]}"
        + ", group" * int(group)
    )
    dashes = ":" if group else "--" if love and mixed else "-"
    return {"color": LINES[modes.overtone[first] % len(LINES)], "linestyle": dashes, "label": label}


def _period_axis(axes: Axes, period_s: Floats) -> None:
    axes.set_xlabel("Period (s)")
    if period_s.max() > 3 * period_s.min():
        axes.set_xscale("log")
        label_log_axis(axes.xaxis)
