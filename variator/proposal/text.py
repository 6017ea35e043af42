"""A proposal as a commented problem file."""

import textwrap
from collections.abc import Mapping
from typing import Any

import tomli_w

from variator.problem.search import SearchSettings, search_defaults
from variator.problem.settings import FORMAT, ApertureSettings
from variator.proposal.as_built import AsBuilt
from variator.proposal.assumptions import assumptions
from variator.proposal.propose import Proposal

_RAYS = 13
"""Of the area: about twice the paper's seven, since errors make its edge ragged."""
_TURNS = 500
"""Of the area. With 200 turns it reads up to a tenth too large."""
_SEEDS = 8
"""For the search, and as many others to confirm it."""
_MINUTES = 5
"""Of a first run, which someone waits for."""
_PHASE_MARGIN = 0.01
"""In turns, of the example of a limit on a phase advance."""
_WIDTH = 110
"""Of comments and long lists, in characters."""
_UNITS = {"energy": "eV", "current": "A in a bunch", "emittance_y": "m"}
_ON_THE_OPTICS = {
    "free_optics": "within these limits, each relative to the lattice as given",
    "held_within": "α, and the dispersion over the largest, in the straights that have them at zero",
    "beta_change": "anywhere",
    "dispersion_change": "anywhere, over the largest",
    "emittance_change": "it may fall freely",
    "straight_beta_change": "at the insertion devices",
    "straight_dispersion_change": "where it is not held at zero",
    "partition_change": "of Jx",
}
_REAL_BEAM = (
    ("harmonic_cavity", 3, "for the flat potential"),
    ("impedance", 0.0, "your inductive Z/n, in ohms"),
    ("ibs", True, "intrabeam scattering"),
    ("pressure", 1.3e-7, "Pa of CO; the lifetime then counts the gas"),
)
"""Keys of `[beam]` that nothing in a lattice tells."""


class _File:
    """TOML, line by line. What is `assumed` of a key is written above the first key of that name."""

    def __init__(self, assumed: dict[str, str]) -> None:
        self.lines: list[str] = []
        self._assumed = assumed

    def line(self, text: str, note: str = "") -> None:
        self.lines.append(f"{text}  # {note}" if note else text)

    def table(self, name: str, note: str = "") -> None:
        self.line(f"\n[{name}]", note)

    def key(self, name: str, value: Any, note: str = "", *, commented_out: bool = False) -> None:
        if name in self._assumed:
            self.comment(f"ASSUMED: {self._assumed.pop(name)}")
        self.line(f"{'# ' if commented_out else ''}{name} = {_value(value)}", note)

    def comment(self, text: str) -> None:
        printable = "".join(letter if letter.isprintable() else " " for letter in text)
        self.lines += [f"# {line}" for line in textwrap.wrap(printable, _WIDTH, subsequent_indent="    ")]


def problem_text(proposal: Proposal, lattice: Mapping[str, Any], as_built: AsBuilt | None = None) -> str:
    """The file, with `lattice` as the keys that say where the lattice is. Without `as_built`, for the ideal ring."""
    overview, assumed = proposal.overview, assumptions(proposal, as_built)
    file, ring = _File(assumed), overview.ring.lattice
    tunes, variables = "{:.4f} / {:.4f}".format(*overview.optics.tunes), count_variables(proposal, as_built)
    file.line(f"# {ring.energy / 1e9:g} GeV, {ring.circumference:.3f} m, tunes {tunes}, {variables} variables.")
    file.comment("Proposed by `ringmoga init`. It runs as written, but review each line marked ASSUMED.")
    for notice in overview.ring.notices:
        file.comment(f"Notice: {notice}")
    file.key("format", FORMAT)

    file.table("lattice")
    for name, value in lattice.items():
        file.key(name, value, _UNITS.get(name, ""))
    if proposal.chamber:
        file.key("chamber", proposal.chamber, "half-axes, m")
    else:
        file.comment("The lattice's own apertures hold.")

    file.table("chromaticity", "of the whole ring" + ("; the lattice's own" if proposal.own_chromaticity else ""))
    for plane, target in zip("xy", (as_built or proposal).chromaticity, strict=True):
        file.key(plane, target)

    if as_built:
        _write_as_built(file, as_built)
    for_gain = bool(as_built and as_built.for_gain)
    _write_limits(file, proposal, for_gain=for_gain)

    defaults = search_defaults(with_errors=bool(as_built and as_built.with_errors), for_gain=for_gain)
    search = SearchSettings.model_validate(defaults | {"minutes": _MINUTES})
    file.table("search")
    if for_gain:
        file.key("minutes", _MINUTES, "of a run, confirmation included")
    else:
        file.key("generations", search.generations)
    for name in ("population", "offspring", "selector", "seed"):
        file.key(name, getattr(search, name))

    file.line("\n# Strengths are pyAT's PolynomB (b3 = k2/2, b4 = k3/6; integrated for thin magnets).")
    file.comment("The first generation is drawn from `initial`; without it the search spans the bounds.")
    file.comment("Delete a family to leave its magnets as they are.")
    file.comment(f"ASSUMED: {assumed['family']}")
    file.comment("For real limits, give each family its bore (the radius in m) and max_pole_tip (in T).")
    is_fixed = sum(table["role"] == "chromatic" for table in proposal.families) == 2  # by the chromaticity
    for found, table in zip(overview.families, proposal.families, strict=True):
        ratios = "" if found.equal else ", the strongest; they keep their ratios"
        file.table("[family]", f"{len(found.family.indices)} elements, now at {found.family.strength:.6g}{ratios}")
        for name, value in table.items():
            if not (name == "initial" and is_fixed and table["role"] == "chromatic"):
                file.key(name, value)
    return "\n".join(file.lines) + "\n"


