"""Bmad's element classes, attributes, constants and functions."""

import math
import re
from collections.abc import Callable, Collection
from typing import Any

from scipy import constants

from ringmoga_lattices.formats.syntax import expressions
from ringmoga_lattices.formats.syntax.words import complete, words

CONTROLLERS = words("group overlay")
BENDS = words("sbend rbend")
KICKERS = words("kicker hkicker vkicker elseparator")
WIGGLERS = words("wiggler undulator")
THIN = words("multipole ab_multipole")
MAGNETS = words("quadrupole sextupole octupole thick_multipole")
"""The straight ones that have nothing but multipoles."""
UNSCALED = THIN | words("thick_multipole sad_mult rfcavity")
"""Classes whose multipoles are never relative to a main field."""
PASSIVE = words(
    "drift pipe marker monitor instrument detector ecollimator rcollimator null_ele fork photon_fork fiducial "
    "floor_shift fixer beambeam ac_kicker crab_cavity feedback pickup girder ramper"
)
"""Classes that are empty space, or become it with a notice for each attribute that says otherwise."""
MAPS = words(
    "taylor match patch gkicker lcavity em_field rf_bend e_gun custom hybrid foil converter mask "
    "mirror multilayer_mirror crystal capillary sample diffraction_plate photon_init lens"
)
"""Classes that pyAT has no model for: refused unless they do nothing."""
MAIN_TERMS = {
    "quadrupole": (1,),
    "sol_quad": (1,),
    "sextupole": (2,),
    "octupole": (3,),
    "sbend": (1, 2),
    "rbend": (1, 2),
}
"""The orders n for which a class has an attribute kn."""
CLASSES = frozenset(
    {*CONTROLLERS, *KICKERS, *WIGGLERS, *UNSCALED, *PASSIVE, *MAPS, *MAIN_TERMS, "solenoid", "rfcavity"}
)

FIELDS = {
    "k1": "b1_gradient", "k2": "b2_gradient", "k3": "b3_gradient", "ks": "bs_field", "g": "b_field", "dg": "db_field",
    "kick": "bl_kick", "hkick": "bl_hkick", "vkick": "bl_vkick",
}  # fmt: skip
"""The attribute that gives each strength as a field."""
SYNONYMS = {"g_err": "dg", "b_field_err": "db_field", "reference": "ref", "interpolate": "interpolation"}
SHORTHAND = {
    "aperture": ("x1_limit", "x2_limit", "y1_limit", "y2_limit"),
    "x_limit": ("x1_limit", "x2_limit"),
    "y_limit": ("y1_limit", "y2_limit"),
}
LOGICALS = words("is_on scale_multipoles multipoles_on field_master superimpose wrap_superimpose gang")
LABELS = words("type alias descrip")
INTEGRATION = words("num_steps ds_step integrator_order tracking_method mat6_calc_method")
PLACEMENT = words(
    "superimpose wrap_superimpose ref offset ele_origin ref_origin create_jumbo_slave "
    "ele_beginning ele_center ele_end ref_beginning ref_center ref_end"
)
NO_EFFECT = (LABELS | PLACEMENT) | words(
    "aperture_at offset_moves_aperture field_master spin_tracking_method spin_fringe_on ptc_integration_type "
    "ptc_fringe_geometry ptc_field_geometry symplectify taylor_map_includes_offsets csr_method space_charge_method "
    "csr_ds_step phi0 phi0_multipass phi0_autoscale field_autoscale autoscale_amplitude autoscale_phase n_cell "
    "cavity_type longitudinal_mode harmon_master l_chord l_sagitta osc_amplitude polarity p0c e_tot to_line to_element "
    "x_gain_err y_gain_err x_gain_calib y_gain_calib x_offset_calib y_offset_calib tilt_calib crunch crunch_calib "
    "noise n_sample static_linear_map lr_freq_spread lr_self_wake_on k0l_status delta_ref_time ref_orbit_follows "
    "eps_step_scale"
)
"""Attributes that leave 4D tracking alone."""
SWITCHES = (LABELS | {"ref", "ele_origin", "ref_origin", "tracking_method", "mat6_calc_method"}) | words(
    "aperture_type aperture_at fringe_type fringe_at field_calc fiducial_pt exact_multipoles k0l_status matrix"
)

