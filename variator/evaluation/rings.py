"""The sets of rings that objectives are measured on, and how their readings become one number."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ringmoga_lattices.errors import InputError
from variator.arrays import Array
from variator.errors import BuiltRing, CorrectionError, RingSource
from variator.errors.seed_files import notices_of
from variator.evaluation.model import Model
from variator.evaluation.proof import StartProof
from variator.evaluation.recorrected import RecorrectedSeed
from variator.evaluation.summary import Summary
from variator.problem.marks import idle_keys
from variator.tracking.schemes import Scheme
from variator.tracking.tracker import OpticsError
from variator.workers import Engine, Reporter, silent

FIRST_SEARCH_SEED = 1_000_001
"""Far above the seeds of a tolerance study, so that the study judges on errors that no part of a run has seen."""
FIRST_CONFIRMING_SEED = 2_000_001
"""Far above the search's seeds, so that the front is confirmed on errors that it was not fitted to."""


class RingSet:
    """The ideal ring alone."""

    vary = False
    """Whether a search meets other rings in each draw."""
    must_all_hold = False
    """Whether an individual that fails on one ring ranks below all that fail on none."""

    def __init__(self, ideal: Model) -> None:
        self.ideal = ideal

    @property
    def models(self) -> list[Model]:
        return [self.ideal]

    def build(self, engine: Engine, progress: Reporter = silent) -> None:
        """Make the rings on these workers now, rather than here on first use."""

    def drawn(self, draw: int, objective: int, count: int | None = None) -> list[Model]:
        """Those that the individuals of one `draw` meet for the objective of this number."""
        return self.models

    def combine(self, values: Array) -> float:
        """The objective, from the reading on each ring."""
        return float(values.mean())


class Seeds(RingSet):
    """Misaligned and corrected rings, whose correction follows an individual's strengths."""

    vary = True

    def __init__(self, ideal: Model, scheme: Scheme, *, confirming: bool) -> None:
        super().__init__(ideal)
        self._by_median = ideal.problem.settings.for_gain
        self.must_all_hold = self.vary and not self._by_median
        self.notices: tuple[str, ...] = ()
        """What a user should know of the rings, once they are made."""
        self._scheme, self._confirming = scheme, confirming
        self._models: list[Model] = []

    @property
    def models(self) -> list[Model]:
        if not self._models:
            source = RingSource(self.ideal.problem, self.ideal.base)
            self._keep(source, [_corrected(source, number) for number in self._numbers(source)])
        return self._models

    def build(self, engine: Engine, progress: Reporter = silent) -> None:
        if not self._models:
            source = RingSource(self.ideal.problem, self.ideal.base)
            with engine(source, StartProof(self.ideal)) as pool:
                step = "Correcting the seeds that confirm" if self._confirming else "Correcting the search's seeds"
                self._keep(source, pool.map(_corrected, self._numbers(source), step=step, progress=progress))

    def drawn(self, draw: int, objective: int, count: int | None = None) -> list[Model]:
        """Each draw takes the next rings, and each objective others, so that no ring decides a generation."""
        each, total = self.ideal.problem.settings.objectives.seeds_each, len(self.models)
        # After each lap through the rings, the objectives are paired with them in another way.
        laps = draw * each // total
        first = draw * each + objective * (1 + laps % max(total - 1, 1))
        return [self.models[(first + k) % total] for k in range(min(max(count or 0, each), total))]

    def combine(self, values: Array) -> float:
        """A gain is that of the median seed. A sum takes half the mean and half the worst tenth."""
        summary = Summary(-values)
        return -(summary.median if self._by_median else (summary.mean + summary.worst_tenth) / 2)

    def _numbers(self, source: RingSource) -> range:
        """The seeds. Of the designer's files, the first serve the search and the last confirm its front."""
        settings = self.ideal.problem.settings.objectives
        if source.count is None:
            first = FIRST_CONFIRMING_SEED if self._confirming else FIRST_SEARCH_SEED
            return range(first, first + (settings.confirming_seeds if self._confirming else settings.search_seeds))
        if source.count < 2:
            raise InputError("errors.lattices: give two files or more, as a run keeps some to confirm its front.")
        unseen = min(settings.confirming_seeds, source.count // 2)
        if self._confirming:
            return range(source.count - unseen + 1, source.count + 1)
        return range(1, min(settings.search_seeds, source.count - unseen) + 1)

    def _keep(self, source: RingSource, found: list[BuiltRing | None]) -> None:
        """Make the models, with further seeds in the place of those that could not be corrected."""
        numbers = self._numbers(source)
        remarks = notices_of(ring.remarks for ring in found if ring is not None)
        machine = source.correction.machine
        self.notices = tuple(remarks) if source.files else (*machine.notices, *idle_keys(source.problem, machine))
        if failed := [str(number) for number, ring in zip(numbers, found, strict=True) if ring is None]:
            self.notices += (
                f"At the starting strengths seed {', '.join(failed)} cannot be corrected; others stand in.",
            )
        rings = [ring for ring in found if ring is not None]
        spares = range(numbers.stop, numbers.stop + len(numbers)) if source.count is None else ()
        for number in spares:
            if len(rings) < len(numbers) and (ring := _corrected(source, number)):
                rings.append(ring)
        if len(rings) < len(numbers):
            raise InputError("most seeds of [errors] cannot be corrected. Make them smaller with errors.scale.")
        problem, base = self.ideal.problem, self.ideal.base
        # A designer's file cannot be corrected anew, so it always follows.
        kind = RecorrectedSeed if self._confirming and problem.settings.free_optics and not source.files else Model
        self._models = [kind(problem, self._scheme, base=base, built=self._adapted(ring)) for ring in rings]

    def _adapted(self, ring: BuiltRing) -> BuiltRing:
        return ring


class FixedSeeds(Seeds):
    """A few seeds, all of which every individual meets. Each keeps the correction of the start."""

    vary = False

    def __init__(self, ideal: Model, count: int) -> None:
        super().__init__(ideal, ideal.scheme, confirming=False)
        self._count = count

    def drawn(self, draw: int, objective: int, count: int | None = None) -> list[Model]:
        return self.models

    def combine(self, values: Array) -> float:
        return float(values.mean())

    def _numbers(self, source: RingSource) -> range:
        if source.count is None:
            return range(FIRST_SEARCH_SEED, FIRST_SEARCH_SEED + self._count)
        return range(1, min(self._count, source.count) + 1)

    def _adapted(self, ring: BuiltRing) -> BuiltRing:
        """Only the families' own terms follow the strengths: no feed-down is cancelled, and no coil is set anew."""
        assert ring.knob_map is not None
        terms = self.ideal.problem.multipoles(self.ideal.base)
        of_families = np.array([(ring.origin[position], order) in terms for position, order in ring.knobs], float)
        matrix = sparse.csr_array(sparse.diags_array(of_families) @ ring.knob_map.matrix)
        return replace(ring, knob_map=replace(ring.knob_map, settings=0 * ring.knob_map.settings, matrix=matrix))


def _corrected(source: RingSource, number: int) -> BuiltRing | None:
    """None for a seed of ours that fails. No other can stand in for a designer's file, so that is refused."""
    try:
        return source.ring(number)
    except (CorrectionError, OpticsError) as error:
        if not source.files:
            return None
        path = source.files[number - 1]
        cause = str(error).removeprefix(f"{path.name} ")
        raise InputError(f"{path}: {cause}. Correct that ring, or take it out of errors.lattices.") from None
