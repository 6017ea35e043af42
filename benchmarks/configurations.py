"""What a search on two configurations wins back of a wiggler's cost: `python benchmarks/configurations.py OUT`.

It searches the area of `sls12` with the families, ranges and errors of `examples/as-built.toml`, and with the coupling
corrected. A wiggler's kick map then goes into some straights, with the lowest of `FIELDS` that costs that solution
`COST` of its area. A second search has both lattices, and starts from the first. The exported rings are judged as
problems of their own: on other seeds, which are corrected anew, and on other rays. Finished runs are kept.
"""

import argparse
import logging
import time
import tomllib
from pathlib import Path

import at
import numpy as np
from at.constants import clight

import lattices
import ringmoga
from variator.errors import RingSource

EXAMPLE = Path(__file__).resolve().parents[1] / "examples/as-built.toml"
FIELDS = 1.07 ** np.arange(24)
"""In T."""
COST = 0.2
LENGTH, PERIOD, ROLL_OFF = 2.0, 0.06, 50.0
"""In m, m and 1/m. The field falls as cos(ROLL_OFF x), as under narrow poles."""
RAYS, TURNS = 24, 200
"""Of the judge. The results have 11 rays, and share only the outermost two with these."""
SEEDS = range(1, 7)


def wiggler(field, energy, compensated):
    """Elleaume's kicks of second order for a planar Halbach field: −∇ of L/4 (B/k Bρ)² |b(x, y)|²."""
    k = 2 * np.pi / PERIOD
    kx, ky = ROLL_OFF, np.hypot(k, ROLL_OFF)
    grid = np.linspace(-0.012, 0.012, 120)
    x, y = np.meshgrid(grid, grid)
    size, ratio = LENGTH / 4 * (field * clight / energy / k) ** 2, (kx / ky) ** 2
    kick_x = size * kx * np.sin(2 * kx * x) * (np.cosh(ky * y) ** 2 - ratio * np.sinh(ky * y) ** 2)
    kick_y = -size * ky * np.sinh(2 * ky * y) * (np.cos(kx * x) ** 2 + ratio * np.sin(kx * x) ** 2)
    if compensated:  # its linear focusing, as by trim coils
        kick_x -= 2 * size * kx**2 * x
        kick_y += 2 * size * ky**2 * y
    tables = kick_x, kick_y, 0 * x, 0 * x, grid, grid
    return at.InsertionDeviceKickMap("wiggler", "IdTablePass", "", energy / 1e9, 10, LENGTH, *tables)


def write_closed(field, options, file):
    """The devices are evenly spaced. A single one stands opposite to the launch point."""
    cell = lattices.builtin("sls12")
    cells = cell.periodicity // options.devices
    line = [element.deepcopy() for _ in range(cells) for element in cell]
    middle = len(cell) * (cells // 2)
    for drift in line[middle - 1], line[middle + 1]:
        drift.Length -= LENGTH / 2
    line.insert(middle, wiggler(field, cell.energy, options.compensated))
    lattices.save(at.Lattice(line, energy=cell.energy, periodicity=options.devices), file)


def searched(keys, folder, options, start_from=None):
    if not (folder / "front.csv").exists():
        began = time.monotonic()
        search = {"generations": options.generations, "seed": options.seed, "start_from": start_from}
        ringmoga.optimise(keys, folder, workers=options.workers, overwrite=True, **search)
        print(f"The search in {folder} took {time.monotonic() - began:.0f} s.", flush=True)
    return ringmoga.read_run(folder).solution().strengths


def judged(keys, strengths, name, out):
    """The median area in mm² of the configuration of this name, or of the ideal ring if the problem has no errors."""
    file = ringmoga.export(keys, out / "judged.json", strengths=strengths, configuration=name)
    alone = {key: keys[key] for key in ("family", "chromaticity", "errors")} | {"lattice": {"file": str(file)}}
    problem = ringmoga.load_problem(alone)
    rings = [problem.lattice()]
    if keys["objectives"]["with_errors"]:
        source = RingSource(problem, problem.start)
        rings = [source.fixed_ring(seed).lattice for seed in SEEDS]
    return 1e6 * np.median([ringmoga.dynamic_aperture(ring, rays=RAYS, turns=TURNS).area for ring in rings])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--ideal", action="store_true", help="without errors")
    parser.add_argument("--devices", type=int, choices=[1, 2, 3, 4, 6], default=1)
    parser.add_argument("--compensated", action="store_true", help="the device has no linear focusing")
    parser.add_argument("--generations", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    logging.disable(logging.WARNING)  # each field would repeat the lattice's notices
    out = options.out.resolve()
    out.mkdir(parents=True, exist_ok=True)

    bare = tomllib.loads(EXAMPLE.read_text(encoding="utf-8"))
    del bare["beam"]
    bare["objectives"] = {"goal": "gain", "apertures": False, "with_errors": not options.ideal}
    bare["objectives"] |= {} if options.ideal else {"search_seeds": 8, "confirming_seeds": 8}
    bare |= {"objective": [{"measure": "area"}], "errors": {"quick": True, "correction": {"coupling": True}}}
    bare["constraints"]["form"] = "bounds"
    both = bare | {"configuration": [{"name": "closed", "file": str(out / "closed.json")}]}
    for_bare = searched(bare, out / "bare", options)
    best = judged(bare, for_bare, "main", out)
    for field in FIELDS:
        write_closed(field, options, out / "closed.json")
        hurt = judged(both, for_bare, "closed", out)
        print(f"The bare ring's solution has {best:.1f} mm², and {hurt:.1f} mm² at {field:.2f} T.", flush=True)
        if hurt <= (1 - COST) * best:
            break

    for_both = searched(both, out / "both", options, out / "bare")
    opened, closed = (judged(both, for_both, name, out) for name in ("main", "closed"))
    print(f"The solution for both has {opened:.1f} mm² bare and {closed:.1f} mm² closed.")
    won_back = (min(opened, closed) - hurt) / (best - hurt)
    print(f"The wiggler costs {1 - hurt / best:.0%}, of which {won_back:.0%} is won back.")
