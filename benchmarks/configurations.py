"""What a search on two configurations wins back of a wiggler's cost: `python benchmarks/configurations.py OUT`.

It searches the area of `sls12` with the families and ranges of `examples/as-built.toml`, without errors. A wiggler's
kick map then goes into one straight, with the lowest of `FIELDS` that costs that solution `COST` of its area. A second
search has both lattices, and starts from the first one's solutions. pyAT alone judges the exported rings, on other rays
than the searches'. Finished runs are kept.
"""

import argparse
import logging
import time
import tomllib
from pathlib import Path

import at
import numpy as np
from as_built import TURNS, area_by_pyat
from at.constants import clight

import lattices
import ringmoga

EXAMPLE = Path(__file__).resolve().parents[1] / "examples/as-built.toml"
FIELDS = np.arange(0.8, 4.0, 0.05)
"""In T."""
COST = 0.2
LENGTH, PERIOD, ROLL_OFF = 2.0, 0.06, 50.0
"""In m, m and 1/m. The field falls as cos(ROLL_OFF x), as under narrow poles."""
RAYS = 24
"""pyAT's. The results have 11, and share only the outermost two with these."""
FINE_AREA = {"measure": "area", "rays": 41}
"""For choosing the field. On 11 rays one early loss would pass for the wiggler's cost."""


def wiggler(field, energy):
    """Elleaume's kicks of second order for a planar Halbach field: −∇ of L/4 (B/k Bρ)² |b(x, y)|²."""
    k = 2 * np.pi / PERIOD
    kx, ky = ROLL_OFF, np.hypot(k, ROLL_OFF)
    grid = np.linspace(-0.012, 0.012, 120)
    x, y = np.meshgrid(grid, grid)
    size, ratio = LENGTH / 4 * (field * clight / energy / k) ** 2, (kx / ky) ** 2
    kick_x = size * kx * np.sin(2 * kx * x) * (np.cosh(ky * y) ** 2 - ratio * np.sinh(ky * y) ** 2)
    kick_y = -size * ky * np.sinh(2 * ky * y) * (np.cos(kx * x) ** 2 + ratio * np.sin(kx * x) ** 2)
    tables = kick_x, kick_y, 0 * x, 0 * x, grid, grid
    return at.InsertionDeviceKickMap("wiggler", "IdTablePass", "", energy / 1e9, 10, LENGTH, *tables)


def write_closed(field, file):
    """The device stands in the straight opposite to the launch point."""
    cell = lattices.builtin("sls12")
    line = [element.deepcopy() for _ in range(cell.periodicity) for element in cell]
    middle = len(line) // 2
    for drift in line[middle - 1], line[middle + 1]:
        drift.Length -= LENGTH / 2
    line.insert(middle, wiggler(field, cell.energy))
    lattices.save(at.Lattice(line, energy=cell.energy, periodicity=1), file)


def searched(keys, folder, options, start_from=None):
    if not (folder / "front.csv").exists():
        began = time.monotonic()
        search = {"generations": options.generations, "seed": options.seed, "start_from": start_from}
        ringmoga.optimise(keys, folder, workers=options.workers, overwrite=True, **search)
        print(f"The search in {folder} took {time.monotonic() - began:.0f} s.", flush=True)
    return ringmoga.read_run(folder).solution().strengths


def judged(keys, strengths, label, out):
    """The area in mm² of the bare ring and of the closed one."""
    areas = []
    for name in "main", "closed":
        file = ringmoga.export(keys, out / f"{label}-{name}.mat", strengths=strengths, configuration=name)
        passes = TURNS * at.load_lattice(file).periodicity  # pyAT counts cells
        areas.append(area_by_pyat(file, ringmoga.dynamic_aperture(file, rays=RAYS, turns=1), passes))
    print(f"By pyAT, the solution for {label} has {areas[0]:.1f} mm² bare and {areas[1]:.1f} mm² closed.", flush=True)
    return areas


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--generations", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    logging.disable(logging.WARNING)  # each field would repeat the lattice's notices
    out = options.out.resolve()
    out.mkdir(parents=True, exist_ok=True)

    bare = tomllib.loads(EXAMPLE.read_text(encoding="utf-8"))
    del bare["beam"]
    bare |= {"objectives": {"goal": "gain", "apertures": False}, "objective": [{"measure": "area"}]}
    both = bare | {"configuration": [{"name": "closed", "file": str(out / "closed.json")}]}
    for_bare = searched(bare, out / "bare", options)
    for field in FIELDS:
        write_closed(field, out / "closed.json")
        found = ringmoga.evaluate(both | {"objective": [FINE_AREA]}, for_bare).configurations
        opened, closed = (own.figures[0] for own in found.values())
        print(f"At {field:g} T the exact model gives {opened:.1f} mm² bare and {closed:.1f} mm² closed.", flush=True)
        if closed <= (1 - COST) * opened:
            break
    for_both = searched(both, out / "both", options, start_from=out / "bare")

    (best, hurt), found = judged(both, for_bare, "bare", out), judged(both, for_both, "both", out)
    print(f"The wiggler costs {1 - hurt / best:.0%} of the area.")
    print(f"Won back: {(found[1] - hurt) / (best - hurt):.0%} in the closed ring, ", end="")
    print(f"and {(min(found) - hurt) / (best - hurt):.0%} in the worse of the two.")
