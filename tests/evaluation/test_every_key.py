"""Each key of the problem file changes a result, or else the problem gets a notice that names it.

A new key fails here until it has a row in `EFFECTS`, and a new `Needs` until it has one in `IDLE`.
"""

import tempfile
from copy import deepcopy
from functools import cache, reduce
from pathlib import Path
from types import SimpleNamespace

import at
import numpy as np
import pytest

import lattices
import small_ring
import toy
from variator import load_problem, optimise
from variator.analysis.injection import inject
from variator.beam.bunch import beam_parameters
from variator.errors import Machine, RingSource
from variator.errors.draws import draw_errors
from variator.errors.fields import FieldErrors
from variator.errors.misalignment import mount_monitors
from variator.evaluation import Evaluator
from variator.evaluation.start import Start
from variator.problem import Settings
from variator.problem.catalogue import MEASURES, OWN_FUNCTION
from variator.problem.marks import Needs, idle_keys
from variator.problem.reader import _table_in
from variator.runs.magnet_table import magnet_rows
from variator.search.selector.program import SelectorProgram
from variator.studies.journal import digest
from variator.studies.subject import Subject
from variator.studies.tolerance.study import study_tolerance

CLASSES = "quadrupole", "sextupole", "octupole", "bend", "lgb"
BASE = {
    "lattice": {"chamber": [0.03, 0.02]},
    "chromaticity": {"x": 1.0, "y": 1.0},
    "aperture": {"turns": 16, "rays": 3, "momentum_offsets": [0.0, 0.005]},
    "constraints": {"momentum_range": [-0.02, 0.02], "momentum_steps": 7},
    "family": [{"name": "oct", "order": "octupole"}, {"name": "sf", "role": "chromatic"},
          {"name": "sd", "role": "chromatic"}],
}  # fmt: skip
THIN = at.ThinMultipole("thin", [0] * 4, [0, 0, 0, 1.0])
BUNCH = {
    "emittance_x": 1e-8,
    "emittance_y": 1e-9,
    "bunch_length": 0.01,
    "energy_spread": 1e-3,
    "particles": 10,
    "turns": 2,
}


def cell(*more):
    return [*small_ring.cell()[:-1], at.Drift("gap", 0.5), at.Octupole("oct", 0.1, [0] * 4, [0, 0, 0, 5.0]), *more]


def problem_of(changes):
    """`BASE` with values by their dotted keys. In a list of tables, they go to the first."""
    data, changes = deepcopy(BASE), deepcopy(changes)
    ring = small_ring.lattice(changes.pop("ring", None) or cell())
    for key, value in changes.items():
        *tables, name = key.split(".")
        table = reduce(
            lambda t, part: t[part][0] if isinstance(t.get(part), list) else t.setdefault(part, {}), tables, data
        )
        table[name] = value
    return load_problem(data, lattice=ring)


# What is looked at for an effect.


def magnets(problem):
    ring = problem.ring.lattice
    return problem.names, problem.families, problem.groups, ring.energy, [element.PassMethod for element in ring]


def magnet_table(problem):
    return magnet_rows(problem, problem.start)


def configurations(problem):
    return [(name, magnets(own), own.chamber) for name, own in problem.configurations.items()]


def evaluated(problem):
    evaluator = Evaluator(problem, "exact")
    space = evaluator.space
    result = evaluator.describe(evaluator.projected_start * 1.002)
    shares = np.divide(evaluator.ranking.weights, sum(evaluator.ranking.weights))
    variables = space.low, space.high, space.mutation
    apertures = [aperture.dynamic for aperture in result.apertures]
    return (
        result.constraints,
        result.objectives,
        result.figures,
        apertures,
        shares,
        variables,
        evaluator.ranking.by_gain,
    )


def measures(problem):
    """For what takes long to track: the measures as they are built, on their rings."""
    evaluator = Evaluator(problem, "fast")
    gauges = [*evaluator.objectives, *evaluator.requirements]
    return [(repr(getattr(g, "limit", None)), type(g.rings), repr(g.measure), g.measure.name) for g in gauges]


def seeds_met(problem):
    fast, exact = (Evaluator(problem, model).seeds for model in ("fast", "exact"))
    return len(fast.models), len(fast.drawn(0, 0)), len(exact.models)


