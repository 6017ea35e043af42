"""Reading and writing lattice files."""

from os import PathLike
from pathlib import Path
from typing import Literal

import at

from ringmoga_lattices.errors import InputError
from variator.front import checks as check
from variator.front.sources import Source, StudyInput, read_ring, tell
from variator.problem.problem import Strengths
from variator.runs.export import export_lattice, export_solution


def load_lattice(
    source: str | PathLike[str] | at.Lattice,
    *,
    use: str | None = None,
    energy: float | None = None,
    periodicity: int | None = None,
    bends: Literal["standard", "curved"] | None = None,
) -> at.Lattice:
    """Read and check a lattice. It comes as a pyAT lattice in 4D, with an element object of its own at each position.

    Args:
        source: A file of AT, MAD-X, MAD8, elegant, Tracy, Bmad, OPA or Xsuite; a built-in ring's name; or a pyAT
            lattice, which is copied.
        use: The line, sequence or MATLAB variable, if not the file's own choice.
        energy: In eV. It replaces the file's, and is needed where the file has none.
        periodicity: How often the line repeats in the ring; found from the bend angle if not given.
        bends: The model of the bends, if not that of the code that the file is written for.

    Examples:
        >>> lattice = ringmoga.load_lattice("dba.madx")
        >>> lattice.energy, len(lattice["bend"])
        (1200000000.0, 16)
    """
    ring = read_ring(source, use=use, energy=energy, periodicity=periodicity, bends=bends)
    tell(ring.notices)
    return ring.lattice


def export(
    source: Source,
    path: str | PathLike[str],
    *,
    strengths: Strengths | None = None,
    settings_only: bool = False,
    whole: bool = False,
    configuration: str | None = None,
) -> Path:
    """Write a lattice with its new strengths, as `ringmoga export` does, and return the file's path.

    The designer's own file is never replaced. Any other file that is in the way is kept as NAME.bak. A whole
    lattice has the problem's chamber, and the RF of its `[beam]` table.

    Args:
        source: A solution or a run; a problem with `strengths`; or a lattice, to change its format.
        path: Its extension names the format: .json, .mat, .m, .repr, .madx, .lte or .xsuite.json for the whole
            lattice; .str, .param, .bmad, .opa, .lat or .py for the strengths alone; .csv for the magnet table.
        strengths: In place of the source's own.
        settings_only: Write only the strengths that differ, in the language of the designer's file.
        whole: Write the whole lattice where the extension alone would mean settings, as `--lattice` does.
        configuration: The name of a `[[configuration]]`, to write it with its own gradients.

    Examples:
        >>> file = ringmoga.export("ideal.toml", "new.str", strengths={"s1": 3.0})
        >>> "ks1 := 6.0;" in file.read_text()
        True
    """
    path, given = check.path("path", path), StudyInput.of(source, strengths)
    if not isinstance(configuration, str | None):
        raise InputError(f"configuration: give its name, not {check.kind_of(configuration)}.")
    if subject := given.subject:
        problem, values = subject.problem, subject.strengths
        export_solution(problem, values, path, settings_only=settings_only, whole=whole, configuration=configuration)
    elif path.suffix.lower() == ".csv":
        raise InputError(f"{path}: a magnet table lists a problem's families. Give a problem or a run, not a lattice.")
    elif configuration is not None:
        raise InputError("configuration: a lattice alone has none. Give a problem or a run in its place.")
    else:
        export_lattice(given.ring, given.lattice, path, settings_only=settings_only, whole=whole)
    return path
