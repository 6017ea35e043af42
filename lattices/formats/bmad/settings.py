"""New strengths as Bmad statements, to be called after the lattice file."""

import json
import math
from collections import defaultdict
from typing import Any

import at
import numpy as np

from lattices.errors import InputError
from lattices.families import multipole
from lattices.formats.bmad import vocabulary
from lattices.formats.bmad.build import pole_unit
from lattices.formats.bmad.deck import Deck
from lattices.formats.bmad.model import Element
from lattices.formats.bmad.polynomial import NotPolynomial, Polynomial
from lattices.formats.bmad.positions import slot_positions
from lattices.formats.writing.changes import by_position
from lattices.ring import Ring

Key = tuple[int, str]
"""A magnet's number in `source["magnets"]`, and one of its attributes."""


def describe(deck: Deck, poles: dict[Element, dict[int, complex]], *, expanded: bool) -> dict[str, Any]:
    """`Ring.source`: how each magnet in `poles` is set, and which overlay variables set them."""
    positions: defaultdict[Element, list[int]] = defaultdict(list)
    for i, slot in enumerate(deck.slots):
        positions[slot.element].append(i)
    driven: defaultdict[Element, dict[str, bool]] = defaultdict(dict)
    for element, attribute in deck.controls.driven:
        driven[element][attribute] = (element, attribute) in deck.controls.overlaid
    instances = {element: n for alike in deck.named.values() for n, element in enumerate(alike, 1)}
    designs: dict[str, int] = {}
    magnets = []
    for element, terms in poles.items():
        design = {
            "name": element.name,
            "kind": element.kind,
            "count": len(deck.named[element.name]),
            "values": element.effective_values(),
            "poles": [[n, z.real, z.imag] for n, z in terms.items()],
            "rigidity": element.rigidity,
            "unit": pole_unit(element),
            "driven": driven[element],
        }
        number = designs.setdefault(json.dumps(design, sort_keys=True), len(designs))
        magnets.append([number, instances[element], positions[element]])
    return {
        "use": deck.line if deck.used is None or deck.used[0] != deck.line else None,
        "expanded": expanded,
        "designs": [*map(json.loads, designs)],
        "magnets": magnets,
        "overlays": _linear_overlays(deck, {element: k for k, element in enumerate(poles)}),
        "names": sorted(lord.name for lord in deck.controls.variables),
    }


def _linear_overlays(deck: Deck, numbers: dict[Element, int]) -> list[dict[str, Any]]:
    """The free overlay variables that act on magnets alone, and in proportion."""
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
    designs = [source["designs"][number] for number, _, _ in source["magnets"]]
    wanted = _wanted(ring, changed, designs)
    overlaid = {key: value for key, value in wanted.items() if designs[key[0]]["driven"].get(key[1])}
    differences = {key: value - designs[key[0]]["values"].get(key[1], 0.0) for key, value in overlaid.items()}
    direct = _by_name(source, designs, {key: value for key, value in wanted.items() if key not in overlaid})
    lines = [f"{name}[{attribute}] = {value}" for name, attribute, value in direct]
    variables = _solve(source["overlays"], differences)
    lines += [f"{name} = {_written(value)}" for name, value in (variables or {}).items()]
    if variables is None:
        lines.append("! The lattice's overlays cannot give these strengths. Overlays add, so these make up the rest.")
        names = (f"ringmoga_{n}" for n in range(1, 10**9) if f"ringmoga_{n}" not in source["names"])
        for name, attribute, value in _by_name(source, designs, differences):
            lines.append(f"{next(names)}: overlay = {{{name}[{attribute}]:change}}, var = {{change}}, change = {value}")

    head = ["! Strengths from ringmoga, in Bmad's units. Call this file after the lattice file."]
    if not source["expanded"]:
        head += [f"use, {source['use']}"] if source["use"] else []
        # Groups add their share at expansion; values set after it are final.
        in_group = any(name in designs[magnet]["driven"] for magnet, name in wanted.keys() - overlaid)
        names_instances = any("##" in line for line in lines)
        if in_group or names_instances:
            head.append("expand_lattice")
    return "\n".join([*head, *lines, ""])