def beam(problem):
    return beam_parameters(problem.lattice(), problem.settings.beam)


def injected(problem):
    start = Start.of(problem, problem.start)
    return vars(inject(start.ideal.in_6d(start.settings_6d), problem.settings.injection))


def errors(problem):
    machine = Machine(problem, problem.start)
    drawn, ring = draw_errors(machine, 1), list(machine.ring())
    FieldErrors(machine, drawn).apply(ring)
    fields = [(e.PolynomA, e.PolynomB) for e in ring if hasattr(e, "MaxOrder")]
    monitors = [*vars(mount_monitors(machine, drawn)).values()]
    return [array + 0.0 for array in (drawn.magnets, drawn.girders, *monitors)], machine.girders, fields  # no −0


def corrected(problem):
    return RingSource(problem, problem.start).ring(1).lattice.find_m44()[0].round(12)


def studied(problem):
    """The tasks of a tolerance study, and how they sample."""

    def stop(context, tasks, **options):
        raise StopIteration([*tasks], repr(context.measurement.area))

    with pytest.raises(StopIteration) as raised:
        study_tolerance(SimpleNamespace(subject=Subject.of_problem(problem), map=stop), seeds=3, gradient_seeds=1)
    return raised.value.args


def searched(problem):
    search = problem.settings.search
    keys = toy.problem_data(**search.model_dump(include=search.model_fields_set) | {"generations": 2})
    with toy.instead(), tempfile.TemporaryDirectory() as folder:
        return (optimise(keys, folder, workers=1).path / "individuals.csv").read_text()


def selector(problem):
    return repr(SelectorProgram.of(problem.settings.search, None))


def rows(probe, context, table="", **values):
    return [(f"{table}.{key}".lstrip("."), value, context, probe) for key, value in values.items()]


TUNES = {"tunes": {"x": 3.22, "y": 2.36, "quadrupoles": ["qf", "qd"]}}
OPTICS = {"tunes": TUNES["tunes"] | {"quadrupoles": ["qf", "qd", "bend"], "free_optics": True}}
PHASE = OPTICS | {"phase": [{"name": "p", "between": ["qf", "sd"], "limit_x": [0.0, 1.0]}]}
LINEAR = {"family": [{"name": "a", "role": "linear", "bounds": [-1, 1]}, *BASE["family"]]}
GROUP = LINEAR | {"group": [{"match": "qf", "terms": {"a": 0.1}}]}
SECOND = {"configuration": [{"name": "second"}]}
PAPER = {"search.algorithm": "paper"}
BEAM = {
    "beam": {"current": 1e-3, "emittance_y": 1e-9, "emittance_x": 1e-7, "harmonic_number": 100, "rf_acceptance": 0.008}
}
SEEDS = {"objectives": {"with_errors": True, "search_seeds": 2, "confirming_seeds": 1}}
COUPLED = {"errors.correction.coupling": True}
AREA = {"objective": [{"measure": "area"}]}
REACH = {"requirement": [{"measure": "reach", "side": "y", "at_least": 1e-3}]}
CUT = {"dimensions": 6, "delta": 0.01, "turns": 9, "rays": 5, "rungs": 3, "weights": [2, 1]}
SIZES = {"x": 1e-6, "y": 1e-6, "tilt": 1e-6, "strength": 1e-4, "radius": 0.02}
FIELDS = {"systematic": {"b5": 2e-4}, "random": {"b6": 1e-4}}
MULTIPOLES = {"radius": 0.01, "systematic": {"b5": 1e-4}}


def measure(name, **keys):
    return BEAM | {"objective": [{"measure": name, **keys}]}


