"""The lattice as it stands before the search, which the measures take their scales from."""

from functools import cached_property
from typing import Self

from ringmoga_lattices.errors import InputError
from variator.analysis.apertures import Fan, open_extent
from variator.analysis.lifetimes import FEWER_KICKS, USUAL_KICKS
from variator.arrays import Array
from variator.beam.bunch import Beam, Equilibrium
from variator.beam.rf import own_rf
from variator.evaluation.calibration import choose_scheme
from variator.evaluation.constraints import clipping_box
from variator.evaluation.measurement import AreaSampling, LifetimeSampling, MeasurementSettings
from variator.evaluation.model import Model, SixSettings
from variator.evaluation.optics import launch_beta
from variator.evaluation.space import TUNES, Space
from variator.evaluation.stored import StoredBeam
from variator.problem import Problem
from variator.problem.beam import BeamSettings
from variator.tracking.six.ring import SixRing
from variator.tracking.tracker import OpticsError


class Start:
    """What the measures are scaled by. All is found on first use, in the `ideal` ring at its base strengths."""

    def __init__(self, ideal: Model, tunes: Array, *, for_search: bool, beam: BeamSettings | None = None) -> None:
        """`tunes` lie in the default tune box. `for_search`, coarser sampling will do.

        A `beam` takes the place of the problem's.
        """
        self.ideal, self.problem, self.for_search = ideal, ideal.problem, for_search
        self._beam_settings = beam or self.problem.settings.beam
        self.clipping_box = clipping_box(self.problem, tunes)

    @classmethod
    def of(cls, problem: Problem, strengths: Array, *, beam: BeamSettings | None = None) -> Self:
        """The start as the exact evaluator has it; at these `strengths` if the problem could not be searched."""
        as_given = Model(problem)
        try:
            space = Space(problem, as_given)
            base, tunes = space.projected_start, space.target_ranges[TUNES].mean(axis=1)
        except (InputError, OpticsError):
            base, tunes = strengths, as_given.tunes(strengths)
        return cls(Model(problem, base=base), tunes, for_search=False, beam=beam)

    def at(self, strengths: Array) -> Model:
        """The ideal ring, set to these strengths."""
        self.ideal.set(strengths)
        return self.ideal

    @cached_property
    def beta(self) -> Array:
        """βx and βy at the launch point, in m."""
        return launch_beta(self.at(self.problem.start).working_point())

    @cached_property
    def extent(self) -> tuple[float, float] | None:
        """The half-axes in m of the ellipse at which all rays end; None if the chamber ends them."""
        given = self.problem.settings.aperture.extent
        if given is not None:
            return given[0], given[1]
        return open_extent(self.at(self.ideal.base).tracker) if self.problem.unbounded else None

    def fan(self, rays: int) -> Fan:
        return Fan(rays, self.problem.settings.aperture.first_angle, self.extent)

    @cached_property
    def stored(self) -> StoredBeam | None:
        """The beam at any strengths."""
        if self._beam_settings is None:
            return None
        return StoredBeam(Equilibrium.of(self.at(self.ideal.base).lattice(), self._beam_settings), self.ideal)

    @property
    def beam(self) -> Beam | None:
        return self.stored.start if self.stored else None

    @cached_property
    def settings_6d(self) -> SixSettings:
        """The RF and the scheme, which are chosen once and then serve every ring."""
        period = self.ideal.period
        rf = self.beam or own_rf(self.at(self.ideal.base).lattice())[0]
        if rf is None:
            raise InputError(
                "6D objectives need RF, and the lattice's cavities make no bucket. "
                "Add a [beam] table with current, emittance_y and rf_acceptance."
            )
        return SixSettings(
            rf, SixRing(period, rf, knobs=self.ideal.knobs, for_search=self.for_search).scheme, self.for_search
        )

    @cached_property
    def area(self) -> AreaSampling:
        """How every page and table samples an area."""
        settings, scheme = self.problem.settings, None
        if settings.errors.quick and not self.for_search:
            scheme = choose_scheme(self.problem, self.ideal, self.ideal.base, for_search=False)[0]
        fan = self.fan(settings.errors.rays)
        return AreaSampling(fan, settings.aperture.turns, fan.full_reach, scheme=scheme)

    @cached_property
    def lifetime(self) -> LifetimeSampling | None:
        """How every page and table samples a lifetime; None without a beam."""
        kicks = FEWER_KICKS if self.problem.settings.errors.quick or self.for_search else USUAL_KICKS
        return LifetimeSampling(self.stored, self.settings_6d, self.area, kicks) if self.stored else None

    @property
    def measurement(self) -> MeasurementSettings:
        return MeasurementSettings(self.area, self.lifetime)
