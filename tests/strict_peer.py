#!/usr/bin/env python3
"""A PISA peer that breaks wherever the original programs abort, spin or misread. It shares no code with pisa_io.

As a selector: `strict_peer.py PARAM BASE POLL`. Like the originals it speaks one dialect: that in STRICT_PEER_DIALECT,
else aPISA if PARAM has a `verbose` line and classic if not. `executable()` makes one with the dialect built in.
It keeps the lowest total violations, then the lowest objective sums. As a variator: `StrictVariator`.
"""

import math
import os
import random
import re
import shlex
import sys
import time
from pathlib import Path

CFG_KEYS = {
    "apisa": ["initial_population_size", "parent_set_size", "offspring_set_size", "objectives", "constraints"],
    "classic": ["alpha", "mu", "lambda", "dim"],
}
PARAMETERS = {"apisa": "seed 11\ntournament 2\nk_neighbor 1\nverbose NO\n", "classic": "seed 11\ntournament 2\n"}
C_INTEGER = r"[+-]?[0-9]+"
C_DOUBLE = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?|(?i:[+-]?(inf|infinity|nan))"


class Broken(AssertionError):
    """An original would have failed here."""


def require(condition, message):
    if not condition:
        raise Broken(message)


def executable(folder, dialect):
    """Write a selector of one dialect and its parameter file into `folder`, and return both paths."""
    program, param = Path(folder) / f"strict_{dialect}", Path(folder) / f"strict_{dialect}_param.txt"
    command = shlex.join([sys.executable, str(Path(__file__).resolve())])
    program.write_text(f'#!/bin/sh\nSTRICT_PEER_DIALECT={dialect} exec {command} "$@"\n')
    program.chmod(0o755)
    param.write_text(PARAMETERS[dialect])
    return program, param


def integer(word):
    require(re.fullmatch(C_INTEGER, word) and -(2**31) <= int(word) < 2**31, f"{word!r} is not a C int")
    return int(word)


def text_of(path):
    require(Path(path).is_file(), f"{path} is missing")
    return Path(path).read_bytes().decode("latin-1")


def ordered_values(path, keys):
    words = text_of(path).split()
    require(words[: 2 * len(keys) : 2] == keys and len(words) >= 2 * len(keys), f"{path} needs {keys}, in this order")
    return words[1 : 2 * len(keys) : 2]


class Files:
    """The originals write in place, without locks."""

    def __init__(self, base):
        self.base = str(base)

    def write(self, suffix, content):
        Path(self.base + suffix).write_text(str(content))

    def state(self):
        path = Path(self.base + "sta")
        match = re.match(rf"\s*({C_INTEGER})", text_of(path)) if path.exists() else None
        require(not match or 0 <= int(match[1]) <= 11, "the state is outside 0 to 11")
        return int(match[1]) if match else None

    def require_cleared(self, *suffixes):
        for suffix in suffixes:
            require(text_of(self.base + suffix).split()[:1] == ["0"], f"{suffix} is not cleared")

    def take_population(self, suffix, rows, objectives, constraints):
        """Rows of (total violation, objective sum, id)."""
        words, width = text_of(self.base + suffix).split(), 1 + objectives + constraints
        require(words and integer(words[0]) == rows * width, f"{suffix} is empty, cleared or wrongly counted")
        require(words[1 + rows * width :][:1] == ["END"], f"{suffix} is truncated")
        population = []
        for start in range(1, rows * width, width):
            row = words[start + 1 : start + width]
            require(all(re.fullmatch(C_DOUBLE, word) for word in row), f"C cannot read {row}")
            values = [float(word) for word in row]
            require(all(abs(value) < 1e98 for value in values[:objectives]), f"an objective in {row} aborts SPEA2")
            require(not any(map(math.isnan, values)), "a NaN constraint would count as satisfied")
            violation = sum(max(0.0, -value) for value in values[objectives:])
            population.append((violation, sum(values[:objectives]), integer(words[start])))
        self.write(suffix, 0)
        return population


