"""`ringmoga knobs`: strengths for the control room, each with its safe range."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from variator.cli._study import Outcome, study_options

if TYPE_CHECKING:
    from variator.studies.runner import Runner


@click.command("knobs")
@click.option("-o", "--output", "outputs", type=click.Path(path_type=Path), multiple=True, metavar="FILE",
              help="A table (.csv), or a file to call in MAD-X (.madx, .str). It may be given twice.")  # fmt: skip
@click.option("--keep", type=float, default=0.8, show_default=True, metavar="SHARE",
              help="The share of the area and the lifetime that a safe setting keeps.")  # fmt: skip
@click.option("--seeds", type=click.IntRange(0, 100), metavar="N",
              help="Rings with errors; 0 is the ideal ring.  [default: 3 for a search with errors]")  # fmt: skip
@click.option("--quadrupoles", default="", metavar="A,B,...",
              help="The families that set the tunes, if [tunes] does not.  [default: as init finds]")  # fmt: skip
@study_options
def command(runner: "Runner", outputs: tuple[Path, ...], keep: float, seeds: int | None, quadrupoles: str) -> Outcome:
    """Find knobs for the chromaticity, the tunes and the directions that keep both, each with its safe range.

    Writes knobs.html, knobs.json and knobs-figures/*.pdf. After an interruption, give the same command again: finished
    ranges are kept.
    """
    from variator.pages.knobs import write_knobs
    from variator.studies.knobs.study import Request

    names = tuple(filter(None, map(str.strip, quadrupoles.split(","))))
    page = write_knobs(runner, Request(keep, seeds, names), outputs)
    figures = "area and lifetime" if page.data["lifetime_hours"] else "area"
    lines = [f"Safe ranges, which keep {100 * keep:g} % of the {figures}, and what ends them:"]
    for knob in page.data["knobs"]:
        low, high = knob["low"], knob["high"]
        ends = f"{low['limit']:+9.3g} to {high['limit']:<+9.3g}"
        lines.append(f"  {knob['name']:<15}{ends} {_cause(low)} / {_cause(high)}")
    return page, [*lines, *(f"Wrote {path}." for path in outputs)]


def _cause(side: dict[str, Any]) -> str:
    return f"{side['ended_by']} of {side['family']}" if side["family"] else str(side["ended_by"])
