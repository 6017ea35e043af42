"""What went into a study, as plain data for `inputs.html`. Nothing here tracks a particle for more than a turn."""

from contextlib import suppress
from importlib.metadata import version
from typing import Any

from ringmoga_lattices.errors import InputError
from ringmoga_lattices.optics.linear import linear_optics
from variator.beam.bunch import beam_parameters
from variator.beam.rf import own_rf
from variator.errors.seed_files import lattice_files
from variator.problem import Problem
from variator.problem.errors import ErrorSettings
from variator.problem.names import has_aperture
from variator.runs.manifest import read_manifest
from variator.studies.assumed import still_assumed
from variator.studies.origin import origin
from variator.studies.subject import Subject


def study_inputs(subject: Subject, *, seeds: int | None = None) -> dict[str, Any]:
    """In SI units. `seeds` is how many rings with errors the page is about; those that confirm a run if not given."""
    problem, settings, lattice = subject.problem, subject.problem.settings, subject.problem.ring.lattice
    if seeds is None:
        seeds = settings.objectives.confirming_seeds if settings.with_errors else 0
    configurations = {
        name: origin(subject, name) | {"chamber": _chamber(own)} for name, own in problem.configurations.items()
    }
    return {
        "lattice": origin(subject) | {"energy": lattice.energy, "circumference": lattice.circumference},
        "configurations": configurations,
        "chamber": _chamber(problem),
        "launch": _launch(subject),
        "target_chromaticity": [settings.chromaticity.x, settings.chromaticity.y],
        "target_tunes": settings.tunes and [settings.tunes.x, settings.tunes.y],
        "errors": _errors(problem, seeds) if seeds else None,
        "beam": settings.beam and settings.beam.model_dump(),
        "rf": _rf(subject),
        "run": _run(subject),
        "version": version("ringmoga"),
        "assumed": [assumption._asdict() for assumption in still_assumed(problem, with_errors=bool(seeds))],
    }


def _chamber(problem: Problem) -> dict[str, Any]:
    """The ellipse stands at each element that has no aperture of its own."""
    own = [has_aperture(element) for element in problem.ring.lattice]
    return {"half_axes": [*problem.chamber] if problem.chamber and not all(own) else None, "own_apertures": any(own)}


def _launch(subject: Subject) -> dict[str, Any]:
    """The element at whose entrance particles start, with β there at the subject's strengths."""
    lattice, index, beta = subject.problem.lattice(subject.strengths), subject.problem.launch, None
    with suppress(InputError):  # unstable optics
        beta = linear_optics(lattice).beta[index].tolist()
    return {"element": lattice[index].FamName, "s": float(lattice.get_s_pos(index)[0]), "beta": beta}


def _errors(problem: Problem, seeds: int) -> dict[str, Any]:
    errors = problem.settings.errors
    files = [file.name for file in lattice_files(problem)]
    return {
        "seeds": seeds,
        "files": files,
        "random_seed": errors.seed,
        "scale": errors.scale,
        "cutoff": errors.cutoff,
        "sizes": [] if files else _sizes(errors),
        "corrected": [name for name in ("orbit", "optics", "coupling") if getattr(errors.correction, name)],
    }


def _sizes(errors: ErrorSettings) -> list[dict[str, Any]]:
    """Each class of the `[errors]` table that has any error, before `scale`; then each `[[errors.magnet]]`."""
    classes = "quadrupole", "sextupole", "octupole", "bend", "lgb", "girder", "monitor"
    keys = {"x", "y", "tilt", "pitch", "yaw", "strength", "gain", "systematic", "random"}
    found = [(name, getattr(errors, name).model_dump(include=keys, exclude_none=True)) for name in classes]
    found = [(name, sizes) for name, sizes in found if any(sizes.values())]
    for table in errors.magnet or ():
        name = table.match if isinstance(table.match, str) else ", ".join(table.match)
        found.append((name, table.model_dump(include=keys, exclude_none=True)))
    return [{"of": name, **sizes} for name, sizes in found]


def _rf(subject: Subject) -> dict[str, Any] | None:
    """That of `[beam]`, or else of the lattice's cavities, at the lattice's own optics."""
    lattice, beam = subject.problem.ring.lattice, subject.problem.settings.beam
    with suppress(InputError):  # no bucket
        if rf := beam_parameters(lattice, beam) if beam else own_rf(lattice)[0]:
            return {
                "harmonic_number": rf.harmonic_number,
                "frequency": rf.harmonic_number * lattice.revolution_frequency,
                "voltage": rf.rf_voltage,
                "acceptance": rf.rf_acceptance,
                "harmonic_cavities": len(rf.harmonic_cavities),
            }
    return None


def _run(subject: Subject) -> dict[str, Any] | None:
    if subject.run is None:
        return None
    sittings = read_manifest(subject.run.path)["sittings"]
    versions = dict.fromkeys(sitting["versions"].get("ringmoga") for sitting in sittings)
    return {
        "folder": subject.title,
        "began": sittings[0]["began"],
        "generations": subject.run.generation,
        "random_seed": subject.problem.settings.search.seed,
        "versions": [*filter(None, versions)],
    }