_OWNERS: dict[str, Collection[str]] = {
    **dict.fromkeys(words("angle g rho dg e1 e2 h1 h2 fint fintx hgap hgapx ref_tilt roll l_arc"), BENDS),
    **dict.fromkeys(words("voltage harmon rf_frequency gradient"), words("rfcavity lcavity crab_cavity")),
    **dict.fromkeys(words("b_max l_period n_period n_pole"), WIGGLERS),
    **{f"k{n}": [kind for kind, orders in MAIN_TERMS.items() if n in orders] for n in (1, 2, 3)},
    "ks": words("solenoid sol_quad sad_mult"),
    "kick": words("hkicker vkicker"),
    "exact_multipoles": BENDS,
    "tilt": CLASSES - BENDS - {"drift"},
    **dict.fromkeys(words("hkick vkick"), CLASSES - THIN - words("drift marker hkicker vkicker")),
    **dict.fromkeys(words("x_offset y_offset z_offset x_pitch y_pitch is_on"), CLASSES - {"drift"}),
}
_OWNERS |= {field: _OWNERS[strength] for strength, field in FIELDS.items()}
ATTRIBUTES = frozenset(
    {*_OWNERS, *SYNONYMS, *SHORTHAND, *SHORTHAND["aperture"], *LOGICALS, *INTEGRATION, *NO_EFFECT, *SWITCHES}
    | {"l", "r0_mag", "l_rectangle"}
)
POLE = re.compile(r"[ab](1?\d|2[01])")
LINEAR_TERM = re.compile(r"tt[1-6][1-6]?")
"""Of a `taylor` element."""
THIN_POLE = re.compile(r"k(1?\d|2[01])s?l|t(1?\d|2[01])")

_EV = constants.c**2 / constants.e
_SPECIES = {
    ("positron", "electron"): (constants.m_e * _EV, 0.00115965218128),
    ("proton", "antiproton"): (constants.m_p * _EV, 1.79284734463),
    ("antimuon", "muon"): (constants.value("muon mass") * _EV, 0.00116592089),
}
PARTICLES = {
    name: {"mass": mass, "charge": charge, "anomalous_moment": moment}
    for names, (mass, moment) in _SPECIES.items()
    for name, charge in zip(names, (1.0, -1.0), strict=True)
}
CONSTANTS = {
    "pi": math.pi, "twopi": math.tau, "fourpi": 2 * math.tau, "e": math.e, "e_log": math.e, "sqrt_2": math.sqrt(2),
    "degrad": 180 / math.pi, "degrees": math.pi / 180, "raddeg": math.pi / 180,
    "c_light": constants.c, "clight": constants.c, "e_charge": constants.e, "fine_struct_const": constants.alpha,
    "r_e": constants.value("classical electron radius"), "h_planck": constants.h / constants.e,
    "h_bar_planck": constants.hbar / constants.e,
    "emass": PARTICLES["electron"]["mass"] / 1e9, "pmass": PARTICLES["proton"]["mass"] / 1e9,
    **{f"m_{name}": PARTICLES[name]["mass"] for name in ("electron", "proton", "muon")},
    **{f"anom_moment_{name}": PARTICLES[name]["anomalous_moment"] for name in ("electron", "proton", "muon")},
}  # fmt: skip
FUNCTIONS: dict[str, Callable[..., Any]] = expressions.FUNCTIONS | {
    "cot": lambda x: 1 / math.tan(x),
    "coth": lambda x: 1 / math.tanh(x),
    "acoth": lambda x: math.atanh(1 / x),
    "sinc": expressions.sinc,
    "factorial": lambda n: math.gamma(n + 1),
    "int": math.trunc,
    "nint": expressions.round_half_away,
    "sign": lambda x: (x > 0) - (x < 0),
    "ceiling": math.ceil,
    "modulo": lambda a, p: a % p,
}


def is_attribute(word: str) -> bool:
    return bool(word in ATTRIBUTES or any(form.fullmatch(word) for form in (POLE, THIN_POLE, LINEAR_TERM)))


def attribute_name(kind: str, word: str) -> str:
    """The attribute that `word` names; abbreviations need three letters."""
    if len(word) >= 3 and not is_attribute(word):
        word = complete(word, [name for name in ATTRIBUTES - SYNONYMS.keys() if has_attribute(kind, name)]) or word
    return SYNONYMS.get(word, word)


def has_attribute(kind: str, name: str) -> bool:
    """False where a class certainly lacks the attribute, so that a wildcard passes it by."""
    if POLE.fullmatch(name):
        return kind not in PASSIVE and kind != "multipole"
    if THIN_POLE.fullmatch(name):
        return kind == "multipole"
    return kind in _OWNERS.get(name, (kind,))


SLIP = "read as written, but Bmad 20260317"
"""Opens a notice of where Bmad does not track what its manual says."""