EFFECTS = [
    *rows(magnets, {}, "lattice", energy=2e9, bends="curved"),
    *rows(magnets, {"family.match": ["oct", "qf"], "family.nth": [1]}, "lattice", cells=20),
    *rows(evaluated, {}, "lattice", chamber=[0.02, 0.01]),
    *rows(configurations, SECOND, "configuration", name="other", bends="curved", chamber=[0.02, 0.01]),
    *rows(evaluated, {}, "chromaticity", x=2.0, y=2.0),
    *rows(evaluated, TUNES, "tunes", x=3.2, y=2.38, gradient_change=1e-3, beta_change=0.1, launch_beta_change=0.2),
    *rows(evaluated, TUNES, "tunes", dispersion_change=0.2, emittance_change=0.1, coupling_distance=0.01),
    *rows(evaluated, TUNES, "tunes", free_optics=True, largest_beta_growth=0.1, straight_beta_change=0.1),
    *rows(evaluated, OPTICS, "tunes", straights=["bpm2"], straight_dispersion_change=0.2, compaction_change=0.2,
          partition_change=0.2),
    *rows(evaluated, PHASE, "phase", name="q", between=["qf", "qd"], nth=[1, 2], y=0.1, limit_x=[0.1, 1.0],
          limit_y=[0.0, 1.0]),
    *rows(evaluated, PHASE | {"phase.limit_x": None}, "phase", x=0.17),
    *rows(magnets, TUNES, "tunes", quadrupoles=["qd", "qf"]),
    *rows(magnets, TUNES | {"tunes.quadrupoles": [{"name": "qf"}, "qd"]}, "tunes.quadrupoles", name="QF", match="bend",
          indices=[18]),
    *rows(magnets, TUNES | {"tunes.quadrupoles": [{"name": "q", "match": ["qf", "bend"]}, "qd"]}, "tunes.quadrupoles",
          nth=[1]),
    *rows(evaluated, {}, "aperture", momentum_offsets=[0.0], turns=200, rays=5, first_angle=0.5, launch="qd"),
    *rows(evaluated, {}, "aperture", extent=[0.005, 0.005], min_linear=0.05, tune_x=[3.2, 3.21], tune_y=[2.3, 2.31]),
    *rows(evaluated, {}, "aperture", linear="moga"),
    *rows(evaluated, {"aperture.tune_x": [3.2, 3.21]}, "aperture", tune_clipping=False),
    *rows(evaluated, {}, "constraints", form="scan", orbit=0.01, tune_x=[3.2, 3.22], tune_y=[2.36, 2.37]),
    *rows(evaluated, {"constraints.tune_x": [3.2, 3.22]}, "constraints", momentum_range=[-0.01, 0.01],
          momentum_steps=5),
    *rows(evaluated, TUNES, "constraints", working_point_x=[3.0, 3.1], working_point_y=[2.0, 2.1]),
    *rows(evaluated, {}, "constraints", driving_terms={"h30000": 1.0}),
    *rows(evaluated, {}, "objectives", goal="gain"),
    *rows(measures, TUNES | BEAM | AREA, "objectives", apertures=False, emittance=True, lifetime=True, error_seeds=1,
          with_errors=True),
    *rows(seeds_met, SEEDS, "objectives", search_seeds=1, seeds_each=2, confirming_seeds=2),
    *rows(measures, AREA, "objective", measure="shortfall", with_errors=True),
    *rows(evaluated, AREA, "objective", weight=3),
    *rows(measures, measure("shortfall"), "objective", **CUT),
    *rows(measures, measure("area"), "objective", **CUT),
    *rows(measures, measure("reach", side="y"), "objective", side="-x", dimensions=6, delta=0.01, turns=9, rungs=3),
    *rows(measures, measure("momentum_aperture"), "objective", turns=9, points=3, cap=0.01),
    *rows(evaluated, measure("driving_terms", terms={"h30000": 1.0}), "objective", terms={"h30000": 2.0}),
    *rows(measures, REACH, "requirement", with_errors=True, at_least=2e-3, share=0.7),
    *rows(measures, {"requirement": [{"measure": "area", "at_most": 1e-3}]}, "requirement", measure="shortfall",
          at_most=2e-3),
    *rows(injected, BEAM | {"injection": BUNCH}, "injection",
          **dict.fromkeys(["x", "px", "y", "py", "delta", "ct"], 1e-4)),
    *rows(injected, BEAM | {"injection": BUNCH | {"delta": 0.009, "turns": 1}}, "injection",
          turns=2000),
    *rows(injected, BEAM | {"injection": BUNCH}, "injection",
          **{key: 2 * value for key, value in BUNCH.items() if key != "turns"}, beta=[1, 1], alpha=[1, 1]),
    *rows(beam, BEAM, "beam", current=2e-3, emittance_x=2e-7, emittance_y=2e-9, bunch_length=0.01, energy_spread=2e-3,
          harmonic_number=90, rf_acceptance=0.01),
    *rows(beam, BEAM | {"beam.rf_acceptance": None, "beam.rf_voltage": 1e6}, "beam", rf_voltage=2e6),
    *rows(beam, BEAM, "beam", harmonic_cavity=3, impedance=1.0, ibs=True, pressure=1e-7, bunches=50),
    *rows(beam, BEAM | {"beam.pressure": 1e-7}, "beam", gas={"H2": 1.0}),
    *rows(beam, BEAM | {"beam.harmonic_cavity": {"harmonic": 3, "voltage": 1e4}}, "beam.harmonic_cavity", harmonic=4,
          voltage=2e4, phase=0.1),
    *rows(searched, PAPER, "search", algorithm="islands", population=12, offspring=6, tournament=1, seed=2, eta=5.0),
    *rows(searched, PAPER, "search", crossover_probability=0.1, mutation_probability=1.0, include_start=False),
    *rows(selector, {}, "search", selector_dialect="classic"),
    *rows(errors, {}, "errors", seed=2, scale=2, cutoff=1),
    *rows(errors, {"ring": cell(at.Drift("gap", 0.01), at.Octupole("oct", 0.01, [0] * 4, [0, 0, 0, 5.0]))}, "errors",
          slice_gap=0.1),
    *rows(studied, {}, "errors", rays=5, quick=True, gradients=[1e-3], ranking_seeds=1),
    *(row for kind in CLASSES for row in rows(errors, {f"errors.{kind}": MULTIPOLES}, f"errors.{kind}", **SIZES,
          **FIELDS, on_girder=kind == "lgb")),
    *rows(errors, {"errors.magnet": [{"match": "qf", **MULTIPOLES}]}, "errors.magnet", **SIZES, **FIELDS,
          on_girder=False, match="qd"),
    *rows(errors, {}, "errors.girder", x=1e-6, y=1e-6, tilt=1e-6, pitch=1e-6, yaw=1e-6, start="qd", max_gap=0.2,
          max_length=1.0),
    *rows(errors, {"errors.girder.start": "qd"}, "errors.girder", end="sd"),
    *rows(errors, {}, "errors.monitor", x=1e-6, y=1e-6, tilt=1e-6, gain=0.01, on_girder=True),
    *rows(corrected, COUPLED, "errors.correction", orbit=False, optics=False, coupling=False, monitors="bpm1",
          correctors_x="cor1", correctors_y="cor2", quadrupoles="qf", skews="sd"),
    *rows(corrected, COUPLED, "errors.correction", orbit_cutoff=0.5, optics_cutoff=0.5, coupling_cutoff=0.5,
          max_kick=1e-6, max_trim=1e-7, max_skew=1e-7),
    *rows(magnets, {}, "family", name="OCT", match="sd", indices=[5], order="decapole"),
    *rows(magnets, {"family.match": ["oct", "sd"]}, "family", nth=[1]),
    *rows(evaluated, {"family.order": "sextupole"}, "family", role="chromatic"),
    *rows(evaluated, PAPER, "family", bounds=[-1, 1], initial=[-1, 1], mutation=1.0),
    *rows(magnets, {"family.match": ["oct", "sd"]}, "family", equal=True),
    *rows(magnet_table, {}, "family", bore=0.01),
    *rows(magnet_table, {"family.bore": 0.01}, "family", max_pole_tip=0.5),
    *rows(magnet_table, {"ring": cell(THIN), "family.match": "thin"}, "family", length=0.1),
    *rows(magnets, GROUP, "group", match="qd", terms={"a": 0.2}),
]  # fmt: skip

