"""The magnets and instruments of a tolerance study, counted."""

from collections.abc import Sized
from typing import Any

from variator.errors.machine import Machine
from variator.errors.magnets import CLASSES


def inventory(machine: Machine) -> dict[str, Any]:
    """What was moved and what corrected it. Magnets of one class with equal errors share a row."""
    mounted = {number for girder in machine.girders for number in girder}
    rows: dict[tuple[int, bool, str], dict[str, Any]] = {}
    for number, magnet in enumerate(machine.magnets):
        key = CLASSES.index(magnet.kind), number in mounted, magnet.errors.model_dump_json(exclude={"on_girder"})
        if key not in rows:
            sizes = magnet.errors.model_dump(exclude_none=True)
            rows[key] = {"class": magnet.kind, "count": 0, **sizes, "on_girder": number in mounted}
        rows[key]["count"] += 1
    counts: dict[str, Sized] = {
        "girders": machine.girders,
        "monitors": machine.monitors,
        "correctors_x": machine.correctors[0],
        "correctors_y": machine.correctors[1],
        "quadrupoles": machine.trimmed,
    }
    if machine.skews:
        counts["skews"] = machine.skews
    return {
        "magnets": [rows[key] for key in sorted(rows)],
        **{key: {"count": len(members), "source": machine.sources[key]} for key, members in counts.items()},
    }
