"""Random MAD-X decks, and what MAD-X and ringmoga each make of one."""

import re
import subprocess
from dataclasses import dataclass

import numpy as np
from cpymad.madx import Madx
from hypothesis import strategies as st

import lattices

SLOT = 2.5
"""The room in m that each element has in a sequence. None is longer than 1.1 m."""
VARIABLES = ("a", "kb", "c.1", "k_d")


def some(random, options, most=4):
    return random.sample(sorted(options), random.randint(0, min(most, len(options))))


def formula(random, names, depth=2):
    """Whose value stays between −1 and 1, if those of the `names` do."""
    if not depth or random.random() < 0.5:
        constants = ["0.5", ".25", "3d-1", "7.e-1", "pi/4", "e/3", "raddeg", "emass*1E3", "twopi/7", "undefined"]
        return random.choice([*names, *names, *constants])
    forms = [
        "({0}+{1})/2", "({0} - {1})/2", "{0}*{1}", "(-{0})", "(-({0})^2)", "(abs({0})^2^1.5)", "({0}/2/(2+{1}))",
        "sin({0})", "cos({0})", "tanh({0})", "erf({0})", "sinc({0})", "frac(7.3*{0})", "(round(2.5)*{0}/3)",
        "(floor(2.9*{0})/3)", "(atan({0})-{1}*0.2)", "sqrt(abs({0}))", "(log(2+{0})/2)", "(exp({0})/3)",
        "(1-({0})^2-({1})^2)", "(ceil({0}*1.9)/2)",
    ]  # fmt: skip
    return random.choice(forms).format(*(formula(random, names, depth - 1) for _ in range(2)))


_LENGTH = {"l": (0.1, 1.0)}
_PLACED = {"tilt": (-2, 2)}
_BEND = _LENGTH | _PLACED | {
    "angle": (-0.3, 0.3), "k1": (-1, 1), "k2": (-3, 3), "k1s": (-1, 1), "k2s": (-1, 1), "e1": (-0.2, 0.2),
    "e2": (-0.2, 0.2), "hgap": (0.005, 0.02), "fint": (0, 1), "fintx": (0, 1), "h1": (-1, 1), "h2": (-1, 1),
}  # fmt: skip
_KICK = (-1e-7, 1e-7)
ATTRIBUTES = {
    **dict.fromkeys(["drift", "monitor", "hmonitor", "vmonitor", "instrument", "placeholder"], _LENGTH),
    **dict.fromkeys(["collimator", "rcollimator", "ecollimator"], _LENGTH),
    "marker": {},
    "sbend": _BEND,
    "rbend": _BEND,
    "quadrupole": _LENGTH | _PLACED | {"k1": (-2, 2), "k1s": (-1, 1), "dx": _KICK, "dy": _KICK},
    "sextupole": _LENGTH | _PLACED | {"k2": (-9, 9), "k2s": (-9, 9)},
    "octupole": _LENGTH | _PLACED | {"k3": (-9, 9), "k3s": (-9, 9)},
    "multipole": _PLACED | {"knl": (-0.5, 0.5), "ksl": (-0.5, 0.5), "lrad": (0.5, 1)},
    "solenoid": _LENGTH | {"ks": (-1, 1), "ksi": (-1, 1)},
    "kicker": _LENGTH | _PLACED | dict.fromkeys(["hkick", "vkick", "chkick", "cvkick"], _KICK),
    "tkicker": _LENGTH | _PLACED | dict.fromkeys(["hkick", "vkick"], _KICK),
    "hkicker": _LENGTH | _PLACED | dict.fromkeys(["kick", "hkick", "chkick"], _KICK),
    "vkicker": _LENGTH | _PLACED | dict.fromkeys(["kick", "vkick", "cvkick"], _KICK),
    "rfcavity": _LENGTH | {"freq": (100, 500), "lag": (0, 1)},
    "dipedge": _PLACED | {"h": (-0.3, 0.3), "e1": (-0.2, 0.2), "hgap": (0.005, 0.02), "fint": (0, 1)},
    "srotation": {"angle": (-1, 1)},
    "matrix": {"rm21": (-1, 1), "rm43": (-1, 1), "kick2": _KICK},
}
_MAIN = {"sbend": ["l", "angle"], "rbend": ["l", "angle"], "quadrupole": ["l", "k1"], "sextupole": ["l", "k2"]}
_MAIN |= {"multipole": ["knl"], "dipedge": ["h", "e1"], "solenoid": ["l", "ks"], "drift": ["l"]}
_KINDS = [*ATTRIBUTES, *3 * ["sbend", "rbend", "quadrupole", "sextupole", "multipole"]]


