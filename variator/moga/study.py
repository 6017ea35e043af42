"""A `moga` folder as a problem: `common.in`, with the `cfg` and the selector's parameter file beside it."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import ringmoga_lattices
from pisa_io import Config, ProtocolError
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.formats.bmad.knobs import Knobs
from ringmoga_lattices.formats.syntax.source import locate
from ringmoga_lattices.notices import listed
from ringmoga_lattices.ring import Ring
from variator.moga.namelists import Namelists
from variator.moga.variables import Columns, read_variables
from variator.problem import Problem
from variator.problem.reader import BadKey, parse_settings

WIGGLER_APERTURE = 1.0
"""In m: what moga puts in place of a wiggler's limits."""

_SELECTORS = ("spea2", "nsga2")
_ORIGINS = {
    "aperture.momentum_offsets": "dE", "aperture.turns": "n_turn", "aperture.rays": "n_angle",
    "aperture.min_linear": "linear_vec_cutoff", "aperture.tune_x": "adts_x_min, adts_x_max",
    "aperture.tune_y": "adts_y_min, adts_y_max", "constraints.orbit": "co_limit",
    "constraints.momentum_steps": "n_fp_steps", "constraints.momentum_range": "fp_dE_neg, fp_dE_pos",
    "constraints.tune_x": "x_fp_min, x_fp_max", "constraints.tune_y": "y_fp_min, y_fp_max",
    "constraints.working_point_x": "work_pt_x_min, work_pt_x_max",
    "constraints.working_point_y": "work_pt_y_min, work_pt_y_max", "search.generations": "max_gen",
    "search.eta": "breeder_params%eta", "search.crossover_probability": "breeder_params%cross_p",
    "search.mutation_probability": "breeder_params%mutate_p", "search.seed": "seed",
}  # fmt: skip
"""The keys of `common.in` behind ours, for error messages."""


@dataclass(frozen=True)
class Study:
    problem: Problem
    data: dict[str, Any]
    """The problem's keys, with absolute paths."""
    columns: Columns
    output_name: str
    initial_pop: Path | None
    feasible_seeds: int
    """If above 0, the number of feasible individuals to stop at, without tracking."""
    repeatable: bool
    opened: list[str]
    """The wigglers whose apertures differ from the lattice file's."""


def read_study(path: Path, *, base: str | None = None) -> Study:
    """`base` is the start of the PISA files' names, if a selector is started by hand."""
    source, notices = Namelists(path), list[str]()
    config = _config(path.parent, base, notices)
    data = _tables(source, config, notices)
    if base is None:
        data["search"] |= _selector(path.parent, notices)
    seed, start = source.integer("seed"), source.text("initial_pop")
    if seed > 0:
        data["search"]["seed"] = seed
    output_name, feasible_seeds = source.text("moga_output_file"), source.integer("generate_feasible_seeds_only", -1)

    file = _find(path, source.text("lat_file"))
    try:
        ring = ringmoga_lattices.load(file)
    except InputError as error:
        raise source.error(f"lat_file: {error}") from None
    if ring.format != "bmad":
        raise source.error(f"lat_file: {file} is not a Bmad lattice. For other formats, begin with `ringmoga init`.")
    knobs = Knobs(ring)
    opened = _open_wigglers(ring, knobs.names_of("wiggler"))
    if opened:
        notices.append(f"As in moga, the apertures of wigglers are opened to {WIGGLER_APERTURE:g} m: {listed(opened)}.")
    variables, columns = read_variables(source, ring, knobs, notices)
    data = {"lattice": {"file": str(file.absolute())}, **data, **variables}
    if source.unused:
        notices.insert(0, f"{path.name}: these keys are not used: {', '.join(source.unused)}.")
    try:
        problem = Problem(parse_settings(data, "problem"), ring, folder=path.parent)
    except BadKey as error:
        raise source.error(f"{_ORIGINS[error.key]}: {error.fault}" if error.key in _ORIGINS else error.fault) from None
    except InputError as error:
        raise source.error(str(error)) from None
    problem.notices = (*notices, *problem.notices)
    initial_pop = None if start.lower() == "random" else _find(path, start)
    return Study(problem, data, columns, output_name, initial_pop, feasible_seeds, seed > 0, opened)


