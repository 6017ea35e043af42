"""`ringmoga scan`: aperture and lifetime with errors over the tune plane."""

from pathlib import Path
from typing import Any

import click

from variator.cli._steps import show_steps
from variator.cli._subject import open_subject, subject_options
from variator.cli._workers import worker_options
from variator.workers import Engine

_COUNT = click.IntRange(2, 100)
_RANGE = "[default: the range in [tunes], or 0.15 to each side]"


@click.command("scan")
@subject_options
@click.option("--x", type=(float, float), metavar="LOW HIGH", help=f"The whole ring's horizontal tunes.  {_RANGE}")
@click.option("--y", type=(float, float), metavar="LOW HIGH", help="The vertical ones, likewise.")
@click.option("--points", type=(_COUNT, _COUNT), default=(20, 20), metavar="NX NY", help="The grid.  [default: 20 20]")
@click.option("--seeds", type=click.IntRange(1, 100), default=4, show_default=True, metavar="N",
              help="Rings with errors for the map, and as many again to confirm its best points.")  # fmt: skip
@click.option("--quadrupoles", default="", metavar="A,B,...",
              help="The families that set the tunes, if [tunes] does not.  [default: as init finds]")  # fmt: skip
@worker_options
def command(source: Path, id_: int | None, out: Path | None, quadrupoles: str, engine: Engine, **grid: Any) -> None:
    """Move a run's solution, or a problem's lattice, over the tune plane, and map aperture and lifetime with errors.

    Writes scan.html, scan.json and scan-figures/*.pdf. After an interruption, give the same command again: finished
    points are kept.
    """
    subject, out = open_subject(source, id_, out)
    from variator.scan.page import write_scan
    from variator.scan.plan import Request

    request = Request(quadrupoles=tuple(filter(None, map(str.strip, quadrupoles.split(",")))), **grid)
    try:
        with show_steps() as progress:
            data = write_scan(subject, request, out, engine=engine, progress=progress)
    except KeyboardInterrupt:
        click.echo("Interrupted. The finished points are kept: give the same command to go on.", err=True)
        raise
    for notice in data["notices"]:
        if notice not in subject.notices:
            click.echo(f"Notice: {notice}", err=True)
    click.echo(f"With errors, the median (and the worst) of {data['confirming_seeds']} seeds:")
    for label, point in [("now", data["own"]), *enumerate(data["best"], 1)]:
        click.echo(f"{label:>4}  {_line(point)}")
    if not data["best"]:
        click.echo("No point has an aperture within the limits of [tunes] and the bounds. Scan nearer to the tunes.")
    click.echo(f"Wrote {out / 'scan.html'}, with scan.json and scan-figures/ beside it.")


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
