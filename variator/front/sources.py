"""From whatever a user passes to one ring: a lattice alone, or a problem with strengths."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import at

import ringmoga_lattices
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.ring import Ring
from ringmoga_lattices.rings import NAMES
from variator.beam.bunch import Beam, beam_parameters
from variator.beam.rf import own_rf
from variator.evaluation.start import Start
from variator.front import checks as check
from variator.moga.namelists import is_moga_input
from variator.moga.study import read_study
from variator.problem import Problem, load_problem
from variator.problem.beam import BeamSettings
from variator.problem.problem import Strengths
from variator.problem.reader import parse_table
from variator.runs.run import Run, Solution
from variator.studies.compare.study import MOST_DESIGNS
from variator.studies.subject import Subject
from variator.tracking.six.rf import Rf

log = logging.getLogger("variator")

ProblemSource = Problem | Run | Solution | str | PathLike[str] | Mapping[str, Any]
Source: TypeAlias = at.Lattice | Ring | ProblemSource
BeamSource = Mapping[str, Any] | BeamSettings | Beam

_PROBLEMS = "a problem, a run or a solution; a problem's keys as a dict; or the path of a problem file or a run folder"


def tell(notices: Iterable[str]) -> None:
    for notice in notices:
        log.warning("%s", notice)


def subject_of(source: ProblemSource, strengths: Strengths | None = None, *, id: int | None = None) -> Subject:
    """A run stands for its best solution or that of this `id`, and a problem for its lattice as it is.

    `strengths` then change those.
    """
    path = Path(source) if isinstance(source, str | PathLike) else None
    if isinstance(source, Solution):
        subject = Subject.of_run(_run_of(source), source.id)
    elif isinstance(source, Run):
        subject = Subject.of_run(source, id)
    elif path and path.is_dir():
        subject = Subject.of_run(Run(path), id)
    else:
        subject = Subject.of_problem(open_problem(source), path)
    if strengths is None:
        return subject
    if isinstance(strengths, Mapping):
        strengths = dict(zip(subject.problem.names, subject.strengths, strict=True)) | dict(strengths)
    return replace(subject, strengths=subject.problem.strengths(strengths), id=None, run=None)


def named_designs(sources: Sequence[ProblemSource] | Mapping[str, ProblemSource]) -> dict[str, Subject]:
    """What `compare` sets side by side. A text may be DIR:ID. Each is named as given, or by its key."""
    pairs = [*sources.items()] if isinstance(sources, Mapping) else [(_name_of(source), source) for source in sources]
    if not 2 <= len(pairs) <= MOST_DESIGNS:
        cure = " A run's own problem.toml stands for its start." * (len(pairs) < 2)
        raise InputError(f"compare takes 2 to {MOST_DESIGNS} designs, and not {len(pairs)}.{cure}")
    designs: dict[str, Subject] = {}
    for number, (name, source) in enumerate(pairs, 1):
        id_ = None
        if isinstance(source, str | PathLike) and not Path(source).exists():
            folder, _, digits = str(source).rpartition(":")
            if not (Path(folder).is_dir() and folder and digits.isdecimal()):
                raise InputError(f"{source}: no such file or folder. Give a run folder, DIR:ID or a problem file.")
            source, id_ = folder, int(digits)
        while str(name) in designs:
            name = f"{name} ({number})"
        designs[str(name)] = subject_of(source, id=id_)
    return designs


def _name_of(source: ProblemSource) -> str:
    if isinstance(source, Solution):
        return f"{source.folder}:{source.id}"
    if isinstance(source, Run):
        return str(source.path)
    return str(source) if isinstance(source, str | PathLike) else "problem"


def open_problem(source: ProblemSource) -> Problem:
    if isinstance(source, Problem):
        return source
    if isinstance(source, Solution):
        return _run_of(source).problem
    if isinstance(source, Run):
        return source.problem
    if isinstance(source, str | PathLike) and Path(source).is_dir():
        return Run(Path(source)).problem
    if isinstance(source, at.Lattice | Ring) or is_builtin(source):
        raise InputError(
            "problem: a lattice alone names no families. Use load_problem(KEYS, lattice=...), "
            "or have `ringmoga init` write a problem file."
        )
    if not isinstance(source, str | PathLike | Mapping):
        raise InputError(f"problem: give {_PROBLEMS}; not {check.kind_of(source)}.")
    return read_problem(source)


def read_problem(source: str | PathLike[str] | Mapping[str, Any], lattice: at.Lattice | None = None) -> Problem:
    """From a problem file or its keys, or from the `common.in` of Bmad's moga."""
    if isinstance(source, str | PathLike) and is_moga_input(Path(source)):
        if lattice is not None:
            raise InputError(
                f"{source}: moga's input takes its lattice from lat_file. Change that, "
                "or have `ringmoga init` turn it into a problem file."
            )
        return read_study(Path(source)).problem
    return load_problem(source, lattice=lattice)


