"""A configuration's strengths for any of the main lattice's: the same sextupoles, and gradients for the same tunes."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.families import find_magnets, set_multipole
from ringmoga_lattices.families.quadrupoles import Quadrupoles
from variator.arrays import Array
from variator.evaluation.model import Model
from variator.evaluation.tunes import TuneKnobs
from variator.problem import Problem
from variator.problem.configurations import MAIN, naming
from variator.problem.magnets import MagnetChoice
from variator.problem.optics import TuneSettings
from variator.tracking.tracker import Optics, OpticsError

UNREACHED = "the tunes cannot be reached"


class Rematch:
    """The gradients change by as much as the main lattice's do. Then `TuneKnobs` restore the main lattice's tunes."""

    as_read: Problem
    """The configuration as its file has it, with the quadrupoles that rematch it as families."""
    problem: Problem
    """The same, rematched to the main lattice as it stands. Limits on the optics count from here."""

    def __init__(self, main: Problem, name: str) -> None:
        given, main_optics = main.configurations[name], _optics(main)
        own_tunes, tunes = _optics(given).tunes, main_optics.tunes
        self._main_start, self._gradients = main.start, np.array([family.order == 1 for family in main.families])
        tried = ""
        for choice in _with_quadrupoles(given, tunes):
            tried = ", ".join(n for n, role in zip(choice.names, choice.roles, strict=True) if role == "tune")
            self._places = [choice.names.index(family) for family in main.names]
            start, model = self._followed(choice.start, main.start), Model(choice)
            with suppress(InputError, OpticsError):
                if TuneKnobs(choice, model).match(model, start, tunes):
                    break
        else:
            raise InputError(
                f"its tunes, {_pair(own_tunes)}, cannot be moved to the main lattice's {_pair(tunes)} with "
                f"{tried or 'any quadrupoles that were found'}. Match them in its file, or name others in [tunes]."
            )
        self.as_read, self.problem = choice, _starting_from(choice, start)
        self.problem.optics_vary = main.optics_vary  # quadrupoles that only rematch it are no variables
        self._knobs = TuneKnobs(self.problem, Model(self.problem))
        self._is_fixed = not (main.optics_vary or main_optics.off_axis or _optics(self.problem).off_axis)
        notice = f"its tunes, {_pair(own_tunes)}, are rematched to the main lattice's with {tried}."
        self.notices = (notice,) if _pair(own_tunes) != _pair(tunes) else ()

    def __call__(self, model: Model, strengths: Array, tunes: Array) -> Array | None:
        """For the main lattice's `strengths` and `tunes`, in a `model` of `problem`. None if those cannot be had."""
        own = self.unmatched(strengths)
        return own if self._is_fixed or self._knobs.match(model, own, tunes) else None

    def unmatched(self, strengths: Array) -> Array:
        return self._followed(self.problem.start, strengths)

    def _followed(self, start: Array, strengths: Array) -> Array:
        own = start.copy()
        own[self._places] = np.where(self._gradients, start[self._places] + (strengths - self._main_start), strengths)
        return own


def in_configuration(problem: Problem, strengths: Array, name: str) -> tuple[Problem, Array]:
    """The problem of the configuration of this name as its file has it, and its strengths."""
    if name.casefold() == MAIN:
        return problem, strengths
    table = next((table for table in problem.settings.configuration if table.name.casefold() == name.casefold()), None)
    if table is None:
        known = ", ".join([MAIN, *problem.configurations])
        cure = f"Choose one of {known}." if problem.configurations else "It has no [[configuration]]; leave that out."
        raise InputError(f"the problem has no configuration {name!r}. {cure}")
    with naming(table):
        rematch = Rematch(problem, table.name)
        own = rematch(Model(rematch.problem), strengths, Model(problem).tunes(strengths))
        if own is None:
            raise InputError(f"at these strengths {UNREACHED}. Choose a feasible solution.")
    return rematch.as_read, own


def _optics(problem: Problem) -> Optics:
    try:
        return Model(problem).tracker.optics()
    except OpticsError as error:
        raise InputError(f"the lattice as it stands has {error}. Check it with `ringmoga check`.") from None


def _pair(tunes: Array) -> str:
    return "{:.4f} / {:.4f}".format(*tunes)


def _starting_from(problem: Problem, strengths: Array) -> Problem:
    """Groups add to what the lattice has, so only the families' own terms are written into it."""
    lattice = problem.lattice()
    for family, strength in zip(problem.families, strengths, strict=True):
        for index, weight in zip(family.indices, family.weights, strict=True):
            set_multipole(lattice[index], family.order, weight * strength)
    return Problem(problem.settings, replace(problem.ring, lattice=lattice), folder=problem.folder)


def _with_quadrupoles(problem: Problem, tunes: Array) -> Iterator[Problem]:
    """With those of `[tunes]`; without that table, with each choice that `init` would try."""
    settings, targets = problem.settings, dict(zip("xy", tunes.tolist(), strict=True))
    if settings.tunes:
        unset = {plane: tune for plane, tune in targets.items() if getattr(settings.tunes, plane) is None}
        changed = settings.model_copy(update={"tunes": settings.tunes.model_copy(update=unset)})
        yield Problem(changed, problem.ring, folder=problem.folder)
        return
    for choice in Quadrupoles.of(problem.ring.lattice).for_tunes():
        # A magnet has one family, so a linear family stands in for those that share a magnet with it.
        found = TuneSettings(**targets, quadrupoles=choice).families
        magnets = [{*find_magnets(problem.ring.lattice, each.match or each.name)} for each in found]
        every = set().union(*magnets)
        linear = {f.name: {*f.indices} for f in problem.families if f.order == 1 and every & {*f.indices}}
        taken = set().union(*linear.values())
        chosen = [each for each, own in zip(found, magnets, strict=True) if not own & taken]
        chosen += [MagnetChoice(name=t.name, match=t.match, nth=t.nth) for t in settings.family if t.name in linear]
        with suppress(InputError, ValueError):
            others = [table for table in settings.family if table.name not in linear]
            changes = {"tunes": TuneSettings(**targets, quadrupoles=[*chosen]), "family": others}
            yield Problem(settings.model_copy(update=changes), problem.ring, folder=problem.folder)
