"""The loop and the command line that every selector shares."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import click
import numpy as np

from pisa_io import PeerDied, Population, ProtocolError, SelectorPort
from pisa_selectors.parameters import read_parameters
from pisa_selectors.rounds import Rule, play_round

# The rules compare all pairs: this many individuals take up to 2.5 GB.
MAX_POOL = 16_000


def serve(
    name: str,
    rule: Rule,
    param: Path,
    base: str,
    poll: float,
    *,
    notify: Callable[[str], None],
    tell: Callable[[str], None],
) -> None:
    """Answer a variator on `base` until told to stop. `notify` takes troubles, and `tell` the beginning and the end."""
    log, generation = Path(f"{name}_diag.log"), 0
    notify_once = cache(notify)
    read_parameters(param, notify=notify_once)  # so that a bad file is refused before any waiting
    with SelectorPort(base, poll, notify=notify) as port:
        for config, newcomers, first in port.requests():
            if first:
                if config.alpha + config.lambda_ > MAX_POOL:
                    raise ProtocolError(f"{base}cfg: archive and offspring exceed {MAX_POOL} together. Use fewer.")
                parameters = read_parameters(param, notify=notify_once)
                archive, generation = newcomers.take(np.arange(0)), 0
                if port.by_hand:
                    tell(f"A variator has come. Each round keeps {config.alpha} and picks {config.mu} parents.")
            pool = _join(archive, newcomers, notify_once)
            archive, parents = play_round(rule, pool, alpha=config.alpha, mu=config.mu, parameters=parameters)
            port.answer(archive.ids.tolist(), parents.tolist())
            generation += 1
            if parameters.verbose:
                try:
                    _log(log, generation, archive)
                except OSError as error:
                    notify_once(f"{log}: cannot be written ({error.strerror}). Going on without it.")
        if port.by_hand:
            tell(f"Told to stop after round {generation}. Start the selector again for another run.")


def _join(archive: Population, newcomers: Population, notify: Callable[[str], None]) -> Population:
    if not np.isfinite(newcomers.objectives).all() or np.isnan(newcomers.constraints).any():
        notify("The variator sent NaN or an infinite objective. NaN counts as the worst value.")
    pool = Population._make(map(np.concatenate, zip(archive, newcomers.finite(), strict=True)))
    _, from_end = np.unique(pool.ids[::-1], return_index=True)
    if len(from_end) == len(pool.ids):
        return pool
    notify("The variator sent an id that is still in use. The newer individual replaces the older.")
    return pool.take(np.sort(len(pool.ids) - 1 - from_end))


def _log(path: Path, generation: int, archive: Population) -> None:
    feasible = archive.objectives[(archive.constraints >= 0).all(axis=1)]
    best = " ".join(f"{value:.6g}" for value in feasible.min(axis=0)) if len(feasible) else "none"
    with path.open("a", encoding="utf-8") as file:
        file.write(f"selection {generation}: {len(feasible)} of {len(archive.ids)} feasible, best objectives {best}\n")


def command(name: str, rule: Rule) -> click.Command:
    """The command `pisa-NAME PARAM BASE POLL` for a selection rule."""

    def say(message: str, *, err: bool = True) -> None:
        with suppress(OSError):  # the reader of our output may be the very process that died
            click.echo(f"pisa-{name}: {message}", err=err)

    @click.command(
        help=f"""Select with {name.upper()} for any PISA or aPISA variator, started before or after this.

        PARAM is a file with a line 'seed N', and optionally 'tournament N', 'k_neighbor N|SQRT' (SPEA2 only) and
        'verbose YES|NO'. BASE is the start of the shared files' names, such as PISA_. POLL is the longest pause
        between looks at them, in seconds.""",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    @click.argument("param", type=click.Path(path_type=Path))
    @click.argument("base")
    @click.argument("poll", type=float)
    def main(param: Path, base: str, poll: float) -> None:
        try:
            serve(name, rule, param, base, poll, notify=say, tell=partial(say, err=False))
        except ProtocolError as error:
            say(str(error))
            raise SystemExit(1 if isinstance(error, PeerDied) else 2) from None
        except OSError as error:
            say(f"{error.filename or base}: {error.strerror}.")
            raise SystemExit(1) from None

    return main