ELSEWHERE = {
    "format": "evaluation/test_problem_file.py",
    **dict.fromkeys(["lattice.file", "lattice.builtin"], "evaluation/test_problem_file.py"),
    **dict.fromkeys(["configuration.file", "configuration.builtin", "configuration.use", "configuration.energy",
                     "configuration.periodicity", "configuration.cells"], "evaluation/test_configurations.py"),
    "lattice.periodicity": "lattices/test_loading.py",
    "lattice.use": "lattices/test_mad.py",
    **dict.fromkeys(["objectives.python", "constraints.python"], "evaluation/test_problem_file.py"),
    **dict.fromkeys(["search.generations", "search.asynchronous"], "search/test_runs.py"),
    **dict.fromkeys(["search.minutes", "search.candidates"], "search/test_gain.py"),
    **dict.fromkeys(["search.selector", "search.selector_param"], "search/test_selectors.py"),
    "tunes.held_within": "optics/test_free_optics.py",
    "search.patience": "search/test_islands.py",
    "errors.lattices": "tolerance/test_given.py",
    "errors.momentum_points": "tolerance/test_study.py",
}  # fmt: skip
"""Keys that name files, steer processes or need another ring, and where their effect is tested."""

NO_PAPER_OBJECTIVES = {"objectives.apertures": False, "objective": [{"measure": "reach", "side": "y"}]}
WALLED = [element.update(EApertures=np.array([0.03, 0.02])) or element for element in cell()]
ALONE = {f"errors.{kind}.on_girder": False for kind in CLASSES}
IDLE = [
    *rows(magnets, {"ring": [at.Quadrupole("qf", 1.0, 0.1), at.Sextupole("sf", 0.1)], "family": BASE["family"][1:2]},
          "lattice", bends="curved"),
    *rows(evaluated, {"ring": WALLED, "lattice.chamber": None}, "lattice", chamber=[0.01, 0.01]),
    *rows(magnets, {}, "lattice", cells=5),
    *rows(configurations, SECOND, "configuration", cells=5),
    *rows(None, {"lattice.builtin": "sls12"}, "lattice", use="ring"),
    *rows(measures, NO_PAPER_OBJECTIVES | {"aperture": {}}, "aperture", momentum_offsets=[0.0, 0.01], rays=5),
    *rows(evaluated, {"aperture.momentum_offsets": [0.0]}, "aperture", min_linear=0.05),
    *rows(evaluated, {"aperture.extent": [0.005, 0.005]}, "aperture", linear="moga"),
    *rows(evaluated, {"aperture.momentum_offsets": [0.0]}, "constraints", orbit=1e-9),
    *rows(evaluated, SEEDS, "aperture", tune_x=[3.2, 3.21], tune_y=[2.3, 2.31], tune_clipping=False),
    *rows(evaluated, {"aperture.tune_clipping": False}, "aperture", tune_x=[3.2, 3.21]),
    *rows(evaluated, {"constraints": {"form": "bounds"}}, "constraints", orbit=1e-9, momentum_steps=2),
    *rows(evaluated, {}, "constraints", working_point_x=[3.0, 3.1]),
    *rows(evaluated, TUNES, "tunes", straights=["bpm2"], held_within=0.1),
    *rows(evaluated, {"phase": [{"name": "p", "between": ["qf", "sd"]}]}, "phase", limit_x=[0.0, 0.1]),
    *rows(evaluated, {}, "objectives", search_seeds=3),
    *rows(None, {}, "objectives", emittance=True),
    *rows(None, AREA, "objective", measure="emittance"),
    *rows(None, {"requirement": [{"measure": "area", "at_most": 1e-5}]}, "requirement", measure="emittance"),
    *rows(evaluated, NO_PAPER_OBJECTIVES | {"objective.with_errors": False}, "objectives", with_errors=True),
    *rows(evaluated, NO_PAPER_OBJECTIVES, "objective", weight=3),
    *rows(evaluated, {"requirement": [{"measure": "area", "at_least": 1e-5}]}, "requirement", weights=[2, 1]),
    *rows(evaluated, {"family": BASE["family"][1:]}, "family", initial=[-1, 1]),
    *rows(evaluated, {"family.bounds": [0, 0]}, "family", initial=[-1, 1]),
    *rows(magnet_table, {}, "family", length=0.2),
    *rows(None, {}, "search", eta=2.0),
    *rows(None, {"search.selector_param": "mine.txt"}, "search", tournament=2),
    *rows(corrected, {}, "errors.correction", skews="sd", max_skew=1e-7, coupling_cutoff=0.5),
    *rows(corrected, {"errors.correction.orbit": False}, "errors.correction", correctors_x="cor1", max_kick=1e-6),
    *rows(corrected, {"errors.correction.optics": False}, "errors.correction", quadrupoles="qf", max_trim=1e-7),
    *rows(corrected, {"errors.lattices": "FILE"}, "errors", scale=2, sextupole={"x": 1e-4}),
    *rows(errors, {"errors.scale": 0}, "errors", seed=2, bend={"x": 1e-4}),
    *rows(errors, {}, "errors.bend", radius=0.01),
    *rows(errors, {"errors.girder.start": "qd"}, "errors.girder", max_gap=0.2),
    *rows(errors, {"ring": [at.Marker("GS"), *cell(at.Marker("GE"))]}, "errors.girder", max_length=1.0),
    *rows(errors, {"ring": small_ring.cell(), "family": BASE["family"][1:]}, "errors", octupole={"x": 1e-4}),
    *rows(errors, ALONE, "errors", girder={"x": 1e-4}),
]  # fmt: skip


