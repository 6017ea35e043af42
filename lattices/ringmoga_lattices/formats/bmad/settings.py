"""New strengths as Bmad statements, to be called after the lattice file.

An attribute that an overlay controls cannot be set. The overlay's variable is then set in its place or, where no value
of that gives the new strengths, a further overlay adds the difference.
"""

import cmath
import json
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import at
import numpy as np

from ringmoga_lattices.elements.bends import uncut_positions
from ringmoga_lattices.elements.terms import Terms
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.families import multipole
from ringmoga_lattices.formats.bmad import twin, vocabulary
from ringmoga_lattices.formats.bmad.deck import Deck
from ringmoga_lattices.formats.bmad.layout import Part
from ringmoga_lattices.formats.bmad.methods import ENOUGH_STEPS, Method
from ringmoga_lattices.formats.bmad.model import Element
from ringmoga_lattices.formats.bmad.polynomial import NotPolynomial, Polynomial
from ringmoga_lattices.formats.writing.changes import by_position
from ringmoga_lattices.notices import Notices
from ringmoga_lattices.optics.bend_chromaticity import NOTICEABLE
from ringmoga_lattices.ring import Ring

Key = tuple[int, str]
"""A magnet's number in `source["magnets"]`, and one of its attributes."""


@dataclass
class Magnet:
    """A magnet of the expanded lattice. `Ring.source` keeps all but `instance` and `slots` once, as a design."""

    name: str
    kind: str
    instance: int  # the n of `name##n`
    count: int  # of the magnets with this name
    slots: list[int]
    values: dict[str, Any]
    poles: list[list[Any]]  # [n, bn, an], integrated and scaled as they were tracked
    rigidity: float
    unit: float  # of its multipoles; see `Element.pole_unit`
    driven: dict[str, bool]  # the attributes that controllers act on: True for an overlay, False for a group
    reach: float = 1.0  # the terms of each of its pyAT elements over its own; see `Part.reach`
    step: float = 0.0  # Bmad's, in m; 0 if it integrates to convergence


def describe(deck: Deck, parts: list[Part]) -> dict[str, Any]:
    """`Ring.source`: how each magnet is set, which overlay variables set them, and how Bmad tracks each part."""
    positions: defaultdict[Element, list[int]] = defaultdict(list)
    for i, part in enumerate(parts):
        if part.is_magnet:
            positions[part.element.magnet].append(i)
    methods: dict[Method, int] = {}
    method_of = [methods.setdefault(part.method, len(methods)) for part in parts]
    driven: defaultdict[Element, dict[str, bool]] = defaultdict(dict)
    for element, attribute in deck.controls.driven:
        driven[element][attribute] = (element, attribute) in deck.controls.overlaid
    instances = {element: n for alike in deck.named.values() for n, element in enumerate(alike, 1)}
    designs: dict[str, int] = {}
    magnets = []
    for element, (first, *_) in positions.items():
        part = parts[first]
        design = {
            "name": element.name,
            "kind": element.kind,
            "count": len(deck.named[element.name]),
            "values": element.effective_values(),
            "poles": [[n, z.real, z.imag] for n, z in part.design.poles.items()],
            "rigidity": element.rigidity,
            "unit": element.pole_unit,
            "driven": driven[element],
            "reach": part.reach,
            "step": part.design.method.step,
        }
        number = designs.setdefault(json.dumps(design, sort_keys=True), len(designs))
        magnets.append([number, instances[element], positions[element]])
    return {
        "use": deck.line if deck.used is None or deck.used[0] != deck.line else None,
        "expanded": deck.expands_itself,
        "designs": [*map(json.loads, designs)],
        "magnets": magnets,
        "overlays": _linear_overlays(deck, {element: k for k, element in enumerate(positions)}),
        "names": sorted(lord.name for lord in deck.controls.variables),
        "states_energy": deck.stated_energy is not None,
        "methods": json.loads(json.dumps([*methods])),
        "method_of": method_of,
    }


def _linear_overlays(deck: Deck, numbers: dict[Element, int]) -> list[dict[str, Any]]:
    """The free overlay variables that act on magnets alone, and in proportion. A slope is [*key, d key / d value]."""
    controls, found = deck.controls, []
    for lord, variables in controls.variables.items():
        free = [name for name in variables if lord.kind == "overlay" and (lord, name) not in controls.driven]
        try:
            effect = controls.effect({(lord, name): Polynomial({(name,): 1.0}) + lord.get(name) for name in free})
        except (NotPolynomial, InputError):
            continue
        moved = {key: Polynomial.of(change).terms for key, change in effect.items() if key[0] not in controls.variables}
        if all(key[0] in numbers and all(len(monomial) < 2 for monomial in terms) for key, terms in moved.items()):
            for name in free:
                slopes = [[numbers[e], key, terms[name,]] for (e, key), terms in moved.items() if (name,) in terms]
                found.append({"name": f"{lord.name}[{name}]", "value": lord.get(name), "slopes": slopes})
    return found


