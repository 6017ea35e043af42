"""AT's own formats, against pyAT's readers and writers."""

import json

import at
import h5py
import numpy as np
import pytest
import scipy.io

import lattices
from lattice_files import MACHINES, one_turn, read, reference
from ringmoga_lattices.errors import InputError
from ringmoga_lattices.quiet import quiet


def track(lattice):
    return lattice.track(np.array([1e-4, 0, 1e-4, 0, 1e-3, 0]))[0].ravel()


@pytest.mark.parametrize("name", sorted(path.name for path in MACHINES.glob("*.m*")))
def test_pyats_rings_track_as_in_pyat_and_survive_json(tmp_path, name):
    ring = lattices.load(MACHINES / name)
    with quiet():  # pyAT cannot load errnoclass.mat, which is err.mat without its classes
        theirs = at.load_lattice(MACHINES / name.replace("errnoclass", "err")).disable_6d(copy=True)
    assert np.array_equal(track(ring.lattice), track(theirs))
    assert (ring.lattice.energy, ring.lattice.periodicity) == (theirs.energy, theirs.periodicity)

    lattices.save(ring.lattice, tmp_path / "a.json")
    again = lattices.load(tmp_path / "a.json")
    lattices.save(again.lattice, tmp_path / "b.json")
    # The two rings with errors state an RF frequency at which they run off momentum.
    assert ["RF frequency" in notice for notice in again.notices] == ([True] if name.startswith("err") else [])
    assert np.array_equal(track(again.lattice), track(theirs))
    assert (tmp_path / "a.json").read_bytes() == (tmp_path / "b.json").read_bytes()


def odd_ring():
    ring = reference().deepcopy()
    ring[0].update(FringeQuadEntrance=2, fringeIntM0=np.arange(5) * 1e-6, fringeIntP0=np.arange(5) * 2e-6)
    ring[6].transform(dx=1e-5, tilt=1e-3, pitch=1e-5)
    ring[1].FamName = "it's (odd), é"
    ring.append(at.Wiggler("w", 0.2, 0.1, 1.0))
    ring.append(at.M66("m", np.eye(6) + np.diag([1e-3, 0, 2e-3, 0, 0], 1)))
    return lattices.load(ring).lattice


@pytest.mark.parametrize("extension", [".json", ".mat", ".m", ".repr", ".JSON"])
def test_unusual_elements_survive_every_format(tmp_path, extension):
    ring = odd_ring()
    lattices.save(ring, tmp_path / f"ring{extension}")
    again = lattices.load(tmp_path / f"ring{extension}")
    assert np.array_equal(one_turn(again.lattice), one_turn(ring))
    assert [element.FamName for element in again.lattice] == [element.FamName for element in ring]
    assert again.notices == ()


def test_pyat_reads_our_json(tmp_path):
    lattices.save(reference(), tmp_path / "ring.json")
    with quiet():
        assert np.array_equal(one_turn(at.load_lattice(tmp_path / "ring.json")), one_turn(reference()))


def test_a_mat_file_with_several_rings_needs_a_choice(tmp_path):
    def cells(length):
        return np.array(
            [{"FamName": "d", "Length": length, "PassMethod": "DriftPass", "Energy": 1e9}] * 2, dtype=object
        )

    scipy.io.savemat(tmp_path / "two.mat", {"arc": cells(1.0), "model": {"lattice": cells(2.0)}, "tunes": [0.1, 0.2]})
    with pytest.raises(InputError, match=r"several lattices.*arc, model\.lattice"):
        lattices.load(tmp_path / "two.mat")
    assert lattices.load(tmp_path / "two.mat", use="model.lattice").lattice.circumference == 4


def test_matrices_in_a_version_73_file_are_not_transposed(tmp_path):
    transfer = np.eye(6)
    transfer[0, 1] = 2.0
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        element = file.create_group("#refs#/a")
        for key, text in {"FamName": "m", "PassMethod": "Matrix66Pass"}.items():
            element[key] = np.array([[ord(letter)] for letter in text], dtype=np.uint16)
            element[key].attrs["MATLAB_class"] = np.bytes_("char")
        element["M66"], element["Energy"] = transfer.T, [[2e9]]
        file.create_dataset("ring", data=[[element.ref]], dtype=h5py.ref_dtype)
    with (tmp_path / "new.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    assert np.array_equal(lattices.load(tmp_path / "new.mat").lattice[0].M66, transfer)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.m", "function r = a()\nd = drift('d', 1);\nr = buildlat([d d]);\n", r"MATLAB program.*save\('ring.mat'"),
        ("a.m", "function r=a()\nr={...\natdrift('d',1);...\natdrift('e',2*L);...\n};\n", "line 4"),
        ("a.m", "function r=a()\nr={...\natdrift('d',1);...\n};\nr=repmat(r,16,1);\n", "line 5: MATLAB statements"),
        ("a.m", "function r=a()\nr={...\natunknown('d',1);...\n};\n", "line 3"),
        ("a.m", "function r=a()\nr={...\natdrift('d',open('RAN','w'));...\n};\n", "line 3"),
        ("a.repr", "{'energy': 1e9}\nDrift('d', open('RAN', 'w'))\n", "line 2"),
        ("a.repr", "open('RAN', 'w')\n", "line 1"),
        ("a.json", '{"elements": [\n{,}]}', "line 2"),
        pytest.param("a.json", "[" * 100_000, "nested too deeply", id="deep"),
        ("a.json", '{"__class__": "Line"}', "not a pyAT lattice"),
        ("a.json", json.dumps({"elements": [{"FamName": "d", "PassMethod": "this"}]}), "pyAT lacks"),
        ("a.json", json.dumps({"elements": [{"FamName": "q", "Class": "Quadrupole"}]}), "element 0: q"),
        ("a.mat", "text", "not a readable MATLAB file"),
    ],
)
def test_bad_files_are_refused_and_never_run(tmp_path, monkeypatch, name, text, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, text)
    assert not (tmp_path / "RAN").exists()
