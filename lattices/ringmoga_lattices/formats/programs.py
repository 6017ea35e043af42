"""Running another code's program."""

import os
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from ringmoga_lattices.errors import InputError

PATIENCE = 120
"""In s. The optics of the largest rings take a few seconds."""


def run_program(command: Sequence[str], folder: Path, *, typed: str = "", variables: Mapping[str, str] = {}) -> str:
    """All that the program prints when run in `folder`, with `typed` as its input and more environment `variables`."""
    try:
        done = subprocess.run(
            command,
            input=typed.encode(),
            cwd=folder,
            env={**os.environ, **variables},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=PATIENCE,
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"{command[0]} did not finish within {PATIENCE} s.") from None
    except OSError as error:
        raise InputError(f"{command[0]} cannot be started ({error.strerror}).") from None
    return done.stdout.decode(errors="replace")