def notices(problem, probe):
    in_ring = idle_keys(problem, Machine(problem, problem.start)) if probe in (errors, corrected) else ()
    return [*idle_keys(problem), *in_ring]


_seen = {}


def seen(probe, changes):
    """As a digest. Many keys share what they are compared with."""
    name = probe, repr(changes)
    if name not in _seen:
        _seen[name] = digest(probe(problem_of(changes)))
    return _seen[name]


@pytest.mark.parametrize(("key", "value", "context", "probe"), EFFECTS, ids=[row[0] for row in EFFECTS])
def test_a_key_has_an_effect_and_no_notice(key, value, context, probe):
    assert seen(probe, context | {key: value}) != seen(probe, context)
    assert not [
        notice for notice in idle_keys(problem_of(context | {key: value})) if key in notice.partition(" no effect")[0]
    ]


@pytest.mark.parametrize(("key", "value", "context", "probe"), IDLE, ids=[row[0] for row in IDLE])
def test_a_key_without_effect_has_a_notice(key, value, context, probe, tmp_path):
    if "errors.lattices" in context:
        lattices.save(
            small_ring.lattice([e for _ in range(small_ring.CELLS) for e in cell()], 1), tmp_path / "seed.json"
        )
        context = {"errors.lattices": str(tmp_path / "seed.json")}
    before, after = (notices(problem_of(changes), probe) for changes in (context, context | {key: value}))
    assert [notice for notice in after if key in notice.partition(" no effect")[0] and notice not in before]
    if probe:
        assert seen(probe, context | {key: value}) == seen(probe, context)


