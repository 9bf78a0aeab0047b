"""Figures of the sensitivity of modes to the Earth's properties."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure

from anisoinv.arrays import Floats
from anisoinv.earth.model import EarthModel
from anisoinv.errors import InputError
from anisoinv.modes.labels import Modes
from anisoinv.modes.solve import Kernels, kernels
from anisoinv.plots.colours import INK, colour_table
from anisoinv.plots.style import colour_map, depth_axis, label_log_axis, panels, title
from anisoinv.posterior.dispersion_maps import branch_code, branches
from anisoinv.posterior.quantities import require_one_of

_SYMBOLS = {"vsv": "ln Vsv", "vsh": "ln Vsh", "vs": "ln Vs", "xi": "ln ξ", "density": "ln ρ"}
_SYMBOLS |= {"G": "(G/L)", "B": "(B/A)", "H": "(H/F)"}
#: The kernels are shown down to where this share of the deepest mode's lies above.
_SHOWN_SHARE = 0.985


def sensitivities(model: EarthModel, found: Kernels) -> dict[str, Floats]:
    """∂ln v / ∂ln p per km for Love's parameters, and for those that follow from them.

    A change of Vsv or Vsh keeps density, the P velocities and η. One of Vs keeps ξ too, and the
    other way round. G, B and H are the 2ψ terms of L, A and F, as Rayleigh waves feel them.
    """
    love = found.per_km
    values = model.at(found.depth_km + 1e-6 * np.sign(found.centre_km - found.depth_km))
    with np.errstate(invalid="ignore"):
        xi = np.nan_to_num((values["vsh"] / values["vsv"]) ** 2, nan=1)
    through_f = -4 * values["vsv"] ** 2 / (values["vph"] ** 2 - 2 * values["vsv"] ** 2)
    vsv, vsh = 2 * love["L"] + through_f * love["F"], 2 * love["N"]
    shear = {"vsv": vsv, "vsh": vsh, "vs": vsv + vsh, "xi": (2 * vsh - xi * vsv) / (2 * (2 + xi))}
    return shear | love | {"G": love["L"], "B": love["A"], "H": love["F"]}


def draw_kernels(
    figure: Figure,
    model: EarthModel,
    modes: Modes,
    names: list[str],
    bottom_km: float | None,
    image: bool,
) -> None:
    """The model, and for each branch and parameter a curve for each period, or an image."""
    found = kernels(model, modes)
    every = sensitivities(model, found)
    for name in names:
        require_one_of(name, every, "a kernel")
    if {"G", "B", "H"} & set(names) and (modes.wave == "love").any():
        raise InputError("the kernels of G, B and H are those of Rayleigh waves: leave Love out")
    if bottom_km is None:
        held = np.cumsum(np.abs(every["vs"]) * found.weight_km, axis=1)
        bottom_km = found.depth_km[np.argmax(held > _SHOWN_SHARE * held[:, -1:], axis=1)].max()
    shown = found.depth_km <= bottom_km
    depth_km = found.depth_km[shown]
    pairs = [(members, name) for members in branches(modes) for name in names]
    axes = panels(
        figure, 1 + len(pairs), 3 if image else 5, (2.3 if image else 1.7, 2.8), sharey=True
    )
    _draw_model(axes[0], model, bottom_km)
    shades = ListedColormap(colour_table("sequential")[60:])
    periods = ScalarMappable(
        LogNorm(0.999 * modes.period_s.min(), 1.001 * modes.period_s.max()), shades
    )
    for panel, (members, name) in zip(axes[1:], pairs, strict=True):
        values, period = 1000 * every[name][members][:, shown], modes.period_s[members]
        velocity = "U" if modes.kind[members[0]] == "group" else "c"
        label = f"∂ln {velocity}/∂{_SYMBOLS.get(name, 'ln ' + name)}\n(per 1000 km)"
        if image:
            most = np.quantile(np.abs(values), 0.9) or 1
            mesh = panel.pcolormesh(
                period,
                depth_km,
                values.T,
                cmap=colour_map("diverging"),
                vmin=-most,
                vmax=most,
                shading="gouraud",
                rasterized=True,
            )
            figure.colorbar(
                mesh,
                ax=panel,
                location="bottom",
                extend="both",
                label=label.replace("\n", " "),
                pad=0.02,
            )
            panel.set_xlabel("Period (s)")
        else:
            for curve, each in zip(values, period, strict=True):
                panel.plot(curve, depth_km, color=periods.to_rgba(each), linewidth=0.9)
            panel.axvline(0, color=INK, linewidth=0.4)
            panel.set_xlabel(label)
    for panel in axes:
        depth_axis(panel, np.array([0, bottom_km]))
    title(axes, ["Model", *(branch_code(modes, members[0]) for members, _ in pairs)])
    if not image:
        bar = figure.colorbar(
            periods, ax=axes, label="Period (s)", shrink=min(0.7, 4 / len(axes)), pad=0.02
        )
        label_log_axis(bar.ax.yaxis)


def _draw_model(axes: Axes, model: EarthModel, bottom_km: float) -> None:
    depth_km = np.linspace(model.depth_km[0], bottom_km, 1500)
    values = model.at(depth_km)
    for name, label in (("vsv", "Vsv"), ("vsh", "Vsh"), ("vpv", "Vpv"), ("density", "ρ")):
        axes.plot(values[name], depth_km, linewidth=0.9, label=label)
    axes.set_xlabel("km/s, g/cm³")
    axes.legend(
        loc="lower left", handlelength=0.8, fontsize=6, borderaxespad=0.1, handletextpad=0.3
    )
