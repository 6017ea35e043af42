"""The toy element of docs/architecture.md, as it is printed there."""

from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pytest

import by_pyat
from element_cases import FOREIGN, fodo
from printed import run_printed_file
from variator.tracking import step_table
from variator.tracking.fields import Fields
from variator.tracking.kernels import cache, stepping
from variator.tracking.kernels.elements.registry import DESCRIPTIONS, STEP_KINDS, Description, Nature, step
from variator.tracking.schemes import EXACT, FAST_SCHEMES
from variator.tracking.six.exact import ExactTracker
from variator.tracking.tracker import Tracker

PARTICLES = np.array([[1e-3, 1e-4, 5e-4, -1e-4, 0.01, 0]])


@pytest.fixture(scope="module")
def ring():
    """The toy comes after the kernels' import, so it needs a further entry. It must stay out of their cache."""
    if "pyDriftPass" in DESCRIPTIONS:
        pytest.skip("a reader has put the toy among the kernels, where the tests of every element cover it")
    entries = np.pad(stepping.ENTRIES, ((0, 0), (0, 1)))
    with (
        patch.dict(STEP_KINDS),
        patch.dict(DESCRIPTIONS),
        patch.object(stepping, "ENTRIES", entries),
        patch.object(step_table, "ENTRIES", entries),
    ):
        run_printed_file("architecture.md", "variator/tracking/kernels/elements/toy_drift.py")
        with patch.object(cache, "_read", return_value=None), patch.object(cache, "_write"):
            for form in stepping.JETS, stepping.PACK_6D:
                stepping.link(form, [len(STEP_KINDS) - 1])
        yield fodo(FOREIGN["drift in Python"])


@pytest.mark.parametrize(("scheme", "atol"), [(EXACT, 1e-14), (FAST_SCHEMES[1], 1e-6)])
def test_the_toy_element_is_pyats_in_4d(ring, scheme, atol):
    tracker = Tracker(ring, scheme=scheme)
    assert tracker.notices == ()
    found = tracker.track(PARTICLES[:, :4], delta=0.01).history
    np.testing.assert_allclose(found, by_pyat.track(ring, PARTICLES[:, :4], 0.01, 1), rtol=0, atol=atol)


def test_the_toy_element_is_pyats_in_6d(ring):
    tracker, wanted = ExactTracker(ring), PARTICLES.T.copy(order="F")
    ring.track(wanted, nturns=ring.periodicity, refpts=None, in_place=True)
    assert tracker.notices == ()
    np.testing.assert_allclose(tracker.track(PARTICLES), wanted.T, rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("table", "scaling", "radiation"), [(np.array([3.0]), 1.0, 0.0), (None, 1.1, 0.0), (None, 1.0, 2e-4)]
)
def test_an_element_without_multipoles_keeps_what_else_its_steps_read(table, scaling, radiation):
    fields = Fields({})
    fields.add(7, Description([], table=table, scaling=scaling), radiation)
    row = fields.row_of[7]
    assert (fields.scaling[row], fields.radiation[row]) == (scaling, radiation)
    assert fields.tables[row].tolist() == ([] if table is None else [3.0])


@pytest.mark.parametrize(
    ("name", "fields", "message"), [("Wide", "abcdef", "more than 5"), ("Drift", "a", "two steps")]
)
def test_a_step_that_cannot_work_is_refused(name, fields, message):
    record = NamedTuple(name, [(field, float) for field in fields])
    with pytest.raises(TypeError, match=message):
        step(record, Nature.STRONG)(lambda p, magnet, r: r)
