"""A proposal as a commented problem file."""

import textwrap
from collections.abc import Callable, Mapping
from typing import Any

import tomli_w

from variator.problem.search import SearchSettings, search_defaults
from variator.problem.settings import FORMAT, ApertureSettings
from variator.proposal.as_built import CHROMATICITY_REACH, MINUTES, RAYS, SEEDS, TURNS, AsBuilt
from variator.proposal.bucket import MOST_SYNCHROTRON_TUNE, Bucket
from variator.proposal.launch import Launch, Place
from variator.proposal.limits import MIN_LINEAR, OFFSET, ORBIT, RANGE, Limits
from variator.proposal.propose import LEAST_RANGE, Proposal
from variator.proposal.quadrupoles import TUNE_REACH

WIDTH = 110
_OF_THE_PAPER = ("momentum_offsets", "min_linear", "orbit", "momentum_range", "tune_x", "tune_y")


def assumptions(proposal: Proposal, as_built: AsBuilt | None = None) -> dict[str, str]:
    """What the lattice does not say, or does not allow, by the key that it concerns."""
    limits = proposal.limits
    found: dict[str, str] = {}
    if proposal.chamber:
        x, y = (1e3 * half for half in proposal.chamber)
        found["chamber"] = (
            f"An elliptical chamber of ±{x:g} by ±{y:g} mm wherever the lattice has no aperture. "
            "Every objective is relative to it, so put in the real one."
        )
    if not proposal.own_chromaticity:
        own = "{:.2f} / {:.2f}".format(*proposal.overview.optics.chromaticity)
        x, y = proposal.chromaticity
        fault = "is not corrected" if proposal.uncorrected else "is negative and would drive the head-tail instability"
        found["x"] = f"A chromaticity of {x:g} / {y:g}, as the lattice's own, {own}, {fault}."
    found["launch"] = _launch_assumption(proposal.launch)
    for plane, tune, widened in zip("xy", proposal.overview.optics.tunes, limits.widened, strict=True):
        if widened:
            found[f"tune_{plane}"] = (
                f"The {plane} tune may cross the half-integer, as the footprint from {tune:.3f} soon meets it."
            )
    if limits.momentum_range != [-RANGE, RANGE]:
        found["momentum_range"] = _range_assumption(proposal)
    if limits.offsets != [0.0, -OFFSET, OFFSET]:
        listed = ", ".join(f"{100 * delta:g}" for delta in limits.offsets)
        found["momentum_offsets"] = f"Apertures at {listed} %, to fit the momentum range and the chamber."
    if limits.orbit != ORBIT:
        found["orbit"] = (
            f"A nonlinear orbit of up to {1e3 * limits.orbit:g} mm, 1.5 times that of the starting strengths."
        )
    if limits.min_linear != MIN_LINEAR:
        found["min_linear"] = f"A least linear aperture of {1e3 * limits.min_linear:g} mm, half the starting one."
    found["family"] = "Bounds of twice each starting strength, or twice a typical one. Put in your magnets' limits."
    if proposal.narrowed:
        found["family"] += " The initial ranges are narrow, as children drawn from wider ones are not feasible."
    if as_built and as_built.for_gain:  # tracking with errors takes the place of these limits
        found = {key: text for key, text in found.items() if key not in _OF_THE_PAPER}
    return found | (_as_built_assumptions(as_built, found) if as_built else {})


def _launch_assumption(launch: Launch) -> str:
    def described(place: Place) -> str:
        return "{!r} (β = {:.3g} / {:.3g} m)".format(place.element, *place.beta)

    start, better = described(launch.start), launch.better
    if launch.in_straight:
        return (
            f"Apertures are measured at the lattice's first element, {start}. Set aperture.launch to where you inject."
        )
    if better is None:
        return (
            f"Apertures are measured at the lattice's first element, {start}, which is not in a straight. "
            "Put a marker where you inject, and name it in aperture.launch."
        )
    other = f"{described(better)}, in a straight of {better.free:.1f} m"
    if launch.moved:
        return (
            f"Apertures are measured at {other}, as the lattice's first element, {start}, is not in a straight. "
            "Set aperture.launch to where you inject."
        )
    return (
        f"Apertures are measured at the lattice's first element, {start}, which is not in a straight. "
        f"A better aperture.launch is {other}."
    )


