"""Seeds of sls12 that pySC makes and corrects, read through `errors.lattices`, beside ours for the same error sizes.

Run `python benchmarks/tolerance_pysc.py` after `pip install accelerator-commissioning`. pySC corrects the orbit alone,
at a fixed RF frequency. It runs without radiation, since pyAT's 6D closed orbit is the unstable one where the momentum
compaction is negative, as here.
"""

import argparse
import logging
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import at
import numpy as np
import pySC
import yaml
from scipy.linalg import block_diag

from variator import load_problem
from variator.errors import Machine, RingSource
from variator.evaluation.start import Start
from variator.studies.tolerance.seeds import model_of

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "sls12.toml"
RF_VOLTAGE, HARMONIC = 1.4e6, 480
SEXTUPOLE_RAMP = (0.0, 0.5, 1.0, 1.0)


def source_with(errors: dict) -> RingSource:
    problem = load_problem(tomllib.loads(EXAMPLE.read_text(encoding="utf-8")) | {"errors": errors})
    return RingSource(problem, problem.start)


def configure(machine: Machine, folder: Path) -> Path:
    """The whole ring with a cavity at its end, and pySC's description of it. Errors are drawn afterwards."""
    ring = machine.ring()
    frequency = HARMONIC * at.clight * ring.beta / ring.circumference
    ring.append(at.RFCavity("rf", 0.0, RF_VOLTAGE, frequency, HARMONIC, ring.energy))
    ring.disable_6d()
    for corrector in ring[at.Corrector]:  # pySC reads these, which correctors had before pyAT 0.9
        corrector.PolynomA = corrector.PolynomB = np.zeros(1)
    ring.save(folder / "ideal.mat", mat_key="RING")

    def named(kinds: set[str]) -> str:
        magnets = [magnet for magnet in machine.magnets if magnet.kind in kinds]
        return f"^({'|'.join({ring[i].FamName for magnet in magnets for i in machine.positions(magnet)})})$"

    configuration = {
        "lattice": {"simulator": "at", "lattice_file": str(folder / "ideal.mat"), "no_6d": True},
        "error_table": {},
        "magnets": {
            "linear": {"regex": named({"quadrupole", "bend", "lgb"}), "components": [{"B2": None}]},
            "sextupoles": {"regex": named({"sextupole"}), "components": [{"B3": None}]},
            "octupoles": {"regex": named({"octupole"}), "components": [{"B4": None}]},
            "horizontal": {"regex": "^ch$", "components": [{"B1L": None}]},
            "vertical": {"regex": "^cv$", "components": [{"A1L": None}]},
        },
        "bpms": {"monitors": {"regex": "^mon$"}},
        "rf": {"main": {"regex": "^rf$"}},
        "tuning": {"HCORR": [{"horizontal": "B1L"}], "VCORR": [{"vertical": "A1L"}]},
    }
    (folder / "pysc.yaml").write_text(yaml.safe_dump(configuration), encoding="utf-8")
    return folder / "pysc.yaml"


def misalign(ring: pySC.SimulatedCommissioning, machine: Machine) -> None:
    """The paper's errors, by pySC's generator. Its supports would carry the monitors, so girders are summed here."""
    bodies = [(machine.positions(magnet), magnet.errors) for magnet in machine.magnets]
    for girder in machine.girders:
        bodies.append(([i for k in girder for i in machine.positions(machine.magnets[k])], machine.settings.girder))
    for positions, sizes in bodies:
        x, y, roll = (ring.rng.normal_trunc(0, sigma) for sigma in (sizes.x, sizes.y, sizes.tilt))
        for i in positions:
            offset = ring.support_system.data["L0"][i]
            offset.dx, offset.dy, offset.roll = offset.dx + x, offset.dy + y, offset.roll + roll
    ring.support_system.update_all()


def model_response(machine: Machine) -> np.ndarray:
    """By pyAT's formula, since pySC's own finds two closed orbits for each corrector."""
    ring = machine.ring()
    x, y = (at.OrbitResponseMatrix(ring, k, "mon", name).build_analytical() for k, name in enumerate(("ch", "cv")))
    # At a fixed RF frequency a horizontal kick changes the momentum.
    monitors, correctors = (ring.get_optics(name)[2].dispersion[:, 0] for name in ("mon", "ch"))
    x = x - np.outer(monitors, correctors) / (ring.mcf * ring.circumference)
    return block_diag(-x, y)


