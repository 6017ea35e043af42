"""What a run folder says of its selector. PISA's files do not tell which one was started by hand, nor its settings."""

from typing import Any

from variator.problem.search import SearchSettings
from variator.runs.run import SELECTOR_PARAM

UNKNOWN = "unknown"
"""Stands for a selector that was started by hand, in `search.selector` and in the sittings of `run.json`."""
SELECTOR_KEYS = ("selector", "selector_param", "selector_dialect", "tournament")
"""The keys of `[search]` that only a selector of the run's own obeys."""


def as_unknown(search: dict[str, Any]) -> dict[str, Any]:
    """A stored `[search]` that claims nothing about the selector."""
    return {key: value for key, value in search.items() if key not in SELECTOR_KEYS} | {"selector": UNKNOWN}


def with_parameter_file(search: dict[str, Any]) -> dict[str, Any]:
    """A stored `[search]` that points to the folder's copy of that file, and sets no default tournament against it."""
    default = "tournament", SearchSettings.model_fields["tournament"].default
    return dict(item for item in search.items() if item != default) | {"selector_param": SELECTOR_PARAM}


def change_of_hands(sittings: list[dict[str, Any]]) -> str | None:
    """A notice, if just one of the last two sittings has a selector that was started by hand."""
    selectors = [sitting.get("selector") for sitting in sittings[-2:]]  # those of 0.3 and before name none
    if len(selectors) < 2 or None in selectors or selectors.count(UNKNOWN) != 1:
        return None
    was, now = ("one started by hand" if selector == UNKNOWN else selector for selector in selectors)
    return f"The selector was {was} and is now {now}, so results may differ from an unbroken run's."