def _run_of(solution: Solution) -> Run:
    run = Run(Path(solution.folder))
    if run.solution(solution.id).strengths != solution.strengths:
        raise InputError(
            f"{solution.folder}: its solution {solution.id} has other strengths than this one. "
            "Give a problem, with strengths=solution."
        )
    return run


def is_builtin(source: object) -> bool:
    return isinstance(source, str) and source.casefold() in NAMES and not Path(source).is_file()


def read_ring(source: at.Lattice | str | PathLike[str], **reading: Any) -> Ring:
    """A lattice file, a built-in ring by its name, or a pyAT lattice."""
    if not isinstance(source, at.Lattice | str | PathLike):
        raise InputError(
            f"lattice: give a pyAT lattice, a file's path or a built-in ring's name, not {check.kind_of(source)}."
        )
    return ringmoga_lattices.load(ringmoga_lattices.builtin(str(source)) if is_builtin(source) else source, **reading)


@dataclass(frozen=True)
class StudyInput:
    """The ring that a function is given, whatever its source."""

    ring: Ring
    subject: Subject | None = None
    """None for a lattice that came without a problem."""

    @classmethod
    def of(cls, source: Source, strengths: Strengths | None) -> "StudyInput":
        if not isinstance(source, at.Lattice | Ring | Problem | Run | Solution | str | PathLike | Mapping):
            raise InputError(
                "source: give a pyAT lattice, a lattice file or a built-in ring's name; "
                f"or {_PROBLEMS}; not {check.kind_of(source)}."
            )
        if not (isinstance(source, at.Lattice | Ring) or _names_a_lattice(source)):
            subject = subject_of(source, strengths)
            tell(subject.notices)
            return cls(subject.problem.ring, subject)
        if strengths is not None:
            raise InputError("strengths: a lattice alone names no families. Give a problem in its place.")
        ring = source if isinstance(source, Ring) else read_ring(source)
        tell(ring.notices)
        return cls(ring)

    @cached_property
    def lattice(self) -> at.Lattice:
        """In 4D, with the strengths and the chamber."""
        if self.subject is None:
            return self.ring.lattice
        return self.subject.problem.lattice(self.subject.strengths, chamber=True)

    @property
    def from_launch(self) -> at.Lattice:
        """That lattice, beginning where the problem launches its particles."""
        launch = self.subject.problem.launch if self.subject else 0
        return self.lattice.rotate(launch) if launch else self.lattice

    def beam(self, given: BeamSource | None) -> Beam | None:
        """The one `given`, or else the problem's."""
        if isinstance(given, Beam):
            return given
        if given is None:
            beam = self._problems_beam()
        else:
            table = (
                given
                if isinstance(given, BeamSettings)
                else parse_table(BeamSettings, check.keys("beam", given), "beam")
            )
            beam = beam_parameters(self.lattice, table)
        tell(beam.notices if beam else ())
        return beam

    def _problems_beam(self) -> Beam | None:
        """As on every page: where gradients vary, the RF voltage is that of the start."""
        subject = self.subject
        if subject is None or subject.problem.settings.beam is None:
            return None
        if not subject.problem.optics_vary:
            return beam_parameters(self.lattice, subject.problem.settings.beam)
        stored = Start.of(subject.problem, subject.strengths).stored
        return stored.at(subject.strengths) if stored else None

    def needed_beam(self, given: BeamSource | None) -> Beam:
        beam = self.beam(given)
        if beam is None:
            raise InputError(
                'beam: this needs one. Give beam={"current": 1e-3, "emittance_y": 10e-12, "rf_acceptance": 0.04} '
                "with your own values, or a problem that has a [beam] table."
            )
        return beam

    def rf(self, given: BeamSource | None) -> Rf:
        """That of the beam, or else of the lattice's own cavities."""
        return self.beam(given) or own_rf(self.lattice)[0] or self.needed_beam(None)


def _names_a_lattice(source: object) -> bool:
    if not isinstance(source, str | PathLike):
        return False
    path = Path(source)
    return is_builtin(source) or not (path.is_dir() or path.suffix.lower() == ".toml" or is_moga_input(path))
