"""elegant's element types and parameters."""

import re

from ringmoga_lattices.formats.syntax.cards import Card
from ringmoga_lattices.formats.syntax.words import words

ORDERS = {
    **dict.fromkeys(("quad", "kquad", "dqcor"), (1,)),
    **dict.fromkeys(("sext", "ksext"), (2, 1)),
    **dict.fromkeys(("octu", "koct"), (3,)),
    "kquse": (1, 2),
}
"""The orders n for which a straight magnet has a parameter Kn, its own first."""
MATRIX_BENDS = words("sben rben")
FIELD_BENDS = words("nibend tubend ccbend")
"""Those that elegant tracks through a field of another shape than a sector's."""
BENDS = words("csbend csrcsbend ksbend") | MATRIX_BENDS | FIELD_BENDS
BEND_ORDERS = tuple(range(1, 9))
"""The orders n for which a CSBEND has a parameter Kn."""
KICKERS = words("hkick vkick kicker ehkick evkick ekicker")
APERTURES = words("rcol ecol maxamp scraper")
KICK_MAPS = words("ukickmap gkickmap")
WIGGLERS = words("wiggler cwiggler gfwiggler")
CAVITIES = words("rfca rfcw modrf ramprf rfmode twla")
UNSTATED_RF = words("frfmode rftmez0 tmcf")
"""Cavities whose voltage follows from the beam or from a field map."""
SUMMARISED = words("gfwiggler rfmode twla")
"""Their notices say what is kept of them, so none names a parameter that is not."""
PASSIVE = words(
    "csrdrift lscdrift mark watch charge recirc histogram mhistogram floor trcount slice tfbpickup cpickup tscatter "
    "polar"
)
LONGITUDINAL = words(
    "sreffects ibscatter wake trwake lrwake zlongit ztransverse trfmode ftrfmode scatter dscatter "
    "pfilter scmult ioneffects tfbdriver ckicker corgpipe corgplates rimult rampp cwake impedance"
)
UNMODELLED = words(
    "bumper mbumper rfdf mrfdf rftm110 shrfdf matter center clean sample remcor beambeam apcontour "
    "taperapc taperape taperapr speedbump lsrmdltr twiss energy"
)
REFUSED = words(
    "else matr alph rmdf cepl twpl peppot qufringe magnify kpoly nisept stray twmta bmapxy fmult "
    "mapsolenoid reflect script lthinlens lmirror polyseries ilmatrix emittance ftable bmxyz brat bggexp branch "
    "hkpoly boffaxe lgbend bedge"
)
_OTHERS = words("line drif edrift mult sole moni hmon vmon malign rotate ematrix")
TYPES = _OTHERS.union(
    ORDERS,
    BENDS,
    KICKERS,
    APERTURES,
    KICK_MAPS,
    WIGGLERS,
    CAVITIES,
    UNSTATED_RF,
    PASSIVE,
    LONGITUDINAL,
    UNMODELLED,
    REFUSED,
)

TEXT = re.compile(
    r"group|mode|label|insert_from|open_side|fiducial|method|[xy]?readout"
    r"|.*(?:file|filename|multipoles|_type|_model|column|waveform)"
)
"""Parameters whose values are words."""
HARMLESS = re.compile(
    r"group|order|matrix_order|sqrt_order|integration_order|synch_rad|isr|isr1part|[hvxy]?steering|use_rad_dist|lerad"
    r"|add_opening_angle|sr_in_ordinary_matrix|tracking_matrix|matrix_tracking|expand_hamiltonian|expansion_order"
    r"|nonlinear|edge_order|malign_method|bore|fringe_type|reference_correction|fse_correction|n_kicks"
    r"|n_slices|tilt|bins|sg_halfwidth|steps_per_period|force_matched|sinusoidal|periods|poles|edge[12]_linear"
    r"|change_t|fiducial|lock_phase|q|exclude_floor"
)
"""Parameters that leave tracking at fixed momentum alone, or only say how elegant integrates."""

_WITH_UNDERSCORES = words(
    "n_kicks n_slices edge_order edge1_effects edge2_effects fse_dipole fse_quadrupole use_bn x_max y_max open_side "
    "insert_from input_file field_factor xy_factor single_period_map b_max bx_max by_max on_pass synch_rad "
    "integration_order expand_hamiltonian expansion_order malign_method tracking_matrix by_file bx_file d_gap "
    "phase_1 phase_2 phase_3 phase_4 phase_reference t_reference drive_frequency v_setpoint phase_setpoint n_cavities "
    "beta_wave time_offset"
)
_SPELLINGS = {name.replace("_", ""): name for name in _WITH_UNDERSCORES}


def type_of(word: str) -> str:
    """A type may be cut short, or run on as MAD's does: QUADRUPOLE is a QUAD. Any other word stays as it is."""
    found = [kind for kind in TYPES if kind.startswith(word) or word.startswith(kind)]
    return found[0] if len(found) == 1 and word not in TYPES else word


def is_marker(card: Card) -> bool:
    """Whether elegant joins two bends of one name across this element."""
    return card.kind in ("mark", "watch") or (card.kind == "lscdrift" and not card("l"))


def parameter_of(word: str) -> str:
    """elegant overlooks underscores: NKICKS is N_KICKS."""
    return _SPELLINGS.get(word.replace("_", ""), word)
