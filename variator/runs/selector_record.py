"""Which selector served a sitting. One that is started by hand need not be the one that the problem names."""

from typing import Any

from pisa_io import Introduction
from variator.runs.run import SELECTOR_PARAM
from variator.search.selector.program import own_selectors

UNKNOWN = "unknown"
"""`search.selector` in a run folder, if the selector was started by hand and is not one of ours."""
_KEYS = ("selector", "selector_param", "selector_dialect", "tournament")


def as_unknown(search: dict[str, Any]) -> dict[str, Any]:
    """A stored `[search]` that claims nothing about the selector."""
    return {key: value for key, value in search.items() if key not in _KEYS} | {"selector": UNKNOWN}


def as_served(search: dict[str, Any], selector: Introduction | None, *, by_hand: bool) -> dict[str, Any]:
    """A stored `[search]` with which `ringmoga run --resume` goes on as this selector would."""
    if selector is None or selector.name not in own_selectors():
        return as_unknown(search) if by_hand else search
    if by_hand:
        search = as_unknown(search) | {"selector": selector.name, "selector_param": SELECTOR_PARAM}
    return search | {key: value for key, value in selector.parameters.items() if key == "tournament"}


def parameter_file(selector: Introduction) -> bytes:
    return "".join(f"{key} {value}\n" for key, value in selector.parameters.items()).encode()


def entry(selector: Introduction | None, *, by_hand: bool) -> dict[str, Any]:
    """For the sitting in `run.json`."""
    return {**(selector or Introduction(UNKNOWN, {}))._asdict(), "by_hand": by_hand}


def change(sittings: list[dict[str, Any]]) -> str | None:
    """A notice, if the last sitting has another selector than the one before it, and either was started by hand."""
    entries = [sitting["selector"] for sitting in sittings if "selector" in sitting][-2:]
    if len(entries) < 2 or not any(kept["by_hand"] for kept in entries):
        return None
    was, now = (Introduction(kept["name"], kept["parameters"]) for kept in entries)
    if was == now:
        return None
    return f"The selector was {was} and is now {now}, so results may differ from an unbroken run's."
