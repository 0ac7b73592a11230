"""Draws the field in a file of dh2-scatter -vtk_cut: plot_cut.py CUT.vtu OUT.png."""

import sys

import meshio  # type: ignore[import-untyped,import-not-found,unused-ignore]
import numpy as np
from matplotlib import pyplot


def main(source: str, target: str) -> None:
    cut = meshio.read(source)
    side = round(np.sqrt(len(cut.points)))
    across, up = (cut.points[:, k].reshape(side, side) for k in range(3) if np.ptp(cut.points[:, k]) > 0)
    in_body = ~np.isin(np.arange(side * side), cut.cells[0].data)
    figure, panels = pyplot.subplots(1, 2, figsize=(9, 4.3), layout="constrained")
    for panel, name, limit in zip(panels, ["total", "scattered"], [2, 1], strict=True):
        values = np.ma.masked_array(cut.point_data[f"{name}_re"], in_body).reshape(side, side)
        panel.pcolormesh(across, up, values, cmap="RdBu_r", vmin=-limit, vmax=limit)
        panel.set(title=f"{name} field, real part", aspect="equal", facecolor="0.2", xlabel="m")
    figure.savefig(target, dpi=90)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2])