def _open_wigglers(ring: Ring, names: set[str]) -> list[str]:
    """Widen the apertures that these elements have, and return the names of those that had one."""
    opened = []
    for element in ring.lattice:
        if element.FamName in names and vars(element).keys() & {"RApertures", "EApertures"}:
            vars(element).pop("RApertures", None)
            element.EApertures = np.full(2, WIGGLER_APERTURE)
            opened.append(element.FamName)
    return opened


def _objectives(source: Namelists, config: Config | None, notices: list[str]) -> tuple[list[float], bool]:
    """The momentum offsets, and whether the emittance follows them. In moga a fourth dE overwrites the emittance."""
    given = source.indices("de")
    unbroken = next(count for count in range(len(given) + 1) if count + 1 not in given)
    wanted = config.objectives if config else max(unbroken, 1)
    emittance = wanted == unbroken + 1 and unbroken > 0 and (wanted == 4 or len(given) == unbroken)
    if emittance and wanted != 4:
        notices.append(f"There is no dE({wanted}). moga leaves objective {wanted} unset; here it is the emittance.")
    return [source.number(f"de({i + 1})") for i in range(wanted - emittance)], emittance


def _tables(source: Namelists, config: Config | None, notices: list[str]) -> dict[str, Any]:
    def box(pattern: str) -> list[float]:
        return [source.number(pattern.format(end)) for end in ("min", "max")]

    offsets, emittance = _objectives(source, config, notices)
    turns, averaged = source.integer("n_turn"), source.integer("n_adts", 0)
    aperture = {
        "momentum_offsets": offsets,
        "turns": turns,
        "rays": source.integer("n_angle"),
        "linear": "moga",
        "min_linear": source.number("linear_vec_cutoff"),
        "tune_clipping": averaged > 0,
    }
    if averaged > 0:
        aperture |= {"tune_x": box("adts_x_{}"), "tune_y": box("adts_y_{}")}
        if averaged != turns:
            notices.append(f"n_adts is {averaged}, but amplitude-dependent tunes are averaged over all {turns} turns.")
        if offsets[0] != 0:
            notices.append("Tunes are clipped on momentum only, and dE(1) is not 0.")
    constraints = {
        "form": "scan",
        "orbit": source.number("co_limit"),
        "momentum_range": [source.number("fp_de_neg"), source.number("fp_de_pos")],
        "momentum_steps": source.integer("n_fp_steps"),
        "tune_x": box("x_fp_{}"),
        "tune_y": box("y_fp_{}"),
    }
    for plane in "xy":
        limits = [source.number(f"work_pt_{plane}_min", 0.0), source.number(f"work_pt_{plane}_max", 999.9)]
        if limits != [0.0, 999.9]:
            constraints[f"working_point_{plane}"] = limits
    search = {
        "algorithm": "paper",
        **({"population": config.alpha, "offspring": config.lambda_} if config else {}),
        "generations": source.integer("max_gen"),
        "eta": source.number("breeder_params%eta", 1.0),
        "crossover_probability": source.number("breeder_params%cross_p", 0.8),
        "mutation_probability": source.number("breeder_params%mutate_p", 0.1),
        "include_start": False,
    }
    return {
        "chromaticity": {plane: source.number(f"set_chrom_{plane}") for plane in "xy"},
        "aperture": aperture,
        "constraints": constraints,
        **({"objectives": {"emittance": True}} if emittance else {}),
        "search": search,
    }


def _config(folder: Path, base: str | None, notices: list[str]) -> Config | None:
    found = [Path(f"{base}cfg")] if base is not None else [*folder.glob("PISA_cfg")] or sorted(folder.glob("*_cfg"))
    if len(found) > 1:
        raise InputError(f"{folder}: holds {found[0].name} and {found[1].name}. Name the one to use PISA_cfg.")
    if not found or not found[0].exists():
        notices.append("There is no PISA cfg file, so the population has the default sizes and no emittance objective.")
        return None
    try:
        return Config.read(found[0])
    except ProtocolError as error:
        raise InputError(str(error)) from None


def _selector(folder: Path, notices: list[str]) -> dict[str, str]:
    """The selector whose parameter file lies in the folder."""
    found = [(name, file) for name in _SELECTORS for file in sorted(folder.glob(f"*{name}*param*.txt"))]
    if len(found) > 1:
        notices.append(f"Of several selectors' parameter files, {found[0][1].name} is the default.")
    return {"selector": found[0][0], "selector_param": str(found[0][1].absolute())} if found else {}


def _find(path: Path, name: str) -> Path:
    return locate(os.path.expandvars(name), path.parent, Path())
