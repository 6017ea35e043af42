"""The arguments with which a command names a lattice."""

from collections.abc import Callable
from pathlib import Path

import click


def lattice_arguments(command: Callable[..., None]) -> Callable[..., None]:
    energy = click.option("--energy", type=float, metavar="EV", help="The beam energy in eV, as in 3e9.")
    use = click.option("--use", metavar="LINE", help="The line, sequence or variable that is the ring.")
    return click.argument("lattice", type=click.Path(path_type=Path))(use(energy(command)))


bends_option = click.option(
    "--bends",
    type=click.Choice(["standard", "curved"], case_sensitive=False),
    help="The bend model, if not that of the file's own code.",
)
