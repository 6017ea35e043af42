"""Working beside a user's own module called `lattices`.

A `lattices.py` in the folder of a script hides our package of that name. Ours is then loaded under a private name, and
our own modules get an `__import__` that takes them there. The user's module and imports are left as they are.
"""

import builtins
import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

PUBLIC = "lattices"
PRIVATE = "variator._lattices"
"""Below `variator`, so that a worker which unpickles a ring comes through here first."""

_OURS = Path(__file__).resolve().parents[1] / PUBLIC / "__init__.py"
_OUR_PACKAGES = ("variator", "ringmoga")


def find_our_lattices() -> None:
    """Make `import lattices` give our package in our own modules, and `PRIVATE` a name for it in any process."""
    if _is_hidden():
        sys.meta_path.insert(0, _Finder())
    else:
        sys.modules[PRIVATE] = import_module(PUBLIC)


def _is_hidden() -> bool:
    if PUBLIC in sys.modules:
        file = getattr(sys.modules[PUBLIC], "__file__", None)
    else:
        file = getattr(find_spec(PUBLIC), "origin", None)
    return _OURS.is_file() and (file is None or Path(file).resolve() != _OURS.resolve())


def _import(
    name: str,
    globals: Mapping[str, object] | None = None,
    locals: Mapping[str, object] | None = None,
    fromlist: Sequence[str] | None = (),
    level: int = 0,
) -> ModuleType:
    if level or name.partition(".")[0] != PUBLIC:
        return builtins.__import__(name, globals, locals, fromlist, level)
    module = builtins.__import__(PRIVATE + name.removeprefix(PUBLIC), globals, locals, fromlist)
    return module if fromlist else sys.modules[PRIVATE]  # `import lattices.text` binds the package


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import}
        super().exec_module(module)


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name.partition(".")[0] not in _OUR_PACKAGES:
            return None
        spec = spec_from_file_location(name, _OURS) if name == PRIVATE else PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None or not isinstance(spec.loader, SourceFileLoader):
            return None
        spec.loader = _Loader(name, spec.origin)
        return spec
