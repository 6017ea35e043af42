"""`ringmoga report`: the study of one solution, as a page."""

from typing import TYPE_CHECKING, Any

import click

from variator.cli._study import Outcome, study_options

if TYPE_CHECKING:
    from variator.studies.runner import Runner


@click.command("report")
@click.option("--top", type=click.IntRange(min=0), default=5, show_default=True, metavar="N",
              help="Shortlist the N best solutions, each with its lifetime.")  # fmt: skip
@click.option("--quick", is_flag=True, help="A first look: 11 rays, and coarse maps.")
@click.option("--title", metavar="TEXT", help="The page's heading; by default the lattice and the solution.")
@study_options
def command(runner: "Runner", top: int, quick: bool, title: str | None) -> Outcome:
    """Study a run's solution, or a problem's lattice as it stands.

    Writes report.html, report.json and report-figures/*.pdf.
    """
    from variator.pages.report import write_report

    page = write_report(runner, top=top, quick=quick, title=title)
    subject, data, lines = runner.subject, page.data, []
    for_gain = subject.problem.settings.for_gain
    compared = data["with_errors"] or data.get("configurations")
    if subject.problem.configurations:
        lines.append("On the ideal main lattice" + (":" if for_gain else ", but for the objectives:"))
    elif data["with_errors"]:
        lines.append("On the ideal ring:" if for_gain else "On the ideal ring, but for the objectives with errors:")
    if data["start"]:
        lines.append(_verdict("Start", data["start"], for_gain))
    lines.append(_verdict(f"Solution {subject.id}" if subject.run else "The lattice", data, for_gain))
    if data["start"] and compared:
        lines.append(compared["verdict"])
    lines += _losses(data)
    if subject.problem.settings.beam is None:
        where = subject.run.path / "problem.toml" if subject.run else subject.path
        lines.append(f"No lifetime: add a [beam] table with current (A a bunch) and emittance_y (m) to {where}.")
    return page, lines


def _losses(data: dict[str, Any]) -> list[str]:
    """What got worse, what is not met, and the resonances that the working point is close to."""
    from variator.evaluation.performance import NOTICEABLE
    from variator.studies.report.changes import WORSE
    from variator.studies.report.resonances import CLOSE

    lines = []
    if worse := [row for row in data["changes"] if row["verdict"] == WORSE]:
        lines += ["Worse than the start:", *(f"  {_change(row)}" for row in worse)]
    elif data["start"]:
        lines.append(f"No figure is worse than the start's by more than {100 * NOTICEABLE:g} %.")
    if missed := [row["label"] for row in data["margins"] if not row["met"]]:
        lines.append(f"Not met: {'; '.join(missed)}.")
    close = [line for line in data["resonances"] if abs(line["offset"]) < CLOSE]
    if close:
        named = (f"{line['name']} (at {line['line'][2] + line['offset']:.3f})" for line in close)
        lines.append(f"Close to a resonance: {', '.join(named)}.")
    return lines


def _change(row: dict[str, Any]) -> str:
    before, after = (
        "none" if row[key] is None else f"{row['factor'] * row[key]:.{row['decimals']}f}"
        for key in ("start", "solution")
    )
    share = "" if row["share"] is None else f" ({100 * row['share']:+.0f} %)"
    return f"{row['label']}: {before} to {after} {row['unit'].replace('²', '^2')}".rstrip() + share


def _verdict(label: str, case: dict[str, Any], for_gain: bool) -> str:
    parts = [f"dynamic aperture {1e6 * case['aperture_area']:.1f} mm^2"]
    parts += [] if for_gain else [f"objective sum {case['cost']:.4f}"]
    if case["lifetime_hours"]:
        touschek, gas = case["lifetime_hours"], case["gas_lifetime_hours"]
        beside = f"reference {touschek['reference']:.2f}"
        if gas:
            beside = (
                f"Touschek {touschek['tracked']:.2f}, elastic {gas['elastic']:.1f}, inelastic {gas['inelastic']:.1f}"
            )
        parts.append(f"lifetime {case['total_lifetime_hours']:.2f} h ({beside} h)")
    return f"{label}: {', '.join(parts)}{'' if case['feasible'] else ', infeasible'}"
