"""What the real elegant makes of a lattice file, and where ringmoga differs from it."""

import re
import shutil
import subprocess
from dataclasses import dataclass

import numpy as np
import pysdds
import pytest

import lattices
from elegant_decks import DEFINITIONS, ENERGY
from ringmoga_lattices.formats.opinion import second_opinion
from ringmoga_lattices.optics.linear import linear_optics

needs_elegant = pytest.mark.skipif(not shutil.which("elegant"), reason="elegant is not installed; conda-forge has it")

ELECTRON = 510998.95
STEP = 1e-6
MOMENTUM_STEP = 5e-5
PARTICLES = np.array([[1e-3, 0, 5e-4, 0, 0, 0], [-8e-4, 1e-4, 1e-3, -1e-4, 0, 0], [0, 0, 5e-4, 0, -2e-4, 0]]).T
"""In pyAT's coordinates, from the closed orbit."""


class RefusalError(Exception):
    """elegant stops, or finds the ring unstable."""


def run(folder, name, commands, *, energy=ENERGY, timeout=120):
    (folder / "defns.rpn").write_text(DEFINITIONS, encoding="utf-8")
    momentum = np.sqrt((energy / ELECTRON) ** 2 - 1)
    setup = f'lattice="{name}", use_beamline=RING, p_central={momentum}, default_order=3, output=end.sdds'
    (folder / "run.ele").write_text(commands.replace("SETUP", f"&run_setup {setup} &end"), encoding="utf-8")
    command = ["elegant", "run.ele", "-rpnDefns=defns.rpn"]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=timeout)
    if done.returncode:
        raise RefusalError((done.stdout + done.stderr).decode(errors="replace")[-200:])


def track(folder, name, start, *, energy=ENERGY, before="SETUP"):
    """Columns of x, px, y, py, δ and path, after a turn; NaN if lost. The path is not returned."""
    momentum = np.sqrt((energy / ELECTRON) ** 2 - 1)
    x, px, y, py, delta, _ = start
    forwards = np.sqrt((1 + delta) ** 2 - px**2 - py**2)
    columns = {"x": x, "xp": px / forwards, "y": y, "yp": py / forwards, "t": 0 * x, "p": momentum * (1 + delta)}
    units = {"x": "m", "y": "m", "t": "s", "p": "m$be$nc"}
    head = "".join(f'&column name={key}, units="{units.get(key, "")}", type=double &end\n' for key in columns)
    rows = "".join(" ".join(map(repr, row)) + "\n" for row in np.transpose([*columns.values()]).tolist())
    (folder / "start.sdds").write_text(f"SDDS1\n{head}&data mode=ascii &end\n{len(x)}\n{rows}", encoding="utf-8")
    commands = f"{before}\n&run_control n_passes=1 &end\n&sdds_beam input=start.sdds &end\n&track &end\n"
    run(folder, name, commands, energy=energy)
    table = pysdds.read(folder / "end.sdds")
    x, xp, y, yp, p, number = (table.col(key).data[0] for key in ("x", "xp", "y", "yp", "p", "particleID"))
    forwards = p / momentum / np.sqrt(1 + xp**2 + yp**2)
    end = np.full(start.shape, np.nan)
    end[:, number.astype(int) - 1] = x, xp * forwards, y, yp * forwards, p / momentum - 1, 0 * x
    return end


@dataclass(frozen=True)
class Seen:
    """A ring as one code tracks it."""

    orbit: np.ndarray
    tunes: np.ndarray
    chromaticity: np.ndarray
    particles: np.ndarray

    @classmethod
    def of(cls, one_turn):
        """From nothing but tracked particles: Newton's method for the closed orbits at three momenta."""
        stencil = np.c_[np.zeros(6), STEP * np.eye(6, 4), -STEP * np.eye(6, 4)]
        orbits = np.outer([0, MOMENTUM_STEP, -MOMENTUM_STEP], np.eye(6)[4])
        for _ in range(3):
            start = np.hstack([orbit[:, None] + stencil for orbit in orbits] + [orbits[0][:, None] + PARTICLES])
            *ends, particles = np.split(one_turn(start)[:4], [9, 18, 27], axis=1)
            matrices = [(end[:, 1:5] - end[:, 5:]) / (2 * STEP) for end in ends]
            if not np.isfinite(matrices).all():
                raise RefusalError("the particles are lost")
            for orbit, end, matrix in zip(orbits, ends, matrices, strict=True):
                orbit[:4] += np.linalg.solve(np.eye(4) - matrix, end[:, 0] - orbit[:4])
        tunes, above, below = map(_tunes, matrices)
        return cls(orbits[0, :4], tunes, (above - below) / (2 * MOMENTUM_STEP), particles - orbits[0, :4, None])

    @property
    def is_resonant(self):
        """Whether an integer, half-integer or coupling resonance is near enough to magnify every rounding."""
        lines = np.array([[1, 0], [0, 1], [2, 0], [0, 2], [1, 1], [1, -1]]) @ self.tunes
        return np.abs(lines - np.round(lines)).min() < 0.02

    def differences(self, other, *, excess=0.0):
        """`excess` is by how much a notice says that this chromaticity lies above the other."""
        gaps = {key: np.abs(getattr(self, key) - getattr(other, key)).max() for key in ("orbit", "tunes")}
        comparable = PARTICLES[4] == 0 if np.any(excess) else slice(None)
        gaps["particles"] = np.abs(self.particles - other.particles)[:, comparable].max()
        gaps["chromaticity"] = np.abs(self.chromaticity - other.chromaticity - excess).max()
        allowed = {
            "orbit": 2e-7 + 0.01 * np.abs(self.orbit).max(),
            # Where the bends differ in their terms of second order, an orbit makes these focus.
            "tunes": 2e-4 + 2 * np.any(excess) * np.abs(self.orbit).max(),
            # A notice is due from 0.03 on, and its figure is that of a ring without coupling.
            "chromaticity": 0.035 + 0.05 * np.abs(excess).max() + 5e-4 * np.abs(self.chromaticity).max(),
            # Of 1 mm at the start. Where bends differ, so do terms of second order.
            "particles": max(1e-4 if np.any(excess) else 1e-5, 1e-3 * np.abs(self.particles).max()),
        }
        return {key: float(f"{gap:.2g}") for key, gap in gaps.items() if not gap <= allowed[key]}


