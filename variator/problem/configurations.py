"""`[[configuration]]`: further lattices with the same families, each of which is a problem of its own."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath

import at

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.families import Family
from variator.problem.catalogue import Rings
from variator.problem.settings import ConfigurationSettings, LatticeSettings, Settings

MAIN = "main"
"""What results call the lattice of `[lattice]`, beside its configurations."""

_SAME_ENERGY = 1e-6
"""Relative. Files round the energy, and some give the momentum."""
_SAME_MAGNETS = 1e-3
"""Relative. Files round lengths and strengths, and one magnet in a few hundred must still be missed."""


@contextmanager
def naming(table: ConfigurationSettings) -> Iterator[None]:
    """Say of which configuration a fault in the input is."""
    try:
        yield
    except InputError as error:
        source = table.file or table.builtin
        file = f" ({source})" if source and PurePath(source).name not in str(error) else ""
        raise InputError(f"configuration {table.name!r}{file}: {error}") from None


def labelled(name: str, notice: str) -> str:
    return notice if name == MAIN else f"Configuration {name!r}: {notice}"


def check_tables(settings: Settings) -> None:
    """Refuse what no configuration could follow, before any of their files is read."""
    names = [MAIN, *(table.name.casefold() for table in settings.configuration)]
    for table in settings.configuration:
        if names.count(table.name.casefold()) > 1:
            holder = "that of [lattice]" if table.name.casefold() == MAIN else "taken twice"
            raise InputError(f"configuration.name = {table.name!r}: the name is {holder}. Choose another.")
        if table.file is not None and table.builtin is not None:
            raise InputError(f"configuration {table.name!r}: file and builtin exclude each other. Give one of them.")
    if not settings.configuration:
        return
    for choice in settings.magnet_choices:
        if choice.indices is not None:
            raise InputError(
                f"family {choice.name!r}: indices are positions in the main lattice, so a [[configuration]] cannot "
                "find its magnets. Choose them with match, and perhaps nth."
            )
    criteria = settings.all_objectives + settings.all_requirements
    if settings.errors.lattices and any(criterion.rings is not Rings.IDEAL for criterion in criteria):
        raise InputError(
            "errors.lattices are seeds of the main lattice, so a [[configuration]] would have none. "
            "Describe the errors in [errors] in their place."
        )


def lattice_keys(table: ConfigurationSettings, main: LatticeSettings) -> LatticeSettings:
    """Those of the `table`, and for the rest those of `[lattice]` that are not about its own file."""
    own, inherited = table.model_dump(exclude={"name"}, exclude_none=True), main.model_dump()
    if table.file or table.builtin:
        inherited |= {"file": None, "builtin": None}
        if PurePath(table.file or "").suffix.lower() != PurePath(main.file or "").suffix.lower():
            inherited["use"] = None
    if table.file or table.builtin or table.use:  # one closed device makes the whole ring a period
        inherited["periodicity"] = None
    return LatticeSettings(**inherited | own)


def own_settings(table: ConfigurationSettings, main: Settings) -> Settings:
    """The problem as it stands for one configuration. Phase advances and straights are the main lattice's."""
    tunes = main.tunes
    if tunes:
        tunes = tunes.model_copy(update={"straights": [], "free_optics": main.free_optics or None})
    lattice = lattice_keys(table, main.lattice)
    return main.model_copy(update={"lattice": lattice, "tunes": tunes, "phase": [], "configuration": []})


def check_energy(lattice: at.Lattice, main: at.Lattice) -> None:
    if not math.isclose(lattice.energy, main.energy, rel_tol=_SAME_ENERGY):
        raise InputError(
            f"its energy is {lattice.energy:g} eV and that of the main lattice {main.energy:g} eV, so they cannot "
            f"share their strengths. Correct the file, or give it energy = {main.energy:.9g}."
        )


def check_shared(family: Family, lattice: at.Lattice, main_family: Family, main: at.Lattice) -> None:
    """One strength must mean the same fields in both lattices."""
    if family.order == 1:  # each has gradients of its own
        return
    if not math.isclose(min(family.weights), min(main_family.weights), abs_tol=_SAME_MAGNETS):
        raise InputError(
            f"family {family.name!r}: the ratios of its magnets' strengths are not those of the main lattice. "
            "Give them the same strengths in both."
        )
    own, wanted = _length(family, lattice), _length(main_family, main)
    if not math.isclose(own, wanted, rel_tol=_SAME_MAGNETS):
        raise InputError(
            f"family {family.name!r}: its magnets add up to {own:.6g} m, and in the main lattice to {wanted:.6g} m "
            "(a thin one counts 1). Give both the same magnets under the same names; with nth, set cells too."
        )


def _length(family: Family, lattice: at.Lattice) -> float:
    """In the whole ring, weighted by the magnets' ratios."""
    magnets = zip(family.indices, family.weights, strict=True)
    return float(lattice.periodicity * sum(abs(weight) * (lattice[index].Length or 1.0) for index, weight in magnets))
