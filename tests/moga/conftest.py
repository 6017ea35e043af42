import pytest

LATTICE = """
parameter[e_tot] = 1e9
d: drift, l = 0.3
qf: quadrupole, l = 0.2, k1 = 2.6; qd: quadrupole, l = 0.2, k1 = -2.2
b: sbend, l = 1, angle = pi/12
sf: sextupole, l = 0.1, k2 = 4; sd: sextupole, l = 0.1, k2 = -6; sh: sextupole, l = 0.1
oc: multipole, k3l = 12
cell: line = (qf, sf, d, b, d, sd, qd, sh, d, b, d, oc)
ring: line = (12*cell)
*[aperture] = 0.02
inner: group = {qd[k1]:x + 3*x^2}, var = {x}, x = 0.01
tune: group = {qf[k1]:2*a + 5*a*c, inner[x]:a - c}, var = {a, c}, a = 0.02
use, ring
"""

COMMON = """\
 &general
    lat_file = 'ring.bmad'
    use_hybrid = .true.   ! it's faster / or so
 /
 &other  anything = 1 2 (3 /
 &da
    n_turn = 10, n_adts = 10, n_angle = 3
    dE(1) = 0.0
    dE(2) = -0.01
    dE(3) =  0.01
    adts_x_min = 2.0, adts_x_max = 4.0, adts_y_min = 1.0, adts_y_max = 3.0
 /
 &nl_moga
    moga_output_file = 'results.out'
    initial_pop = 'random'
    seed = 7
    max_gen = 3
    set_chrom_x = 1.0
    set_chrom_y = 2.0
    breeder_params%eta = 0.5
    linear_vec_cutoff = 1.0d-3
    co_limit = 0.004
    fp_dE_neg = -0.02, fp_dE_pos = 0.03, n_fp_steps = 4
    x_fp_min = 2.1, x_fp_max = 3.9, y_fp_min = 1.1, y_fp_max = 2.9
    mags_in(1) = 'c', 'sf', 'k2',  -40.0,  40.0,  -10.0, 10.0,  3.0
    mags_in(2) = 'c', 'SD', 'K2',  -40.0,  40.0,  -10.0, 10.0,  3.0
    mags_in(3) = 'h', 'sh', 'k2',  -4.0,   4.0,   -6.0,  6.0,   1.0
    mags_in(4) = 'h', 'oc', 'k3l', -600.0, 600.0, -60.0, 60.0, 30.0
 /
"""


class Folder:
    """A small moga folder, which is the current one."""

    def __init__(self, path):
        self.path, self.common = path, path / "common.in"
        self.write()
        self.configure()

    def write(self, *replacements, more="", lattice=""):
        text = COMMON.removesuffix(" /\n") + more + "\n /\n"
        for old, new in zip(replacements[::2], replacements[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        self.common.write_text(text, encoding="utf-8")
        (self.path / "ring.bmad").write_text(LATTICE + lattice)
        return self.common

    def configure(self, objectives=3, constraints=9):
        sizes = "initial_population_size 12\nparent_set_size 6\noffspring_set_size 6\n"
        (self.path / "PISA_cfg").write_text(f"{sizes}objectives {objectives}\nconstraints {constraints}\n")
        (self.path / "a_spea2_param.txt").write_text("seed 4\ntournament 2\nk_neighbor SQRT\nverbose NO\n")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Folder(tmp_path)
