"""`ringmoga check`: what was read from a lattice file."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from variator.cli._lattice import lattice_arguments
from variator.cli.evaluate import UNITS

if TYPE_CHECKING:
    from variator.proposal.survey import Survey


@click.command("check")
@lattice_arguments
@click.option("--json", "as_json", is_flag=True, help="Print only JSON.")
def command(lattice: Path, use: str | None, energy: float | None, as_json: bool) -> None:
    """Show a lattice's optics and families, as read.

    LATTICE is a file, or the name of a built-in ring.
    """
    from variator.proposal.survey import survey

    data = _data(survey(lattice, use=use, energy=energy))
    click.echo(json.dumps(data, indent=2) if as_json else _text(data))


def _data(survey: "Survey") -> dict[str, Any]:
    from variator.proposal.survey import ORDER_NAMES

    lattice = survey.ring.lattice
    return {
        "format": survey.ring.format,
        "energy": lattice.energy,
        "circumference": float(lattice.circumference),
        "periodicity": survey.period.periodicity,
        "periods_written": survey.period.periodicity // lattice.periodicity,
        "elements": len(lattice),
        "tunes": survey.optics.tunes.tolist(),
        "chromaticity": survey.optics.chromaticity.tolist(),
        "natural_chromaticity": [x if math.isfinite(x) else None for x in survey.natural_chromaticity.tolist()],
        "emittance": survey.emittance(),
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
            for found in survey.families
        ],
        "units": UNITS,
        "notices": survey.ring.notices,
    }


def _text(data: dict[str, Any]) -> str:
    natural = data["natural_chromaticity"]
    facts = {
        "Format": f"{data['format']}, {data['elements']} elements",
        "Energy": f"{data['energy'] / 1e9:g} GeV",
        "Circumference": f"{data['circumference']:.4f} m",
        "Periodicity": f"{data['periodicity']}" + (" (written out)" if data["periods_written"] > 1 else ""),
        "Tunes": "{:.5f} / {:.5f}".format(*data["tunes"]),
        "Chromaticity": "{:.3f} / {:.3f}".format(*data["chromaticity"])
        + ("" if None in natural else " (natural {:.2f} / {:.2f})".format(*natural)),
        "Emittance": f"{data['emittance'] * 1e12:.1f} pm" if data["emittance"] else "not defined",
    }
    lines = [f"{name:15}{value}" for name, value in facts.items()]
    lines += ["", *(_table(data["families"]) if data["families"] else ["No sextupoles or octupoles were found."])]
    if data["notices"]:
        lines += ["", *(f"Notice: {notice}" for notice in data["notices"])]
    return "\n".join(lines)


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
