"""Writing a self-contained page, with its numbers as JSON and its figures as PDF."""

import base64
import json
import math
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2

from variator.report.style import Picture

FORMAT = 1
UNKNOWN = "–"


def write_page(out: Path, name: str, data: Mapping[str, Any], pictures: Mapping[str, Picture], **context: Any) -> Path:
    """Write NAME.json, NAME-figures/*.pdf and NAME.html into `out`, and return the page's path.

    The template NAME.html extends base.html. It sees `data` as the JSON holds it, and the `context`.
    """
    files = {key: f"{name}-figures/{key}.pdf" for key in pictures}
    numbers = plain_data({"format": FORMAT, **data, "figures": files})
    html = _templates().get_template(f"{name}.html").render(
        data=numbers, pictures=pictures, page=name, version=version("ringmoga"), **context
    )  # fmt: skip

    (out / f"{name}-figures").mkdir(parents=True, exist_ok=True)
    for key, picture in pictures.items():
        (out / files[key]).write_bytes(picture.pdf)
    (out / f"{name}.json").write_text(json.dumps(numbers, indent=1, allow_nan=False) + "\n", encoding="utf-8")
    (out / f"{name}.html").write_text(html, encoding="utf-8", errors="replace")
    return out / f"{name}.html"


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


def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("variator.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = number
    environment.filters["change"] = change
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return environment
