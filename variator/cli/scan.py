"""`ringmoga scan`: aperture and lifetime with errors over the tune plane."""

from typing import TYPE_CHECKING, Any

import click

from variator.cli._study import Outcome, study_options

if TYPE_CHECKING:
    from variator.studies.runner import Runner

_COUNT = click.IntRange(2, 100)
_RANGE = "[default: the range in [tunes], or 0.15 to each side]"
_ONE_SEED = "on one seed, so that the order may be luck:"


@click.command("scan")
@click.option("--x", type=(float, float), metavar="LOW HIGH", help=f"The whole ring's horizontal tunes.  {_RANGE}")
@click.option("--y", type=(float, float), metavar="LOW HIGH", help="The vertical ones, with the same default.")
@click.option("--points", type=(_COUNT, _COUNT), default=(20, 20), metavar="NX NY", help="The grid.  [default: 20 20]")
@click.option("--seeds", type=click.IntRange(1, 100), default=4, show_default=True, metavar="N",
              help="Rings with errors for the map, and as many again to confirm its best points.")  # fmt: skip
@click.option("--quadrupoles", default="", metavar="A,B,...",
              help="The families that set the tunes, if [tunes] does not.  [default: as init finds]")  # fmt: skip
@study_options
def command(runner: "Runner", quadrupoles: str, **grid: Any) -> Outcome:
    """Move a run's solution, or a problem's lattice, over the tune plane, and map aperture and lifetime with errors.

    Writes scan.html, scan.json and scan-figures/*.pdf. After an interruption, give the same command again: finished
    points are kept.
    """
    from variator.pages.scan import write_scan
    from variator.studies.scan.plan import Request

    names = tuple(filter(None, map(str.strip, quadrupoles.split(","))))
    page = write_scan(runner, Request(quadrupoles=names, **grid))
    data = page.data
    count = data["confirming_seeds"]
    lines = [f"With errors, the median (and the worst) of {count} seeds:" if count > 1 else f"With errors, {_ONE_SEED}"]
    lines += [f"{label:>4}  {_line(point)}" for label, point in [("now", data["own"]), *enumerate(data["best"], 1)]]
    if not data["best"]:
        lines.append("No point has an aperture within the limits of [tunes] and the bounds. Scan nearer to the tunes.")
    return page, lines


def _line(point: dict[str, Any]) -> str:
    parts = ["{:.4f} / {:.4f}".format(*point["tunes"])]
    if point["failure"]:
        return f"{parts[0]}  {point['failure']}"
    area, hours = point["confirmed"]["area"], point["confirmed"]["lifetime_hours"]
    parts.append(f"{1e6 * area['median']:5.1f} ({1e6 * area['worst']:.1f}) mm^2")
    if hours:
        parts.append(f"{hours['median']:5.2f} ({hours['worst']:.2f}) h")
    if point["violated"]:
        parts.append(f"violates {', '.join(point['violated'])}")
    return "  ".join(parts)
