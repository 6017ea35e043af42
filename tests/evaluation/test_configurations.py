"""`[[configuration]]`: what is measured in each lattice, against pyAT and against problems with one lattice."""

import pickle

import at
import numpy as np
import pytest

import lattices
import ringmoga
import small_ring
from configured import CLOSED, QUICK, TUNES, closed_ring, write
from ringmoga_lattices.errors import InputError
from variator import load_problem
from variator.evaluation import Evaluator
from variator.evaluation.gate import Guide
from variator.evaluation.reading import performance_of

NARROW = {"name": "narrow", "chamber": [0.03, 0.008]}
FAMILIES = small_ring.tables()["family"]
SEEDS = {"with_errors": True, "search_seeds": 2, "confirming_seeds": 2}


def gain(*measures, **objectives):
    entries = [{"measure": measure} if isinstance(measure, str) else measure for measure in measures]
    return {"objectives": {"goal": "gain", "apertures": False, **objectives}, "objective": entries}


def pyat_optics(file):
    ring = ringmoga.load_lattice(file)
    return ring.get_tune(get_integer=True), ring.get_chrom(dp=0.0)


@pytest.mark.parametrize(
    ("tables", "changes"),
    [
        ({}, {"sf": 5.0}),
        (TUNES, {"sf": 5.0, "qf": 1.83}),
        ({"tunes": {"quadrupoles": ["qf", "qd", "bend"], "free_optics": True}}, {"qf": 1.83, "bend": -0.021}),
        ({"family": [*FAMILIES, {"name": "qf", "role": "linear"}]}, {"qf": 1.83}),
        (
            {
                "family": [*FAMILIES, {"name": "a", "role": "linear", "bounds": [-1, 1]}],
                "group": [{"match": "qd", "terms": {"a": 0.1}}],
            },
            {"a": -0.1},
        ),
    ],
    ids=["fixed optics", "tunes", "free optics", "linear family", "group"],
)
def test_pyat_finds_the_main_lattices_tunes_in_the_export(tmp_path, tables, changes):
    problem = load_problem(write(tmp_path, **tables))
    found = ringmoga.evaluate(problem, changes).configurations
    optics = {
        name: pyat_optics(ringmoga.export(problem, tmp_path / f"new-{name}.mat", strengths=changes, configuration=name))
        for name in ("main", "closed")
    }
    assert abs(pyat_optics(tmp_path / "closed.json")[0][1] - pyat_optics(tmp_path / "ring.json")[0][1]) > 0.005
    assert optics["closed"][0] == pytest.approx(optics["main"][0], abs=1e-5, rel=0)
    for name, (tunes, chromaticity) in optics.items():
        assert found[name].tunes == pytest.approx(tunes, abs=1e-5, rel=0)
        assert found[name].chromaticity == pytest.approx(chromaticity, abs=2e-3, rel=0)
    closed = at.load_lattice(tmp_path / "new-closed.mat")
    assert {element.PolynomB[2] for element in closed["sf"]} == {changes.get("sf", 12.0)}


def test_pyat_keeps_and_loses_particles_where_a_configurations_reach_ends(tmp_path):
    problem = load_problem(write(tmp_path, **gain({"measure": "reach", "side": "y"})))
    main, closed = (1e-3 * own.figures[0] for own in ringmoga.evaluate(problem).configurations.values())
    ring = at.load_lattice(ringmoga.export(problem, tmp_path / "new.mat", configuration="closed"))
    particles = np.zeros((6, 2), order="F")
    particles[2] = closed - 5e-5, closed + 5e-5
    end = ring.disable_6d(copy=True).track(particles, QUICK["aperture"]["turns"], refpts=len(ring))[0]
    assert np.isfinite(end[0, :, 0, -1]).tolist() == [True, False]
    assert abs(main - closed) > 1e-4


@pytest.mark.parametrize("tables", [TUNES, gain("area", **SEEDS)], ids=["tunes", "seeds"])
def test_the_main_lattice_once_more_changes_nothing(tables):
    batches = []
    for more in {}, {"configuration": [{"name": "same"}]}:
        fast = Evaluator(small_ring.problem(**QUICK, **tables, **more))
        batches.append(fast.evaluate(fast.space.sample(np.random.default_rng(1), 4), draw=3))
    assert batches[0].feasible.any()
    assert batches[1].objectives == pytest.approx(batches[0].objectives, abs=1e-6, rel=0)
    assert batches[1].constraints == pytest.approx(batches[0].constraints, abs=1e-6, rel=0)


