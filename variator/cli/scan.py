"""`ringmoga scan`: aperture and lifetime with errors over two tunes or phase advances."""

from typing import TYPE_CHECKING, Any

import click

from variator.cli._study import Outcome, study_options

if TYPE_CHECKING:
    from variator.studies.runner import Runner

_COUNT = click.IntRange(2, 100)
_RANGE = "[default: the range in [tunes], or 0.15 to each side; for a phase, as far as the limits allow]"
_ONE_SEED = "on one seed, so that the order may be luck:"


@click.command("scan")
@click.option("--axes", default="tune_x,tune_y", show_default=True, metavar="X,Y",
              help="Each a tune, or a phase advance by its name and plane, such as pair_x.")  # fmt: skip
@click.option("--x", type=(float, float), metavar="LOW HIGH",
              help=f"The first axis: the whole ring's tunes, or a phase advance in turns.  {_RANGE}")  # fmt: skip
@click.option("--y", type=(float, float), metavar="LOW HIGH", help="The second axis, with the same default.")
@click.option("--points", type=(_COUNT, _COUNT), default=(20, 20), metavar="NX NY", help="The grid.  [default: 20 20]")
@click.option("--seeds", type=click.IntRange(1, 100), default=4, show_default=True, metavar="N",
              help="Rings with errors for the map, and as many again to confirm its best points.")  # fmt: skip
@click.option("--quadrupoles", default="", metavar="A,B,...",
              help="The families that set the tunes, if [tunes] does not.  [default: as init finds]")  # fmt: skip
@study_options
def command(runner: "Runner", axes: str, quadrupoles: str, **grid: Any) -> Outcome:
    """Move a run's solution, or a problem's lattice, over tunes or phases, and map aperture and lifetime with errors.

    Writes scan.html, scan.json and scan-figures/*.pdf. After an interruption, give the same command again: finished
    points are kept.
    """
    from variator.pages.scan import write_scan
    from variator.studies.scan.plan import Request

    page = write_scan(runner, Request(axes=_names(axes), quadrupoles=_names(quadrupoles), **grid))
    data = page.data
    count = data["confirming_seeds"]
    lines = [f"With errors, the median (and the worst) of {count} seeds:" if count > 1 else f"With errors, {_ONE_SEED}"]
    if [axis["name"] for axis in data["axes"]] != ["tune_x", "tune_y"]:
        lines.append(f"{'':6}{' / '.join(axis['name'] for axis in data['axes'])}")
    lines += [f"{label:>4}  {_line(point)}" for label, point in [("now", data["own"]), *enumerate(data["best"], 1)]]
    if not data["best"]:
        lines.append("No point has an aperture within the limits of [tunes] and the bounds. Scan a smaller range.")
    return page, lines


def _names(text: str) -> tuple[str, ...]:
    return tuple(filter(None, map(str.strip, text.split(","))))


def _line(point: dict[str, Any]) -> str:
    parts = ["{:.4f} / {:.4f}".format(*point["position"])]
    if point["failure"]:
        return f"{parts[0]}  {point['failure']}"
    area, hours = point["confirmed"]["area"], point["confirmed"]["lifetime_hours"]
    parts.append(f"{1e6 * area['median']:5.1f} ({1e6 * area['worst']:.1f}) mm^2")
    if hours:
        parts.append(f"{hours['median']:5.2f} ({hours['worst']:.2f}) h")
    if point["violated"]:
        parts.append(f"violates {', '.join(point['violated'])}")
    return "  ".join(parts)
