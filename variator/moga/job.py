"""A search as `common.in` asks for it, beginning with the rows of any results file that `initial_pop` names."""

import copy
import logging
import re
import secrets
from dataclasses import replace
from pathlib import Path

import numpy as np

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.text import read_text
from variator.arrays import Array
from variator.moga.outputs import RESULTS_WIDTH, THIN_WIDTH, Outputs
from variator.moga.study import read_study
from variator.moga.variables import Columns
from variator.problem import Problem
from variator.runs.folder import RunFolder
from variator.runs.job import Job
from variator.runs.run import Run

log = logging.getLogger(__name__)

MAX_BYTES = 2**30
_GENERATION = re.compile(r"^#[ \t]*generation\b[ \t]*(\d*).*", re.MULTILINE | re.IGNORECASE)
_HEADER = re.compile(r"\s*#[ \t]*id\b(.*?)\so1\s")


def moga_job(job: Job, path: Path, *, base: str | None) -> Job:
    """`job` with the problem, the first population and the outputs of the `common.in` at `path`. Its options hold."""
    study = read_study(path, base=base)
    search, options, solutions = study.problem.settings.search, dict(job.options), job.start_from
    if options.get("selector", search.selector) != search.selector:
        options.setdefault("selector_param", None)  # the folder's is another selector's
    problem = study.problem
    if job.resume and RunFolder(job.out).is_run:
        problem = _as_the_run_began(problem, Run(job.out))
    else:
        if not study.repeatable and "seed" not in options:
            options["seed"] = secrets.randbelow(2**31)
            log.warning("seed is not positive, so it is drawn at random. --seed %d repeats this run.", options["seed"])
        if solutions is None and study.initial_pop is not None:
            solutions = read_initial_pop(study.initial_pop, study.columns, population=search.population)
    inputs = {file.resolve() for file in (path, *study.problem.ring.files)}
    if Path(study.output_name).resolve() in inputs:
        raise InputError(f"{path}: moga_output_file = {study.output_name!r} is an input. Choose another name.")
    try:
        outputs = Outputs(job.out, study.output_name, study.columns, feasible_seeds=study.feasible_seeds)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(
        job,
        problem=problem,
        options=options,
        start_from=solutions,
        observers=[*job.observers, outputs],
        track=study.feasible_seeds <= 0,
    )


def _as_the_run_began(problem: Problem, run: Run) -> Problem:
    """A run that did not begin with moga's linear aperture goes on without it, so that its individuals compare."""
    if (run.recorded_settings or run.problem.settings).aperture.linear == "moga":
        return problem
    log.warning(
        "The run keeps its own linear aperture, so its objectives are not moga's. "
        "For those, begin a new run with --start-from %s.", run.path,
    )  # fmt: skip
    settings, kept = problem.settings, copy.copy(problem)
    kept.settings = settings.model_copy(update={"aperture": settings.aperture.model_copy(update={"linear": None})})
    return kept


def read_initial_pop(path: Path, columns: Columns, *, population: int) -> Array:
    """Strengths from the first rows of the file, or of its last generation if it holds several."""
    text = read_text(path, limit=MAX_BYTES)
    _check_header(path, text, columns.labels)
    marks = [*_GENERATION.finditer(text)]
    start, stop = 0, len(text)
    if len(marks) > 1:
        last, start = marks[-1], marks[-1].end()
        if _is_cut_short(text[marks[-2].end() : last.start()], text[start:]):
            log.warning("The last generation in %s was cut short.", path)
            last, start, stop = marks[-2], marks[-2].end(), last.start()
        log.warning("%s holds %d generations. Starting from the last whole one, %s.", path, len(marks), last[1])

    rows, count = list[list[float]](), len(columns.labels)
    for number, line in enumerate(text[start:stop].split("\n"), text.count("\n", 0, start) + 1):
        if _is_row(line) and len(rows) < population:
            rows.append(_numbers(line, count, f"{path}, line {number}"))
    if not rows:
        raise InputError(f"{path}: holds no individuals to start from. Choose another initial_pop, or 'random'.")
    strengths = columns.from_bmad(np.array(rows))
    if (distinct := len(np.unique(strengths, axis=0))) < population:
        log.warning("%s gives %d distinct individuals of %d. The others are random.", path, distinct, population)
    return strengths


def _is_row(line: str) -> bool:
    return line.strip()[:1] not in ("", "#")


def _is_cut_short(before: str, last: str) -> bool:
    """Whether a run was killed while writing: the closing blank lines are missing, and so are numbers."""
    return not re.search(r"\n[ \t]*\n\s*\Z", last[-1000:]) and len(last.split()) < len(before.split())


def _numbers(line: str, count: int, where: str) -> list[float]:
    words = line.partition("#")[0].replace(",", " ").lower().replace("d", "e").split()
    try:
        values = [float(word) for word in words[1 : count + 1]]
    except ValueError:
        values = [np.nan]
    if not words or not words[0].isdecimal() or not np.isfinite(values).all() or not 5 <= len(words) - count <= 6:
        raise InputError(
            f"{where}: expected an id, the {count} strengths of mags_in, the objectives and the feasible flag, "
            f"all numbers with decimal points; found {line.strip()!r:.60}."
        )
    return values


def _check_header(path: Path, text: str, labels: tuple[str, ...]) -> None:
    header = _HEADER.match(text[:2000])
    expected = ["".join(label[:width] for label in labels).lower() for width in (RESULTS_WIDTH, THIN_WIDTH)]
    if header and "".join(header[1].split()).lower() not in expected:
        raise InputError(
            f"{path}: its columns are {', '.join(header[1].split())}, but mags_in has {', '.join(labels)}. "
            "Make them agree, or delete the file's first line to use its columns in order."
        )
