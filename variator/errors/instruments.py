"""The monitors, correctors and skew quadrupoles of a ring, and what stands in where it has none."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import at

from lattices.families import multipole
from variator.errors.magnets import Magnet
from variator.errors.survey import Survey, bend_angle
from variator.problem.errors import CorrectionSettings
from variator.problem.names import find_named

_PER_WAVELENGTH = 1.5
"""With fewer monitors or correctors in a betatron wavelength, a lattice has only some of its own."""
_PLANE_LETTERS = ({"h", "x"}, {"v", "y"})
_SKEW_NAMES = ("*skew*", "sq*", "qs*", "sk*")
_FEWEST_SKEWS = 4
"""Fewer cannot even cancel the sum and the difference resonance."""


@dataclass(frozen=True)
class Places:
    """Elements at whose entrances one kind of instrument acts."""

    positions: list[int]
    source: str
    """For people to read."""
    lacking: str = ""
    """If these are stand-ins, how many the lattice has: "none", or "only 3"."""


def find_instruments(
    elements: Sequence[at.Element],
    magnets: Sequence[Magnet],
    survey: Survey,
    tunes: Sequence[float],
    settings: CorrectionSettings,
) -> tuple[Places, Places, Places]:
    """The monitors, the horizontal correctors and the vertical ones."""
    count = len(elements)
    focusing = [m for m in magnets if m.kind in ("quadrupole", "sextupole") or has_gradient(elements, m)]
    spare = sorted(magnet.slices[0] % count for magnet in focusing or magnets)

    def choose(key: str, own: list[int], tune: float) -> Places:
        if (match := getattr(settings, key)) is not None:
            return Places(survey.distinct(find_named(elements, match, f"errors.correction.{key}")), "as named")
        own = survey.distinct(own)
        if len(own) >= _PER_WAVELENGTH * tune:
            return Places(own, "the lattice’s own")
        reason = f"only {len(own)}" if own else "none"
        return Places(spare, f"stand-ins before each focusing magnet and sextupole; the lattice has {reason}", reason)

    monitors = [i for i, element in enumerate(elements) if _is_monitor(element)]
    correctors = [i for i, e in enumerate(elements) if isinstance(e, at.Corrector) or e.PassMethod == "CorrectorPass"]
    planes = _by_plane(elements, correctors)
    return (
        choose("monitors", monitors, max(tunes)),
        choose("correctors_x", planes[0], tunes[0]),
        choose("correctors_y", planes[1], tunes[1]),
    )


def find_skews(
    elements: Sequence[at.Element], magnets: Sequence[Magnet], survey: Survey, settings: CorrectionSettings
) -> Places:
    """The skew quadrupoles, or the magnets that carry skew coils. None unless the coupling is corrected."""
    if not settings.coupling:
        return Places([], "")
    if settings.skews is not None:
        return Places(find_named(elements, settings.skews, "errors.correction.skews"), "as named")
    own = [i for i, element in enumerate(elements) if _is_skew(element)]
    count = len(survey.distinct(own))
    if count >= _FEWEST_SKEWS:
        return Places(own, "the lattice’s own")
    kind = "sextupole" if any(magnet.kind == "sextupole" for magnet in magnets) else "quadrupole"
    slices = [i % len(elements) for magnet in magnets if magnet.kind == kind for i in magnet.slices]
    reason = f"only {count}" if own else "none"
    return Places(slices, f"stand-ins: a skew coil on each {kind}; the lattice has {reason}", reason)


def takes_skew(element: at.Element) -> bool:
    """Whether pyAT tracks with its `PolynomA`."""
    method = element.PassMethod
    return ("MPole" in method or method.startswith("Exact")) and hasattr(element, "PolynomA") and "E2" not in method


def has_gradient(elements: Sequence[at.Element], magnet: Magnet) -> bool:
    return any(multipole(elements[i % len(elements)], 1) for i in magnet.slices)


def _is_skew(element: at.Element) -> bool:
    """It has a skew gradient and no other field. One that is switched off is known by its name."""
    if not hasattr(element, "PolynomB") or bend_angle(element) or element.PolynomB.any():
        return False
    name = element.FamName.casefold()
    return bool(element.PolynomA[1:2].any()) or any(fnmatchcase(name, pattern) for pattern in _SKEW_NAMES)


def _is_monitor(element: at.Element) -> bool:
    """Older AT files keep their monitors as markers."""
    marker = element.PassMethod == "IdentityPass"
    return isinstance(element, at.Monitor) or (marker and "bpm" in element.FamName.casefold())


def _by_plane(elements: Sequence[at.Element], correctors: list[int]) -> list[list[int]]:
    """pyAT's correctors have no plane. Names such as ch and cv give it, if they share the correctors out fairly."""
    hints = {i: [bool(set(elements[i].FamName.casefold()) & letters) for letters in _PLANE_LETTERS] for i in correctors}
    planes = [[i for i in correctors if hints[i][plane] or not hints[i][1 - plane]] for plane in (0, 1)]
    return planes if 4 * min(map(len, planes)) >= len(correctors) else [correctors, correctors]