class Writer:
    """Draws one deck, statement by statement."""

    def __init__(self, random):
        self.random, self.statements, self.kinds = random, [], {}
        self.readable = list(VARIABLES)
        self.form = self.pick("line", "line", "sequence", "nested")

    def pick(self, *options):
        return self.random.choice(options)

    def value(self, low, high, names):
        if self.pick(True, False):
            return f"{self.random.uniform(low, high):.6g}"
        return f"{(high - low) / 2!r}*{formula(self.random, names)} + ({(high + low) / 2!r})"

    def is_fixed(self, key):
        """Whether MAD-X misses a later change of this attribute. It misses one of a length in an inner sequence."""
        return key in ("ks", "ksi", "chkick", "cvkick") or (key, self.form) == ("l", "nested")

    def attribute(self, kind, key):
        sign = "=" if self.is_fixed(key) else self.pick("=", " = ", ":=", " := ")
        # A deferred value reads variables only, so that no two elements depend on each other.
        names = VARIABLES if ":" in sign else self.readable
        if key in ("knl", "ksl"):
            terms = [self.value(*ATTRIBUTES[kind][key], names) for _ in range(self.pick(1, 2, 3))]
            return f"{key}{sign}{{{', '.join(['0', *terms])}}}"
        if key in ("tilt", "fint", "fintx", "k1") and self.pick(True, False, False, False):
            return key
        return f"{key}{sign}{self.value(*ATTRIBUTES[kind][key], names)}"

    def attributes(self, kind, always=()):
        keys = dict.fromkeys([*always, *some(self.random, ATTRIBUTES[kind])])
        return "".join(f", {self.attribute(kind, key)}" for key in keys)

    def assignment(self):
        index = self.pick(*range(len(VARIABLES)))
        sign = self.pick("=", ":=")
        text = formula(self.random, VARIABLES[:index] if sign == ":=" else self.readable)
        return f"{self.pick('', '', '', '', 'real ', 'int ')}{VARIABLES[index]} {sign} {text};"

    def definition(self, name):
        parent = self.pick(*self.kinds) if self.kinds and self.pick(True, False, False) else None
        kind = self.kinds[parent] if parent else self.pick(*_KINDS)
        text = f"{name}: {parent or kind}{self.attributes(kind, () if parent else _MAIN.get(kind, ()))}"
        self.kinds[name] = kind
        self.readable += [f"sin({name}->{key})" for key in ATTRIBUTES[kind] if key in ("l", "k1", "fintx", "kick")]
        self.readable += [f"{name}->k1l"] if kind == "multipole" else []
        return text

    def change(self):
        """An assignment or an element's update, perhaps inside a condition, a loop or a macro."""
        name = self.pick(*self.kinds)
        keys = sorted(key for key in ATTRIBUTES[self.kinds[name]] if not self.is_fixed(key))
        statement = self.assignment()
        if keys and self.pick(True, False):
            text = self.attribute(self.kinds[name], self.pick(*keys))
            arrow = "=" in text and "{" not in text and self.pick(True, False)
            statement = f"{name}->{text};" if arrow else f"{name}, {text};"
        test = f"{self.pick(*VARIABLES)} {self.pick('<', '>', '<=', '>=', '==', '<>')} {self.pick('0', '0.123', 'a')}"
        macro = f"macro{len(self.statements)}"
        return self.pick(
            statement,
            statement,
            f"if ({test}) {{ {statement} }}",
            f"if ({test} && a < 2) {{ a = 0.1; }} elseif (kb > 0.31 || a > 2) {{ a = -0.2; }} else {{ {statement} }}",
            f"n = 0; while (n < 2) {{ {statement} n = n + 1; }}",
            f"{macro}(WHO): macro = {{ {statement.replace(name, 'WHO')} }}; exec, {macro}({name});",
        )

    def members(self, lines):
        forms = ["{}", "{}", "{}", "-{}", "2*{}", "-2*{}"]
        names = [self.pick(*self.kinds, *lines, *lines) for _ in range(self.pick(1, 2, 3))]
        items = [self.pick(*forms).format(name) for name in names]
        if self.pick(True, False, False):  # never a bare bracket, which MAD-X drops after the name of a line
            items.append(self.pick("2*({})", "-({})", "1*({})").format(", ".join(names)))
        return self.pick(", ", ",", " + ", " ", ", &\n ").join(items)

    def line(self):
        """Returns the names that a range may use."""
        lines = []
        for name in ["inner", "outer"][: self.pick(0, 1, 2)]:
            self.statements.append(f"{name}: line=({self.members(lines)});")
            lines.append(name)
        first, second = self.pick(*self.kinds), self.pick(*self.kinds)
        self.statements.append(f"pair(xx, yy): line=(xx, {first}, yy);")
        pair = f"pair({second}, {self.pick(*self.kinds, *lines)})"
        self.statements.append(f"ring: line=({first}, {self.members(lines)}, {self.pick(pair, second)}, {first});")
        return [first, second, f"{first}[2]"]

    def sequence(self, name, inner=None):
        """`inner` is the name and the length of a sequence to hold. Returns its own, and the names of its members."""
        members = [self.pick(*self.kinds) for _ in range(self.pick(1, 2, 3, 4))]
        rows, placed, end = [], [], 0.0
        for index, member in enumerate(members):
            at, head = end + SLOT / 2, member
            end += SLOT
            if self.pick(True, False, False):
                head = self.definition(member := f"{name}.{index}")
            origin = ""
            if placed and self.pick(True, False):
                # The centre of the origin lies up to 0.55 m off its slot's, and so would this member.
                known, where = self.pick(*placed)
                at, origin = at + SLOT - where, f", from={known}"
                end += 2 * SLOT
            elif member not in members[:index]:
                placed.append((member, at))
            origin += ", dx=3e-8" if self.kinds[member] == "quadrupole" and self.pick(True, False) else ""
            rows.append(f"  {head}, at{self.pick('=', ':=')}{at!r} + {self.pick('0', '0.05*a')}{origin};")
        if inner:
            rows.append(f"  {inner[0]}, at={end + inner[1] + 1!r};")
            end += 2 * inner[1] + 2
        options = self.pick("", ", refer=entry", ", refer=centre", ", refer=exit")
        options += f", refpos={self.pick(*placed)[0]}" if name != "ring" and self.pick(True, False) else ""
        self.statements += [f"{name}: sequence, l={end!r}{options};", *rows, "endsequence;"]
        return (name, end), [known for known, _ in placed]

    def beams(self):
        energies = ["energy=3", "pc=2.5", "gamma=4000", "brho=7", "energy:=3+a", "pc=2, energy=4"]
        self.statements.append(f"beam, particle={self.pick('electron', 'positron')}, {self.pick(*energies)};")
        more = [f"beam, sequence=ring, {self.pick(*energies)};", "beam, sequence=other, energy=0.2, bv=-1;"]
        more += ["beam->energy = 5;", "beam->pc = 6;", "beam, npart=1e9;", f"beam, {self.pick(*energies)};"]
        more += ["kb = 1 / beam->energy;", "kb = 1 / beam->brho;"]
        self.statements += some(self.random, more, 3)


