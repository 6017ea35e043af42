"""`ringmoga check`: what was read from a lattice file."""

import io
import json
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ringmoga_lattices.errors import InputError
from variator.cli._lattice import bends_option, lattice_arguments
from variator.cli.evaluate import UNITS

if TYPE_CHECKING:
    from variator.problem.places import Phase
    from variator.proposal.overview import Overview

_NTH = re.compile(r"(.+)#([1-9]\d{0,8})")


@click.command("check")
@lattice_arguments
@bends_option
@click.option("--phase", "phases", type=(str, str), multiple=True, metavar="FROM TO",
              help="Show the phase advance from the first FROM to the next TO. NAME#2 is the second.")  # fmt: skip
@click.option("--json", "as_json", is_flag=True, help="Print only JSON.")
@click.option("--plot", type=click.Path(path_type=Path), metavar="FILE",
              help="Draw the optics over the magnets and families, as .png, .pdf or .svg.")  # fmt: skip
def command(
    lattice: Path,
    use: str | None,
    energy: float | None,
    bends: str | None,
    phases: Sequence[tuple[str, str]],
    as_json: bool,
    plot: Path | None,
) -> None:
    """Show a lattice's optics and families, as read.

    LATTICE is a file, or the name of a built-in ring.
    """
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{plot}: --plot writes .png, .pdf or .svg. Give the file one of those endings.")
    from variator.proposal.overview import overview

    found = overview(lattice, use=use, energy=energy, bends=bends)
    advances = _phases(found, phases)
    if plot:
        _plot(found, plot)
    data = _data(found) | {"phases": advances}
    click.echo(json.dumps(data, indent=2) if as_json else _text(data))


def _plot(overview: "Overview", path: Path) -> None:
    from variator.pages.figures.optics import optics
    from variator.pages.style import styled
    from variator.runs.storage import write_named_file

    with styled():
        figure = optics(overview.ring.lattice, [found.family for found in overview.families])
        figure.savefig(picture := io.BytesIO(), format=path.suffix[1:].lower(), dpi=200)
    try:
        write_named_file(path, picture.getvalue())
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another --plot.") from None
    click.echo(f"Wrote {path}.", err=True)


def _phases(overview: "Overview", asked: Sequence[tuple[str, str]]) -> list[dict[str, Any]]:
    """Of a hybrid's sextupole pairs, and then those that were asked for."""
    from ringmoga_lattices.optics.phases import advances_in
    from variator.problem.places import find_phase
    from variator.proposal.pairs import find_pairs

    lattice = overview.ring.lattice
    found: list[tuple[Phase, str | None, int | None]] = [
        (find_phase(lattice, pair.settings), pair.settings.name, pair.in_ring) for pair in find_pairs(overview)
    ]
    found += [(_asked_phase(overview, names), None, None) for names in asked]
    return [
        {"name": name, "between": phase.settings.between, "nth": phase.settings.nth, "pairs": pairs}
        | {"advance": advances_in(lattice, overview.optics, phase.ends[None])[0].tolist()}
        for phase, name, pairs in found
    ]


def _asked_phase(overview: "Overview", ends: tuple[str, str]) -> "Phase":
    from variator.problem.optics import PhaseSettings
    from variator.problem.places import find_phase

    lattice = overview.ring.lattice
    known, names, nth = {element.FamName.casefold() for element in lattice}, [], []
    for end in ends:
        counted = None if end.casefold() in known else _NTH.fullmatch(end)
        names.append(counted[1] if counted else end)
        nth.append(int(counted[2]) if counted else 1)
    try:
        return find_phase(lattice, PhaseSettings(name="asked", between=names, nth=nth))
    except InputError as error:
        raise InputError(f"--phase {' '.join(ends)}: {str(error).partition(': ')[2]}") from None


