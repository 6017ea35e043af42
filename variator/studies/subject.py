"""What a study is about: one solution of a run, or a problem's lattice as it stands."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ringmoga_lattices.optics.period import APERTURES, one_period
from variator.arrays import Array
from variator.problem import Problem
from variator.problem.marks import idle_keys
from variator.problem.search import ENDLESS
from variator.runs.run import Run

_POWERS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Subject:
    path: Path | None
    """The run folder or the problem file; None for a problem made in Python."""
    problem: Problem
    strengths: Array
    """In the order of `problem.names`."""
    id: int | None = None
    run: Run | None = None
    notices: tuple[str, ...] = ()

    @classmethod
    def of_problem(cls, problem: Problem, path: Path | None = None) -> "Subject":
        return cls(path, problem, problem.start, notices=(*problem.notices, *idle_keys(problem)))

    @classmethod
    def of_run(cls, run: Run, id: int | None = None) -> "Subject":
        """The solution with this id, or the best."""
        solution, problem = run.solution(id), run.problem
        notices, planned = (*problem.notices, *idle_keys(problem)), problem.settings.search.generations
        if not run.finished:
            of = "" if planned == ENDLESS else f" of {planned}"
            notices += (f"The run is not finished: it has saved generation {run.generation}{of}.",)
        strengths = np.array([solution.strengths[name] for name in problem.names])
        return cls(run.path, problem, strengths, solution.id, run, notices)

    def check_still_there(self) -> None:
        """Raises `InputError` if its run has been replaced, as by `run --overwrite`, since the study began."""
        if self.run:
            self.run.check_still_there()

    @property
    def main_lattice_only(self) -> tuple[str, ...]:
        """A notice for a study that leaves out the problem's configurations, if it has any."""
        names = ", ".join(self.problem.configurations)
        cure = "To study one, give a problem the lattice that `ringmoga export --configuration` writes."
        return (f"This shows the main lattice only, and not the configurations ({names}). {cure}",) if names else ()

    @property
    def title(self) -> str:
        if self.path is None:
            return "problem"
        return self.path.resolve().name if self.path.is_dir() else self.path.stem

    @property
    def periodicity(self) -> int:
        """Of the magnets alone: a narrow chamber in one straight drives no resonance."""
        lattice = self.problem.lattice(self.strengths)
        for element in lattice:
            for key in APERTURES:
                vars(element).pop(key, None)
        return int(one_period(lattice).periodicity)


def strength_units(problem: Problem) -> list[str]:
    """Of each family's `PolynomB`, which is integrated for thin magnets. A variable without magnets has none."""
    units = []
    for family in problem.families:
        powers = {family.order + (problem.ring.lattice[index].Length != 0) for index in family.indices}
        units.append(", thin ".join(f"m-{power}".translate(_POWERS) for power in sorted(powers, reverse=True)))
    return units
