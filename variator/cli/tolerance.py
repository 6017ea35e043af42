"""`ringmoga tolerance`: what misalignments and gradient errors leave of a solution."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ringmoga_lattices.errors import InputError
from variator.cli._study import Outcome, study_options

if TYPE_CHECKING:
    from variator.studies.runner import Runner
    from variator.studies.subject import Subject

_COUNT = click.IntRange(1, 100_000)
_SEED = click.IntRange(min=1)
_WORST_KINDS = 3


@click.command("tolerance")
@click.option("--seeds", type=_COUNT, metavar="N",
              help="Seeds in each study.  [default: 30 misaligned, and 1000 for each gradient error]")  # fmt: skip
@click.option("--export", type=(_SEED, click.Path(path_type=Path)), metavar="SEED FILE",
              help="Only write this seed's corrected ring, as a pyAT lattice (.json, .mat, .m or .repr).")  # fmt: skip
@study_options
def command(runner: "Runner", seeds: int | None, export: tuple[int, Path] | None) -> Outcome:
    """Misalign and correct a run's solution, or a problem's lattice, and see what aperture and lifetime remain.

    A run's start meets the same seeds, and the errors are raised until something gives. Writes tolerance.html,
    tolerance.json and tolerance-figures/*.pdf. The problem's [errors] table describes the errors. After an
    interruption, give the same command again: finished seeds are kept.
    """
    from variator.pages.tolerance import write_tolerance

    if export:
        _export(runner.subject, *export)
        return None, [f"Wrote seed {export[0]}, corrected, to {export[1]}."]
    page = write_tolerance(runner, seeds=seeds)
    return page, _verdict(page.data)


def _export(subject: "Subject", seed: int, path: Path) -> None:
    import ringmoga_lattices
    from variator.errors import CorrectionError, corrected_lattice, lattice_files
    from variator.runs.export import check_output, with_problems_rf
    from variator.runs.storage import keeping_backup

    if path.suffix.lower() not in (".json", ".mat", ".m", ".repr"):
        raise InputError(f"{path}: only pyAT's formats hold misalignments. Use .json, .mat, .m or .repr.")
    check_output(path, [*subject.problem.files, *lattice_files(subject.problem)])
    try:
        lattice, _ = corrected_lattice(subject.problem, subject.strengths, seed)
        lattice = with_problems_rf(lattice, subject.problem, subject.strengths)
    except CorrectionError as error:
        raise click.ClickException(f"Seed {seed} cannot be corrected: {error}.") from None
    with keeping_backup(path):
        notices = ringmoga_lattices.save(lattice, path)
    for notice in notices:
        click.echo(f"Notice: {notice}", err=True)


def _verdict(data: dict[str, Any]) -> list[str]:
    from variator.evaluation.difference import FEWEST_SEEDS
    from variator.pages.tolerance import limits_in_words

    summary = data["summary"]
    lines = [f"{summary['corrected']} of {len(data['seeds'])} misaligned seeds corrected."]
    lines += [f"Seed {seed['seed']} failed: {seed['failure']}." for seed in data["seeds"] if "failure" in seed]
    for seed in data["seeds"]:
        if seed.get("at_limit"):
            met = ", ".join(f"{count} of the {key}" for key, count in seed["at_limit"].items())
            lines.append(f"Seed {seed['seed']} met a limit of strength in {met}.")
    if ratios := [seed["emittance_ratio"] for seed in data["seeds"] if seed.get("emittance_ratio") is not None]:
        ends = dict.fromkeys(f"{100 * ratio:.2g}" for ratio in (min(ratios), max(ratios)))
        lines.append(f"Equilibrium emittance ratio: {' to '.join(ends)} %.")
    lines += [*_areas_and_lifetimes(data), *limits_in_words(data)]
    ranked = [row for row in data["ranking"] if row["ranked"]]
    if data["ranking"] and not ranked:
        count = len(data["ranking"][0]["area_by_seed"])
        too_few = f"It takes {FEWEST_SEEDS} seeds to rank the kinds of error; see --seeds and errors.ranking_seeds."
        lines.append(too_few if count < FEWEST_SEEDS else f"On {count} seeds no kind of error alone has a clear cost.")
    for row in ranked[:_WORST_KINDS]:
        shares = {"area": row["area_lost"], "lifetime": row["lifetime_hours_lost"]}
        percents = {name: round(100 * (share or 0.0)) for name, share in shares.items()}
        costs = [f"{percent} % of the {name}" for name, percent in percents.items() if percent > 0]
        lines.append(f"Alone, the errors of {row['kind']} cost {' and '.join(costs)}.")
    for case in data["beta_beating"]:
        parts = [f"{case['failed']} unstable"] if case["failed"] else []
        if case["mean_area"] is not None:
            parts.insert(0, f"beta beat {100 * case['mean_beta_beat']:.2f} %, area {1e6 * case['mean_area']:.3g} mm^2")
        seeds = "one seed" if len(case["seeds"]) == 1 else f"mean of {len(case['seeds'])} seeds"
        lines.append(f"Gradient errors of {100 * case['sigma']:g} %: {', '.join(parts)} ({seeds}).")
    return lines


def _areas_and_lifetimes(data: dict[str, Any]) -> list[str]:
    from variator.pages.tolerance import against_start

    lines, start = [], data["start"]
    if start and start["summary"]["failed"]:
        lines.append(f"At the start, {start['summary']['failed']} of the same seeds failed.")
    for label, key, scale, unit in ("Aperture", "area", 1e6, "mm^2"), ("Lifetime", "lifetime_hours", 1, "h"):
        if data["summary"][f"{key}_50"] is not None:
            lines.append(f"{label}: {_over_seeds(data, key, scale, unit)}.")
        if start and start["summary"][f"{key}_50"] is not None:
            compared = against_start(data, key)
            lines.append(f"{label} of the start: {_over_seeds(start, key, scale, unit)}. The solution is {compared}.")
    return lines


def _over_seeds(data: dict[str, Any], key: str, scale: float, unit: str) -> str:
    from variator.pages.tolerance import low_end

    ideal = f"ideal {scale * data['ideal'][key]:.3g} {unit}"
    median, (words, low) = scale * data["summary"][f"{key}_50"], low_end(data, key)
    if low is None:
        return f"{ideal}; the one seed has {median:.3g}"
    return f"{ideal}; 50 % of seeds exceed {median:.3g}, {words} {scale * low:.3g}"