def _range_assumption(proposal: Proposal) -> str:
    def per_cent(ends: list[float]) -> str:
        return "{:+g} to {:+g} %".format(*(100 * end for end in ends))

    opening = f"A momentum range of {per_cent(proposal.limits.momentum_range)}, where"
    if proposal.own_range:
        return (
            f"{opening} fitted strengths keep the tunes in the box; the initial ranges lie around those. "
            f"The lattice's own reach only {per_cent(proposal.own_range)}, so they are not feasible."
        )
    if proposal.limits.reach < LEAST_RANGE:
        cure = f"No strengths were found that reach ±{100 * LEAST_RANGE:g} %: add families, or move the working point."
    else:
        cure = f"Widen it to ask for more; the paper has ±{100 * RANGE:g} %."
    return f"{opening} the starting strengths keep the tunes in the box. {cure}"


def _bucket_assumption(bucket: Bucket) -> str:
    if bucket.lowered:
        reason = f"as a higher one would have a synchrotron tune over {MOST_SYNCHROTRON_TUNE:g}"
    else:
        reason = "high enough that the lattice and not the bucket limits the lifetime"
    return (
        f"An RF bucket of ±{100 * bucket.height:g} %, {reason}. "
        "The lattice has no cavities that make one, so put in your own, or rf_voltage."
    )


def _as_built_assumptions(as_built: AsBuilt, ideal: Mapping[str, str]) -> dict[str, str]:
    more = f"The search may raise the chromaticity by up to {CHROMATICITY_REACH:g}. A single number holds it."
    found = {"x": f"{ideal.get('x', '')} {more}".strip()}
    if as_built.tunes:
        found["quadrupoles"] = (
            f"The tunes may move by up to {TUNE_REACH:g}, with these quadrupoles. Delete the table to hold them."
        )
    if as_built.beam:
        found["current"] = (
            "The paper's 1 mA a bunch and 10 pm vertical emittance. Lifetimes go with them, so put in your own."
        )
    if as_built.bucket:
        found["rf_acceptance"] = _bucket_assumption(as_built.bucket)
    if as_built.with_errors:
        found["with_errors"] = (
            "Rings with the alignment errors of the paper's Table IV, and with orbit, optics and coupling corrected. "
            "Put your own errors in [errors]."
        )
    return found


def problem_text(proposal: Proposal, lattice: Mapping[str, Any], as_built: AsBuilt | None = None) -> str:
    """The file, with `lattice` as the keys that say where the lattice is. Without `as_built`, for the ideal ring."""
    overview, limits, assumed = proposal.overview, proposal.limits, assumptions(proposal, as_built)
    ring, launch = overview.ring.lattice, _launch_line(proposal.launch, assumed["launch"])
    for_gain = bool(as_built and as_built.for_gain)
    defaults = search_defaults(with_errors=bool(as_built and as_built.with_errors), for_gain=for_gain)
    search = SearchSettings.model_validate(defaults | {"minutes": MINUTES})

    def key(name: str, value: Any, note: str = "") -> str:
        warning = _comment(f"ASSUMED: {assumed[name]}") if name in assumed else ""
        return f"{warning}{name} = {_value(value)}" + (f"  # {note}" if note else "")

    tunes = "{:.4f} / {:.4f}".format(*overview.optics.tunes)
    variables = count_variables(proposal, as_built)
    lines = [
        f"# {ring.energy / 1e9:g} GeV, {ring.circumference:.3f} m, tunes {tunes}, {variables} variables.",
        "# Proposed by `ringmoga init`. It runs as written, but review each line marked ASSUMED.",
        "".join(_comment(f"Notice: {notice}") for notice in overview.ring.notices) + key("format", FORMAT),
        "\n[lattice]",
        *(key(name, value, "eV" if name == "energy" else "") for name, value in lattice.items()),
        key("chamber", proposal.chamber, "half-axes, m") if proposal.chamber else "# The lattice's own apertures hold.",
        "\n[chromaticity]  # of the whole ring" + ("; the lattice's own" if proposal.own_chromaticity else ""),
        *map(key, "xy", as_built.chromaticity if as_built else proposal.chromaticity),
        *(_as_built_lines(as_built, key) if as_built else ()),
        *(_for_gain_lines(limits, key, launch) if for_gain else _paper_lines(limits, key, launch)),
        "\n[search]",
        key("minutes", MINUTES, "of a run, confirmation included")
        if for_gain
        else key("generations", search.generations),
        *(key(name, getattr(search, name)) for name in ("population", "offspring", "selector", "seed")),
        "\n# Strengths are pyAT's PolynomB (b3 = k2/2, b4 = k3/6; integrated for thin magnets).",
        "# The first generation is drawn from `initial`; without it the search spans the bounds.",
        "# Delete a family to leave its magnets as they are.",
        _comment(f"ASSUMED: {assumed['family']}").rstrip(),
    ]
    for found, table in zip(overview.families, proposal.families, strict=True):
        family = found.family
        ratios = "" if found.equal else ", the strongest; they keep their ratios"
        lines.append(f"\n[[family]]  # {len(family.indices)} elements, now at {family.strength:.6g}{ratios}")
        lines += (f"{name} = {_value(value)}" for name, value in table.items())
    return "\n".join(lines) + "\n"


