"""From folded maps and strengths to the instructions of the particle kernel, about one reference orbit."""

import numpy as np

from variator.tracking.kernels import tables, turn
from variator.tracking.kernels.fold import append_map, set_identity
from variator.tracking.kernels.jit import Array, Pointer, formula, kernel, pointer, routine
from variator.tracking.kernels.steps import affine
from variator.tracking.kernels.tables import Atoms

_STRONGEST_LENS = 30.0
"""In 1/m. Stronger ones would cancel each other and cost digits, so such a map stays a matrix."""

_CODE, _NUMBERS = 0, 1


@routine
def _emit(code: Array, numbers: Array, cursor: Array, instruction: int, count: int, size: int) -> Pointer:
    """Add an instruction, and return the place for its `size` coefficients."""
    last = cursor[_CODE] - 1
    if last >= 0 and code[last, 0] == instruction and instruction <= turn.FLAT_ELLIPSE:
        code[last, 1] += count
    else:
        code[last + 1, 0], code[last + 1, 1] = instruction, count
        cursor[_CODE] += 1
    cursor[_NUMBERS] += size
    return pointer(numbers, cursor[_NUMBERS] - size)


@formula
def _is_coupled(m: Pointer) -> bool:
    return abs(m[2]) + abs(m[3]) + abs(m[7]) + abs(m[8]) + abs(m[10]) + abs(m[11]) + abs(m[15]) + abs(m[16]) > 0


@formula
def _split(m: Pointer) -> tuple[float, float, float]:
    """One plane's matrix as the lens before, the drift and the lens after; infinite lenses if it has no such form."""
    if not abs(m[0] * m[6] - m[1] * m[5] - 1) < 1e-14:
        return np.inf, 0.0, np.inf
    if m[1] == 0 and m[0] == 1:
        return 0.0, 0.0, m[5]
    before = (m[0] - 1) / m[1]
    # Over a short drift m22 is too near 1 to hold the lens to full precision; m21 does.
    return before, m[1], (m[5] - before) / m[0] if abs(m[0]) > 0.5 else (m[6] - 1) / m[1]


@routine
def _next_stop(atoms: Atoms, maps: Array, stretch: int, m: Pointer) -> int:
    """The first node from `stretch` on that is not a mark, or the period's end; `m` gets the map to it."""
    set_identity(m)
    while True:
        append_map(m, pointer(maps, 20 * stretch), 5)
        if stretch == len(atoms.nodes) or atoms.kind[atoms.nodes[stretch]] != tables.MARK:
            return stretch
        stretch += 1


@routine
def _emit_map(code: Array, numbers: Array, cursor: Array, m: Pointer, full: bool) -> None:
    if full or _is_coupled(m):
        c = _emit(code, numbers, cursor, turn.COUPLED, 1, 20)
        for i in range(20):
            c[i] = m[i]
    elif m[1] != 0 or m[5] != 0 or m[13] != 0 or m[17] != 0 or m[0] != 1 or m[6] != 1 or m[12] != 1 or m[18] != 1:
        c = _emit(code, numbers, cursor, turn.PLANES, 1, 8)
        c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7] = m[0], m[1], m[5], m[6], m[12], m[13], m[17], m[18]


@routine
def _emit_watch(
    code: Array, numbers: Array, cursor: Array, atoms: Atoms, w: int, rows: Array, orbit: Array, m: Pointer
) -> None:
    """`m` takes the kernel's coordinates to those at the start of the watch's stretch, where the orbit is `orbit`."""
    c = pointer(numbers, cursor[_NUMBERS])
    for plane in range(2):
        for j in range(5):
            total = rows[plane, 4] - atoms.watch_chamber[w, plane] if j == 4 else 0.0
            for i in range(4):
                total += rows[plane, i] * (orbit[i, 4] if j == 4 else m[5 * i + j])
            c[5 * plane + j] = total / atoms.watch_chamber[w, 2 + plane]
    if atoms.watch_shape[w] == tables.ELLIPSE and c[2] == 0 and c[3] == 0 and c[5] == 0 and c[6] == 0:
        c[2], c[3], c[4], c[5] = c[4], c[7], c[8], c[9]
        _emit(code, numbers, cursor, turn.FLAT_ELLIPSE, 1, 6)
    else:
        _emit(code, numbers, cursor, turn.CHAMBER, atoms.watch_shape[w], 10)


@routine
def _emit_phase(code: Array, numbers: Array, cursor: Array, jacobian: Array, modes: Array, m: Pointer) -> Pointer:
    """Normal coordinates that linear motion leaves still: the symplectic inverse of the transported modes."""
    c = _emit(code, numbers, cursor, turn.PHASE, 1, 22)
    for i in range(4):
        for j in range(5):
            c[5 * i + j] = 0.0
        for k in range(4):
            inverse = 0.0
            for n in range(4):
                inverse += jacobian[k ^ 1, n] * modes[n, i ^ 1] * (1 if (i + k) % 2 == 0 else -1)
            for j in range(4):
                c[5 * i + j] += inverse * m[5 * k + j]
    c[20] = c[21] = 0.0
    return c


