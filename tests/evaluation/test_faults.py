"""A run that cannot succeed says so before it searches."""

from pathlib import Path

import at
import numpy as np
import pytest

from lattice_files import chromaticity, read, with_strengths
from problems import example
from variator import InputError, optimise
from variator.evaluation import Evaluator
from variator.evaluation.faults import find_faults
from variator.problem import load_problem
from variator.search.feasibility import FeasibilityCheck
from variator.search.population import Population, State

PAIR = [{"name": name, "role": "chromatic"} for name in ("sd", "sfh")]
TUNES = {"quadrupoles": ["qm1", "qm2"]}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"chromaticity": {"x": 1000.0}}, "families sd, sfh, sfxh, sdx come no nearer.*Widen the bounds"),
        ({"family": [table | {"bounds": [-100, 100]} for table in PAIR]}, r"needs about sd = -270.1, sfh = 344.6"),
        ({"aperture": {"tune_x": [0.0, 0.5]}}, r"aperture.tune_x = \[0, 0.5\] does not hold the tune, 37.3841"),
        ({"aperture": {"min_linear": 2}}, "aperture.min_linear = 2 m is more than the linear aperture"),
        ({"family": [*PAIR, {"name": "ocxx"}]}, 'family .ocxx.: its magnets are octupoles.*order = "octupole"'),
        ({"family": [*PAIR, {"name": "c_bounds", "match": "sdx"}]}, "'c_bounds': the name is taken"),
        ({"search": {"population": 9000, "offspring": 9000}}, "search.population and search.offspring exceed"),
        ({"tunes": TUNES | {"x": [0.1, 0.4]}}, "tunes.x: the lattice's tune is 37.3841.*integer parts"),
        ({"tunes": TUNES | {"y": [10.6, 10.7]}}, r"constraints.tune_y = \[10, 10.5\] does not hold the tune"),
        ({"tunes": TUNES | {"x": [37.15, 372.8]}}, "tunes.x: the lattice's tune is 37.3841, too far from 372.8"),
        (
            {"tunes": TUNES | {"x": 37.3}, "constraints": {"working_point_x": [0.1, 0.4]}},
            "working_point_x = .* not hold",
        ),
        ({"chromaticity": {"y": [1.0, 1e9]}}, r"chromaticity.y: no ring can be run at 1e\+09"),
        ({"family": [*PAIR, {"name": "a\nb", "match": "sdx"}]}, r"family 'a\\nb': .* must be one line"),
        ({"family": [*PAIR, {"name": "sd ", "match": "sdx"}]}, "family 'sd': .* by more than blanks"),
        ({"family": [*PAIR, {"name": "sxx_mh", "bounds": [-500, 5e8]}]}, "family 'sxx_mh': bounds = .* would kick"),
        ({"beam": {"current": 1e-3, "emittance_y": 1e-11, "rf_acceptance": None, "rf_voltage": 1.4e9}}, "rf_voltage"),
    ],
)
def test_a_hopeless_run_is_refused_and_writes_nothing(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        optimise(example("sls12", **tables), tmp_path / "run", workers=1)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("thick", [False, True], ids=["all vanishing", "one thick"])
def test_sextupoles_of_vanishing_length_reach_the_chromaticity(tmp_path, thick):
    text = (Path(__file__).parents[1] / "cases" / "vanishing_sextupoles.lte").read_text(encoding="utf-8")
    ring = read(tmp_path, "a.lte", text.replace("L=1e-25, K2=-1.2e25", "L=0.01, K2=-120") if thick else text)
    limits = {"SF": 2e25, "SH": 2e25, "SD": 200 if thick else 2e25}
    tables = {
        "format": 1,
        "lattice": {"file": str(tmp_path / "a.lte"), "energy": 3e9, "chamber": [0.04, 0.01]},
        "family": [{"name": name, "role": "chromatic", "bounds": [-most, most]} for name, most in limits.items()],
        "chromaticity": {"x": 2.0, "y": 1.0},
    }
    evaluator = Evaluator(load_problem(tables), "exact")
    assert [fault.message for fault in find_faults(evaluator) if fault.fatal] == []
    for strengths in evaluator.space.strengths(evaluator.space.sample(np.random.default_rng(1), 3)):
        changed = with_strengths(
            ring.lattice, *((name, 2, value) for name, value in zip(limits, strengths, strict=True))
        )
        assert chromaticity(changed) == pytest.approx([2, 1], rel=0, abs=1e-3)


def test_a_chamber_in_the_wrong_unit(tmp_path):
    data = example("sls12").settings.model_dump()
    with pytest.raises(InputError, match=r"lattice.chamber = \[1.0, 1.0\] is in metres"):
        optimise(data | {"lattice": {"builtin": "sls12", "chamber": [1, 1]}}, tmp_path / "run", workers=1)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({}, None),
        ({"search": {"eta": 2.0, "algorithm": "paper"}}, None),
        ({"search": {"eta": 2.0, "crossover_probability": 0.5}}, "search.eta, search.crossover_probability have no"),
        ({"family": [table | {"mutation": 5} for table in PAIR]}, "mutation has no effect"),
        ({"constraints": {"orbit": 1}}, "constraints.orbit = 1 is in metres"),
        ({"constraints": {"working_point_x": [37.0, 37.2]}}, "constraints.working_point_x has no effect"),
        ({"objectives": {"search_seeds": 3}}, "objectives.search_seeds has no effect"),
        ({"constraints": {"tune_y": [10.0, 105.0]}}, "constraints.tune_y = [10, 105] reaches so far"),
        (
            {"family": [*PAIR, {"name": "sxx_mh", "bounds": [-500, 500], "initial": [600, 700]}]},
            "initial = [600, 700] lies outside",
        ),
        ({"requirement": [{"measure": "area", "at_least": 1e-6, "share": 0.9}]}, None),
        ({"requirement": [{"measure": "area", "at_least": 1e-6, "share": 0.95}]}, "takes 20 seeds to show, and 10"),
    ],
)
def test_a_key_without_effect_is_a_notice(tables, message):
    faults = find_faults(Evaluator(example("sls12", **tables), "exact"))
    assert [(message in fault.message, fault.fatal) for fault in faults] == [(True, False)] * bool(message)


