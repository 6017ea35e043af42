"""The report on a beam with a harmonic cavity and gas: its parts, its top-up, and the RF voltage."""

import pytest
from scipy.constants import c as LIGHT

import ringmoga
from reports import BEAM, report, write_problem

REAL = {"harmonic_cavity": 3, "ibs": True, "impedance": 0.2, "pressure": 1e-7, "bunches": 300}


@pytest.mark.parametrize(("height", "limit"), [(0.015, "bucket"), (0.05, "lattice")])
def test_it_says_what_limits_and_gives_each_part(height, limit, tmp_path):
    beam = BEAM | REAL | {"rf_acceptance": height}
    problem = write_problem(tmp_path / "ring.toml", beam=beam)
    result, data, page = report(problem, tmp_path / "out")
    scan, touschek, gas = data["voltage_scan"], data["lifetime_hours"]["tracked"], data["gas_lifetime_hours"]
    assert scan["limited_by"] == limit
    assert f"The {'RF ' * (limit == 'bucket')}{limit} limits" in page
    assert (touschek > 0.8 * data["lifetime_hours"]["reference"]) == (limit == "bucket")

    total = 1 / (1 / touschek + 1 / gas["elastic"] + 1 / gas["inelastic"])
    assert data["total_lifetime_hours"] == pytest.approx(total)
    assert f"lifetime {total:.2f} h (Touschek" in result.stdout
    charge = 0.3 * ringmoga.load_lattice("candle").circumference / LIGHT
    assert data["top_up"] == pytest.approx(charge / (3600 * total), rel=1e-6, abs=0)
    assert "the ring holds 300 mA" in page

    highest = scan["points"][-1]
    table = beam | {"rf_acceptance": None, "rf_voltage": highest["rf_voltage"]}
    assert highest["tracked"] == pytest.approx(ringmoga.lifetime(problem, beam=table, points=1).tracked, rel=0.05)
    assert total in [pytest.approx(point["total"]) for point in scan["points"]]
