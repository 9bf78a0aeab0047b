"""One curve's answer on one page: the profile, the Moho, and the fit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from anisoinv.arrays import Floats
from anisoinv.errors import InputError
from anisoinv.parameters.fields import SHEAR
from anisoinv.parameters.stored import StoredCell, reference_model
from anisoinv.plots.colours import INK, LINES
from anisoinv.plots.fit import draw_data, require_own_data
from anisoinv.plots.style import WIDTH_INCH, depth_axis, title
from anisoinv.posterior import statistics
from anisoinv.posterior.depth import DepthPosterior
from anisoinv.posterior.fit import fits
from anisoinv.posterior.quantities import describe

_DRAWS_SHOWN = 30


def draw_crust(
    figure: Figure, posterior: DepthPosterior, cell: int, depths: list[float] | None
) -> None:
    """The shear velocities, of the posterior itself or of its step 1."""
    shear = posterior.step_one or posterior
    if SHEAR not in shear.fields:
        raise InputError(f"{posterior} holds no shear velocities: see `anisoinv plot profile`")
    require_own_data(shear)
    archive = shear.archive
    mohos_km = StoredCell(archive, cell).depth(f"{archive.parts[0]}_moho_km")
    if mohos_km is None:
        mohos_km = np.array([reference_model(archive, cell).moho_km or 0.0])
    mohos_km = mohos_km[np.isfinite(mohos_km)]
    usual_km = [shear.range_km[0], min(max(1.6 * mohos_km.mean(), mohos_km.max(), 40), 150)]
    depth_km = shear.fine_depths(depths or usual_km, 400)
    samples = shear.samples(cell, depth_km)
    known = [name for name in ("vsv", "vsh", "xi") if np.isfinite(samples[name]).any()]
    names = ["vsv", "xi"] if "xi" in known else known

    figure.set_size_inches(WIDTH_INCH, 3.9)
    widths = [2.0, 1.2, 0.8, 2.6] if "xi" in names else [2.0, 0.8, 2.6]
    rows = [[*names, "moho", last] for last in ("data", "residuals")]
    axes = figure.subplot_mosaic(rows, width_ratios=widths, height_ratios=[2.6, 1])  # type: ignore[arg-type]
    is_fitted = shear.diagnostics["fits"][cell] != 0
    for name in names:
        _draw_band(axes[name], name, samples[name], depth_km, is_fitted)
    axes[names[0]].legend(loc="lower left")
    if is_fitted:
        axes["moho"].hist(mohos_km, depth_km[::6].tolist(), density=True, orientation="horizontal")
    axes["moho"].set(xlabel="Density (1/km)")
    for name in (*names, "moho"):
        depth_axis(axes[name], depth_km)
        axes[name].tick_params(labelleft=name == names[0])
    axes["data"].sharex(axes["residuals"])
    for fit in fits(archive, np.array([cell])):
        draw_data(axes["data"], axes["residuals"], fit, name_waves=True)
    axes["data"].set_ylabel("Velocity (km/s)")
    axes["data"].tick_params(labelbottom=False)
    axes["data"].legend()
    chi2 = f"χ² per datum: {shear.diagnostics['chi2'][cell]:.2f}"
    title([axes[name] for name in (*names, "moho", "data")], [""] * len(names) + ["Moho", chi2])
    figure.suptitle(shear.place(cell) + ": the data are not fitted" * (not is_fitted))


def _draw_band(axes: Axes, name: str, samples: Floats, depth_km: Floats, errors: bool) -> None:
    low, median, high = statistics.quantiles(samples)
    if errors:
        axes.fill_betweenx(depth_km, low, high, color=LINES[0], alpha=0.3, lw=0, label="90 %")
        some = samples[:, :: -(-samples.shape[1] // _DRAWS_SHOWN)]
        axes.plot(some, depth_km, color=INK, linewidth=0.25, alpha=0.25)[0].set_label("draws")
    axes.plot(median, depth_km, color=LINES[1], label="median")
    margin = 0.1 * (np.nanmax(high) - np.nanmin(low))
    axes.set(xlabel=describe(name).label, xlim=(np.nanmin(low) - margin, np.nanmax(high) + margin))