def test_the_worst_is_the_smaller_figure_whatever_each_lattices_own_scale():
    measures = "area", {"measure": "reach", "side": "y"}, "lifetime", {"measure": "momentum_aperture", "points": 2}
    tables = QUICK | gain(*measures) | {"requirement": [{"measure": "reach", "side": "y", "at_least": 0.006}]}
    both = Evaluator(small_ring.problem(**tables, configuration=[NARROW]), "exact")
    found = both.describe(both.projected_start)
    alone = [
        ringmoga.evaluate(small_ring.problem(**tables, lattice={"chamber": chamber}), both.projected_start)
        for chamber in ([0.03, 0.02], NARROW["chamber"])
    ]
    assert found.figures == pytest.approx(np.min([each.figures for each in alone], axis=0), rel=1e-6)
    assert alone[1].figures[0] < 0.6 * alone[0].figures[0]
    scales = np.divide(alone[0].figures, np.subtract(1, alone[0].objectives))
    assert found.objectives == pytest.approx(1 - found.figures / scales, rel=1e-6)
    assert (alone[0].feasible, alone[1].feasible, found.feasible) == (True, False, False)
    assert "in configuration narrow" in str(found.requirements[0])
    assert not both.evaluate([both.space.variables(both.projected_start)]).feasible.any()


def test_every_objective_has_the_main_lattices_scale(tmp_path):
    measures = (
        "lifetime",
        "emittance",
        {"measure": "momentum_aperture", "points": 2},
        {"measure": "area", "weights": [1, 1]},
    )
    beam = {"current": 1e-3, "emittance_y": 1e-9, "harmonic_number": 100, "rf_voltage": 1e5}
    found = ringmoga.evaluate(write(tmp_path, beam=beam, **TUNES, **gain(*measures))).configurations
    main, closed = found.values()
    for number in 0, 2, 3:
        scale = main.figures[number] / (1 - main.objectives[number])
        assert closed.objectives[number] == pytest.approx(1 - closed.figures[number] / scale, rel=1e-6)
    assert closed.objectives[1] == pytest.approx(closed.emittance / main.emittance, rel=1e-6)
    assert closed.emittance != pytest.approx(main.emittance, rel=1e-4)


def test_a_constraint_of_the_ideal_ring_holds_in_every_configuration(tmp_path):
    (tmp_path / "own.py").write_text("def limit(ring):\n    return 1.0 - 2 * len(ring.lattice()['device'])\n")
    found = ringmoga.evaluate(write(tmp_path, constraints={"form": "bounds", "python": ["own.py:limit"]}))
    assert (found.configurations["main"].constraints["limit"], found.constraints["limit"]) == (1.0, -1.0)


def test_each_configuration_has_its_own_seeds_and_focus(tmp_path):
    problem = load_problem(write(tmp_path, CLOSED, NARROW, **gain("area", "lifetime", **SEEDS)))
    fast = Evaluator(problem)
    assert [len(ring.period["device"]) for _, ring in fast.rings] == [0] * 3 + [1] * 3 + [0] * 3
    rows, guides = [fast.space.variables(problem.start)], [Guide(focus=fast.first_focus)]
    batch = fast.evaluate(rows, draw=1, guides=guides)
    assert batch.focus.shape == (1, 3 * len(fast.main.first_focus)) and np.isfinite(batch.focus).all()
    assert (pickle.loads(pickle.dumps(fast)).evaluate(rows, draw=1, guides=guides).objectives == batch.objectives).all()

    performance = performance_of([fast.read(i, fast.projected_start, merit=True, results=False) for i in range(9)])
    each = performance.configurations
    assert performance.area == each["narrow"].area and each["narrow"].area.median < each["closed"].area.median
    assert performance.hours.median == min(own.hours.median for own in each.values())


def test_an_individual_without_optics_is_infeasible_in_all(tmp_path):
    found = ringmoga.evaluate(write(tmp_path, **TUNES), {"qf": 9.0})
    assert not found.feasible and found.objectives == (1.0,) and "configuration" not in found.reason


