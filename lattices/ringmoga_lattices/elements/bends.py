"""The two models of a thick bend.

The *standard* bend is pyAT's usual one: multipole kicks as in a straight magnet, and edges to first order. The *curved*
bend is pyAT's E2 pass method, which adds the terms in the curvature and second-order edges, as MAD-X, Bmad and Xsuite
have them. The tunes are the same in both, but the chromaticity is not.
"""

from collections.abc import Iterable

import at
import numpy as np

from ringmoga_lattices.elements import slices
from ringmoga_lattices.notices import Notices

STANDARD = "BndMPoleSymplectic4Pass"
CURVED = "BndMPoleSymplectic4E2Pass"
PASS_METHODS = {"standard": STANDARD, "curved": CURVED}

_NAMES = {method: name for name, method in PASS_METHODS.items()}
_SECTORS = (STANDARD, CURVED, "BendLinearPass", "ExactSectorBendPass")
"""The pass methods whose attributes describe the same magnet, so that one can stand in for another."""


def model_of(lattice: Iterable[at.Element]) -> str:
    """The model in words: standard, curved, the name of another pass method, several of these, or none."""
    methods = {element.PassMethod for element in lattice if is_thick_bend(element)}
    return " and ".join(sorted(_NAMES.get(method, method) for method in methods)) or "none"


def other_chromaticity(used: str, own: str) -> str:
    """The notice for a ring with the model `used` that goes to a code with its `own`."""
    cure = f'set bends = "{own}"' if own in PASS_METHODS else "leave out `bends`"
    return (
        f"This ring has {used} bends and the other code has {own} ones, so its chromaticity will differ there. "
        f"To choose strengths that hold there, {cure} under [lattice]"
    )


def is_thick_bend(element: at.Element) -> bool:
    """Whether the model matters: a bend with no angle and square faces is a straight magnet in both."""
    angles = (getattr(element, key, 0.0) for key in ("BendingAngle", "EntranceAngle", "ExitAngle"))
    return isinstance(element, at.Dipole) and bool(element.Length) and any(angles)


def arc_length(chord: float, angle: float) -> float:
    return chord / float(np.sinc(angle / 2 / np.pi))


def set_model(element: at.Element, model: str, notices: Notices) -> None:
    """Give a bend the pass method of `model`, in place. Any other element stays as it is."""
    method, before = PASS_METHODS[model], element.PassMethod
    if not is_thick_bend(element) or before == method:
        return
    if before not in _SECTORS or vars(element).get("ByError"):
        notices.add(f"Bends with {before} cannot be made {model}, and stay as they are", element.FamName)
        return
    if before == "BendLinearPass":
        _keep_gradient_only(element)
    if method == CURVED:
        _drop_standard_fringes(element, notices)
    else:
        _drop_face_curvatures(element, notices)
    element.PassMethod = method


def with_skew_kicks(element: at.Element) -> list[at.Element]:
    """The element, or for a curved bend with skew terms its slices, with those terms as thin kicks between them.

    pyAT's E2 pass method skips `PolynomA` and the vertical `KickAngle`.
    """
    skew = skipped_terms(element)
    if not skew.any():
        return [element]
    bare = element.deepcopy()
    clear_skipped_terms(bare)
    return slices.cut(bare, {}, dict(enumerate(skew.tolist())))


def uncut_positions(lattice: at.Lattice) -> list[range]:
    """For each element that a reader built, its one position, or those of its slices after `with_skew_kicks`."""
    names, positions, index = [element.FamName for element in lattice], [], 0
    while index < len(names):
        if_cut = [names[index], names[index] + slices.KICK_SUFFIX] * len(slices.KICK_SHARES) + [names[index]]
        is_cut = lattice[index].PassMethod == CURVED and names[index : index + len(if_cut)] == if_cut
        stop = index + (len(if_cut) if is_cut else 1)
        positions.append(range(index, stop, 2))
        index = stop
    return positions


def skipped_terms(element: at.Element) -> np.ndarray:
    """The skew terms of a curved bend, its vertical kick among them."""
    if element.PassMethod != CURVED:
        return np.zeros(0)
    skew = np.array(element.PolynomA[: element.MaxOrder + 1], dtype=float)
    if hasattr(element, "KickAngle"):
        skew[0] += np.sin(element.KickAngle[1]) / element.Length
    return skew


def clear_skipped_terms(element: at.Element) -> None:
    element.PolynomA = np.zeros_like(element.PolynomA)
    if hasattr(element, "KickAngle"):
        element.KickAngle = np.array([element.KickAngle[0], 0.0])


def _keep_gradient_only(element: at.Element) -> None:
    """What the linear pass method tracks with."""
    vars(element).update(PolynomB=np.array([0.0, element.K]), PolynomA=np.zeros(2), MaxOrder=1)
    vars(element).pop("KickAngle", None)


def _drop_face_curvatures(element: at.Element, notices: Notices) -> None:
    for key in ("H1", "H2"):
        if vars(element).pop(key, 0.0):
            notices.add("The standard bend has no curved pole faces, so H1 and H2 are ignored", element.FamName)


def _drop_standard_fringes(element: at.Element, notices: Notices) -> None:
    for end, integral in (("Entrance", "FringeInt1"), ("Exit", "FringeInt2")):
        if vars(element).pop(f"FringeBend{end}", 1) == 0:
            vars(element).pop(integral, None)
        if vars(element).pop(f"FringeQuad{end}", 0) and element.K:
            notices.add("The curved bend has no quadrupole fringe field", element.FamName)