def settings_text(ring: Ring, changed: at.Lattice) -> str:
    """The statements that give the lattice file's magnets the `PolynomB` of `changed`."""
    source = ring.source
    magnets = [Magnet(instance=n, slots=slots, **source["designs"][design]) for design, n, slots in source["magnets"]]
    direct, overlaid = {}, {}  # new values, and changes
    for (number, attribute), value in _wanted(magnets, ring.lattice, changed).items():
        if magnets[number].driven.get(attribute):
            overlaid[number, attribute] = value - magnets[number].values.get(attribute, 0.0)
        else:
            direct[number, attribute] = value
    lines = [f"{target} = {value}" for target, value in _targets(magnets, direct).items()]
    variables = _solve(source["overlays"], overlaid)
    if variables is not None:
        lines += [f"{name} = {_written(value)}" for name, value in variables.items()]
    else:
        lines.append("! The lattice's overlays cannot give these strengths. Overlays add, so these make up the rest.")
        names = (f"ringmoga_{n}" for n in range(1, 10**9) if f"ringmoga_{n}" not in source["names"])
        for target, value in _targets(magnets, overlaid).items():
            lines.append(f"{next(names)}: overlay = {{{target}:change}}, var = {{change}}, change = {value}")

    found = twin.excess(ring, changed)
    if found and np.abs(found.of_steps).max() > NOTICEABLE / 3:
        lines += [
            "! With its own steps, Bmad's chromaticity would be off by {:+.3f} / {:+.3f}.".format(*found.of_steps)
        ]
        lines += _shorter_steps(magnets, changed)

    head = ["! Strengths from ringmoga, in Bmad's units. Call this file after the lattice file."]
    if not source["expanded"]:
        head += [f"use, {source['use']}"] if source["use"] else []
        # Groups add their share at expansion; values set after it are final.
        in_group = any(attribute in magnets[number].driven for number, attribute in direct)
        names_instances = any("##" in line for line in lines)
        if in_group or names_instances:
            head.append("expand_lattice")
    return "\n".join([*head, *lines, ""])


def notice_bends(ring: Ring, changed: at.Lattice, notices: Notices) -> None:
    """Settings leave Bmad's bends as the file has them."""
    if not twin.knows_methods(ring):
        notices.add(
            "This run keeps the curved bends of an earlier release, so Bmad's chromaticity may miss the target. "
            "Export with --lattice, which gives Bmad the run's bends"
        )
    found = twin.excess(ring, changed)
    if found and np.abs(found.of_bends).max() > NOTICEABLE:
        notices.add(f"Bmad's chromaticity will differ from the solution's. {twin.of_bends(found)}".removesuffix("."))


def _shorter_steps(magnets: list[Magnet], lattice: at.Lattice) -> list[str]:
    """For the magnets with sextupole terms. Of `ds_step` and `num_steps`, only the first overrides the other."""
    of_slot, steps = uncut_positions(lattice), {}
    for magnet in magnets:
        step = abs(magnet.values.get("l", 0.0)) / ENOUGH_STEPS
        if 0 < step < magnet.step and multipole(lattice[of_slot[magnet.slots[0]][0]], 2):
            steps[magnet.name] = step
    return [f"{name}[ds_step] = {_written(step)}" for name, step in steps.items()]


def _wanted(magnets: list[Magnet], before: at.Lattice, after: at.Lattice) -> dict[Key, Any]:
    """The new value of every attribute that must change."""
    moved, of_slot = by_position(before, after), uncut_positions(before)
    wanted: dict[Key, Any] = {}
    for number, magnet in enumerate(magnets):
        first, *others = (position for slot in magnet.slots for position in of_slot[slot])
        if any(moved.get(position) != moved.get(first) for position in others):
            raise InputError(
                f"the pieces or passes of {magnet.name!r} differ, but are one magnet in Bmad. "
                "Make them one family, or export the whole lattice."
            )
        if first in moved:
            wanted |= {(number, key): value for key, value in _attributes(magnet, before[first], moved[first]).items()}
    return wanted