@pytest.mark.parametrize("probe", dict.fromkeys(row[3] for row in EFFECTS), ids=lambda probe: probe.__name__)
def test_what_is_looked_at_does_not_change_by_itself(probe):
    context = next(row[2] for row in EFFECTS if row[3] is probe)
    assert digest(probe(problem_of(context))) == seen(probe, context)


@cache
def fields(table=Settings, prefix=""):
    """Each key and table that a file can have, with its marks and whether it is a table."""
    found = {}
    for name, field in table.model_fields.items():
        inner = _table_in(field.annotation)
        found[prefix + name] = field.metadata, inner is not None
        found |= fields(inner, f"{prefix}{name}.") if inner else {}
    return found


def test_no_key_is_left_out():
    keys = {key for key, (_, is_table) in fields().items() if not is_table}
    assert keys - {row[0] for row in EFFECTS} == ELSEWHERE.keys()
    for key, file in ELSEWHERE.items():
        assert key.rpartition(".")[2].rpartition("_")[2] in (Path(__file__).parents[1] / file).read_text("utf-8"), key
    tried = {(row[2]["objective"][0]["measure"], row[0]) for row in EFFECTS if "objective" in row[2]}
    own = {
        (name, f"objective.{key}")
        for name, keys in MEASURES.items()
        for key in keys.model_fields
        if name != OWN_FUNCTION
    }
    assert own <= tried


def test_no_mark_is_left_out():
    marks = [mark for marks, _ in fields().values() for mark in marks]
    marks += [mark for keys in MEASURES.values() for marks, _ in fields(keys).values() for mark in marks]
    told = [
        notice for key, value, context, probe in IDLE for notice in notices(problem_of(context | {key: value}), probe)
    ]
    assert not {mark.otherwise for mark in marks if isinstance(mark, Needs)} - {
        notice.partition(" no effect ")[2] for notice in told
    }
