"""The line that a file of Xsuite holds: its names, the definitions behind them, and its settings."""

from dataclasses import dataclass
from math import hypot
from pathlib import Path
from typing import Any

from ringmoga_lattices.checks import MAX_ELEMENTS, SWITCHED_OFF
from ringmoga_lattices.errors import InputError, Place
from ringmoga_lattices.formats.at.jsonfile import read_json
from ringmoga_lattices.formats.syntax.lines import MAX_DEPTH, Line, line_to_use
from ringmoga_lattices.formats.syntax.words import words
from ringmoga_lattices.formats.xsuite.vocabulary import MARK
from ringmoga_lattices.notices import Notices

_ELECTRON_MASS = 510_999.0
_LINE_KEYS = words(
    "__class__ xtrack_version element_names elements config _extra_config particle_ref env_particles metadata mode "
    "composer _var_management_data _var_manager _element_names_before_slicing compound_container lines particles "
    "xsuite_data_type"
)
_CONFIG_KEYS = words(
    "XTRACK_USE_EXACT_DRIFTS XTRACK_GLOBAL_XY_LIMIT XTRACK_MULTIPOLE_NO_SYNRAD XFIELDS_BB3D_NO_BEAMSTR "
    "XFIELDS_BB3D_NO_BHABHA XTRACK_SYNRAD_KICK_SAME_AS_FIRST XTRACK_SYNRAD_SCALE_SAME_AS_FIRST"
)
_EXTRA_CONFIG_KEYS = words(
    "skip_end_turn_actions reset_s_at_end_turn matrix_responsiveness_tol matrix_stability_tol twiss_default "
    "dt_update_time_dependent_vars _t_last_update_time_dependent_vars _radiation_model _spin_model _needs_rng "
    "steering_monitors_x steering_monitors_y steering_correctors_x steering_correctors_y corrector_limits_x "
    "corrector_limits_y end_compose_on_reload"
)
"""Any other setting of a line, if it is set, gets a notice."""


@dataclass(frozen=True)
class Deck:
    path: Path
    name: str
    names: list[str]
    definitions: dict[str, dict[str, Any]]
    """As the file holds them."""
    energy: float | None = None
    exact_drifts: bool = False
    remarks: str = ""

    def original(self, name: str) -> str:
        """The name of the element that a replica stands for; any other stands for itself."""
        for _ in range(MAX_DEPTH):
            if name not in self.definitions:
                raise InputError(f"{self.path}: {name!r:.60} is not a defined element. Save the line again.")
            if self.definitions[name]["__class__"] != "Replica":
                return name
            name = self.definitions[name]["parent_name"]
        raise InputError(f"{self.path}: {name!r:.60} is a replica of itself. Save the line again.")


def read_deck(path: Path, use: str | None, notices: Notices) -> Deck:
    """A line may be saved alone, under the key `line`, or in an environment, of whose lines `use` names one."""
    root, name = read_json(path), path.stem
    root = line = root.get("line", root)
    if "lines" in root:
        lines = {key: Line((), Place(path, 1)) for key in root["lines"]}
        name = line_to_use(path, lines, use, None, notices)
        line = root["lines"][name]
    names, definitions = line["element_names"], line.get("elements") or root["elements"]
    if not isinstance(names, list):
        raise InputError(f"{path}: the line {name} is not laid out yet. Call its `end_compose()`, and save it again.")
    if len(names) > MAX_ELEMENTS:
        raise InputError(f"{path}: {name} has more than {MAX_ELEMENTS} elements. Use one period.")
    if isinstance(definitions, list):  # as early versions save it
        definitions = dict(zip(names, definitions, strict=True))

    config, extra = line.get("config", {}), line.get("_extra_config", {})
    for settings, known in ((root | line, _LINE_KEYS), (config, _CONFIG_KEYS), (extra, _EXTRA_CONFIG_KEYS)):
        for key, value in settings.items():
            if value and key not in known:
                notices.add("Settings of the line are ignored", f"{key:.60}")
    if extra.get("_radiation_model"):
        notices.add(SWITCHED_OFF)
    remarks = "\n".join((line.get("metadata") or {}).get(MARK, []))
    exact_drifts = bool(config.get("XTRACK_USE_EXACT_DRIFTS"))
    return Deck(path, name, names, definitions, _energy(root, line, notices), exact_drifts, remarks)


def _energy(root: dict[str, Any], line: dict[str, Any], notices: Notices) -> float | None:
    """That of the reference particle, which may stand under a name among the environment's."""
    particle = line.get("particle_ref") or root.get("particle_ref")
    if isinstance(particle, str):
        particle = (root.get("particles") or line["env_particles"])[particle]
    if not particle:
        return None
    mass, momentum = (value[0] if isinstance(value, list) else value for value in (particle["mass0"], particle["p0c"]))
    if abs(mass / _ELECTRON_MASS - 1) > 1e-3:
        notices.add(f"The file's particle weighs {mass / 1e6:.6g} MeV, but everything is worked out for electrons")
    return hypot(momentum, mass)