def count_variables(proposal: Proposal, as_built: AsBuilt | None) -> int:
    """Those of the families; and for the ring as built, the chromaticities, and perhaps the tunes and the optics."""
    if as_built is None:
        return proposal.variables
    return proposal.variables + (4 if as_built.tunes else 2) + (as_built.optics.variables if as_built.optics else 0)


def _write_as_built(file: _File, as_built: AsBuilt) -> None:
    if as_built.tunes:
        file.table("tunes", f"the {'linear optics' if as_built.optics else 'working point'} as variables")
        for name, value in as_built.tunes.items():
            file.key(name, value, _ON_THE_OPTICS.get(name, ""))
    for pair in as_built.optics.pairs if as_built.optics else ():
        now = "{:.4f} / {:.4f}".format(*pair.advance)
        file.table("[phase]", f"in turns; {pair.in_ring} pairs of sextupoles now have {now}")
        for name, value in pair.settings.model_dump(exclude_none=True).items():
            file.key(name, value)
        limit = [round(pair.advance[0].item() + sign * _PHASE_MARGIN, 3) for sign in (-1, 1)]
        file.key("limit_x", limit, "the search moves it freely; x = NUMBER would hold it", commented_out=True)
    if as_built.for_gain:
        _write_gain_objectives(file, as_built)
    elif as_built.with_errors:
        file.table("objectives")
        file.key("with_errors", True)
    if as_built.with_errors:
        file.table("errors.correction")
        for notice in as_built.notices:
            file.comment(f"Notice: {notice}")
        file.key("coupling", True)
    if as_built.beam:
        file.table("beam")
        for name, value in as_built.beam.items():
            file.key(name, value, _UNITS.get(name, ""))
        for name, value, note in _REAL_BEAM:
            file.key(name, value, note, commented_out=True)
    for text in as_built.left_out:
        file.line("")
        file.comment(f"Left out: {text}")


def _write_gain_objectives(file: _File, as_built: AsBuilt) -> None:
    file.table("objectives")
    file.key("goal", "gain", "over the lattice's own strengths")
    file.key("apertures", False)
    if as_built.with_errors:
        file.key("with_errors", True)
        file.key("search_seeds", _SEEDS)
        file.key("confirming_seeds", _SEEDS)
    for measure in ("area", "lifetime") if as_built.beam else ("area",):
        file.table("[objective]")
        file.key("measure", measure)
        file.key("weight", 1, "its say in which solution comes first")
    file.line("\n# What every solution must have, such as 6 mm at the septum on nine seeds in ten:")
    file.line('# [[requirement]]\n# measure = "reach"\n# side = "-x"\n# at_least = 0.006\n# share = 0.9')
    file.table("errors")
    file.key("rays", _RAYS, "of the area")
    file.key("quick", True, "fewer kicks in every figure")


def _write_limits(file: _File, proposal: Proposal, *, for_gain: bool) -> None:
    """[aperture] and [constraints]. In a search for a gain, tracking takes the place of most of the paper's limits."""
    limits, launch, paper = proposal.limits, proposal.launch, ApertureSettings()
    file.table("aperture")
    if for_gain:
        file.key("turns", _TURNS)
        file.key("momentum_offsets", limits.offsets, "at which the report draws apertures")
    else:
        file.key("momentum_offsets", limits.offsets, "an objective each")
        file.key("turns", paper.turns)
        file.key("rays", paper.rays)
        file.key("min_linear", limits.min_linear, "m")
    file.key("launch", launch.best, commented_out=launch.element is None)

    file.table("constraints")
    if for_gain:
        file.key("form", "bounds", 'tracking tells the rest; "paper" also keeps the chromatic tunes in this box')
    else:
        file.key("orbit", limits.orbit, "m, limit on the nonlinear part of the off-momentum orbit")
    file.key("momentum_range", limits.momentum_range)
    in_box = "" if for_gain else "the chromatic and amplitude-dependent tunes stay in this box"
    file.key("tune_x", limits.box[0], in_box)
    file.key("tune_y", limits.box[1])


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{name} = {_value(item)}' for name, item in value.items())} }}"
    if not isinstance(value, list):
        return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")
    items = [_value(item) for item in value]
    if sum(len(item) + 2 for item in items) < _WIDTH - 20:
        return f"[{', '.join(items)}]"
    count = max(_WIDTH // (max(map(len, items)) + 2), 1)
    return "[\n" + "".join(f"    {', '.join(items[i : i + count])},\n" for i in range(0, len(items), count)) + "]"
