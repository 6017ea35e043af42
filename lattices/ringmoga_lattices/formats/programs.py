"""Running another code's program."""

import os
import signal
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from ringmoga_lattices.errors import InputError

PATIENCE = 120
"""In s. The optics of the largest rings take a few seconds."""


def run_program(command: Sequence[str], folder: Path, *, typed: str = "", variables: Mapping[str, str] = {}) -> str:
    """All that the program prints when run in `folder`, with `typed` as its input and more environment `variables`."""
    try:
        program = subprocess.Popen(
            command,
            cwd=folder,
            env={**os.environ, **variables},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    except OSError as error:
        raise InputError(f"{command[0]} cannot be started ({error.strerror}).") from None
    with program:
        try:
            return program.communicate(typed.encode(), timeout=PATIENCE)[0].decode(errors="replace")
        except subprocess.TimeoutExpired:
            raise InputError(f"{command[0]} did not finish within {PATIENCE} s.") from None
        finally:
            _end(program)


def _end(program: subprocess.Popen[bytes]) -> None:
    """With all that it has started, such as xtrack's compiler."""
    if program.poll() is not None:
        return
    if hasattr(os, "killpg"):
        os.killpg(program.pid, signal.SIGKILL)
    else:
        program.kill()