def changed(name, **values):
    ring = closed_ring()
    for element in ring[name]:
        element.update(**values)
    return ring


def without_one_sextupole():
    ring = closed_ring()
    ring["sd"][0].FamName = "spare"
    return ring


def unequal():
    ring = closed_ring()
    ring["sd"][0].PolynomB[2] /= 2
    return ring


LAUNCH = {"aperture": {"launch": "bpm2"}}
REFUSED = {
    "no magnet is called 'sd'": ([], changed("sd", FamName="other"), {}),
    "no element is called 'bpm2'": ([], changed("bpm2", FamName="other"), LAUNCH),
    "add up to 0.9 m": ([], without_one_sextupole(), {}),
    "the ratios": ([], unequal(), {}),
    r"energy is 2e\+09 eV": ([CLOSED | {"energy": 2e9}], None, {}),
    r"closed.json\): the lattice as it stands has": ([], changed("qf", K=6.0), {}),
    "cannot be moved to the main lattice's": ([], changed("qd", K=-1.25), {}),
    "taken twice": ([CLOSED, CLOSED | {"name": "Closed"}], None, {}),
    r"that of \[lattice\]": ([{"name": "main"}], None, {}),
    "one word": ([{"name": "a/b"}], None, {}),
    "configuration: a problem takes at most 8": ([{"name": f"c{i}"} for i in range(9)], None, {}),
    "exclude each other": ([CLOSED | {"builtin": "sls12"}], None, {}),
    "configuration 'closed'.*gone.json": ([CLOSED | {"file": "gone.json"}], None, {}),
    "indices are positions": ([], None, {"family": [FAMILIES[0], FAMILIES[1] | {"indices": [16]}]}),
    "errors.lattices are seeds of the main": ([], None, {"objectives": SEEDS, "errors": {"lattices": "ring.json"}}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_refused(tmp_path, message):
    configurations, closed, tables = REFUSED[message]
    with pytest.raises(InputError, match=message):
        Evaluator(load_problem(write(tmp_path, *configurations, closed=closed, **tables)), "exact")


def test_keys_that_are_left_out_follow_the_main_lattice(tmp_path):
    lattices.save(small_ring.lattice(), tmp_path / "deck.lte")
    file = write(tmp_path, {"name": "deck", "file": "deck.lte"}, CLOSED | {"chamber": [0.02, 0.01]})
    deck, closed = load_problem(file).configurations.values()
    assert (deck.ring.lattice.energy, deck.chamber, closed.chamber) == (1e9, (0.03, 0.02), (0.02, 0.01))


def test_another_line_of_the_same_file_keeps_the_energy_but_not_the_periodicity(tmp_path):
    (tmp_path / "ring.lte").write_text(
        "sf: ksext, l=0.1, k2=2\nsd: ksext, l=0.1, k2=-2\nb: csbend, l=1, angle=0.6283185307179586\n"
        "cell: line=(sf, b, sd)\nwhole: line=(10*cell)\n"
    )
    lattice = {"file": str(tmp_path / "ring.lte"), "use": "cell", "energy": 1e9, "periodicity": 10}
    keys = small_ring.tables(lattice=lattice, configuration=[{"name": "whole", "use": "whole"}])
    ring = load_problem(keys).configurations["whole"].ring.lattice
    assert (len(ring["sf"]), ring.periodicity, ring.energy) == (10, 1, 1e9)
    with pytest.raises(InputError, match=r"configuration 'whole'.*periodicity"):
        load_problem(keys | {"configuration": [{"name": "whole", "use": "whole", "periodicity": 3}]})


def test_nth_needs_the_cells_of_a_ring_that_a_magnet_has_made_one_period(tmp_path):
    ring = closed_ring()
    ring[-2] = at.Quadrupole("device", 0.4, -0.01)
    family = [FAMILIES[0], FAMILIES[1] | {"nth": [1]}]
    with pytest.raises(InputError, match=r"add up to 0\.1 m.*cells"):
        load_problem(write(tmp_path, closed=ring, family=family))
    problem = load_problem(write(tmp_path, CLOSED | {"cells": 10}, closed=ring, family=family))
    assert len(problem.configurations["closed"].families[1].indices) == 10
