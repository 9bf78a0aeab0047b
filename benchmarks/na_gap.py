"""How far an `na` archive is from an `exact` one of the same azimuthal study.

``python -m benchmarks.na_gap NA.h5 EXACT.h5``
"""

import sys

import numpy as np

import anisoinv
from anisoinv.posterior.circular import turn_deg

DEPTHS_KM = [100, 200, 400, 600]


def main(na_path: str, exact_path: str) -> None:
    with anisoinv.open_archive(na_path) as first, anisoinv.open_archive(exact_path) as second:
        na, exact = first.summary(DEPTHS_KM), second.summary(DEPTHS_KM)
        excess = first.read("diagnostics/true_misfit") - first.read("diagnostics/cell_misfit")
    print("depth_km  means off (σ, rms)  widths over exact (5, 50, 95 %)  median turn of axis (°)")
    for depth in DEPTHS_KM:
        rows = (na["depth_km"] == depth) & np.isfinite(na["amplitude"])
        offset = [((na[n] - exact[n]) / exact[f"{n}_std"])[rows] for n in ("gc", "gs")]
        widths = np.quantile(
            [(na[n] / exact[n])[rows] for n in ("gc_std", "gs_std")], [0.05, 0.5, 0.95]
        )
        turn = np.abs(turn_deg(na["fast_axis_deg"], exact["fast_axis_deg"])[rows])
        rms = np.sqrt(np.mean(np.square(offset)))
        print(f"{depth:8}  {rms:18.2f}  {widths.round(2)!s:31}  {np.median(turn):.1f}")
    print(f"median of true_misfit − cell_misfit: {np.nanmedian(excess):.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
