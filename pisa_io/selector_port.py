"""The selector's side of the state machine."""

import os
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from pisa_io.errors import PeerDied, ProtocolError
from pisa_io.files import State
from pisa_io.formats import Population, format_ids, parse_population
from pisa_io.locks import Peer
from pisa_io.port import PATIENCE, SUPERVISOR_VARIABLE, Port
from pisa_io.settings import Config


class Request(NamedTuple):
    """Individuals to select from. A `first` population replaces the archive; others join it."""

    config: Config
    population: Population
    first: bool


class SelectorPort(Port):
    """Yields the populations of whichever variator uses `base`. Reply to each with `answer`."""

    role = "selector"

    def _open(self) -> None:
        supervisor = os.environ.get(SUPERVISOR_VARIABLE)
        self.by_hand = not supervisor
        self._peer = Peer(self._files, "variator", signature=supervisor)
        self._stale = None if supervisor else self._files.state_stamp()
        self._config: Config | None = None  # None until a first population has come
        self._bred = False  # offspring have come, so somebody is there
        # A variator may yet write cfg, but a bad one that is there now is the user's mistake.
        if self._files.read("cfg").strip():
            Config.read(self._files.path("cfg"))

    def requests(self) -> Iterator[Request]:
        """Ends when told to stop. Raises `PeerDied` if one of our variators ends without saying so."""
        while isinstance(request := self._until(self._look), Request):
            yield request

    def answer(self, archive: Sequence[int], parents: Sequence[int]) -> None:
        """Publish the ids to keep and the ids to breed from."""
        self._files.write("arc", format_ids(archive))
        self._files.write("sel", format_ids(parents))
        # A stop, a reset or a new variator that came during the selection must not be overwritten.
        if self._files.state() == self._serving and self._files.is_cleared(self._source):
            self._set_state(State.SELECTED)

    def _look(self) -> Request | State | None:
        # In this order, so that a variator's last word is read before it counts as dead.
        died, state = self._peer.has_died(), self._state()
        if state in (State.VARIATOR_STOPPED, State.STOP_SELECTOR):
            if self._files.state_stamp() != self._stale:
                return self._stop(state)
            self._trouble(
                f"{self._files.path('sta')}: ignoring state {state} of an earlier run. Waiting for a variator."
            )
        if died:
            raise PeerDied(f"The variator on {self._files.path('sta')} has died.")
        if state == State.VARIATOR_RESET:
            self._set_state(state := State.RESET_SELECTOR)
        if state == State.RESET_SELECTOR:
            self._config = None
            self._set_state(State.SELECTOR_RESET)
        if state in (State.INI_READY, State.VAR_READY):
            try:
                return self._receive(State(state))
            except ProtocolError as error:
                self._trouble(f"{error} Waiting in state {state} for that to change.")
        elif not (self._peer.seen or self._bred):
            self._trouble(f"Waiting for a variator to write to {self._files.path('sta')}.", after=PATIENCE)
        return None

    def _stop(self, state: int | None) -> State | None:
        if self._files.state() != state:  # the 5 was stale after all, and a variator has just replaced it
            return None
        if state == State.VARIATOR_STOPPED:
            self._set_state(State.STOP_SELECTOR)
        self._set_state(State.SELECTOR_STOPPED)
        return State.SELECTOR_STOPPED

    def _receive(self, state: State) -> Request:
        first = state == State.INI_READY
        config = Config.read(self._files.path("cfg")) if first else self._config
        if config is None:
            raise ProtocolError(
                f"{self._files.path('var')}: offspring came before any first population. Start the variator again."
            )
        for suffix in () if first else ("sel", "arc"):
            if not self._files.is_cleared(suffix):
                raise ProtocolError(f"{self._files.path(suffix)}: the variator has not cleared it with '0'.")
        source, rows = ("ini", config.alpha) if first else ("var", config.lambda_)
        population = self._parse(
            source, partial(parse_population, rows=rows, objectives=config.objectives, constraints=config.constraints)
        )
        self._files.clear(source)
        self._config, self._serving, self._source = config, state, source
        self._bred |= not first
        return Request(config, population, first)
