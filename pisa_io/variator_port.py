"""The variator's side of the state machine."""

import os
import shlex
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pisa_io.errors import PeerDied, ProtocolError, ResetRequested, StopRequested
from pisa_io.files import State
from pisa_io.fold import fold_constraints
from pisa_io.formats import Population, format_population, parse_ids
from pisa_io.locks import Peer
from pisa_io.port import PATIENCE, SUPERVISOR_VARIABLE, Port
from pisa_io.settings import Config

_STOPS = (State.STOP_VARIATOR, State.VARIATOR_STOPPED, State.STOP_SELECTOR, State.SELECTOR_STOPPED)
_RESETTING = (State.RESET_VARIATOR, State.VARIATOR_RESET, State.RESET_SELECTOR)


class Selection(NamedTuple):
    """A selector's answer: the ids to keep, in `arc` order, and mu ids to breed from."""

    archive: list[int]
    parents: list[int]


class VariatorPort(Port):
    """Sends populations to whichever selector serves `base`, and returns its answers.

    `config` is written to `cfg`; without it, the user's `cfg` is read. `poll` is the longest pause, in seconds.
    `alive` says whether a selector that the caller started still runs, and `notify` takes messages for the user.
    Entering the `with` block wipes stale files, so start such a selector inside it, with `selector_environment()`.

    Every exchange may raise `StopRequested`, `ResetRequested`, `PeerDied` or another `ProtocolError`.
    """

    role = "variator"

    def __init__(
        self,
        base: Path | str,
        poll: float,
        *,
        config: Config | None = None,
        alive: Callable[[], bool] | None = None,
        notify: Callable[[str], None] | None = None,
    ) -> None:
        super().__init__(base, poll, notify=notify)
        self.config = config or Config.read(self._files.path("cfg"))
        self._owns_config = config is not None
        self._alive = alive

    def _open(self) -> None:
        if self._owns_config:
            self.config.write(self._files.path("cfg"))
        self.restart()

    def __exit__(self, *exception: object) -> None:
        # A full disk must not hide the error that is already on its way.
        with self._resources, suppress(OSError):
            self.finish()

    def selector_environment(self) -> dict[str, str]:
        """The environment for a child selector. Ours then end with this process, even if it is killed at once."""
        return {**os.environ, SUPERVISOR_VARIABLE: self._claim.signature}

    def restart(self) -> None:
        """Wipe the files and forget the selector. After `PeerDied`: this, then a new selector, then `first`."""
        self._set_state(State.START)
        self._files.clear("ini", "var", "sel", "arc")
        self._peer = Peer(self._files, "selector")
        self._pool: set[int] = set()
        self._pending: tuple[str, str] | None = None
        self._finished = self._resetting = False

    def first(self, ids: ArrayLike, objectives: ArrayLike, constraints: ArrayLike | None = None) -> Selection:
        """Start from these alpha individuals, and wait for the answer."""
        self.submit(ids, objectives, constraints, first=True)
        return self.wait()

    def next(self, ids: ArrayLike, objectives: ArrayLike, constraints: ArrayLike | None = None) -> Selection:
        """Add these lambda offspring to the archive, and wait for the answer."""
        self.submit(ids, objectives, constraints)
        return self.wait()

    def submit(
        self, ids: ArrayLike, objectives: ArrayLike, constraints: ArrayLike | None = None, *, first: bool = False
    ) -> None:
        """Send a population without waiting for the answer, which `poll` or `wait` collects."""
        if self._pending or not (first or self._pool):
            raise RuntimeError("Send a first population first, and collect each answer before sending more.")
        population = self._population(ids, objectives, constraints, self.config.alpha if first else self.config.lambda_)
        # A request written while the caller was evaluating must not be overwritten.
        self._until(lambda: None if self._obey() in _RESETTING or self._resetting else True)
        self._pool = set(population.ids.tolist()) | (set() if first else self._pool)
        self._pending = "ini" if first else "var", format_population(population)
        self._send(*self._pending)

    def poll(self) -> Selection | None:
        """The answer if it is there, else None. With nothing submitted it only looks for requests and a dead peer."""
        state = self._obey()
        if self._pending is None:
            return None
        if state == State.SELECTED and self._resetting:  # a C selector has written its 2 over our 9
            self._set_state(state := State.VARIATOR_RESET)
        if state != State.SELECTED:
            self._trouble(self._waiting_for_an_answer(), after=PATIENCE)
            return None
        try:
            selection = self._answer()
        except ProtocolError as error:
            if self._pending[0] == "ini" and not self._files.is_cleared("ini"):
                # The selector was still answering an earlier variator.
                self._send(*self._pending)
            elif self._trouble(f"{error} Waiting for the selector to complete it.") > 2 * PATIENCE:
                raise ProtocolError(f"{error} Check the selector, and that it reads the same cfg.") from None
            return None
        self._files.clear("sel", "arc")
        if self._pending[0] == "ini":
            self._peer.pin()  # no other selector has this archive
        self._pool, self._pending = set(selection.archive), None
        self._moved()
        return selection

    def wait(self) -> Selection:
        """Block until the submitted population is answered."""
        if self._pending is None:
            raise RuntimeError("Nothing was submitted.")
        return self._until(self.poll)

    def finish(self) -> None:
        """Tell the selector to end. Leaving the `with` block does this too."""
        if self._finished:
            return
        self._finished = True
        if self._pending and self._files.is_cleared(self._pending[0]):
            # A C selector in mid-selection would write its 2 over our 5.
            deadline = time.monotonic() + 3.0
            while self._files.state() in (State.INI_READY, State.VAR_READY) and time.monotonic() < deadline:
                if self._selector_died():
                    break
                self._pacer.pause(self._waited())
        self._set_state(State.VARIATOR_STOPPED)

    def _send(self, suffix: str, text: str) -> None:
        self._files.write(suffix, text)
        self._set_state(State.INI_READY if suffix == "ini" else State.VAR_READY)

    def _waiting_for_an_answer(self) -> str:
        message = f"Waiting for a selector to answer in {self._files.path('sta')}."
        unread = self._pending and self._pending[0] == "ini" and not self._files.is_cleared("ini")
        if self._alive or self._peer.seen or not unread:
            return message
        base = shlex.quote(str(self._files.path("sta")).removesuffix("sta"))
        return f"{message} If none runs, start `pisa-spea2 PARAM {base} 0.1`, with a line 'seed 1' in the file PARAM."

    def _selector_died(self) -> bool:
        return not self._alive() if self._alive else self._peer.has_died()

    def _obey(self) -> int | None:
        """Act on stops, resets and the selector's death; return the state."""
        # In this order, so that a selector's last word is read before it counts as dead.
        died, state = self._selector_died(), self._state()
        if state in _STOPS:
            raise StopRequested(f"{self._files.path('sta')}: state {state} asks the variator to stop.")
        if died and not (self._pending and state == State.SELECTED and self._files.read("arc").rstrip()[-3:] == b"END"):
            raise PeerDied(f"The selector on {self._files.path('sta')} has died.")
        # PISA's monitor answers our 9 with a 0, where a selector answers with 11.
        if state == State.SELECTOR_RESET or (state == State.START and self._resetting):
            self.restart()
            raise ResetRequested(f"{self._files.path('sta')}: the run was reset.")
        if state == State.RESET_VARIATOR:
            self._resetting = True
            self._set_state(State.VARIATOR_RESET)
        elif state in _RESETTING:
            self._trouble(f"Waiting for a selector to confirm the reset in {self._files.path('sta')}.", after=PATIENCE)
        return state

    def _answer(self) -> Selection:
        archive, parents = self._parse("arc", parse_ids), self._parse("sel", parse_ids)
        for suffix, ids, known in (("arc", archive, self._pool), ("sel", parents, set(archive))):
            if strangers := set(ids) - known:
                raise ProtocolError(f"{self._files.path(suffix)}: id {min(strangers)} is not in the population.")
        if len(parents) != self.config.mu:
            raise ProtocolError(f"{self._files.path('sel')}: has {len(parents)} parents, not {self.config.mu}.")
        return Selection(list(dict.fromkeys(archive)), parents)

    def _population(
        self, ids: ArrayLike, objectives: ArrayLike, constraints: ArrayLike | None, rows: int
    ) -> Population:
        ids, objectives = np.asarray(ids, dtype=np.int64), np.asarray(objectives, dtype=float)
        constraints = np.empty((rows, 0)) if constraints is None else np.asarray(constraints, dtype=float)
        folds = self.config.constraints == 0 and constraints.ndim == 2 and constraints.size > 0
        shapes = ids.shape, objectives.shape, constraints.shape
        columns = constraints.shape[1] if folds else self.config.constraints
        if shapes != ((rows,), (rows, self.config.objectives), (rows, columns)):
            raise ProtocolError(
                f"{self._files.path('cfg')}: asks for {rows} individuals with {self.config.objectives} objectives and "
                f"{self.config.constraints} constraints, but the variator has tables of shapes {shapes[1]} and "
                f"{shapes[2]} for {ids.size} ids. Make cfg agree with the problem."
            )
        if ids.min() < 0 or ids.max() >= 2**31:
            raise ProtocolError("Ids must lie between 0 and 2147483647.")
        population = Population(ids, objectives, constraints).finite()
        return fold_constraints(population) if folds else population
