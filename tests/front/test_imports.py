"""What `import ringmoga` costs, and the imports that are promised."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest

import ringmoga
import variator
from problems import EXAMPLES
from variator import analysis

PACKAGES = [
    (".", "ringmoga"), (".", "variator"), (".", "pisa_io"), ("selectors", "pisa_selectors"),
    ("lattices", "ringmoga_lattices"), ("lattices", "lattices"),
]  # fmt: skip

# Every import that a manual has taught. None may ever be taken from this list.
TAUGHT = {
    "lattices": "builtin export load save",
    "pisa_io": "Config PeerDied ProtocolError ResetRequested StopRequested VariatorPort",
    "pisa_selectors.dominance": "dominance fronts",
    "pisa_selectors.nsga2": "main",
    "pisa_selectors.rounds": "Verdict",
    "pisa_selectors.serve": "command",
    "pisa_selectors.spea2": "main",
    "variator": "InputError analysis evaluate load_problem optimise read_run workers",
    "variator.analysis": """
        OpticsError amplitude_footprint beam_parameters chromatic_footprint dynamic_aperture frequency_map lifetime
        momentum_aperture momentum_map phase_portrait resonance_driving_terms resonance_lines survival_map
        touschek_lifetime""",
    "ringmoga": """
        __version__ Aperture Beam DrivingTerms Evaluation Footprint FrequencyMap Injection InputError Lifetime
        MomentumAperture MomentumMap Optics OpticsError Portrait Problem Report Run Scan Solution SurvivalMap Tolerance
        Tracker Tracks amplitude_footprint beam_parameters chromatic_footprint dynamic_aperture evaluate export
        frequency_map injection lifetime load_lattice load_problem momentum_aperture momentum_map optimise
        phase_portrait read_run report resonance_driving_terms scan survival_map tolerance touschek_lifetime
        Compare Families Knobs compare families knobs""",
}


@pytest.mark.parametrize("module", TAUGHT)
def test_every_taught_import_works(module):
    names, found = TAUGHT[module].split(), {}
    exec(f"from {module} import {', '.join(names)}", found)
    assert set(names) <= set(found)


def test_no_public_name_is_outside_the_promise():
    assert sorted(TAUGHT["ringmoga"].split()) == dir(ringmoga)
    with pytest.raises(AttributeError, match="optimize"):
        _ = ringmoga.optimize


def test_the_older_fronts_give_the_same_objects():
    for name in variator.__all__:
        assert getattr(variator, name) is getattr(ringmoga, name)
    for name in ("Beam", "DrivingTerms", "Lifetime", "MomentumAperture", "OpticsError"):
        assert getattr(analysis, name) is getattr(ringmoga, name)


def test_no_imports_form_a_circle():
    files = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
        for root, package in [(EXAMPLES.parent / folder, name) for folder, name in PACKAGES if name != "lattices"]
        for path in (root / package).rglob("*.py")
    }
    imports = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                imports[name] |= {module if module in files else node.module for module in inner}
    order = [*TopologicalSorter(imports).static_order()]  # it raises a CycleError that names the circle
    assert order.index("variator.displayable") < order.index("variator.pages.plots") and len(files) > 300


def test_the_import_loads_nothing_heavy():
    script = "import sys, ringmoga; ringmoga.InputError; print(*{'at', 'numba', 'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"


@pytest.mark.parametrize(("folder", "package"), PACKAGES)
def test_each_package_is_marked_as_typed(folder, package):
    assert (EXAMPLES.parent / folder / package / "py.typed").is_file()