def test_infeasible_children_are_reported_once_with_their_constraint():
    def generation(number, constraints):
        rows = np.zeros((250, 1))
        children = Population.of(np.arange(250), rows, np.tile(constraints, (250, 1)), rows)
        return State(number, children, children.ids, children)

    cures = Evaluator(example("sls12"), "exact").cures
    blocked, fine = (FeasibilityCheck(["bounds", "orbit_negative"], cures) for _ in range(2))
    first, second, third = (blocked.warning(generation(number, [0.0, -1.0])) for number in (1, 2, 3))
    assert (first, third) == (None, None)
    assert "100% of them violate orbit_negative" in second and "raise constraints.orbit" in second
    assert [fine.warning(generation(1, [0.0, 0.0])), fine.warning(generation(2, [0.0, -1.0]))] == [None, None]
    own_function = FeasibilityCheck(["bounds", "orbit_of_mine"], cures)
    assert "relax orbit_of_mine" in [own_function.warning(generation(number, [0.0, -1.0])) for number in (1, 2)][1]


def test_every_evaluator_first_compares_the_exact_model_with_pyat(monkeypatch):
    assert not Evaluator(example("sls12"), "exact").notices
    track = at.Lattice.track

    def changed_pyat(ring, particles, *arguments, **options):
        particles[0] *= 1.01
        return track(ring, particles, *arguments, **options)

    monkeypatch.setattr(at.Lattice, "track", changed_pyat)
    assert "the installed pyAT" in Evaluator(example("sls12"), "exact").notices[0]
