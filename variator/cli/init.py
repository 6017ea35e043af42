"""`ringmoga init`: a problem file for a lattice."""

import os
import shlex
from pathlib import Path

import click

from lattices.errors import InputError
from variator.cli._lattice import lattice_arguments


@click.command("init")
@lattice_arguments
@click.option("-o", "--out", type=click.Path(path_type=Path), default="problem.toml", show_default=True)
@click.option("--force", is_flag=True, help="Replace the problem file if it exists.")
def command(lattice: Path, use: str | None, energy: float | None, out: Path, force: bool) -> None:
    """Write a commented problem file that runs as written.

    LATTICE is a file, the name of a built-in ring, or the common.in of Bmad's moga.
    """
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give the name of a file, such as {out / 'problem.toml'}.")
    if out.exists() and lattice.exists() and out.samefile(lattice):
        raise InputError(f"{out} is the lattice itself. Give the problem file another name.")
    if out.exists() and not force:
        raise InputError(f"{out} exists. Give another name with -o, or replace it with --force.")

    from variator.moga.namelists import is_moga_input

    if is_moga_input(lattice):
        from variator.moga.convert import convert

        if use is not None or energy is not None:
            raise InputError(f"{lattice}: --use and --energy do not apply to moga's input. Set them in its lattice.")
        text, remarks = convert(lattice, lambda path: _relative(path, out.parent))
    else:
        text, remarks = _from_lattice(lattice, out, use, energy)
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(text, encoding="utf-8")
    for remark in remarks:
        click.echo(remark)
    click.echo(f"Wrote {out}. Next: ringmoga run {shlex.quote(str(out))} --out run")


def _from_lattice(lattice: Path, out: Path, use: str | None, energy: float | None) -> tuple[str, list[str]]:
    """The text of the problem file, and what to tell the user."""
    from variator.proposal.propose import propose
    from variator.proposal.survey import survey
    from variator.proposal.text import assumptions, problem_text

    found = survey(lattice, use=use, energy=energy)
    try:
        proposal = propose(found)
    except InputError as error:
        raise InputError(f"{lattice}: {error}") from None
    source = {"builtin": found.builtin} if found.builtin else {"file": _relative(lattice, out.parent), "use": use}
    keys = {name: value for name, value in (source | {"energy": energy}).items() if value is not None}
    remarks = [f"Notice: {notice}" for notice in found.ring.notices]
    remarks += [f"Assumed: {text}" for text in assumptions(proposal).values()]
    remarks.append(f"{len(found.families)} families give {proposal.variables} variables.")
    if not proposal.variables:
        remarks.append("The chromaticity fixes both families. To have something to search, split one or add more.")
    return problem_text(proposal, keys), remarks


def _relative(path: Path, folder: Path) -> str:
    # The file itself may be a link whose name gives the format, so only folders are resolved.
    target = path.parent.resolve() / path.name
    try:
        return Path(os.path.relpath(target, folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return target.as_posix()