def _attributes(magnet: Magnet, element: at.Element, terms: Terms) -> dict[str, Any]:
    """The attributes that give a magnet, which was read as `element`, these new terms.

    PolynomB[n] = kn / n! + bn / l. The change goes into kn, or its field, if the class has one; else into the
    integrated bn, which a `multipole` writes as knl = n! bn.
    """
    kind, values, unit = magnet.kind, magnet.values, magnet.unit
    length = 0.0 if kind in vocabulary.THIN else values.get("l", 0.0)
    poles = {n: complex(b, a) for n, b, a in magnet.poles}
    result: dict[str, Any] = {}
    for n, term in terms.items():
        old, new = multipole(element, n) / magnet.reach, term / magnet.reach
        if n in vocabulary.MAIN_TERMS.get(kind, ()) and length:
            name, factor = f"k{n}", float(math.factorial(n))
            if vocabulary.FIELDS[name] in values or (unit != 1 and name not in values):
                name, factor = vocabulary.FIELDS[name], factor * magnet.rigidity
            result[name] = _moved(values.get(name, 0.0), old * factor, new * factor)
            continue
        pole = poles.get(n, 0j)
        poles[n] = pole = complex(_moved(pole.real, old * (length or 1), new * (length or 1)), pole.imag)
        result |= _pole_attributes(kind, n, pole * unit, values)
    scaled = values.get("scale_multipoles", True) and kind not in vocabulary.UNSCALED
    off = not values.get("multipoles_on", True) and any(poles.values())
    if poles and (scaled or off):
        # Scaled multipoles would follow the main field, so they are fixed at the values that were tracked.
        result |= {"scale_multipoles": False} if scaled else {}
        result |= {"multipoles_on": True} if off else {}
        for n, pole in poles.items():
            given = _pole_attributes(kind, n, pole * unit, values)
            result = {name: value for name, value in given.items() if value or values.get(name)} | result
            if kind != "multipole" and (pole.imag or values.get(f"a{n}")):
                result[f"a{n}"] = pole.imag * unit
    return result


def _pole_attributes(kind: str, n: int, pole: complex, values: dict[str, Any]) -> dict[str, float]:
    """Those that change with the normal part of `pole`, which is bn + i an."""
    if kind != "multipole":
        return {f"b{n}": pole.real}
    if not values.get(f"t{n}"):
        return {f"k{n}l": pole.real * math.factorial(n)}
    # By size and angle, since Bmad loses the tilt of a multipole that has a ksl.
    polar = {f"k{n}l": abs(pole) * math.factorial(n), f"t{n}": -cmath.phase(pole) / (n + 1)}
    return polar | ({f"k{n}sl": 0.0} if values.get(f"k{n}sl") else {})


def _moved(value: float, old: float, new: float) -> float:
    """An attribute's `value` after the total to which it contributes has gone from `old` to `new`."""
    return new if math.isclose(value, old, rel_tol=1e-13) else value - old + new


def _targets(magnets: list[Magnet], values: dict[Key, Any]) -> dict[str, str]:
    """The values as text, by `name[attribute]` where all magnets of a name agree, else by `name##n[attribute]`."""
    alike: defaultdict[tuple[str, str, int], dict[int, str]] = defaultdict(dict)
    for (number, attribute), value in values.items():
        magnet = magnets[number]
        alike[magnet.name, attribute, magnet.count][magnet.instance] = _written(value)
    targets = {}
    for (name, attribute, count), instances in alike.items():
        if len(instances) == count and len({*instances.values()}) == 1:
            targets[f"{name}[{attribute}]"] = instances[1]
        else:
            targets |= {f"{name}##{n}[{attribute}]": value for n, value in instances.items()}
    return targets


def _solve(overlays: list[dict[str, Any]], differences: dict[Key, float]) -> dict[str, float] | None:
    """The values of overlay variables that make these differences and no others: slopes · steps = differences."""
    slopes = [{(k, name): slope for k, name, slope in overlay["slopes"]} for overlay in overlays]
    chosen = [i for i, column in enumerate(slopes) if column.keys() & differences.keys()]
    if not chosen:
        return None if differences else {}
    rows = sorted({*differences, *(key for i in chosen for key in slopes[i])})
    matrix = np.array([[slopes[i].get(row, 0.0) for i in chosen] for row in rows])
    target = np.array([differences.get(row, 0.0) for row in rows])
    steps = np.linalg.lstsq(matrix, target, rcond=None)[0]
    if np.abs(matrix @ steps - target).max() > 1e-11 * np.abs(target).max():
        return None
    return {overlays[i]["name"]: overlays[i]["value"] + step for i, step in zip(chosen, steps.tolist(), strict=True)}


def _written(value: float | bool) -> str:
    if isinstance(value, bool):
        return "T" if value else "F"
    return f"{value + 0.0:.14g}"  # the sum drops the sign of a zero