def pysc_seed(configuration: Path, machine: Machine, response: np.ndarray, seed: int) -> at.Lattice:
    ring = pySC.generate_SC(str(configuration), seed=seed, sigma_truncate=machine.settings.cutoff)
    misalign(ring, machine)
    ring.tuning.response_matrix["orbit"] = pySC.ResponseMatrix(
        matrix=response,
        output_names=ring.bpm_system.names * 2,
        input_names=ring.tuning.CORR,
        input_planes=ring.tuning.get_input_planes(ring.tuning.CORR),
    )
    nonlinear = ring.magnet_settings.get_many(ring.control_arrays["sextupoles"] + ring.control_arrays["octupoles"])
    for share in SEXTUPOLE_RAMP:
        ring.magnet_settings.set_many({name: share * value for name, value in nonlinear.items()})
        ring.tuning.correct_orbit(n_reps=2, method="svd_cutoff", parameter=machine.settings.correction.orbit_cutoff)
    return ring.lattice.ring


def by_pyat(ring: at.Lattice, machine: Machine, ideal_betas: np.ndarray) -> dict:
    """At the momentum that the RF frequency gives, as pySC sees its own seed."""
    magnets = sorted(machine.positions(magnet)[0] for magnet in machine.magnets)
    optics, monitors = ring.get_optics(magnets, df=0.0)[2], ring.find_orbit(at.Monitor, df=0.0)[1]
    return {
        "momentum_offset": monitors[0, 4],
        "orbit_rms_after": np.sqrt(np.mean(monitors[:, [0, 2]] ** 2)),
        "orbit_at_magnets": np.sqrt(np.mean(optics.closed_orbit[:, [0, 2]] ** 2, axis=0)),
        "beta_beat": np.sqrt(np.mean((optics.beta / ideal_betas - 1) ** 2, axis=0)),
    }


def measured(source: RingSource, seed: int) -> dict:
    start = time.process_time()
    ring, origin, figures = source.with_figures(seed)
    seconds, sampling = time.process_time() - start, Start.of(source.problem, source.strengths).area
    return figures | {
        "seconds": seconds,
        "area": sampling.aperture(model_of(source.problem, source.strengths, ring, origin)).area,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=6)
    seeds = range(1, parser.parse_args().seeds + 1)
    logging.disable(logging.WARNING)
    orbit_only, whole = source_with({"correction": {"optics": False}}), source_with({})
    machine = whole.correction.machine
    ideal_betas = machine.ring().get_optics(sorted(machine.positions(m)[0] for m in machine.magnets))[2].beta

    theirs = []
    with tempfile.TemporaryDirectory() as folder:
        configuration, response = configure(machine, Path(folder)), model_response(machine)
        for seed in seeds:
            start = time.process_time()
            ring = pysc_seed(configuration, machine, response, seed)
            theirs.append({"seconds": time.process_time() - start, **by_pyat(ring, machine, ideal_betas)})
            ring.save(Path(folder, f"seed{seed}.mat"))
        files = source_with({"lattices": str(Path(folder, "seed*.mat"))})
        columns = {"pySC's, in pyAT": theirs, "pySC's, as we read them": [measured(files, seed) for seed in seeds]}
    columns["Ours, orbit only"] = [measured(orbit_only, seed) for seed in seeds]
    columns["Ours, with the optics"] = [measured(whole, seed) for seed in seeds]

    def mean(records: list[dict], key: str, scale: float) -> str:
        values = [np.abs(record[key]) for record in records if key in record]
        return " / ".join(f"{scale * value:.3g}" for value in np.atleast_1d(np.mean(values, axis=0))) if values else ""

    rows = [[f"Mean of {len(seeds)} seeds", *columns], ["---"] * (len(columns) + 1)]
    for label, key, scale in [
        ("Orbit at the monitors, µm rms", "orbit_rms_after", 1e6),
        ("Orbit at the magnets, µm rms", "orbit_at_magnets", 1e6),
        ("Beta beat, % rms", "beta_beat", 100),
        ("Momentum offset of that orbit, 10⁻⁴", "momentum_offset", 1e4),
        ("Coupling, %", "coupling", 100),
        ("Area, mm²", "area", 1e6),
        ("Core-seconds to make, or read, a seed", "seconds", 1),
    ]:
        rows.append([label, *(mean(records, key, scale) for records in columns.values())])
    sys.stdout.writelines(f"| {' | '.join(row)} |\n" for row in rows)


if __name__ == "__main__":
    main()
