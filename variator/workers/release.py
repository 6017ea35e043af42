"""Which ringmoga a process has."""

import hashlib
import re
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("ringmoga", "ringmoga_lattices", "variator")


@cache  # so that a worker which outlives an upgrade still names the code that it has loaded
def release() -> str:
    """The version and a digest of the sources, since two checkouts of one version may differ."""
    digest, versions = hashlib.sha256(), []
    for package in _PACKAGES:
        for name, source in _sources(package):
            digest.update(name.encode() + b"\0" + source)
            if (package, name) == ("ringmoga", "__init__.py"):
                versions += re.findall(r'^__version__ = "(.*)"', source.decode(), re.MULTILINE)
    with suppress(PackageNotFoundError):
        versions.append(version("ringmoga"))
    return f"ringmoga {', installed as '.join(dict.fromkeys(versions))} (sources {digest.hexdigest()[:8]})"


def other_release(theirs: str) -> str:
    """On the master: the fault of a worker that has this release."""
    return f"has {theirs}, but the master has {release()}. Install the same on both."


def _sources(package: str) -> list[tuple[str, bytes]]:
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        return []
    folder = Path(spec.origin).parent
    files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*.py")}
    # Editors and notebooks leave copies under names that cannot be imported.
    modules = sorted(name for name in files if re.fullmatch(r"[\w/]+\.py", name))
    return [(name, files[name].read_bytes().replace(b"\r\n", b"\n")) for name in modules]
