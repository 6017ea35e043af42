"""Random rings in elegant's language. `by_elegant.py` says what elegant and ringmoga each make of one."""

from math import pi

import numpy as np

ENERGY = 3e9
VARIABLES = ("A", "KB", "C.1", "k_d")
DEFINITIONS = "0 acos 2 * sto pi pop\n\nudf\nchs\n0 swap -\n\nudf\ndtor\n0.017453292519943295 *\n\n"
"""The little of elegant's defns.rpn that the decks use."""

_LENGTH = {"L": (0.05, 0.25)}
_SHIFT = {"DX": (-1e-4, 1e-4), "DY": (-1e-4, 1e-4)}
_PLACED = _SHIFT | {"TILT": (-1, 1)}
_ERROR = (-0.2, 0.2)
_KICK = (-2e-5, 2e-5)
_STEERING = {"HKICK": _KICK, "VKICK": _KICK, "HCALIBRATION": (0.5, 2), "VCALIBRATION": (0.5, 2)}
_ONE_KICK = _LENGTH | {"KICK": _KICK, "CALIBRATION": (0.5, 2), "TILT": (-1, 1)}
_K1, _K2, _K3 = {"K1": (-0.1, 0.1)}, {"K2": (-8, 8)}, {"K3": (-3e3, 3e3)}
_SKEW = {"J1": (-0.05, 0.05)}
_MAGNET = _LENGTH | _PLACED | {"FSE": _ERROR}
_SLICED = {"N_SLICES": [4, 10], "N_KICKS": [20, 40], "INTEGRATION_ORDER": [4, 6], "EXPAND_HAMILTONIAN": [0, 1]}
_MAP = _LENGTH | _PLACED | {"N_KICKS": [1, 3], "XY_FACTOR": (0.8, 1.5)}
_WIDE = _LENGTH | {"X_MAX": (0.1, 0.2), "Y_MAX": (0.1, 0.2)}
PARAMETERS = {
    **dict.fromkeys(["DRIF", "EDRIFT"], _LENGTH),
    **dict.fromkeys(["MONI", "HMON", "VMON"], _LENGTH | _PLACED),
    **dict.fromkeys(["RCOL", "ECOL"], _WIDE),
    **dict.fromkeys(["HKICK", "VKICK"], _ONE_KICK),
    **dict.fromkeys(["EHKICK", "EVKICK"], _ONE_KICK | _SHIFT),
    "MARK": _SHIFT | {"FITPOINT": [1]},
    "MALIGN": _SHIFT | {"DXP": _KICK, "DYP": _KICK, "ON_PASS": [-1, 7]},
    "KICKER": _LENGTH | _STEERING | {"TILT": (-1, 1)},
    "EKICKER": _LENGTH | _STEERING | _PLACED,
    "QUAD": _MAGNET | _K1 | _STEERING | {"EDGE1_EFFECTS": [0, 1], "ORDER": [2, 3]},
    "KQUAD": _MAGNET | _K1 | _STEERING | _SLICED | {"MALIGN_METHOD": [0, 1, 2], "TRACKING_MATRIX": [0, 2]},
    "DQCOR": _MAGNET | _K1 | _SKEW | _STEERING,
    "SEXT": _MAGNET | _K2 | _K1 | _SKEW,
    "KSEXT": _MAGNET | _K2 | _K1 | _SKEW | _STEERING | _SLICED,
    "OCTU": _MAGNET | _K3,
    "KOCT": _MAGNET | _K3 | _SLICED,
    "KQUSE": _LENGTH | _PLACED | _K1 | _K2 | _SLICED | {"FSE1": _ERROR, "FSE2": _ERROR},
    "MULT": _LENGTH | _PLACED | {"KNL": (-0.02, 0.02), "FACTOR": (0.5, 2), "ORDER": [1, 2, 3], "N_SLICES": [4, 9]},
    "SOLE": _LENGTH | _SHIFT | {"KS": (-0.3, 0.3), "B": (-2, 2)},
    "RFCA": _LENGTH | {"FREQ": (1e8, 5e8), "PHASE": (0, 180)},
    "ROTATE": {"TILT": (-0.02, 0.02), "ON_PASS": [-1, 7]},
    "EMATRIX": _PLACED | {"R21": (-0.02, 0.02), "R43": (-0.02, 0.02), "C1": _SHIFT["DX"], "C2": _KICK},
    "WIGGLER": _LENGTH | _PLACED | {"B": (1, 3), "K": (2, 6), "RADIUS": (3, 9), "POLES": [6, 7], "FOCUSING": [0, 1]},
    # elegant shifts the beam into a CWIGGLER's frame, and not back.
    "CWIGGLER": _LENGTH | {"B_MAX": (0.5, 2), "PERIODS": [2, 3], "VERTICAL": [0, 1], "HELICAL": [0, 1]},
    "UKICKMAP": _MAP | {"FIELD_FACTOR": (0.5, 1.5), "SINGLE_PERIOD_MAP": [0, 1]},
    "GKICKMAP": _MAP | {"FACTOR": (-1, 1)},
}
"""A pair is a range, and a list is a choice."""
_FACES = {"E1": (-0.1, 0.2), "E2": (-0.1, 0.2), "HGAP": (0.005, 0.02), "FINT": (0, 1)}
_BEND = _FACES | _SHIFT | {
    "K1": (-0.1, 0.05), "K2": (-1, 1), "H1": (-1, 1), "H2": (-1, 1), "TILT": (-2e-3, 2e-3), "FSE": (-1e-4, 1e-4),
    "FSE_QUADRUPOLE": _ERROR, "FSE_DIPOLE": (-1e-4, 1e-4), "EDGE_ORDER": [0, 1, 2], "EDGE1_EFFECTS": [0, 1],
    "EDGE2_EFFECTS": [0, 1], "USE_BN": [1], "B1": (-0.3, 0.2), "B2": (-3, 3),
}  # fmt: skip
_INTEGRATED = {"K3": (-100, 100), "NONLINEAR": [0, 1], "N_SLICES": [20, 30]}
BENDS = {
    "SBEN": _BEND,
    "RBEN": _BEND,
    "CSBEND": _BEND | _INTEGRATED | {
        "FINT1": (0, 1), "FINT2": (0, 1), "XKICK": _KICK, "YKICK": _KICK, "EXPAND_HAMILTONIAN": [0, 1],
        "MALIGN_METHOD": [0, 1, 2],
    },
    "CSRCSBEND": {key: span for key, span in (_BEND | _INTEGRATED).items() if not key.startswith("FSE_")},
    "CCBEND": {"K1": (-0.1, 0.05), "K2": (-1, 1), "N_SLICES": [20]},
    "NIBEND": _FACES,
}  # fmt: skip
_ALWAYS = {
    "EMATRIX": ", ORDER=1, R11=1, R22=1, R33=1, R44=1, R55=1, R66=1",
    "WIGGLER": ", POLES=8",
    "CWIGGLER": ", SINUSOIDAL=1, STEPS_PER_PERIOD=40, PERIODS=2",
    "UKICKMAP": ', INPUT_FILE="u.sdds"',
    "GKICKMAP": ', INPUT_FILE="g.sdds"',
    "CSBEND": ", N_SLICES=24",
    "CSRCSBEND": ", N_SLICES=24, CSR=0, BINS=10",
    "CCBEND": ", N_SLICES=20",
    "NIBEND": ", ACCURACY=1e-11, HGAP=0.01, SYNCH_RAD=0",
    **dict.fromkeys(["KQUAD", "KSEXT", "KQUSE", "DQCOR"], ", N_SLICES=4"),
}
_MAIN = ("L", "K1", "K2", "K3", "KNL", "KICK", "B_MAX", "RADIUS")
_LONG_NAMES = {"QUAD": "QUADRUPOLE", "DRIF": "DRIFT", "SEXT": "SEXTUPOLE", "MARK": "MARKER", "SBEN": "SBEND"}
_SHORT_NAMES = {"KSEXT": "KSEX", "CSBEND": "CSBEN", "EDRIFT": "EDRI", "KICKER": "KICK", "ROTATE": "ROT"}