def _tunes(matrix):
    values, vectors = np.linalg.eig(matrix)
    if np.abs(values).max() > 1.001:
        raise RefusalError("the ring is unstable")
    actions = (vectors[::2].conj() * vectors[1::2]).imag
    forwards = np.flatnonzero(actions.sum(axis=0) > 0)
    shares = actions[0, forwards] / actions[:, forwards].sum(axis=0)
    return np.angle(values[forwards[np.argsort(-shares)]]) / (2 * np.pi) % 1


def by_elegant(path, **options):
    return Seen.of(lambda start: track(path.parent, path.name, start, **options))


def by_pyat(lattice):
    return Seen.of(lambda start: lattice.track(np.asfortranarray(start), nturns=lattice.periodicity)[0][:, :, 0, -1])


def stated_excess(notices):
    """The sum of what the notices say that elegant's tracked chromaticity has more than ours."""
    found = [re.search(r"elegant's chromaticity differs .*? by (\S+) / (\S+):", notice) for notice in notices]
    return sum((np.array([float(match[1]), float(match[2])]) for match in found if match), np.zeros(2))


CAUSES = {
    "An EMATRIX acts on momenta": ("chromaticity", "particles"),
    "the sextupole term of a face": ("chromaticity",),
    "one edge of each order": ("chromaticity", "particles"),
    "written as their linear maps": ("chromaticity", "particles"),
    "Edge effects 2 and 4": ("orbit", "tunes", "particles"),
    "FSE and FSE_DIPOLE": ("orbit", "tunes", "chromaticity", "particles"),
    **dict.fromkeys(
        ["Wigglers give only", "CCBEND counts", "NIBEND counts", "of MALIGN is ignored"],
        ("orbit", "tunes", "chromaticity", "particles"),
    ),
}
"""The notices of what is not modelled, and the figures that each may move."""


def unexplained(found):
    """The differences in a result of `compare` for which no notice names a cause."""
    left = {}
    for step, (gaps, notices) in found.items():
        excused = {key for cause, keys in CAUSES.items() for key in keys if cause in " ".join(notices)}
        if "orbit" in excused & gaps.keys():  # another orbit sees the sextupoles otherwise
            excused.add("chromaticity")
        if rest := {key: gap for key, gap in gaps.items() if key not in excused}:
            left[step] = rest
    return left


def compare(theirs, folder):
    """By each step, the figures that differ from elegant's and the notices of that step. `theirs` is of ring.lte."""
    ring = lattices.load(folder / "ring.lte", energy=ENERGY)
    ours = by_pyat(ring.lattice)
    found = {"read": (theirs.differences(ours, excess=stated_excess(ring.notices)), ring.notices)}

    optics = linear_optics(ring.lattice)
    opinion, notices = second_opinion(ring, optics)
    if opinion:
        gaps = theirs.differences(Seen(theirs.orbit, opinion.tunes % 1, opinion.chromaticity, theirs.particles))
        if np.abs(opinion.tunes - optics.tunes).max() > 0.5:
            gaps["whole turns"] = 1
    else:
        gaps = {"no answer": notices}
    # The adaptive steps of a NIBEND make elegant's own differences noisy.
    found["second opinion"] = gaps, [notice for notice in ring.notices if "NIBEND counts" in notice]

    notices = lattices.save(ring.lattice, folder / "export.lte")
    found["export"] = by_elegant(folder / "export.lte").differences(ours, excess=stated_excess(notices)), notices
    again = lattices.load(folder / "export.lte")
    found["export read back"] = ours.differences(by_pyat(again.lattice)), ()
    return found
