"""What the keys of `[errors]` need to have an effect."""

from variator.problem.marks import Key, Needs


def _multipoles_meet_it(key: Key) -> bool:
    """An entry of `[[errors.magnet]]` takes from its magnets' class what it leaves out: the radius, or the terms."""
    errors = key.settings.errors
    classes = errors.quadrupole, errors.sextupole, errors.octupole, errors.bend, errors.lgb
    tables = [key.table, *(errors.magnet or ()), *(classes if hasattr(key.table, "match") else ())]
    return any(table.systematic or table.random for table in tables)


# A count or a scale of 0 asks for nothing, and gets it.
OWN_SEEDS = Needs(
    lambda key: key.settings.errors.lattices is None or key.value == 0,
    "on the files of errors.lattices, which bring their own errors and correction. Leave that out.",
)
SCALED = Needs(lambda key: key.settings.errors.scale > 0, "with errors.scale = 0.")
MULTIPOLES = Needs(_multipoles_meet_it, "without systematic or random multipoles. Add some, or leave that out.")
NO_GIRDER_NAMES = Needs(lambda key: key.table.start is None, "beside errors.girder.start. Leave that out.")
ORBIT = Needs(lambda key: key.table.orbit, "with errors.correction.orbit = false.")
OPTICS = Needs(lambda key: key.table.optics, "with errors.correction.optics = false.")
COUPLING = Needs(
    lambda key: key.table.coupling, "while the coupling is not corrected. Set errors.correction.coupling = true."
)

SUCH_MAGNETS = Needs(
    lambda key: any(key.name == f"errors.{magnet.kind}" for magnet in key.machine.magnets),
    "on a lattice without magnets of that class. Leave that out.",
    of_machine=True,
)
GIRDERS = Needs(
    lambda key: bool(key.machine.girders), "while no magnet is on a girder. Leave that out.", of_machine=True
)
NO_GIRDER_MARKERS = Needs(
    lambda key: not key.machine.has_marked_girders,
    "on a lattice whose markers give the girders. Leave that out.",
    of_machine=True,
)
