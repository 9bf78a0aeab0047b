"""What each column of the results means: its name in words, its units, and how to show it."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

from anisoinv.errors import InputError, suggestion


@dataclass(frozen=True)
class Quantity:
    """How one column is labelled and coloured.

    Attributes
    ----------
    units : str
        Those of the values. A ``fraction`` is shown in per cent.
    scale : str
        The colours: ``sequential``, ``pale``, ``diverging``, ``probability`` or ``cyclic``.
    centre : float, optional
        The neutral value of a diverging scale. If none, the middle of the values.
    limits : pair of float, optional
        The whole range of the values, where it is bounded.
    """

    symbol: str
    long_name: str
    units: str = ""
    scale: str = "sequential"
    centre: float | None = None
    limits: tuple[float, float] | None = None

    @property
    def factor(self) -> float:
        """From the values to what figures show."""
        return 100.0 if self.units == "fraction" else 1.0

    @property
    def shown_units(self) -> str:
        return {"fraction": "%", "degrees": "°"}.get(self.units, self.units)

    @property
    def label(self) -> str:
        """For an axis or a colour bar."""
        return f"{self.symbol} ({self.shown_units})" if self.units else self.symbol


def _axis(symbol: str, long_name: str, period: float = 180) -> Quantity:
    return Quantity(
        symbol, f"{long_name}, clockwise from north", "degrees", "cyclic", None, (0, period)
    )


def _angle(symbol: str, long_name: str) -> Quantity:
    return Quantity(symbol, long_name, "degrees", limits=(0, 90))


def probability(event: str) -> Quantity:
    """The posterior probability of an event, such as ``ξ > 1``."""
    return Quantity(f"P({event})", f"probability that {event}", "", "probability", limits=(0, 1))


_QUANTITIES = {
    "gc": Quantity(
        "Gc/L", "cos 2ψ term of the anisotropy of Vsv, Gc/L", "fraction", "diverging", 0
    ),
    "gs": Quantity(
        "Gs/L", "sin 2ψ term of the anisotropy of Vsv, Gs/L", "fraction", "diverging", 0
    ),
    "amplitude": Quantity("Amplitude G/L", "amplitude of azimuthal anisotropy, G/L", "fraction"),
    "fast_axis_deg": _axis("Fast axis", "fast axis"),
    "anisotropy": Quantity("Gc/L and Gs/L", "azimuthal anisotropy", "fraction"),
    "2psi": Quantity("2ψ terms", "2ψ terms", "fraction"),
    "4psi": Quantity("4ψ terms", "4ψ terms", "fraction"),
    "amp_combined": Quantity("2ψ + 4ψ amplitude", "largest sum of the 2ψ and 4ψ terms", "fraction"),
    "fast_axis_combined_deg": _axis("2ψ + 4ψ fast axis", "fast axis of 2ψ and 4ψ together"),
    "fast_axis_4psi_deg": _axis("4ψ fast axis", "fast axis of the 4ψ terms", 90),
    "fast_direction_deg": _axis("Fast direction", "fast direction of shear-wave splitting"),
    **{
        f"{first.lower()}{term}": Quantity(
            f"{first}{term}/{second}", f"{first}{term}/{second}", "fraction", "diverging", 0
        )
        for first, second in ("BA", "HF")
        for term in "cs"
    },
    "vsv": Quantity("Vsv", "vertically polarised shear velocity", "km/s", "diverging"),
    "vsh": Quantity("Vsh", "horizontally polarised shear velocity", "km/s", "diverging"),
    "vs": Quantity("Vs", "Voigt shear velocity", "km/s", "diverging"),
    "dlnvs": Quantity("dlnVs", "Voigt shear velocity relative to PREM", "fraction", "diverging", 0),
    "xi": Quantity("ξ", "radial anisotropy, (Vsh/Vsv)²", "", "diverging", 1),
    "p_xi_gt_1": probability("ξ > 1"),
    "moho_km": Quantity("Moho depth", "depth of the Moho below sea level", "km"),
    "sea_floor_km": Quantity("Sea floor depth", "depth of the sea floor", "km"),
    "chi2": Quantity("χ² per datum", "χ² per datum, averaged over the cell's jobs"),
    "rhat": Quantity("R-hat", "largest R-hat of the cell's jobs"),
    "ess": Quantity("Effective samples", "least effective sample size of the cell's jobs"),
    "pile_up": Quantity("Pile-up on the prior's bounds", "largest pile-up on the prior's bounds"),
    "converged": Quantity("Converged", "1 if all the cell's jobs converged", limits=(0, 1)),
    "fits": Quantity("Fits the data", "1 if all the cell's jobs fit their data", limits=(0, 1)),
    "change_deg": _angle("Change of fast axis", "angle between the fast axes at two depths"),
    "angle_deg": replace(
        _angle("Angle to plate motion", "angle between fast axis and plate motion"), scale="pale"
    ),
    "delay_s": Quantity("Splitting delay", "delay of shear-wave splitting", "s"),
    "velocity_km_s": Quantity("Velocity", "isotropic velocity", "km/s", "diverging"),
    "dlnc": Quantity("δc/c", "velocity relative to the map's mean", "fraction", "diverging", 0),
    "path_count": Quantity("Paths", "number of paths through the node's cell"),
    "covered": Quantity("Covered", "1 where the paths constrain the map", limits=(0, 1)),
    **{
        f"{term}{spin}psi": Quantity(
            f"{term} {spin}ψ term", f"{term} {spin}ψ term", "fraction", "diverging", 0
        )
        for term in ("cos", "sin")
        for spin in (2, 4)
    },
    **{
        f"{name}{spin}psi": Quantity(f"{spin}ψ {word}", f"{word} of the {spin}ψ terms", "fraction")
        for name, word in (("amp", "amplitude"), ("err", "error"))
        for spin in (2, 4)
    },
}
_STATISTIC = re.compile(
    r"(.+?)_(sample_mean|sample_std|std|err|narrowing|q\d\d)(_deg|_km|_km_s|_s)?"
)


def describe(column: str) -> Quantity:
    """The meaning of a column, such as ``xi``, ``xi_std`` or ``fast_axis_sample_mean_deg``."""
    if column in _QUANTITIES:
        return _QUANTITIES[column]
    if match := _STATISTIC.fullmatch(column):
        return _statistic(describe(match[1] + (match[3] or "")), match[2])
    part, _, rest = column.partition("_")
    if part in ("vsv", "vsh", "joint") and rest in _QUANTITIES:
        base, part = _QUANTITIES[rest], part.title()
        symbol = f"{base.symbol.removesuffix(' depth')}, {part}"
        return replace(base, symbol=symbol, long_name=f"{base.long_name} ({part} inversion)")
    words = re.sub(
        r" (isotropic|\dpsi)$", r", \1", column.removesuffix("_km").replace("_", " ")
    ).replace("psi", "ψ")
    return Quantity(words.capitalize(), words, "km" if column.endswith("_km") else "")


def _statistic(base: Quantity, statistic: str) -> Quantity:
    symbol, name = base.symbol, base.long_name.removesuffix(", clockwise from north")
    if statistic == "narrowing":
        meaning = f"1 − posterior over prior deviation of {name}"
        return Quantity(f"{symbol}, narrowing of the prior", meaning, limits=(0, 1))
    if statistic == "sample_mean":
        return replace(
            base, symbol=f"{symbol}, mean of samples", long_name=f"sample mean of {base.long_name}"
        )
    if statistic.startswith("q"):
        words = f"{int(statistic[1:])} % quantile"
        return replace(base, symbol=f"{symbol}, {words}", long_name=f"{words} of {name}")
    source = " of samples" if statistic == "sample_std" else ""
    limits = (0.0, base.limits[1] / 2) if base.scale == "cyclic" and base.limits else None
    return Quantity(
        f"{symbol}, 1σ{source}", f"standard deviation{source} of {name}", base.units, limits=limits
    )


def require_one_of(name: str, known: Collection[str], owner: object) -> str:
    """``name``, or an error that says what there is instead."""
    if name not in known:
        listed = f"{owner} has no quantity {name}. It has: {', '.join(known)}"
        raise InputError(listed + ((hint := suggestion(name, known)) and f"; {hint}"))
    return name
