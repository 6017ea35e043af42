"""Lines of Xsuite and exports to it. A test module that imports this is skipped without xtrack."""

import numpy as np
import pytest

import lattices
from lattice_files import MADX, read, with_strengths
from ringmoga_lattices.elements.placement import misalign

xt = pytest.importorskip("xtrack", reason="xtrack is not installed")

START = np.asfortranarray(np.c_[np.zeros(6), 2e-4 * np.eye(6)[:, :5], [2e-4, 1e-4, -2e-4, 1e-4, 3e-4, 0]])
FULL = {"edge_entry_model": "full", "edge_exit_model": "full"}


def elements():
    faces = {"edge_entry_angle": 0.1, "edge_exit_angle": -0.05, "edge_entry_fint": 0.5, "edge_exit_fint": 0.3}
    gaps = {"edge_entry_hgap": 0.02, "edge_exit_hgap": 0.03}
    return {
        "drift": xt.Drift(length=0.5, model="exact"),
        "bend": xt.Bend(length=1, angle=0.2, k1=2, k2=2, num_multipole_kicks=100, **faces, **gaps, **FULL),
        "reverse": xt.RBend(length_straight=1, angle=-0.3, k1=-0.2, rbend_angle_diff=0.1, rot_s_rad=0.3, **FULL),
        "skew_bend": xt.Bend(length=1, angle=0.1, knl=[0, 0.01], ksl=[0, 0.005], **FULL),
        "quadrupole": xt.Quadrupole(
            length=0.5, k1=3, k1s=1, rot_s_rad=0.1, shift_x=1e-6, edge_entry_active=True, num_multipole_kicks=200
        ),
        "sextupole": xt.Sextupole(length=0.2, k2=30, k2s=10, rot_s_rad_no_frame=0.1, num_multipole_kicks=50),
        "octupole": xt.Octupole(length=0.2, k3=3e3, knl=[0, 0, 1], num_multipole_kicks=50),
        "multipole": xt.Multipole(knl=[1e-6, 0.2, 30, 4e3], ksl=[2e-6, 0.1, 20], rot_s_rad=0.2),
        "thin_bend": xt.Multipole(knl=[0.1], hxl=0.1, length=2),
        "kicker": xt.Multipole(knl=[1e-6], ksl=[2e-6], length=0.3, isthick=True),
        "solenoid": xt.UniformSolenoid(length=1, ks=0.4),
        "edge": xt.DipoleEdge(k=0.2, e1=0.1, hgap=0.02, fint=0.5),
        "rotation": xt.Rotation(rot_s_rad=0.3),
        "translation": xt.Translation(shift_x=1e-5, shift_y=-2e-5),
        "map": xt.FirstOrderTaylorMap(length=1, m0=[0, 1e-6, 0, 0, 0, 0], m1=np.eye(6) + 0.1 * np.eye(6, k=5)),
        "cavity": xt.Cavity(frequency=5e8),
        "rectangle": xt.LimitRect(min_x=-0.02, max_x=0.03, max_y=0.01),
        "ellipse": xt.LimitEllipse(a=0.03, b=0.02),
        "marker": xt.Marker(),
    }


def line_of(definitions, names=None):
    line = xt.Line(elements=definitions, element_names=names or list(definitions))
    line.particle_ref = xt.Particles(mass0=xt.ELECTRON_MASS_EV, q0=-1, energy0=3e9)
    return line


def loaded(line, folder, **options):
    line.to_json(folder / "line.json")
    return lattices.load(folder / "line.json", **options)


def awkward(folder):
    """All those elements in a row, and a misalignment that an export cannot name."""
    lattice = loaded(line_of(elements()), folder).lattice
    misalign(lattice["sextupole"][0], x=1e-4, tilt=0.01)
    return lattice


def cell(folder):
    """One period of a ring, with terms that Xsuite's elements hold only in their lists or not at all."""
    ring = read(folder, "a.madx", MADX + "b, k3=20, h1=0.1; qd, knl={0, 0, 0.3}; use, period=cell;")
    return with_strengths(ring.lattice, ("sf", 2, 5.5))


def exported(lattice, folder):
    """The line that xtrack reads from an export."""
    lattices.save(lattice, folder / "new.xsuite.json")
    return xt.load(folder / "new.xsuite.json")


def ring_with_edges(model):
    """Twelve cells whose bends have a gradient and slanted faces."""
    faces = {"edge_entry_angle": 0.05, "edge_exit_angle": 0.1, "edge_entry_model": model, "edge_exit_model": model}
    magnets = {
        "qf": xt.Quadrupole(length=0.3, k1=2.1),
        "qd": xt.Quadrupole(length=0.3, k1=-1.9),
        "d": xt.Drift(length=0.5),
        "b": xt.Bend(length=1, angle=np.pi / 12, k1=-0.1, **faces),
    }
    return line_of(magnets, 12 * ["qf", "d", "b", "d", "qd", "d", "b", "d"])
