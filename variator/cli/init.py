"""`ringmoga init`: a problem file for a lattice."""

import os
import shlex
from pathlib import Path
from typing import Any

import click

from ringmoga_lattices.errors import InputError
from variator.cli._lattice import bends_option, lattice_arguments


@click.command("init")
@lattice_arguments
@click.option("-o", "--out", type=click.Path(path_type=Path), default="problem.toml", show_default=True)
@bends_option
@click.option("--ideal", is_flag=True, help="The paper's problem: no errors, and fixed tunes and chromaticity.")
@click.option(
    "--apertures", is_flag=True, help="The paper's three apertures with errors, in place of area and lifetime."
)
@click.option("--optics", is_flag=True, help="Also free the linear optics, with every quadrupole family.")
@click.option("--bend-gradients", metavar="NAMES",
              help="With --optics: also the gradients of these bends, as names or patterns with commas.")  # fmt: skip
@click.option("--force", is_flag=True, help="Replace the problem file if it exists.")
def command(
    lattice: Path,
    out: Path,
    ideal: bool,
    apertures: bool,
    optics: bool,
    bend_gradients: str | None,
    force: bool,
    **reading: Any,
) -> None:
    """Write a commented problem file that runs as written.

    LATTICE is a file, the name of a built-in ring, or the common.in of Bmad's moga.
    """
    if ideal and apertures:
        raise InputError("--ideal has the paper's three apertures already, without errors. Give one of the two.")
    if ideal and optics:
        raise InputError("--ideal holds the lattice's own optics, as the paper does. Give it or --optics, not both.")
    if bend_gradients is not None and not optics:
        raise InputError("--bend-gradients has no effect without --optics. Add that, or leave it out.")
    bends = [name.strip() for name in (bend_gradients or "").split(",") if name.strip()]
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give the name of a file, such as {out / 'problem.toml'}.")
    if out.exists() and lattice.exists() and out.samefile(lattice):
        raise InputError(f"{out} is the lattice itself. Give the problem file another name.")
    if out.exists() and not force:
        raise InputError(f"{out} exists. Give another name with -o, or replace it with --force.")

    from variator.moga.namelists import is_moga_input
    from variator.runs.storage import write_named_file

    if is_moga_input(lattice):
        from variator.moga.convert import convert

        if any(value is not None for value in reading.values()):
            raise InputError(f"{lattice}: --use, --energy and --bends do not apply to moga's input. Leave them out.")
        if optics:
            raise InputError(f"{lattice}: moga's input names its own variables. Give --optics the lattice file.")
        text, remarks = convert(lattice, lambda path: _relative(path, out.parent))
    else:
        text, remarks = _from_lattice(
            lattice, out, reading, ideal=ideal, apertures=apertures, optics=bends if optics else None
        )
    out.parent.mkdir(parents=True, exist_ok=True)
    write_named_file(out, text.encode())
    for remark in remarks:
        click.echo(remark)
    click.echo(f"Wrote {out}. Next: ringmoga run {shlex.quote(str(out))} --out run")


def _from_lattice(
    lattice: Path, out: Path, reading: dict[str, Any], *, ideal: bool, apertures: bool, optics: list[str] | None
) -> tuple[str, list[str]]:
    """The text of the problem file, and what to tell the user. `reading` holds the options for the lattice."""
    from variator.proposal.as_built import propose_as_built
    from variator.proposal.assumptions import assumptions
    from variator.proposal.forecast import forecast
    from variator.proposal.overview import overview
    from variator.proposal.propose import propose
    from variator.proposal.text import count_variables, problem_text

    found = overview(lattice, **reading)
    try:
        proposal = propose(found, ideal=ideal)
    except InputError as error:
        raise InputError(f"{lattice}: {error}") from None
    as_built = None if ideal else propose_as_built(proposal, for_gain=not apertures, optics=optics)
    source = {"builtin": found.builtin, "use": None} if found.builtin else {"file": _relative(lattice, out.parent)}
    keys = {name: value for name, value in (source | reading | source).items() if value is not None}

    remarks = [f"Notice: {notice}" for notice in (*found.ring.notices, *(as_built.notices if as_built else ()))]
    remarks += [f"Assumed: {text}" for text in assumptions(proposal, as_built).values()]
    remarks += [f"Left out: {text}" for text in (as_built.left_out if as_built else ())]
    variables = count_variables(proposal, as_built)
    remarks.append(f"{len(found.families)} families give {variables} variables.")
    if not variables:
        remarks.append("The chromaticity fixes both families. To have something to search, split one or add more.")
    text = problem_text(proposal, keys, as_built)
    return text, remarks + forecast(text, found.ring)


def _relative(path: Path, folder: Path) -> str:
    # The file itself may be a link whose name gives the format, so only folders are resolved.
    target = path.parent.resolve() / path.name
    try:
        return Path(os.path.relpath(target, folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return target.as_posix()