def _data(overview: "Overview") -> dict[str, Any]:
    from ringmoga_lattices.elements.bends import model_of
    from ringmoga_lattices.families import ORDER_NAMES
    from ringmoga_lattices.formats.opinion import second_opinion

    lattice = overview.ring.lattice
    opinion, notices = second_opinion(overview.ring, overview.optics)
    theirs = opinion and {"tunes": opinion.tunes.tolist(), "chromaticity": opinion.chromaticity.tolist()}
    return {
        "format": overview.ring.format,
        "energy": lattice.energy,
        "circumference": float(lattice.circumference),
        "periodicity": overview.period.periodicity,
        "periods_written": overview.period.periodicity // lattice.periodicity,
        "elements": len(lattice),
        "bends": model_of(lattice),
        "tunes": overview.optics.tunes.tolist(),
        "chromaticity": overview.optics.chromaticity.tolist(),
        "own_code": opinion and {"name": opinion.code, **(theirs or {})},
        "madx": theirs if overview.ring.format == "madx" else None,
        "natural_chromaticity": [x if math.isfinite(x) else None for x in overview.natural_chromaticity.tolist()],
        "emittance": overview.emittance(),
        "families": [
            {
                "name": found.family.name,
                "match": found.match,
                "order": ORDER_NAMES[found.family.order],
                "role": found.role,
                "elements": len(found.family.indices) * lattice.periodicity,
                "strength": found.family.strength,
                "equal": found.equal,
                "response": found.response,
            }
            for found in overview.families
        ],
        "units": UNITS,
        "notices": [*overview.ring.notices, *notices],
    }


def _text(data: dict[str, Any]) -> str:
    natural, theirs = data["natural_chromaticity"], data["own_code"]
    facts = {
        "Format": f"{data['format']}, {data['elements']} elements",
        "Energy": f"{data['energy'] / 1e9:g} GeV",
        "Circumference": f"{data['circumference']:.4f} m",
        "Periodicity": f"{data['periodicity']}" + (" (written out)" if data["periods_written"] > 1 else ""),
        "Bends": data["bends"],
        "Tunes": "{:.5f} / {:.5f}".format(*data["tunes"]),
        "Chromaticity": "{:.3f} / {:.3f}".format(*data["chromaticity"])
        + ("" if None in natural else " (natural {:.2f} / {:.2f})".format(*natural)),
        f"In {theirs and theirs['name']}": theirs
        and "tunes {:.5f} / {:.5f}, chromaticity {:.3f} / {:.3f}".format(*theirs["tunes"], *theirs["chromaticity"]),
        "Emittance": f"{data['emittance'] * 1e12:.1f} pm" if data["emittance"] else "not defined",
    }
    lines = [f"{name:15}{value}" for name, value in facts.items() if value]
    lines += ["", *(_table(data["families"]) if data["families"] else ["No sextupoles or octupoles were found."])]
    if data["phases"]:
        lines += ["", *_phase_table(data["phases"])]
    if data["notices"]:
        lines += ["", *(f"Notice: {notice}" for notice in data["notices"])]
    return "\n".join(lines)


def _phase_table(phases: list[dict[str, Any]]) -> list[str]:
    labels = [
        " to ".join(name + f"#{nth}" * (nth > 1) for name, nth in zip(phase["between"], phase["nth"], strict=True))
        for phase in phases
    ]
    head = "Phase advance (turns)"
    width = max(map(len, [head, *labels]))
    lines = [f"{head:{width}}{'x':>10}{'y':>10}"]
    for label, phase in zip(labels, phases, strict=True):
        pairs = f"  {phase['name']}: {phase['pairs']} such in the ring" if phase["pairs"] else ""
        x, y = phase["advance"]
        lines.append(f"{label:{width}}{x:10.4f}{y:10.4f}{pairs}")
    return lines


def _table(families: list[dict[str, Any]]) -> list[str]:
    width = max(len(name) for name in ["Family", *(family["name"] for family in families)]) + 2
    lines = [f"{'Family':{width}}{'Order':11}{'Role':11}{'In ring':>7}{'Strength':>13}  Names"]
    for family in families:
        match = family["match"]
        names = "" if match == (family["name"],) else ", ".join(match[:3]) + (", ..." if len(match) > 3 else "")
        row = f"{family['name']:{width}}{family['order']:11}{family['role']:11}{family['elements']:7}"
        lines.append(f"{row}{family['strength']:13.6g}{' ' if family['equal'] else '*'} {names}".rstrip())
    lines.append(UNITS)
    if not all(family["equal"] for family in families):
        lines.append("* The strongest of unequal magnets, which keep their ratios.")
    return lines
