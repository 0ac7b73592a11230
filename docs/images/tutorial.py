"""Draws tutorial-tube.png from a run of the tutorial's program: tutorial.py PROGRAM OUT.png.

The tutorial's own Python code draws its other pictures.
"""

import os
import re
import subprocess
import sys
import tempfile

import numpy as np
from matplotlib import pyplot

AROUND = 32


def main(program: str, target: str) -> None:
    """The points, the blocks and the residuals, side by side."""
    with tempfile.TemporaryDirectory() as folder:
        command = [os.path.abspath(program), "-around", str(AROUND), "-ksp_monitor", "-mat_view", "draw:image:a.ppm"]
        output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
        blocks = pyplot.imread(f"{folder}/a/a_0.ppm")
    figure = pyplot.figure(figsize=(11, 3.4), layout="constrained")

    h, index = 2 * np.pi / AROUND, np.arange(AROUND * (3 * AROUND // 2))
    panel = figure.add_subplot(131, projection="3d", title="points")
    panel.plot(h * (index // AROUND), np.cos(h * index), np.sin(h * index), ".", markersize=2)
    panel.set(aspect="equal")
    panel.axis("off")

    figure.add_subplot(132, title="blocks", xticks=[], yticks=[]).imshow(blocks)

    panel = figure.add_subplot(133, title="relative residual", xlabel="iteration")
    for history, name in re.findall(r"((?:.*Residual norm.*\n)+)(\w+):", output):
        norms = np.array(re.findall(r"norm (\S+)", history), float)
        panel.semilogy(norms / norms[0], label=name)
    panel.legend()
    figure.savefig(target, dpi=80)


if __name__ == "__main__":
    main(*sys.argv[1:])
