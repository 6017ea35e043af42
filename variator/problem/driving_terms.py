"""Driving terms in the problem file: by name, with a size for an objective or a limit for a constraint."""

from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from variator.problem.table import Interval, Positive

TERM_NAMES = (
    *("h21000", "h30000", "h10110", "h10020", "h10200"),
    *("h31000", "h40000", "h20110", "h11200", "h20020", "h20200", "h00310", "h00400"),
    *("h20001", "h00201", "h10002"),
    *("dnux_dJx", "dnux_dJy", "dnuy_dJy"),
    *("xi1_x", "xi1_y", "xi2_x", "xi2_y", "xi3_x", "xi3_y"),
    *("f3_rms", "f4_rms"),
)


def _terms(kind: Any, wanted: str) -> BeforeValidator:
    """Checks a table term by term, so that a message can name the one that is wrong."""
    adapter = TypeAdapter(kind, config=ConfigDict(strict=True, allow_inf_nan=False))
    folded = {name.casefold(): name for name in TERM_NAMES}

    def check(table: Any) -> Any:
        for name, value in table.items() if isinstance(table, dict) else ():
            if name not in TERM_NAMES:
                near = get_close_matches(str(name).casefold(), folded, n=1)
                cure = f"Write {folded[near[0]]!r}, or another of" if near else "Write one of"
                raise ValueError(f"no driving term is called {name!r}. {cure} {', '.join(TERM_NAMES)}")
            try:
                adapter.validate_python(value)
            except ValidationError:
                raise ValueError(f"{name} = {value!r:.80} must be {wanted}") from None
        return table

    return BeforeValidator(check)


TermSizes = Annotated[dict[str, float], Field(min_length=1), _terms(Positive, "a number above 0")]
TermLimits = Annotated[
    dict[str, float | list[float]], _terms(Positive | Interval, "a number above 0, or [low, high] with low < high")
]
"""The largest size of each, or its range."""