def deck(random):
    """The text of a deck that uses the line or sequence `ring`."""
    writer = Writer(random)
    statements = writer.statements
    statements += some(random, ["option, -rbarc;", "option, rbarc=false;", "option, update_from_parent;"], 1)
    statements += [f"{name} = {random.uniform(-1, 1):.6f};" for name in VARIABLES]
    for index in range(writer.pick(1, 2, 3, 4)):
        statements.append(writer.definition(f"m{index}.e") + ";")
        statements += [writer.change() for _ in range(writer.pick(0, 0, 1))]
    if writer.form == "line":
        names = writer.line()
    else:
        inner = writer.sequence("arc")[0] if writer.form == "nested" else None
        names = writer.sequence("ring", inner)[1]
    writer.beams()
    statements += [writer.change() for _ in range(writer.pick(0, 1, 2))]
    span = f", range={writer.pick('#s', *names)}/{writer.pick('#e', *names)}" if writer.pick(0, 0, 0, 1) else ""
    statements.append(f"use, {writer.pick('period', 'sequence')}=ring{span};")
    text = writer.pick("\n", " ! a comment; q: drift\n", " // too\n", " /* and;\n this */ ").join(statements)
    return writer.pick(str, str, str.upper)(text) + "\n"


# With choices of its own, hypothesis would spend most examples on near copies of a few decks.
DECKS = st.randoms(use_true_random=True).map(deck)


