"""The lattice as it stands before the search, which the measures take their scales from."""

from functools import cached_property

from lattices.errors import InputError
from variator.analysis.apertures import Fan, open_extent
from variator.analysis.beam import Beam, beam_parameters, own_rf
from variator.arrays import Array
from variator.evaluation.constraints import clipping_box
from variator.evaluation.model import Model, SixForm
from variator.evaluation.optics import launch_beta
from variator.tracking.six.ring import SixRing


class Start:
    """What the measures are scaled by. All is found on first use, in the `ideal` ring at its base strengths."""

    def __init__(self, ideal: Model, tunes: Array, *, rough: bool) -> None:
        """`tunes` lie in the default tune box. A `rough` 6D form is good enough for a search."""
        self.ideal, self.problem, self._rough = ideal, ideal.problem, rough
        self.clipping_box = clipping_box(self.problem, tunes)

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
        """That of the fans; None if the chamber ends their rays."""
        given = self.problem.settings.aperture.extent
        if given is not None:
            return given[0], given[1]
        return open_extent(self.at(self.ideal.base).tracker) if self.problem.unbounded else None

    def fan(self, rays: int) -> Fan:
        return Fan(rays, self.problem.settings.aperture.first_angle, self.extent)

    @cached_property
    def beam(self) -> Beam | None:
        settings = self.problem.settings.beam
        return None if settings is None else beam_parameters(self.at(self.ideal.base).lattice(), settings)

    @cached_property
    def form_6d(self) -> SixForm:
        """The RF and the scheme, which are chosen once and then serve every ring."""
        period = self.ideal.period
        rf = self.beam or own_rf(self.at(self.ideal.base).lattice())[0]
        if rf is None:
            raise InputError(
                "6D objectives need RF, and the lattice's cavities make no bucket. "
                "Add a [beam] table with current, emittance_y and rf_acceptance."
            )
        return SixForm(rf, SixRing(period, rf, knobs=self.ideal.knobs, rough=self._rough).scheme)
