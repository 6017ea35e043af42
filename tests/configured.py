"""The small ring with an insertion device, as a `[[configuration]]`."""

import tomllib

import at
import numpy as np
import tomli_w

import lattices
import small_ring

CLOSED = {"name": "closed", "file": "closed.json"}
QUICK = {
    "aperture": {"turns": 20, "rays": 3, "momentum_offsets": [0.0]},
    "constraints": {"momentum_range": [-0.005, 0.005], "momentum_steps": 3},
}
TUNES = {"tunes": {"x": [3.18, 3.25], "y": [2.33, 2.39], "quadrupoles": ["qf", "qd"]}}


def kick_map(focusing=0.05):
    """It focuses vertically by so much, in 1/m, and more so off the axis."""
    xs, ys = np.linspace(-0.04, 0.04, 20), np.linspace(-0.03, 0.03, 20)
    x, y = np.meshgrid(xs, ys)
    kicks = 0.2 * focusing * x, -focusing * np.sinh(60 * y) / 60
    return at.InsertionDeviceKickMap("device", "IdTablePass", "", 1.0, 2, 0.4, *kicks, 0 * x, 0 * x, xs, ys)


def closed_ring(focusing=0.05):
    """The device takes the place of the last drift."""
    line = [element for _ in range(small_ring.CELLS) for element in small_ring.cell()]
    return small_ring.lattice([*line[:-1], at.Drift("gap", 0.1), kick_map(focusing), at.Drift("gap", 0.1)], 1)


def write(folder, *configurations, closed=None, **more):
    """A problem file with these configurations, or else with `CLOSED`."""
    lattices.save(closed_ring() if closed is None else closed, folder / "closed.json")
    return small_ring.write_problem(folder, configuration=[*configurations] or [CLOSED], **QUICK | more)


def edit(file, **tables):
    file.write_text(tomli_w.dumps(tomllib.loads(file.read_text("utf-8")) | tables), "utf-8")
