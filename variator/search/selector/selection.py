"""The variator's side of the protocol, with a selector that the user started or one that we look after."""

import logging
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from pisa_io import Config, PeerDied, ProtocolError, ResetRequested, Selection, StopRequested, VariatorPort
from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.evaluation import Evaluator
from variator.problem.search import SearchSettings
from variator.search.population import Population, State
from variator.search.selector.program import BASE, LOG, PARAM, POLL, SelectorProcess, SelectorProgram

log = logging.getLogger(__name__)

RESTARTS = 3
"""How often in one generation a selector is started again."""


class Selector:
    """Whichever selector serves an open port."""

    def __init__(self, port: VariatorPort) -> None:
        self._port, self.config = port, port.config
        self._has_archive = False

    def select(self, archive: Population | None, offspring: Population) -> Selection:
        """Survivors and parents among both. A selector that is new to the run is first given the archive."""
        if archive is not None and not self._has_archive:
            self._ask(archive, first=True)
        selection = self._ask(offspring, first=archive is None)
        self._has_archive = True
        return selection

    def _ask(self, population: Population, *, first: bool) -> Selection:
        constraints = fit_constraints(population.constraints, self._port.config.constraints)
        return (self._port.first if first else self._port.next)(population.ids, population.objectives, constraints)


def open_selector(
    source: VariatorPort | SelectorProgram, folder: Path, config: Config, state: State | None
) -> AbstractContextManager[Selector]:
    """The selector on a port that is open already, or a program started in `folder` with this `config`."""
    if isinstance(source, SelectorProgram):
        return ChildSelector(source, folder, config, state.archive if state else None)
    return nullcontext(Selector(source))


def config_for(settings: SearchSettings, evaluator: Evaluator) -> Config:
    parents = settings.offspring + settings.offspring % 2  # they come in pairs
    columns = len(evaluator.objective_names), len(evaluator.constraint_names)
    return Config(settings.population, parents, settings.offspring, *columns)


def check_config(config: Config, evaluator: Evaluator) -> None:
    """Hold a user's `cfg` against the problem."""
    objectives, constraints = len(evaluator.objective_names), len(evaluator.constraint_names)
    if config.objectives != objectives:
        raise InputError(f"The cfg file asks for {config.objectives} objectives, but the problem has {objectives}. "
                         "Make them agree, or delete it if an earlier run left it.")  # fmt: skip
    if config.constraints not in (0, constraints):
        too_few = config.constraints < constraints
        fate = "the last holds the summed violations of the surplus" if too_few else "the rest are 0"
        log.warning("The cfg file has %d constraints and the problem %d: %s.", config.constraints, constraints, fate)


def fit_constraints(constraints: Array, columns: int) -> Array:
    """The constraints in as many columns as `cfg` has, with the same individuals feasible.

    The last column takes the summed violations of any surplus. For no columns, the port folds them into the objectives.
    """
    surplus = constraints.shape[1] - columns
    if surplus == 0 or columns == 0:
        return constraints
    if surplus < 0:
        return np.pad(constraints, ((0, 0), (0, -surplus)))
    return np.column_stack([constraints[:, : columns - 1], np.minimum(constraints[:, columns - 1 :], 0).sum(axis=1)])


class ChildSelector(Selector, AbstractContextManager[Selector]):
    """A selector process of our own in `folder`. One that dies is started again and given the archive."""

    def __init__(self, program: SelectorProgram, folder: Path, config: Config, archive: Population | None) -> None:
        self.config, self._program, self._folder = config, program, folder
        self._trials, self._proven = list(program.trials), False
        folder.mkdir(exist_ok=True)
        self._start(archive)

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        with self._resources:
            if kind is None:
                self._port.finish()
                self._process.ended(within=1)

    def select(self, archive: Population | None, offspring: Population) -> Selection:
        deaths: list[str] = []
        while True:
            try:
                selection = super().select(archive, offspring)
            except ResetRequested:
                self._has_archive = False
            except (PeerDied, StopRequested):
                if not self._process.ended(within=0.5):
                    raise
                deaths.append(self._process.last_words())
                self._replace(deaths, archive)
            else:
                self._proven = True
                return selection

    def _replace(self, deaths: list[str], archive: Population | None) -> None:
        trials = len(self._trials)
        if len(deaths) > max(RESTARTS, 2 * trials - 1):
            shown = "; ".join(dict.fromkeys(deaths))
            message = f"The selector {self._program.name} keeps dying ({shown}). See {self._folder / LOG}"
            if archive is None:
                raise InputError(f"{message}, and check its parameter file (--selector-param).")
            raise ProtocolError(f"{message}.")
        if self._proven or trials == 1:
            log.warning("The selector died (%s). Starting it again.", deaths[-1])
        else:
            self._trials.append(self._trials.pop(0))
        self._resources.close()
        self._start(archive)

    def _start(self, archive: Population | None) -> None:
        # Classic FEMO's archive has no fixed size, and `ini` must hold all of it.
        alpha = self.config.alpha if archive is None else len(archive)
        dialect, param = self._trials[0]
        constraints = self.config.constraints if dialect == "apisa" else 0
        config = replace(self.config, alpha=alpha, constraints=constraints, dialect=dialect)
        (self._folder / PARAM).write_text(param, encoding="utf-8")
        port = VariatorPort(
            self._folder / BASE, POLL, config=config, alive=lambda: not self._process.ended(), notify=log.warning
        )
        with ExitStack() as stack:
            self._port, self._has_archive = stack.enter_context(port), False
            self._process = SelectorProcess(self._program.command, self._folder, port.selector_environment())
            stack.callback(self._process.kill)
            self._resources = stack.pop_all()
