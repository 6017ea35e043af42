"""MAD's vocabulary."""

import math

from scipy import constants

from lattices.syntax.cards import words


def _gev(particle: str) -> float:
    return constants.value(f"{particle} mass energy equivalent in MeV") / 1e3


PASSIVE = words("drift marker instrument placeholder collimator rcollimator ecollimator sixmarker")
MONITORS = words("monitor hmonitor vmonitor imonitor blmonitor slmonitor profile")
KICKERS = words("kicker hkicker vkicker tkicker")
UNMODELLED = words(
    "elseparator beambeam crabcavity rfmultipole twcavity lcavity wire thinwire nllens hacdipole vacdipole "
    "translation xrotation yrotation changeref changerefp0 lump"
)
ELEMENTS = (PASSIVE | MONITORS | KICKERS | UNMODELLED) | words(
    "sbend rbend quadrupole sextupole octupole multipole solenoid rfcavity matrix dipedge srotation"
)

MATCHING = words(
    "match endmatch vary constraint global gweight weight couple fix level lmdif migrad simplex siman jacobian "
    "rmatrix tmatrix cell"
)
EDITING = words("seqedit endedit flatten install move remove cycle reflect replace extract")
OPTICS = words("twiss beta0 savebeta select coguess resbeam")
"""Commands that change no magnet, but on which matching and editing depend."""
UNAPPLIED = words(
    "ealign efcomp efield seterr correct setcorr taper makethin setvars setvars_lin setvars_knob setvars_const add2expr"
)
"""Commands that would change the ring, and are not carried out."""
IDLE = OPTICS | words(
    "title assign print printf value show help plot setplot resplot survey emit ibs touschek write create fill "
    "delete shrink readtable readmytable save save_state set system chdir removefile renamefile copyfile dumpsequ "
    "aperture sodd sixtrack sxfwrite sddsout track endtrack run start observe dynap eoption eprint esave etable "
    "deselect coption usekick usemonitor threader optics envelope archive harmon endharm hchromaticity htune "
    "bmpm normal static dynamic setopts split string"
)

SYNTAX = words("if elseif else while macro line real int const shared")
TEXT_KEYS = words("type apertype from refer refpos particle sequence period range comments lfile tfile element class")
"""Attributes whose values are words."""
MAD8_KEYS = words("angle particle energy harmon refer sequence period xsize ysize aperture hkick vkick element class")

MASSES = {"electron": _gev("electron"), "positron": _gev("electron"), "proton": _gev("proton")}
CONSTANTS = {
    "pi": math.pi,
    "twopi": math.tau,
    "degrad": 180 / math.pi,
    "raddeg": math.pi / 180,
    "e": math.e,
    "amu0": constants.mu_0,
    "emass": _gev("electron"),
    "pmass": _gev("proton"),
    "nmass": _gev("neutron"),
    "mumass": _gev("muon"),
    "umass": constants.value("atomic mass constant energy equivalent in MeV") / 1e3,
    "clight": constants.c,
    "qelect": constants.e,
    "hbar": constants.hbar / constants.e / 1e9,
    "erad": constants.value("classical electron radius"),
    "true": 1.0,
    "false": 0.0,
}
