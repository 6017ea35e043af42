"""Each code finds the problem's chamber and RF in the whole lattice that is exported for it."""

import re
import shutil
from math import sqrt, tau

import numpy as np
import pysdds
import pytest
from at.constants import e_mass

import by_pyat
import ringmoga
from exported_rings import problem_of, ring_of, synchrotron_tune
from ringmoga_lattices.formats.programs import run_program

pytestmark = pytest.mark.filterwarnings("ignore::at.AtWarning")


def run(command, folder, **more):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    return run_program(command, folder, **more)


def ask_tao(path, commands):
    typed = "\n".join([*commands, "exit", ""])
    return run(["tao", "-noinit", "-noplot", "-nostartup", "-lat", path.name], path.parent, typed=typed)


def in_tao(problem, starts, folder):
    """The synchrotron tune, and which of the starts (x, y) survive one turn."""
    path = ringmoga.export(problem, folder / "a.bmad", whole=True)
    phase = float(re.search(r"tune.z\n(.*)", ask_tao(path, ["set global rf_on = T", "show value lat::tune.z"]))[1])
    opened = "parameter[geometry] = open\nbeginning[beta_a] = 1\nbeginning[beta_b] = 1\n"
    path = folder / "open.bmad"  # under the same name, Bmad may take its digest of the closed ring
    path.write_text(f"call, file = a.bmad\n{opened}")
    commands = []
    for x, y in starts:
        commands += [f"set particle_start x = {x}", f"set particle_start y = {y}", "pipe ele:orbit end"]
    return abs(phase) / tau, [state == "Alive" for state in re.findall(r"state;STR;F;(\w+)", ask_tao(path, commands))]


def in_elegant(problem, starts, folder):
    ringmoga.export(problem, folder / "a.lte")
    momentum = sqrt((problem.ring.lattice.energy / e_mass) ** 2 - 1)
    units = {"x": "m", "xp": "", "y": "m", "yp": "", "t": "s", "p": "m$be$nc"}
    columns = "".join(f'&column name={name}, units="{unit}", type=double &end\n' for name, unit in units.items())
    rows = "".join(f"{x} 0 {y} 0 0 {momentum}\n" for x, y in starts)
    (folder / "in.sdds").write_text(f"SDDS1\n{columns}&data mode=ascii &end\n{len(starts)}\n{rows}")
    (folder / "empty").touch()
    (folder / "a.ele").write_text(
        f"&run_setup lattice=a.lte, use_beamline=ring, p_central={momentum}, output=out.sdds &end\n"
        "&matrix_output SDDS_output=map.sdds, SDDS_output_order=1 &end\n"
        "&run_control &end\n&sdds_beam input=in.sdds &end\n&track &end\n"
    )
    run(["elegant", "a.ele"], folder, variables={"RPN_DEFNS": "empty"})
    matrices = pysdds.read(folder / "map.sdds")
    one_turn = [[matrices.col(f"R{i}{j}").data[0][-1] for j in range(1, 7)] for i in range(1, 7)]
    survivors = pysdds.read(folder / "out.sdds").col("particleID").data[0]
    return synchrotron_tune(one_turn), [number in survivors for number in range(1, len(starts) + 1)]


def in_xtrack(problem, starts, folder):
    pytest.importorskip("xsuite", reason="xsuite is not installed, and xtrack takes long to compile its own kernels")
    import xtrack

    line = xtrack.load(ringmoga.export(problem, folder / "a.xsuite.json"))
    particles = line.build_particles(x=starts[:, 0], y=starts[:, 1])
    line.track(particles)
    particles.sort(interleave_lost_particles=True)
    return line.twiss(method="6d").qs, (particles.state > 0).tolist()


def at_the_wall(problem):
    """Pairs of starts that pyAT keeps for one turn, and loses. Only in the ellipse is the diagonal one lost."""
    ring, starts = problem.lattice(chamber=True), []
    for direction in np.array([[0.03, 0.0], [0.0, 0.02], [-0.02, 0.014]]):
        launches = np.linspace(0, 1.2, 241)[:, None] * direction
        lost = np.isnan(by_pyat.track(ring, np.kron(launches, [1, 0]), 0.0, 1)[:, 0, 0])
        starts += [share * launches[lost.argmax()] for share in (0.96, 1.04)]
    return np.array(starts)


@pytest.mark.parametrize("code", [in_tao, in_elegant, in_xtrack])
@pytest.mark.parametrize("kind", ["one period", "own cavities", "negative compaction"])
def test_the_chamber_and_the_synchrotron_tune(code, kind, tmp_path):
    problem = problem_of(ring_of(kind, tmp_path), harmonic_number=103)
    beam = ringmoga.beam_parameters(problem)
    tune, survive = code(problem, at_the_wall(problem), tmp_path)
    assert survive == [True, False] * 3
    # Without radiation the beam sits where the wave is steepest.
    steeper = (1 - (beam.energy_loss / beam.rf_voltage) ** 2) ** -0.25
    assert tune == pytest.approx(steeper * beam.synchrotron_tune, rel=0.01, abs=0)
