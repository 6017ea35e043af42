"""A search as `common.in` asks for it."""

import logging
import secrets
from dataclasses import replace
from pathlib import Path

from lattices.errors import InputError
from variator.moga.outputs import Outputs
from variator.moga.seeds import read_initial_pop
from variator.moga.study import read_study
from variator.runs.folder import RunFolder
from variator.runs.job import Job

log = logging.getLogger(__name__)


def moga_job(job: Job, path: Path, *, base: str | None) -> Job:
    """`job` with the problem, the first population and the outputs of the `common.in` at `path`. Its options hold."""
    study = read_study(path, base=base)
    search, options, seeds = study.problem.settings.search, dict(job.options), job.start_from
    if options.get("selector", search.selector) != search.selector:
        options.setdefault("selector_param", None)  # the folder's is another selector's
    if not (job.resume and RunFolder(job.out).is_run):
        if not study.repeatable and "seed" not in options:
            options["seed"] = secrets.randbelow(2**31)
            log.warning("seed is not positive, so it is drawn at random. --seed %d repeats this run.", options["seed"])
        if seeds is None and study.initial_pop is not None:
            seeds = read_initial_pop(study.initial_pop, study.columns, population=search.population)
    inputs = {file.resolve() for file in (path, *study.problem.ring.files)}
    if Path(study.output_name).resolve() in inputs:
        raise InputError(f"{path}: moga_output_file = {study.output_name!r} is an input. Choose another name.")
    try:
        outputs = Outputs(job.out, study.output_name, study.columns, feasible_seeds=study.feasible_seeds)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(
        job,
        problem=study.problem,
        options=options,
        start_from=seeds,
        observers=[*job.observers, outputs],
        track=study.feasible_seeds <= 0,
    )
