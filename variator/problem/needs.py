"""What the keys of `[lattice]`, `[aperture]` and `[constraints]` need of the rest of a problem to have an effect."""

from typing import Any

from ringmoga_lattices.elements.bends import is_thick_bend
from variator.problem.catalogue import Rings
from variator.problem.marks import Key, Needs
from variator.problem.names import has_aperture


def _own(key: Key) -> Any:
    """The problem of the lattice that a key is about: the main one, or that of its `[[configuration]]`."""
    return key.problem.configurations.get(getattr(key.table, "name", None), key.problem)


LATTICE_FILE = Needs(lambda key: _own(key).settings.lattice.builtin is None, "on a built-in ring. Leave that out.")
BENDS = Needs(
    lambda key: any(map(is_thick_bend, _own(key).ring.lattice)), "on a lattice without thick bends. Leave that out."
)
OPEN_ELEMENTS = Needs(
    lambda key: key.value == "none" or not all(map(has_aperture, _own(key).ring.lattice)),
    "where every element of the lattice has an aperture of its own. Change those, or leave that out.",
)
NTH = Needs(
    lambda key: any(choice.nth for choice in key.settings.magnet_choices), "while no family has nth. Leave that out."
)
# A problem for a gain has none of the paper's objectives as a rule, and gives the offsets for its report.
PAPER_APERTURES = Needs(
    lambda key: key.settings.objectives.apertures or key.settings.for_gain,
    "on the objectives with objectives.apertures = false: it only places the report's apertures and the orbit "
    "constraint. Give an [[objective]] its delta.",
)
CUT_RAYS = Needs(
    lambda key: any(not criterion.keys.get("rays") for criterion in key.settings.cut_apertures),
    "on these objectives. Set errors.rays for the area of the results, or rays in an [[objective]].",
)
SHORTFALL_TO_THE_CHAMBER = Needs(
    lambda key: not key.table.extent and any(one.measure == "shortfall" for one in key.settings.cut_apertures),
    "without a shortfall whose rays end at the chamber, and not at aperture.extent. Leave that out.",
)
LEAST_SIZE = Needs(
    lambda key: any(
        criterion.rings is not Rings.FIXED_SEEDS and (criterion.keys.get("delta") or key.settings.optics_vary)
        for criterion in key.settings.cut_apertures
    ),
    "without a shortfall or a cut area, either off momentum or with gradients that vary. Leave that out.",
)
CLIPPED = Needs(
    lambda key: any(
        criterion.rings is Rings.IDEAL and not criterion.keys.get("delta") and criterion.keys.get("dimensions") != 6
        for criterion in key.settings.cut_apertures
    ),
    "on these objectives: the tunes clip only a shortfall or a cut area on momentum, in 4D and without errors.",
)
CLIPPING = Needs(lambda key: key.table.tune_clipping, "with aperture.tune_clipping = false.")
MOMENTUM_SCAN = Needs(
    lambda key: key.table.form != "bounds", 'on the constraints with constraints.form = "bounds". Leave that out.'
)
OFF_MOMENTUM = Needs(
    lambda key: key.table.form != "paper" or any(key.settings.aperture.momentum_offsets),
    "on the constraints while aperture.momentum_offsets are all 0. Add an offset, or leave that out.",
)