def run_selector(param, base, poll):
    require(len(base) <= 124 and len(param) <= 75, "BASE or PARAM is too long")
    require(not re.search(r"\s", param + base), "BASE or PARAM would be cut at the blank")
    require(re.fullmatch(C_DOUBLE, poll) and float(poll) >= 0.01, "POLL is below 0.01")
    dialect = os.environ.get("STRICT_PEER_DIALECT") or ("apisa" if "verbose" in text_of(param) else "classic")
    files, archive = Files(base), None
    while True:
        state = files.state()
        early = archive is None and dialect == "apisa"
        require(not (early and state in (5, 6, 9, 10)), f"state {state} before the first selection")
        if state == 1:
            values = ordered_values(param, PARAMETERS[dialect].split()[::2])
            require(integer(values[1]) > 0 and values[3:] in ([], ["YES"], ["NO"]), "bad tournament or verbose")
            rng, archive = random.Random(integer(values[0])), []
            sizes = [integer(word) for word in ordered_values(base + "cfg", CFG_KEYS[dialect])]
            alpha, mu, lambda_, *columns = [*sizes, 0][:5]
        if state in (1, 3):
            require(archive is not None, "state 3 before state 1")
            if state == 3:
                files.require_cleared("sel", "arc")
            pool = archive + files.take_population(*(("ini", alpha) if state == 1 else ("var", lambda_)), *columns)
            require(len({row[2] for row in pool}) == len(pool), "an id is in use twice")
            archive = sorted(pool)[:alpha]
            parents = [min(rng.choices(archive, k=int(values[1]))) for _ in range(mu)]
            for suffix, rows in (("arc", archive), ("sel", parents)):
                files.write(suffix, f"{len(rows)}\n" + "".join(f"{row[2]}\n" for row in rows) + "END")
            files.write("sta", 2)
        elif state in (5, 9):
            files.write("sta", state + 1)
        elif state == 6:
            return files.write("sta", 7)
        elif state == 10:
            archive = None
            files.write("sta", 11)
        else:
            time.sleep(float(poll))


class StrictVariator(Files):
    """Asks of a selector all that classic DTLZ, the monitor and `moga` do. Rows are (id, objectives, constraints)."""

    def __init__(self, base, sizes, dialect="apisa"):
        super().__init__(base)
        self.alpha, self.mu = sizes[:2]
        self.write("cfg", "".join(f"{key} {size}\n" for key, size in zip(CFG_KEYS[dialect], sizes, strict=True)))
        self.write("sta", 0)
        for suffix in ("ini", "var", "sel", "arc"):
            self.write(suffix, 0)

    def wait_for(self, state, timeout=30):
        deadline = time.monotonic() + timeout
        while self.state() != state:
            require(time.monotonic() < deadline, f"state {state} never came")
            time.sleep(0.005)
        require(text_of(self.base + "sta")[0].isdigit(), "the state is not in column 1")

    def exchange(self, suffix, rows):
        """Send `ini` or `var`, as rows or as text, and return the archive and the parents."""
        self.require_cleared(suffix)
        if not isinstance(rows, str):
            lines = [" ".join([str(row[0]), *(f"{value:.8E}" for value in row[1:])]) for row in rows]
            rows = "\n".join([str(sum(map(len, rows))), *lines, "END"])
        self.write(suffix, rows)
        self.write("sta", 1 if suffix == "ini" else 3)
        return self.collect(suffix)

    def collect(self, suffix):
        self.wait_for(2)
        self.require_cleared(suffix)
        archive, parents = self.take_ids("arc"), self.take_ids("sel")
        require(0 < len(archive) == len(set(archive)) <= self.alpha, "arc is empty, too long or repeats an id")
        require(len(parents) == self.mu and set(parents) <= set(archive), "sel needs mu ids from arc")
        return archive, parents

    def take_ids(self, suffix):
        count, *lines, end = text_of(self.base + suffix).split("\n")
        require(end == "END" and integer(count) == len(lines), f"{suffix} is wrongly counted or lacks END")
        require(all(len(line) <= 8 for line in lines), f"{suffix} has an id beyond column 8")
        self.write(suffix, 0)
        return [integer(line.strip()) for line in lines]


if __name__ == "__main__":
    try:
        require(len(sys.argv) == 4, "give exactly PARAM BASE POLL")
        run_selector(*sys.argv[1:])
    except Broken as error:
        print(f"strict peer: {error}", file=sys.stderr)
        sys.exit(134)  # what a shell reports for abort()