@routine
def _emit_kick(
    code: Array, numbers: Array, cursor: Array, atoms: Atoms, atom: int, x: float, y: float, terms: Array
) -> Pointer:
    """The kick of a magnet's nonlinear terms, expanded about (x, y). Its drift and lenses start at zero."""
    item, weight = atoms.item[atom], atoms.parameters[atom, 0]
    order = max(atoms.order[item], 2)
    for n in range(order + 1):
        terms[n] = weight * complex(atoms.normal[item, n], atoms.skew[item, n]) if n > 1 else 0j
    for lowest in range(order):
        for n in range(order - 1, lowest - 1, -1):
            terms[n] += complex(x, y) * terms[n + 1]
    if order <= 3 and terms[1].imag == 0 and terms[2].imag == 0 and terms[order].imag == 0:
        c = _emit(code, numbers, cursor, turn.SEXTUPOLE if order == 2 else turn.OCTUPOLE, 1, 2 * order + 2)
        c[2], c[3], c[4], c[5] = -terms[1].real, terms[1].real, -terms[2].real, 2 * terms[2].real
        if order == 3:
            c[6], c[7] = -terms[3].real, 3 * terms[3].real
    else:
        c = _emit(code, numbers, cursor, turn.MULTIPOLE, order, 4 + 2 * order)
        c[2] = c[3] = 0.0
        for n in range(1, order + 1):
            c[3 + n], c[3 + order + n] = terms[n].real, terms[n].imag
    c[0] = c[1] = 0.0
    return c


@routine
def _emit_special(
    code: Array, numbers: Array, cursor: Array, atoms: Atoms, atom: int, delta: float, before: Array, after: Array
) -> None:
    kind, item = atoms.kind[atom], atoms.item[atom]
    if kind == tables.FRINGE:
        c = _emit(code, numbers, cursor, turn.FRINGE, 1, 9)
        c[8] = atoms.parameters[atom, 0] * atoms.normal[item, 1] / (12 * (1 + delta))
    else:
        c = _emit(code, numbers, cursor, turn.SPECIAL, kind, 10 + tables.PARAMETERS)
        c[8], c[9] = (float(item), 0.0) if kind == tables.FOREIGN else (atoms.normal[item, 1], atoms.normal[item, 2])
        for i in range(tables.PARAMETERS):
            c[10 + i] = atoms.parameters[atom, i]
    for i in range(4):
        c[i], c[4 + i] = before[i], after[i, 4]


@kernel
def lower(
    atoms: Atoms,
    maps: Array,
    watches: Array,
    delta: float,
    trail: Array,
    checked: Array,
    modes: Array,
    readings: int,
    advance: Array,
) -> tuple[Array, Array]:
    """Instructions and coefficients about the trajectory in `trail`, with the chamber at the watches `checked`.

    The phases are read at `readings` places in the period, the first of them at its start, where `advance` is their
    linear gain in turns.
    """
    nodes, width = len(atoms.nodes), atoms.normal.shape[1]
    code = np.empty((3 * nodes + len(checked) + readings + 1, 2), np.int64)
    numbers = np.empty((40 + 2 * width) * nodes + 10 * len(checked) + 22 * readings + 30)
    cursor, terms, scratch = np.zeros(2, np.int64), np.empty(width, np.complex128), np.empty(44)
    m, local, orbit = pointer(scratch, 0), pointer(scratch, 20), scratch[40:]
    lenses, stretch, w, read = -1, 0, 0, 0

    while stretch <= nodes:
        stop = _next_stop(atoms, maps, stretch, m)
        atom = atoms.nodes[stop] if stop < nodes else -1
        kind = atoms.kind[atom] if stop < nodes else tables.MARK
        kicks = kind == tables.KICK or (kind == tables.E2_KICK and atoms.order[atoms.item[atom]] > 1)
        in_x, drift_x, out_x = _split(m)
        in_y, drift_y, out_y = _split(pointer(m, 12))
        joined = kicks and not _is_coupled(m) and (lenses >= 0 or (in_x == 0 and in_y == 0))
        joined = joined and abs(in_x) + abs(out_x) + abs(in_y) + abs(out_y) < 4 * _STRONGEST_LENS

        # The lens before the drift goes into the previous kick, so that this stretch sees it already applied.
        set_identity(local)
        if joined and lenses >= 0:
            numbers[lenses] += in_x
            numbers[lenses + 1] += in_y
            local[5], local[17] = -in_x, -in_y
        if read < readings and stretch * readings >= read * nodes:
            c = _emit_phase(code, numbers, cursor, trail[stretch], modes, local)
            if read == 0:
                c[20], c[21] = advance[0], advance[1]
            read += 1
        for n in range(stretch, stop + 1):
            while w < len(checked) and atoms.watch_stretch[w] == n:
                if checked[w]:
                    _emit_watch(code, numbers, cursor, atoms, w, watches[w], trail[n], local)
                w += 1
            append_map(local, pointer(maps, 20 * n), 5)

        start = trail[stop, 0, 4], trail[stop, 1, 4], trail[stop, 2, 4], trail[stop, 3, 4]
        orbit[0], orbit[1], orbit[2], orbit[3] = affine(pointer(maps, 20 * stop), start)
        gap = 0.0
        if stop == nodes:
            # A reference that does not close leaves a step at the end of each period.
            for i in range(4):
                m[5 * i + 4] = orbit[i] - trail[0, i, 4]
                gap += abs(m[5 * i + 4])
        if not joined:
            _emit_map(code, numbers, cursor, m, not gap < 1e-15)
        lenses = -1
        if kicks:
            lenses = cursor[_NUMBERS] + 2
            c = _emit_kick(code, numbers, cursor, atoms, atom, orbit[0], orbit[2], terms)
            orbit[1], orbit[3] = orbit[1] - terms[0].real, orbit[3] + terms[0].imag
            if joined:
                c[0], c[1], c[2], c[3] = drift_x, drift_y, c[2] + out_x, c[3] + out_y
        if kind > tables.KICK:
            lenses = -1
            _emit_special(code, numbers, cursor, atoms, atom, delta, orbit, trail[stop + 1])
        stretch = stop + 1
    return code[: cursor[_CODE]], numbers[: cursor[_NUMBERS]]
