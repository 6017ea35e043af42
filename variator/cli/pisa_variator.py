"""`pisa-variator`: the variator alone, for a selector that is started by hand."""

import logging
import time
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from variator.cli._errors import BadInput, friendly_errors
from variator.cli._search import make_job, run_job, search_options
from variator.workers import Engine

if TYPE_CHECKING:
    from pisa_io import VariatorPort
    from variator.runs.job import Job

log = logging.getLogger(__name__)


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.argument("problem", type=click.Path(path_type=Path))
@click.argument("base")
@click.argument("poll", type=float)
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR",
              help="The run folder.  [default: BASErun, or BASErun2 and so on if that is taken]")  # fmt: skip
@search_options
def main(problem: Path, base: str, poll: float, out: Path | None, engine: Engine, **options: Any) -> None:
    """Optimise PROBLEM with any PISA or aPISA selector, started before or after this.

    PROBLEM is a problem file, or the common.in of Bmad's moga.

    BASE is the start of the shared files' names, such as PISA_. The sizes and the dialect are those in BASEcfg, which
    is written from the problem if absent. POLL is the longest pause between looks at the files, in seconds.

    \b
    For example:
      echo "seed 1" > param.txt
      pisa-spea2 param.txt PISA_ 0.1 &
      pisa-variator problem.toml PISA_ 0.1
    """
    from pisa_io import ProtocolError

    first = out or Path(f"{base}run")
    if out is None:
        out = _last_taken(first) if options["resume"] or options["overwrite"] else _next_free(first)
    with friendly_errors():
        job = make_job(problem, out, base=base, **options)
        try:
            with _port(job, base, poll) as port:
                _serve(job, engine, port, first)
        except ProtocolError as error:
            raise BadInput(str(error)) from None


def _port(job: "Job", base: str, poll: float) -> "VariatorPort":
    from pisa_io import VariatorPort
    from variator.runs.job import default_config

    cfg = Path(f"{base}cfg")
    port = VariatorPort(base, poll, config=None if cfg.exists() else default_config(job), notify=log.warning)
    sizes, search = port.config, job.problem and job.problem.settings.search
    if search and (sizes.alpha, sizes.lambda_) != (search.population, search.offspring):
        used = f"a population of {sizes.alpha} and {sizes.lambda_} offspring"
        wanted = f"{search.population} and {search.offspring}"
        log.warning("%s sets %s, and not the problem's %s. If an earlier run left it, delete it.", cfg, used, wanted)
    return port


def _serve(job: "Job", engine: Engine, port: "VariatorPort", first: Path) -> None:
    from pisa_io import ResetRequested
    from variator.runs.folder import RunFolder
    from variator.runs.run import Run

    sizes = port.config
    job = replace(job, options={**job.options, "population": sizes.alpha, "offspring": sizes.lambda_})
    click.echo(f"A population of {sizes.alpha}, with {sizes.lambda_} offspring a generation. Results go to {job.out}.")
    while True:
        try:
            return run_job(job, engine, port=port)
        except ResetRequested:
            # A monitor resets before its first run too. It wants its runs to differ.
            if RunFolder(job.out).has_results:
                options = {**job.options, "seed": (Run(job.out).problem.settings.search.seed + 1) % 2**31}
                job = replace(job, out=_next_free(first), options=options, resume=False, overwrite=False)
                job = replace(job, began=time.monotonic())
                log.warning("The search was reset. It begins again in %s with seed %d.", job.out, options["seed"])


def _numbered(first: Path, number: int) -> Path:
    return first if number == 1 else Path(f"{first}{number}")


def _next_free(first: Path) -> Path:
    return next(path for number in count(1) if not (path := _numbered(first, number)).exists())


def _last_taken(first: Path) -> Path:
    return next(_numbered(first, number) for number in count(1) if not _numbered(first, number + 1).exists())
