"""What every result offers to someone at a prompt: a short `repr`, a table and a plot."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Shown:
    """A dataclass that inherits this needs `repr=False`. `ringmoga` holds the table and the plot of each class."""

    _in_repr: ClassVar[tuple[str, ...]]

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={_brief(getattr(self, name))}" for name in self._in_repr)
        return f"<{type(self).__name__} {shown}>"

    def table(self) -> "DataFrame":
        """The numbers as a pandas table, in the units of the attributes."""
        from ringmoga._tables import table

        return table(self)

    def plot(self) -> "Figure":
        """A matplotlib figure. A notebook shows it, and its `savefig` writes it to a file."""
        from ringmoga._plots import plot

        return plot(self)


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"array of {'×'.join(map(str, value.shape))}"
    if isinstance(value, tuple):
        return f"({', '.join(map(_brief, value))})"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
