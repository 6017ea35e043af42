"""Elements placed by position, on top of the line."""

from bisect import bisect_left, bisect_right
from itertools import accumulate, pairwise

from ringmoga_lattices.formats.bmad.model import Element, Slot
from ringmoga_lattices.formats.bmad.vocabulary import KICKERS, MAGNETS, PASSIVE, THIN

TOLERANCE = 1e-8
"""In m: a cut closer than this to an edge is at the edge."""
_ORIGINS = {"beginning": 0.0, "center": 0.5, "end": 1.0}
_MAY_BE_GUESTS = (PASSIVE, KICKERS, MAGNETS)
"""The classes whose field can be given as thin kicks within another element, the weakest first."""

Spans = dict[Element, tuple[float, float]]
"""Where elements begin and end, in m. A drift stays a reference even when others have covered it."""


def spans_of(slots: list[Slot]) -> Spans:
    spans: Spans = {}
    for slot, stop in zip(slots, accumulate(slot.length for slot in slots), strict=True):
        for piece in (slot, *slot.guests):
            start = stop - piece.stop * piece.element.get("l")
            spans.setdefault(piece.element, (start, start + piece.element.get("l")))
    return spans


def superimpose(slots: list[Slot], spans: Spans, element: Element, references: list[Element | None]) -> None:
    """Put copies of `element` into `slots` and `spans`, at its offset from each reference, or from the start."""
    length, total = element.get("l"), sum(slot.length for slot in slots)
    if not 0 <= length < total or (length and element.kind in THIN):
        raise element.place.error(f"{element.name!r} cannot be superimposed with a length of {length:g} m. Correct l.")
    served: set[Element] = set()
    for reference in references:
        if reference in served:
            continue
        start = _start(spans, element, reference)
        if not -TOLERANCE <= start <= total + TOLERANCE:
            start %= total
        below = _multipass_at(spans, start + length / 2, reference)
        if below is None:
            _place(slots, spans, element.copy(), start, reference)
            continue
        # What stands in a multipass line is met on every pass.
        lord = element.copy()
        for other in [other for other in spans if other.lord is below.lord]:
            depth = start - spans[below][0]
            there = spans[other][0] + depth if other.reflected == below.reflected else spans[other][1] - depth - length
            _place(slots, spans, lord.another_pass(), there, other if below is reference else None)
        served |= {other for other in spans if reference and other.lord and other.lord is reference.lord}


def splits_next_reference(spans: Spans, element: Element, references: list[Element | None]) -> bool:
    """Whether a copy falls into another of the drifts that it refers to. Bmad takes the pieces for further ones."""
    drifts = sorted((one for one in references if one and one.kind == "drift"), key=spans.__getitem__)
    for drift, following in pairwise(drifts):
        start, (first, last) = _start(spans, element, drift), spans[following]
        if first + TOLERANCE < start + element.get("l") and start < last - TOLERANCE:
            return True
    return False


def _start(spans: Spans, element: Element, reference: Element | None) -> float:
    first, last = spans[reference] if reference else (0.0, 0.0)
    length = element.get("l")
    depth = _origin(element, "ref") * (last - first) + element.get("offset") - _origin(element, "ele") * length
    return last - depth - length if reference and reference.reflected else first + depth


def _multipass_at(spans: Spans, s: float, reference: Element | None) -> Element | None:
    """The element of a multipass line that covers `s`."""
    if reference and reference.lord and spans[reference][0] - TOLERANCE <= s <= spans[reference][1] + TOLERANCE:
        return reference
    return next((element for element, (start, stop) in spans.items() if element.lord and start < s <= stop), None)


def _place(slots: list[Slot], spans: Spans, element: Element, start: float, reference: Element | None) -> None:
    edges = [0.0, *accumulate(slot.length for slot in slots)]
    spanned = [i for i, slot in enumerate(slots) if slot.element is reference]
    length, total = element.get("l"), edges[-1]
    spans[element] = start, start + length
    if not length:
        index = _cut(slots, edges, start)
        entrance = 1.0 if reference and reference.reflected else 0.0
        if spanned and abs(start - edges[spanned[0]]) < TOLERANCE and _origin(element, "ref") == entrance:
            index = spanned[0]
        elif spanned and abs(start - edges[spanned[-1] + 1]) < TOLERANCE:
            index = spanned[-1] + 1
        slots.insert(index, Slot(element))
        return
    # What reaches past the end of the ring wraps around to its start.
    for origin in (start, start - total):
        low, high = max(origin, 0.0), min(origin + length, total)
        if high - low > TOLERANCE:
            for i in range(_cut(slots, edges, low), _cut(slots, edges, high)):
                if slots[i].length:
                    ends = [(s - origin) / length for s in edges[i : i + 2]]
                    ends = [float(round(x)) if abs(x - round(x)) * length < 2 * TOLERANCE else x for x in ends]
                    slots[i] = _overlap(slots[i], Slot(element, ends[0], ends[1]))
    _join(slots, element)


def _origin(element: Element, side: str) -> float:
    old_style = next((name for name in _ORIGINS if element.values.get(f"{side}_{name}")), "center")
    name = element.values.get(f"{side}_origin", old_style)
    if name not in _ORIGINS:
        raise element.place.error(f"{side}_origin = {name} is not supported. Use beginning, center or end.")
    return _ORIGINS[name]


def _cut(slots: list[Slot], edges: list[float], s: float) -> int:
    """The index of the slot that starts at `s`, after splitting the one that covered it."""
    i = bisect_left(edges, s - TOLERANCE)
    if i != bisect_right(edges, s + TOLERANCE):
        return i
    slots[i - 1 : i] = slots[i - 1].split((s - edges[i - 1]) / slots[i - 1].length)
    edges.insert(i, s)
    return i


def _overlap(below: Slot, above: Slot) -> Slot:
    """One slot for both. The stronger element is its host; of two alike, the one that was there."""
    if below.element.kind == "drift":
        return above
    if above.element.kind == "drift":
        return below
    if _rank(above) == _rank(below) == len(_MAY_BE_GUESTS):
        raise above.element.place.error(
            f"the {above.element.kind} {above.element.name!r} overlaps the {below.element.kind} "
            f"{below.element.name!r}, which pyAT cannot model. Move one of them, or give it no length."
        )
    if _rank(above) > _rank(below):
        return above._replace(guests=(below._replace(guests=()), *below.guests))
    return below._replace(guests=(*below.guests, above))


def _rank(slot: Slot) -> int:
    ranks = (rank for rank, kinds in enumerate(_MAY_BE_GUESTS) if slot.element.kind in kinds)
    return next(ranks, len(_MAY_BE_GUESTS))


def _join(slots: list[Slot], element: Element) -> None:
    for i in reversed([i for i, slot in enumerate(slots) if slot.element is element and i]):
        before, after = slots[i - 1 : i + 1]
        if before.element is element and before.stop == after.start and not (before.guests or after.guests):
            slots[i - 1 : i + 1] = [before._replace(stop=after.stop)]
