"""Small runs and quick reports of the ring candle, with families whose names look like markup."""

import json
import tomllib
from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

import tomli_w
from click.testing import CliRunner

from problems import EXAMPLES
from variator.analysis.apertures import Fan
from variator.cli import main
from variator.pages.style import Picture
from variator.studies.report.sampling import Sampling

NAMES = ['<img src=x onerror="window.ran=1">', "</script><b>$x^{$ & {{ 7*7 }}"]
TITLE = "</title><b>Review & {{ 7*7 }}"
BEAM = {"current": 1e-3, "emittance_y": 1e-11, "harmonic_number": 352, "rf_acceptance": 0.03}


def write_problem(path, **tables):
    data = tomllib.loads((EXAMPLES / "candle.toml").read_text(encoding="utf-8"))
    data.pop("beam", None)
    for family, name in zip(data["family"], NAMES, strict=False):
        family |= {"match": family["name"], "name": name}
    data["aperture"]["turns"] = 16
    data["search"] = {"population": 16, "offspring": 16, "generations": 12, "selector": "nsga2"}
    for key, table in tables.items():
        data[key] = data.get(key, {}) | table
    path.write_text(tomli_w.dumps(data), encoding="utf-8")
    return path


@contextmanager
def quickly(*, rendered):
    """Few particles and turns. Unless `rendered`, figures are built but left blank. Forked workers inherit this."""
    usual = Sampling.of
    coarse = {"fan": Fan(7), "ray_turns": 40, "survival_turns": 20, "density": 0.12, "frequency_turns": 64}
    coarse |= {"footprint_turns": 32, "bucket_heights": (1.4,), "momentum_places": 2}
    with patch.object(Sampling, "of", lambda *given, **options: replace(usual(*given, **options), **coarse)):
        if rendered:
            yield
        else:
            with patch("variator.pages.page.render", lambda figure: Picture(b"", b"", 1.0, [])):
                yield


def invoke(*arguments, rendered=False):
    with quickly(rendered=rendered):
        return CliRunner().invoke(main, ["report", *map(str, arguments), "--workers", "1"], catch_exceptions=False)


def report(source, out, *options, rendered=False):
    """The command's result, the JSON and the page."""
    result = invoke(source, "--out", out, *options, rendered=rendered)
    assert result.exit_code == 0, result.output
    data = json.loads((out / "report.json").read_text(encoding="utf-8"), parse_constant=_refuse)
    return result, data, (out / "report.html").read_text(encoding="utf-8")


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")