def kick_map(unit, scale):
    """Linear, so that the focusing does not jump between cells."""
    rows = [
        f"{x} {y} {2 * scale * x} {-6 * scale * y}\n"
        for y in np.linspace(-0.05, 0.05, 4)
        for x in np.linspace(-0.06, 0.06, 6)
    ]
    units = {"x": "m", "y": "m", "xpFactor": unit, "ypFactor": unit}
    head = "".join(f'&column name={name}, units="{text}", type=double, &end\n' for name, text in units.items())
    return f"SDDS1\n{head}&data mode=ascii, &end\n{len(rows)}\n{''.join(rows)}"


class Writer:
    """Draws one deck, statement by statement."""

    def __init__(self, random):
        self.random, self.statements, self.kinds = random, [], {}
        self.variables = {name: round(random.uniform(0.3, 0.9), 4) for name in VARIABLES}

    def pick(self, *options):
        return self.random.choice(options)

    def number(self, value):
        """The value in one of the ways in which elegant takes a number."""
        name = self.pick(*VARIABLES)
        known = self.variables[name]
        formulas = [
            f"{value / known!r} {name} *", f"{name} {known - value!r} -", f"{-value!r} chs", f"{value / pi!r} pi *",
            f"{value * 180 / pi!r} dtor", f"{name} sqr {value * known**2!r} swap /", f"{value / 2!r} = +",
            f"{name} sin asin {value - known!r} +", f"{value!r} sto last", f"2 3 pow {value / 8!r} *",
            f"1 0 atan2 exp {value!r} *",
        ]  # fmt: skip
        return self.pick(repr(value), repr(value), f"{value:+.15E}", f'"{self.pick(*formulas)}"')

    def parameter(self, key, span):
        value = self.pick(*span) if isinstance(span, list) else self.number(float(f"{self.random.uniform(*span):.4g}"))
        spelling = self.pick(key, key, key.lower(), key.replace("_", ""))
        return f"{self.pick(', ', ', ', ',', ', & ! goes on' + chr(10) + '  ')}{spelling}{self.pick('=', ' = ')}{value}"

    def parameters(self, spans, always=()):
        others = self.random.sample(sorted(spans), self.random.randint(0, min(4, len(spans))))
        keys = dict.fromkeys([*(key for key in always if key in spans), *others])
        return "".join(self.parameter(key, spans[key]) for key in keys)

    def define(self, name, kind, text):
        word = self.pick(kind, kind.lower(), _LONG_NAMES.get(kind, kind), _SHORT_NAMES.get(kind, kind))
        self.statements.append(f"{name}{self.pick(': ', ':', ' : ')}{word}{_ALWAYS.get(kind, '')}{text}")
        self.kinds[name] = kind

    def copy(self, name, parent, spans):
        self.statements.append(f"{name}: {parent}{self.parameters(spans)}")
        self.kinds[name] = self.kinds[parent]

    def insertion(self, number):
        name = self.pick("M{}", "m{}.e", "X_{}", '"Y:{}"', '"z-{}"').format(number)
        parents = [known for known, kind in self.kinds.items() if kind in PARAMETERS and known[0] in "MmX"]
        if parents and self.pick(True, False, False):
            parent = self.pick(*parents)
            self.copy(name, parent, PARAMETERS[self.kinds[parent]])
            return name
        kind = self.pick(*PARAMETERS)
        text = self.parameters(PARAMETERS[kind], _MAIN)
        if kind in ("KQUAD", "KSEXT", "KOCT") and self.pick(True, False, False):
            text += f", BORE=0.04, B={self.random.uniform(-0.03, 0.03):.4f}"
        self.define(name, kind, text)
        return name

    def bend(self, angle):
        """The line that makes one bend of the ring: a magnet, its two halves, or two different ones."""
        kind = self.pick(*6 * ["CSBEND"], *2 * ["SBEN", "RBEN"], "CSRCSBEND", self.pick("CCBEND", "NIBEND"))
        line = self.pick(*3 * ["B1"], "B1, B1", "B1, MID, B1", "B1, -B1", "B1, B2")
        pieces = 1 if line == "B1" else 2
        text = f", L={self.number(1.2 / pieces)}, ANGLE={self.number(angle / pieces)}"
        text += self.parameters(BENDS[kind], self.pick((), ("E1", "E2"), ("E1", "E2", "K1")))
        if kind == "CSBEND":
            model = self.pick(1, 1, 1, 1, 2, 3, 4, 5)
            text += self.pick("", ", EDGE_ORDER=2")
            text += f", EDGE1_EFFECTS={model}, EDGE2_EFFECTS={model}, HGAP=0.003" if model > 1 else ""
        self.define("B1", kind, text)
        self.define("MID", self.pick("MARK", "MONI"), "")
        self.copy("B2", "B1", BENDS[kind])
        return line

    def members(self, names):
        chosen = [self.pick(*names) for _ in range(self.pick(1, 2))]
        # elegant takes only plain names in a group, and not one alone.
        if len(chosen) > 1 and '"' not in "".join(chosen) and self.pick(True, False):
            return self.pick("2*({})", "-1*({})").format(", ".join(chosen))
        items = [self.pick("{}", "{}", "{}", "-{}", "2*{}", "-2*{}").format(name) for name in chosen]
        return self.pick(", ", ",", ", &\n ").join(items)


