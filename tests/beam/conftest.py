from pathlib import Path

import pytest

import ringmoga

CASES = Path(__file__).parents[1] / "cases"


@pytest.fixture(scope="session")
def fodo():
    """24 cells at 2 GeV, which radiate 154 keV, and one cavity of 1.5 MV at the harmonic 304."""
    return ringmoga.load_lattice(CASES / "one_cavity.madx", bends="standard")


@pytest.fixture(scope="session")
def ebs():
    return ringmoga.load_lattice("ebs")
