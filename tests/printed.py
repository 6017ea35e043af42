"""Source files that the manual prints in full."""

import re
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def run_printed_file(page, path):
    """The names defined by the page's Python block that begins with this path as a comment."""
    text = (DOCS / page).read_text(encoding="utf-8")
    (source,) = re.findall(rf"```python\n# {re.escape(path)}\n(.*?)```", text, re.DOTALL)
    names = {"__name__": __name__}
    exec(source, names)
    return names