@dataclass(frozen=True)
class Seen:
    """A line as one code sees it. The coordinates are x, px, y, py and δ."""

    energy: float
    length: float
    orbit: np.ndarray
    matrix: np.ndarray
    chromatic: np.ndarray
    """The derivative of the 4×4 matrix by δ, along the dispersion: what the chromaticity comes from."""

    @property
    def is_wild(self):
        """Whether the line magnifies so much that differences of tracked particles no longer give its matrix."""
        return np.abs(self.matrix).max() > 3e3

    def differences(self, other, slack=1):
        """In a long line the errors of the integration steps grow with the matrix."""
        scale = max(np.abs(self.matrix).max(), 1.0)
        allowed = {
            "energy": 1e-8 * self.energy,
            "length": 1e-8 * max(self.length, 1.0),  # the codes' electron masses differ by 1e-9
            "orbit": 1e-10 * scale**2,
            "matrix": 3e-5 * scale * slack,
            "chromatic": 1e-3 * max(np.abs(self.chromatic).max(), scale) * slack,
        }
        gaps = {key: np.abs(getattr(self, key) - getattr(other, key)).max() for key in allowed}
        return {key: float(gap) for key, gap in gaps.items() if not gap <= allowed[key]}


STEP = 1e-6


class Oracle:
    """One MAD-X process for many decks, since a start costs more than ten of them."""

    def __init__(self):
        self.madx = None

    def fresh(self):
        if self.madx:  # false once it has crashed
            self.madx._libmadx.finish()
            self.madx._libmadx.start()
        else:
            self.madx = Madx(stdout=False, stderr=subprocess.DEVNULL)
        return self.madx

    def close(self):
        if self.madx:
            self.madx.quit()


def by_madx(oracle, text):
    madx = oracle.fresh()
    madx.input(text)
    tables = []
    for pt in (0.0, STEP, -STEP):
        table = madx.twiss(betx=1, bety=1, rmatrix=True, pt=pt)
        matrix = np.array([[table[f"re{i}{j}"][-1] for j in (1, 2, 3, 4, 6)] for i in (1, 2, 3, 4)])
        tables.append((np.array([table[key][-1] for key in ("x", "px", "y", "py")]), matrix))
    chromatic = (tables[1][1] - tables[2][1])[:, :4] / (2 * STEP)
    return Seen(madx.sequence.ring.beam.energy * 1e9, float(np.sum(table.l)), *tables[0], chromatic)


def by_tracking(lattice):
    def matrix(delta):
        steps = 1e-7 * np.eye(6)[:, :5]
        start = np.c_[np.zeros(6), steps, -steps] + np.array([[0], [0], [0], [0], [delta], [0]])
        end = lattice.track(np.asfortranarray(start), nturns=lattice.periodicity)[0][:4, :, 0, -1]
        return end[:, 0], (end[:, 1:6] - end[:, 6:]) / 2e-7

    chromatic = (matrix(STEP)[1] - matrix(-STEP)[1])[:, :4] / (2 * STEP)
    return Seen(lattice.energy, float(lattice.circumference), *matrix(0.0), chromatic)


def read(text, path):
    """One period, whatever the bends may sum to."""
    path.write_text(text, encoding="utf-8")
    lattice = lattices.load(path).lattice
    lattice.periodicity = 1
    return lattice


def faults(oracle, text, theirs, folder):
    """Where ringmoga's reading of a deck, and that of its exports, differ from `theirs`, which is MAD-X's."""
    lattice = read(text, folder / "deck.madx")
    ours = by_tracking(lattice)
    found = {"read": theirs.differences(ours)}
    if not found["read"]:
        lattices.save(lattice, folder / "export.madx")
        exported = re.sub(r"\d+\*one_period", "one_period", (folder / "export.madx").read_text(encoding="utf-8"))
        found["export in MAD-X"] = theirs.differences(by_madx(oracle, exported))
        found["export read back"] = ours.differences(by_tracking(read(exported, folder / "export.madx")))
        if lattices.load(lattice).lattice.periodicity == 1:  # else the line is written many times over
            lattices.save(lattice, folder / "export.xsuite.json")
            again = lattices.load(folder / "export.xsuite.json").lattice
            found["Xsuite read back"] = ours.differences(by_tracking(again))
    return {step: gaps for step, gaps in found.items() if gaps}
