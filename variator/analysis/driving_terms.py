"""Resonance driving terms to second order, detuning with amplitude, and chromaticity to third order."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import at
import numpy as np

from lattices.optics.period import one_period
from variator.analysis.chromatic_terms import CHROMATIC, CHROMATICITIES, chromatic_terms, chromaticities
from variator.analysis.hamiltonians import FOURTH_ORDER, THIRD_ORDER, Magnets, multipoles
from variator.analysis.term_forms import DETUNING, TermForms, fluctuation, scheme_for_terms, sextupole_exits
from variator.arrays import Array, Complex
from variator.shown import Shown
from variator.tracking.tracker import Optics, Tracker

GEOMETRIC = THIRD_ORDER + FOURTH_ORDER
FLUCTUATIONS = ("f3_rms", "f4_rms")
NAMES = (*GEOMETRIC, *CHROMATIC, *DETUNING, *CHROMATICITIES, *FLUCTUATIONS)


@dataclass(frozen=True, repr=False)
class DrivingTerms(Shown):
    """Of the whole ring, in SI units; docs/driving-terms.md defines them."""

    values: dict[str, complex | float]
    """By name. The h terms are complex, with their phase at the start of the lattice."""
    s: Array
    """The exit of every sextupole of the ring, in m, and the ring's end."""
    build_up: dict[str, Complex]
    """Each geometric h term, summed from the start to each `s`."""
    along: dict[str, Array]
    """By the same names, the size of its f term at each `s`: how much the term distorts the motion there."""
    periodicity: int

    _in_repr = ("periodicity", "s")


def resonance_driving_terms(lattice: at.Lattice) -> DrivingTerms:
    """The terms on momentum, of thin and thick sextupoles and octupoles. Without a stable orbit, `OpticsError`.

    >>> import lattices
    >>> terms = resonance_driving_terms(lattices.builtin("sls12"))
    >>> round(terms.values["xi1_x"], 3)
    1.777
    """
    period = one_period(lattice.disable_6d(copy=True))[0]
    tracker = Tracker(period)
    if (scheme := scheme_for_terms(tracker)) != tracker.scheme:
        tracker = Tracker(period, scheme=scheme)
    optics = tracker.optics()
    magnets, exits = Magnets.of(tracker, optics), sextupole_exits(period, {})
    fields, k = multipoles(tracker, magnets.rows)[..., None], np.ones(1)
    values = term_values(NAMES, TermForms(magnets, fields, exits), k, lambda: (tracker, optics))

    # The end of the period is a place too, since octupoles may follow the last sextupole.
    places = np.union1d(exits, [len(period) - 1])
    forms, ends = TermForms(magnets, fields, places), np.cumsum([element.Length for element in period])
    s = (ends[-1] * np.arange(period.periodicity)[:, None] + ends[places]).ravel()
    build_up = forms.build_up(k).reshape(len(s), -1)
    along = np.tile(np.abs(np.hstack([forms.third_along(k), forms.fourth_along(k)])), (period.periodicity, 1))
    return DrivingTerms(
        values=values,
        s=s,
        build_up=dict(zip(GEOMETRIC, build_up.T, strict=True)),
        along=dict(zip(GEOMETRIC, along.T, strict=True)),
        periodicity=int(period.periodicity),
    )


def term_values(
    names: Collection[str], forms: TermForms, k: Array, on_momentum: Callable[[], tuple[Tracker, Optics]]
) -> dict[str, complex | float]:
    """Only what these `names` need is found. `on_momentum` gives a tracker at the strengths `k`, and its optics."""
    wanted = set(names)
    values: dict[str, complex | float] = {}
    for group, form in ((THIRD_ORDER, forms.third), (FOURTH_ORDER, forms.fourth), (DETUNING, forms.detuning)):
        if wanted.intersection(group):
            values.update(zip(group, form(k).tolist(), strict=True))
    for name, along in zip(FLUCTUATIONS, (forms.third_along, forms.fourth_along), strict=True):
        if name in wanted:
            values[name] = fluctuation(along(k))
    if wanted.intersection(CHROMATIC):
        values.update(chromatic_terms(*on_momentum()))
    if wanted.intersection(CHROMATICITIES):
        values.update(chromaticities(*on_momentum()))
    return {name: values[name] for name in names}


def sizes_of(values: dict[str, complex | float]) -> dict[str, float]:
    """Of a complex term the size; a real one keeps its sign."""
    return {name: abs(value) if isinstance(value, complex) else value for name, value in values.items()}
