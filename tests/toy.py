"""A cheap stand-in for the evaluator, with a known front, and ways to run the commands on it.

The variables are the strengths, within ±10. Objective i is the squared distance from corner i of a triangle,
so the front is that triangle, and the lowest sum lies at its centre.
"""

import multiprocessing
import os
import time
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import psutil
import tomli_w

from variator.analysis.apertures import Aperture
from variator.cli import main, pisa_variator
from variator.evaluation.configuration import OnRing
from variator.evaluation.measurement import Merit
from variator.evaluation.ranking import Ranking
from variator.evaluation.results import Batch, Evaluation, violation

NAMES = ("sd", "sfh", "sxx_mh")
CORNERS = np.array([[1.0, 0, 0], [0, 1.0, 0], [0, 0, 1.0]])
SCALE = 100.0
BEST_SUM = 2 / SCALE
START = np.array([2.0, -1.0, 1.0])


def problem_data(**search):
    families = [{"name": name, "role": "chromatic", "bounds": [-10, 10]} for name in NAMES]
    return {
        "lattice": {"builtin": "sls12"},
        "chromaticity": {"x": 1.0, "y": 1.0},
        "search": {
            "algorithm": "paper",
            "population": 20,
            "offspring": 10,
            "generations": 12,
            "selector": "nsga2",
            **search,
        },
        "family": families,
    }


def write_problem(path, **search):
    path.write_text(tomli_w.dumps(problem_data(**search)))
    return path


class Space:
    size, mutation = 3, np.full(3, 2.0)
    low, high = np.full(3, -10.0), np.full(3, 10.0)
    is_target = is_optics = np.zeros(3, bool)
    starts_on_target, start_chromaticity = False, (0.0, 0.0)

    def __init__(self, start):
        self._start, self.baseline = start, START

    def sample(self, rng, count):
        return rng.uniform(-10, 10, (count, 3))

    def variables(self, strengths):
        """The lattice's own strengths are projected on START; others stay."""
        return np.where((strengths == self._start).all(axis=-1, keepdims=True), START, strengths)


class Toy:
    notices = ()
    constraint_names = ("bounds", "ball", "steps")
    objective_names = ("first", "second", "third")
    reference = np.ones(3)
    measure_names, cures = objective_names, {}
    units = samplings = ("", "", "")
    ranking, requirements, first_focus = Ranking.plain(3), (), np.empty(0)
    measurement = SimpleNamespace(area="5 rays")
    noisy, screens, rings, exact_cost = False, True, (None,), 1.0
    proof, own_functions = None, ()
    radius = 4.0

    def __init__(self, problem, model="fast"):
        self.problem, self.space, self._names = problem, Space(problem.start), problem.names

    def build_rings(self, engine, progress):
        pass

    def release(self, ring):
        pass

    def read(self, ring, strengths, **how):
        return OnRing({}, Merit(self.describe(strengths).apertures[0], None))

    def conclude(self, strengths, rings, start):
        return self.describe(strengths)

    def constraints(self, x):
        # Whole numbers, so that infeasible individuals often tie.
        ball = np.floor(self.radius - np.sqrt((x * x).sum(axis=1)))
        return np.column_stack([np.minimum(10 - np.abs(x).max(axis=1), 0), ball, np.floor(x[:, 2] + 3)])

    def objectives(self, x):
        return ((x[:, None] - CORNERS) ** 2).sum(axis=2) / SCALE

    def evaluate(self, variables, *, track=True, draw=None, guides=()):
        if variables.ndim == 3:
            variables = np.array([row[violation(self.constraints(row)).argmin()] for row in variables])
        constraints = self.constraints(variables)
        tracked = (constraints >= 0).all(axis=1) & track
        objectives = np.where(tracked[:, None], self.objectives(variables), 1.0)
        reasons = tuple("=too far, it seems" if far else "" for far in constraints[:, 1] < -6)
        screened, focus = np.zeros(len(variables), bool), np.empty((len(variables), 0))
        return Batch(variables.copy(), constraints, objectives, reasons, screened, variables, focus)

    def describe(self, strengths):
        """The exact model gives a thousandth more than the fast one."""
        angles = np.linspace(0.2, np.pi - 0.2, 5)
        rays = np.column_stack([np.cos(angles), np.sin(angles)])
        return Evaluation(
            strengths=dict(zip(self._names, strengths.tolist(), strict=True)),
            tunes=(0.1, 0.2),
            chromaticity=(1.0, 1.0),
            constraints=dict(zip(self.constraint_names, self.constraints(strengths[None])[0].tolist(), strict=True)),
            objectives=tuple((self.objectives(strengths[None])[0] + 0.001).tolist()),
            apertures=(Aperture(0.0, np.zeros(4), rays, np.full(5, 0.005), np.full(5, 0.003)),),
            reason="",
            figures=(np.nan,) * 3,
        )


@contextmanager
def instead(evaluator=Toy):
    """A context in which searches use `evaluator`."""
    nothing = {"find_faults": lambda _: [], "nothing_to_gain": lambda _: []}
    with (
        patch.multiple("variator.runs.job", Evaluator=evaluator, **nothing),
        patch("variator.search.islands.box.DrivingStart") as driving_start,
    ):
        driving_start.return_value.propose.return_value = []
        driving_start.return_value.valley.return_value = np.eye(3)
        yield


def launch(*arguments, log, command="ringmoga", file_limit=None):
    """Start a command on the toy in a session of its own. It is forked from a server that has done the imports."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["variator.runs.job", "variator.pages.summary", "variator.cli._outcome"])
    process = context.Process(target=_command, args=(command, [*map(str, arguments)], log, file_limit))
    process.start()
    return process


def _command(command, arguments, log, file_limit):
    import resource

    os.setsid()
    with log.open("w") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    if file_limit:
        resource.setrlimit(resource.RLIMIT_FSIZE, (file_limit, file_limit))
    with instead():
        (main if command == "ringmoga" else pisa_variator.main)(arguments, prog_name=command)


def wait_for(look, seconds=120):
    """The first true value that `look` gives."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{look} did not come true")
        time.sleep(0.003)
    return found


def reported(log):
    """The last generation that a command has reported."""
    lines = log.read_text().splitlines() if log.exists() else []
    return max(
        (int(line[11:].split("/")[0]) for line in lines if line.startswith("generation ") and "/" in line), default=0
    )


def helpers(pid):
    """A run's descendants as {"selector": [...], "worker": [...], "guard": [...]}."""
    found = {"selector": [], "worker": [], "guard": []}
    with suppress(psutil.Error):
        for child in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                words = child.cmdline()
                found["selector" if "PISA_" in words else "guard" if "/bin/sh" in words else "worker"].append(child)
    return found


def gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