def _wanted(ring: Ring, changed: at.Lattice, designs: list[Any]) -> dict[Key, Any]:
    """The new value of every attribute that must change."""
    moved, of_slot = by_position(ring.lattice, changed), slot_positions(ring.lattice)
    wanted: dict[Key, Any] = {}
    for magnet, (_, _, slots) in enumerate(ring.source["magnets"]):
        positions = [position for slot in slots for position in of_slot[slot]]
        if moved.keys().isdisjoint(positions):
            continue
        old = ring.lattice[positions[0]]
        orders = range(max(old.MaxOrder, *(changed[i].MaxOrder for i in positions)) + 1)
        new = {tuple(multipole(changed[i], n) for n in orders) for i in positions}
        if len(new) > 1:
            raise InputError(f"the pieces of {old.FamName!r} differ, but are one magnet in Bmad. Make them one family.")
        moves = {n: (multipole(old, n), term) for n, term in enumerate(new.pop()) if term != multipole(old, n)}
        wanted |= {(magnet, name): value for name, value in _attributes(designs[magnet], moves).items()}
    return wanted


def _attributes(design: dict[str, Any], moves: dict[int, tuple[float, float]]) -> dict[str, Any]:
    """The attributes to set so that `PolynomB[n]` goes from old to new."""
    kind, values, unit = design["kind"], design["values"], design["unit"]
    length = 0.0 if kind in vocabulary.THIN else values.get("l", 0.0)
    poles = {n: complex(b, a) for n, b, a in design["poles"]}
    result: dict[str, Any] = {}
    for n, (old, new) in moves.items():
        if n in vocabulary.MAIN_TERMS.get(kind, ()) and length:
            name, factor = f"k{n}", float(math.factorial(n))
            if vocabulary.FIELDS[name] in values or (unit != 1 and name not in values):
                name, factor = vocabulary.FIELDS[name], factor * design["rigidity"]
            result[name] = _moved(values.get(name, 0.0), old * factor, new * factor)
            continue
        pole = poles.get(n, 0j)
        poles[n] = pole = complex(_moved(pole.real, old * (length or 1), new * (length or 1)), pole.imag)
        if kind == "multipole":
            result[f"k{n}l"] = pole.real * math.factorial(n) * unit
            if values.get(f"t{n}"):
                result |= {f"t{n}": 0.0, f"k{n}sl": pole.imag * math.factorial(n) * unit}
        else:
            result[f"b{n}"] = pole.real * unit
    scaled = values.get("scale_multipoles", True) and kind not in vocabulary.UNSCALED
    off = not values.get("multipoles_on", True) and any(poles.values())
    if moves and poles and (scaled or off):
        # Scaled multipoles would follow the main field, so they are fixed at the values that were tracked.
        result |= {"scale_multipoles": False} if scaled else {}
        result |= {"multipoles_on": True} if off else {}
        for n, pole in poles.items():
            names = (f"k{n}l", f"k{n}sl") if kind == "multipole" else (f"b{n}", f"a{n}")
            for name, part in zip(names, (pole.real, pole.imag), strict=True):
                if part or values.get(name):
                    result.setdefault(name, part * unit)
    return result


def _moved(value: float, old: float, new: float) -> float:
    """An attribute's `value` after the total to which it contributes has gone from `old` to `new`."""
    return new if math.isclose(value, old, rel_tol=1e-13) else value - old + new


def _by_name(source: dict[str, Any], designs: list[Any], values: dict[Key, Any]) -> list[tuple[str, str, str]]:
    """(element, attribute, value): by name where all magnets of a name agree, else by instance."""
    alike: defaultdict[tuple[str, str, int], dict[int, str]] = defaultdict(dict)
    for (magnet, attribute), value in values.items():
        _, instance, _ = source["magnets"][magnet]
        alike[designs[magnet]["name"], attribute, designs[magnet]["count"]][instance] = _written(value)
    result = []
    for (name, attribute, count), instances in alike.items():
        if len(instances) == count and len({*instances.values()}) == 1:
            result.append((name, attribute, instances[1]))
        else:
            result += [(f"{name}##{n}", attribute, value) for n, value in instances.items()]
    return result


def _solve(overlays: list[dict[str, Any]], differences: dict[Key, float]) -> dict[str, float] | None:
    """The values of overlay variables that make these differences and no others, if there are any."""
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
