"""What one of our selectors says about itself, in `BASEselector.json`. The protocol has no such file.

It bears the selector's signature, so that one which a killed selector left is not taken for its successor's.
"""

import json
from typing import NamedTuple

from pisa_io.files import FileBase

SUFFIX = "selector.json"


class Introduction(NamedTuple):
    name: str
    parameters: dict[str, int | str]
    """By the keys of its parameter file."""

    def __str__(self) -> str:
        listed = ", ".join(f"{key} {value}" for key, value in self.parameters.items())
        return f"{self.name} ({listed})" if listed else self.name

    def write(self, files: FileBase, signature: str) -> None:
        files.write(SUFFIX, json.dumps({"signature": signature, **self._asdict()}))

    @classmethod
    def read(cls, files: FileBase, signature: str | None) -> "Introduction | None":
        """That of the selector with this `signature`, if it has written one."""
        try:
            found = json.loads(files.read(SUFFIX))
            return cls(str(found["name"]), dict(found["parameters"])) if found["signature"] == signature else None
        except (ValueError, KeyError, TypeError):
            return None
