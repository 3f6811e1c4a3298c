"""Draws docs/edges.png from the result folder of `dawnfit fit edges`, which is the argument."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import dawnfit as df

fits = df.load(sys.argv[1])
figure = Figure(figsize=(11.5, 3.8), dpi=100, layout="constrained")
left, right = figure.subplots(1, 2)
df.plots.modes(fits["flexknot"], families=df.find_modes(fits["flexknot"], count=4), ax=left)
df.plots.contours(fits["gp"], overlay=fits["flattened-gaussian"], ax=right)
figure.savefig(Path(__file__).parents[1] / "docs" / "edges.png")
