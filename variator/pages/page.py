"""Writing a self-contained page, with its numbers as JSON and its figures as PDF."""

import base64
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import jinja2
from matplotlib.figure import Figure

from ringmoga_lattices.errors import InputError
from variator.displayable import Displayable
from variator.evaluation.performance import NOTICEABLE
from variator.evaluation.summary import median_in_words, worst_in_words
from variator.pages.style import Picture, render, styled
from variator.runs.storage import remove_file, replace_files
from variator.studies.origin import default_title
from variator.studies.runner import Runner, Task

FORMAT = 1
UNKNOWN = "–"

Drawing = Callable[[], Figure]
"""Draws one figure on a worker: a `functools.partial` of a function at the top level of a module."""


@dataclass(frozen=True, repr=False)
class Page(Displayable):
    """A written page. Each study has a subclass, which gives its `_name`, its `table` and its `plot`."""

    path: Path
    """The HTML page. Its figures are PDF files in a folder beside it."""
    data: dict[str, Any]
    """All its numbers, as the JSON file beside it holds them."""

    _name: ClassVar[str]
    _in_repr = ("path",)


AnyPage = TypeVar("AnyPage", bound=Page)


def write_page(
    kind: type[AnyPage], runner: Runner, data: Mapping[str, Any], drawings: Mapping[str, Drawing], **context: Any
) -> AnyPage:
    """Write NAME.json, NAME-figures/*.pdf and NAME.html for the page of this `kind`.

    The template NAME.html sees `data` as the JSON holds it, and the `context`. Without such a template, the page shows
    its table and its figures. A `title` in the context replaces the default, which names the lattice and the solution.
    """
    name, subject, out = kind._name, runner.subject, runner.out
    pictures = runner.map(None, {key: Task("Figures", _draw, (drawing,)) for key, drawing in drawings.items()})
    files = {key: f"{name}-figures/{key}.pdf" for key in pictures}
    notices = [*dict.fromkeys([*subject.notices, *data.get("notices", ())])]
    page = kind(out / f"{name}.html", plain_data({"format": FORMAT, **data, "notices": notices, "figures": files}))
    context |= {"page": name, "data": page.data, "table": page.table, "pictures": pictures, "notices": notices}
    context |= {"subject": subject, "settings": subject.problem.settings, "lattice": subject.problem.ring.lattice}
    context["title"] = context.get("title") or default_title(subject)
    html = _templates().select_template([f"{name}.html", "plain.html"]).render(version=version("ringmoga"), **context)

    contents = {out / files[key]: picture.pdf for key, picture in pictures.items()}
    contents[out / f"{name}.json"] = (json.dumps(page.data, indent=1, allow_nan=False) + "\n").encode()
    contents[page.path] = html.encode(errors="replace")
    subject.check_still_there()
    (out / f"{name}-figures").mkdir(parents=True, exist_ok=True)
    replace_files(contents)
    try:
        subject.check_still_there()
    except InputError:  # the new run has cleared its folder just before these files came
        for path in contents:
            remove_file(path)
        raise
    return page


def _draw(_: None, drawing: Drawing) -> Picture:
    with styled():
        return render(drawing())


def plain_data(value: Any) -> Any:
    """Arrays and numpy's scalars as Python's own, and None for NaN and infinity, which JSON lacks."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def number(value: float | None, spec: str = ".4g", scale: float = 1.0) -> str:
    """`value` times `scale` with a true minus sign, or a dash if it is unknown. The templates' filter `number`."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    text = format(value * scale, spec)
    return (text if text.strip("+-0.") else text.lstrip("+-")).replace("-", "−")


def change(before: float | None, after: float | None, spec: str = ".4g", scale: float = 1.0) -> str:
    """As a share, a factor or, where a value is negative, a difference. The templates' filter `change`."""
    if not before or after is None:
        return ""
    if min(before, after) < 0:
        return number(after - before, f"+{spec}", scale)
    factor = after / before
    return f"× {number(factor, '.1f')}" if factor >= 2 else f"{number(factor - 1, '+.0f', 100)} %"


def tone(before: float | None, after: float | None, more_is_better: bool = True) -> str:
    """The class "better" or "worse" for a noticeable change. The templates' function `tone`."""
    if before is None or after is None or abs(after - before) <= NOTICEABLE * abs(before):
        return ""
    return "better" if (after > before) == more_is_better else "worse"


def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("variator.pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = environment.globals["number"] = number
    environment.globals |= {"median_in_words": median_in_words, "worst_in_words": worst_in_words, "tone": tone}
    environment.filters["change"] = change
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return environment