def _paper_lines(limits: Limits, key: Callable[..., str], launch: str) -> list[str]:
    aperture = ApertureSettings()
    return [
        "\n[aperture]",
        key("momentum_offsets", limits.offsets, "an objective each"),
        key("turns", aperture.turns),
        key("rays", aperture.rays),
        key("min_linear", limits.min_linear, "m"),
        launch,
        "\n[constraints]",
        key("orbit", limits.orbit, "m, limit on the nonlinear part of the off-momentum orbit"),
        key("momentum_range", limits.momentum_range),
        key("tune_x", limits.box[:2].tolist(), "the chromatic and amplitude-dependent tunes stay in this box"),
        key("tune_y", limits.box[2:].tolist()),
    ]


def _for_gain_lines(limits: Limits, key: Callable[..., str], launch: str) -> list[str]:
    return [
        "\n[aperture]",
        key("turns", TURNS),
        key("momentum_offsets", limits.offsets, "at which the report draws apertures"),
        launch,
        "\n[constraints]",
        key("form", "bounds", 'tracking tells the rest; "paper" also keeps the chromatic tunes in this box'),
        key("momentum_range", limits.momentum_range),
        key("tune_x", limits.box[:2].tolist()),
        key("tune_y", limits.box[2:].tolist()),
    ]


def _objective_lines(as_built: AsBuilt, key: Callable[..., str]) -> list[str]:
    lines = ["\n[objectives]"] if as_built.with_errors or as_built.for_gain else []
    if as_built.for_gain:
        lines += [key("goal", "gain", "over the lattice's own strengths"), key("apertures", False)]
    if as_built.with_errors:
        lines.append(key("with_errors", True))
    if not as_built.for_gain:
        return lines
    if as_built.with_errors:
        lines += [key("search_seeds", SEEDS), key("confirming_seeds", SEEDS)]
    for measure in ("area", "lifetime") if as_built.beam else ("area",):
        lines += ["\n[[objective]]", key("measure", measure), key("weight", 1, "its say in which solution comes first")]
    lines += [
        "\n# What every solution must have, such as 6 mm at the septum on nine seeds in ten:",
        '# [[requirement]]\n# measure = "reach"\n# side = "-x"\n# at_least = 0.006\n# share = 0.9',
    ]
    return [*lines, "\n[errors]", key("rays", RAYS, "of the area"), key("quick", True, "fewer kicks in every figure")]


def _launch_line(launch: Launch, assumed: str) -> str:
    """The key is commented out unless the launch point is moved."""
    line = f"launch = {_value((launch.better or launch.start).element)}"
    return _comment(f"ASSUMED: {assumed}") + (line if launch.moved else f"# {line}")


def count_variables(proposal: Proposal, as_built: AsBuilt | None) -> int:
    return proposal.variables + (0 if as_built is None else 4 if as_built.tunes else 2)


def _as_built_lines(as_built: AsBuilt, key: Callable[..., str]) -> list[str]:
    lines = []
    if tunes := as_built.tunes:
        lines += ["\n[tunes]  # the working point as variables", key("quadrupoles", tunes["quadrupoles"])]
        lines += [f"{plane} = {_value(tunes[plane])}" for plane in "xy"]
    lines += _objective_lines(as_built, key)
    if as_built.with_errors:
        lines.append("\n[errors.correction]")
        lines.append("".join(_comment(f"Notice: {notice}") for notice in as_built.notices) + key("coupling", True))
    if as_built.beam:
        units = {"current": "A in a bunch", "emittance_y": "m"}
        lines += ["\n[beam]", *(key(name, value, units.get(name, "")) for name, value in as_built.beam.items())]
    return lines + ["\n" + _comment(f"Left out: {text}").rstrip() for text in as_built.left_out]


def _comment(text: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return "".join(f"# {line}\n" for line in textwrap.wrap(printable, WIDTH, subsequent_indent="    "))


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{name} = {_value(item)}' for name, item in value.items())} }}"
    if not isinstance(value, list):
        return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")
    items = [_value(item) for item in value]
    if sum(len(item) + 2 for item in items) < WIDTH - 20:
        return f"[{', '.join(items)}]"
    count = max(WIDTH // (max(map(len, items)) + 2), 1)
    return "[\n" + "".join(f"    {', '.join(items[i : i + count])},\n" for i in range(0, len(items), count)) + "]"