def deck(random):
    """The files of a deck by their names. ring.lte uses the line RING: 12 to 20 FODO cells, with insertions."""
    writer, cells = Writer(random), random.choice([6, 8, 10])
    statements = writer.statements
    statements += [f"% {value} sto {name}{writer.pick('', ' pop')}" for name, value in writer.variables.items()]
    for name, strength in (("QF", random.uniform(1.4, 1.8)), ("QD", -random.uniform(1.4, 1.7))):
        kind = writer.pick("KQUAD", "KQUAD", "QUAD")
        writer.define(name, kind, f", L=0.3, K1={strength:.4f}" + (", N_SLICES=10" if kind == "KQUAD" else ""))
    writer.define("SF", "KSEXT", f", L=0.1, K2={random.uniform(0, 3):.4f}")
    writer.define("GAP", writer.pick("DRIF", "EDRIFT"), ", L=0.3")
    bend = writer.bend(pi / cells / 2)
    insertions = [writer.insertion(number) for number in range(writer.pick(1, 2, 3))]
    statements.append(f"ARC: LINE=(GAP, {bend}, GAP)")
    statements.append(f"INNER: LINE=({writer.members(insertions)})")
    statements.append(f"CELL: LINE=(QF, SF, ARC, QD, {writer.pick('ARC', '-ARC')})")
    statements.append(f"RING: LINE=(CELL, {writer.members([*insertions, 'INNER'])}, {2 * cells - 1}*CELL)")
    statements += writer.pick([], ["USE, RING"], ['use, "RING"', "RETURN"], ["RETURN", "rubbish"])

    files = {"u.sdds": kick_map("(T*m)$a2$n", 0.2), "g.sdds": kick_map("", 2e-3)}
    if writer.pick(True, False, False):
        end = random.randint(1, len(writer.kinds))
        files["parts.lte"] = "\n".join(statements[:end]) + "\n"
        statements[:end] = [writer.pick('#include: "parts.lte"', '#INCLUDE:"parts.lte"')]
    joint = writer.pick("\n", "\n\n", "\n! a comment, q: drift\n")
    return files | {"ring.lte": joint.join(statements) + "\n"}


def write(random, folder):
    """Draws a deck into the folder, and gives its main file."""
    for name, text in deck(random).items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "ring.lte"
