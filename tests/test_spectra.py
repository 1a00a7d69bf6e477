"""Load spectra, random vibration and band levels, against closed forms and published values."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.io import savemat
from scipy.linalg import solve_continuous_lyapunov

import polesweep as ps
from polesweep.outputs import spectra
from polesweep.signals.bands import a_weight, band_levels
from polesweep.signals.random import rms, spectral_density
from polesweep.surrogate.peaks import all_peaks
from polesweep.surrogate.result import parts_of

from cases import bar, swept, write
from commands import columns, command

ONE = np.eye(1)
Z = 1.2 * 343


def oscillator(ratio, band=(0, 3), tol=1e-8):
    problem = ps.Problem.polynomial([ONE, 2j * ratio * ONE, -ONE], ONE[0], outputs=[ONE[0]])
    return ps.sweep(problem, band, tol=tol)


def mean_square(ratio, top):
    """The integral of the oscillator's squared gain from 0, by partial fractions."""
    b = np.sqrt(1 - ratio**2)
    turns = np.arctan((top + b) / ratio) + np.arctan((top - b) / ratio)
    spread = np.log(((top + b) ** 2 + ratio**2) / ((top - b) ** 2 + ratio**2))
    return turns / (4 * ratio) + spread / (8 * b)


def flat(band):
    return ps.sweep(lambda _: ONE[0], band, outputs=ONE)


def table(folder, name, frequencies, values):
    rows = zip(frequencies, map(complex, values), strict=True)
    write(folder / name, "".join(f"{f},{v.real},{v.imag}\n" for f, v in rows))
    return {"table": name}


@pytest.mark.parametrize("ratio", [0.8, 0.02, 1e-3, 1e-5, 1e-7])
def test_the_rms_meets_the_tolerance_however_sharp_the_peak(ratio):
    assert rms(oscillator(ratio), 5) ** 2 == pytest.approx([5 * mean_square(ratio, 3)], rel=1e-8)


@pytest.mark.mpi
def test_a_chain_under_white_noise_has_the_covariance_of_its_lyapunov_equation():
    eye = np.eye(30)
    stiffness = 2 * eye - np.eye(30, k=1) - np.eye(30, k=-1)
    damping = 1e-4 * stiffness + 0.05 * np.outer(eye[0], eye[0])
    outputs = {"middle": eye[15], "end": eye[29], "energy": stiffness / 4}
    problem = ps.Problem.polynomial(
        [stiffness, 1j * damping, -eye], [eye[3], eye[29]], outputs=outputs
    )
    found = rms(ps.sweep(problem, (0, 100), tol=1e-7), psd=1)
    state = np.block([[0 * eye, eye], [-stiffness, -damping]])
    for values, row in zip(found.T, (33, 59), strict=True):
        forcing = np.pi * np.diag(np.eye(60)[row])
        covariance = solve_continuous_lyapunov(state, -forcing)[:30, :30]
        exact = *np.sqrt(covariance[[15, 29], [15, 29]]), np.trace(stiffness @ covariance) / 2
        assert values == pytest.approx(exact, rel=1e-6)


def test_a_density_is_straight_on_logarithmic_axes():
    """The profile of NAVMAT P-9492 has 6.06 g RMS."""
    profile = np.array([[20, 0.01], [80, 0.04], [350, 0.04], [2000, 0.007]])
    (f, s), found = profile.T, flat((5, 3000))
    exact = (80 * 0.04 - 20 * 0.01) / 2 + 270 * 0.04 + 350 * 0.04 * np.log(2000 / 350)
    assert (rms(found, profile) ** 2, round(exact**0.5, 2)) == (pytest.approx([exact]), 6.06)
    densities = spectral_density(found, [19, 40, 700, *f, 2001], profile)[:, 0]
    assert densities == pytest.approx([0, 0.02, 0.02, *s, 0])
    with pytest.warns(ps.ModelWarning, match="from 20 to 2000, and the sweep from 80 to 350"):
        assert rms(flat((80, 350)), profile) ** 2 == pytest.approx([270 * 0.04])


def test_steep_narrow_and_vanishing_densities():
    found = flat((0, 1e4))
    assert rms(found, [[1e-3, 1e6], [1e4, 1e-8]]) ** 2 == pytest.approx([1e3 - 1e-4])
    assert rms(found, [[10, 1e-30], [20, 1]]) ** 2 == pytest.approx([20 / (1 + np.log2(1e30))])
    assert rms(found, [[0, 0], [50, 0], [50.001, 2], [50.002, 0]]) ** 2 == pytest.approx([2e-3])


def test_an_undamped_mode_is_infinite_only_where_it_is_loaded_and_seen():
    outputs = {"both": np.ones(2), "damped": np.eye(2)[0]}
    operators = [np.diag([1.0, 4]), np.diag([0.04j, 0]), -np.eye(2)]
    found = ps.sweep(ps.Problem.polynomial(operators, np.ones(2), outputs=outputs), (0, 3))
    with pytest.warns(ps.ModelWarning, match="at 2 has no damping"):
        assert rms(found, 1) ** 2 == pytest.approx([np.inf, mean_square(0.02, 3)])
    exact = quad(lambda f: abs(1 / (1 + 0.04j * f - f**2) + 1 / (4 - f**2)) ** 2, 0, 1.5)[0]
    assert rms(found, [[0, 1], [1.5, 1]])[0] ** 2 == pytest.approx(exact)


def test_nafems_13h_and_13r():
    found, hertz = ps.sweep(ps.read_case("nafems-13r"), (0, 4.16), tol=1e-4), np.arange(2, 3, 1e-4)
    assert abs(found.outputs(hertz)).max() == pytest.approx(45.42e-3, rel=1e-3)
    ((name, density, unit),) = spectra.columns(parts_of(found)[0], hertz)
    assert (name, unit, density.max()) == ("centre_psd", "m^2/Hz", pytest.approx(2063e-6, rel=1e-3))
    assert hertz[density.argmax()] == pytest.approx(2.377, rel=1e-3)
    miles = spectra.Total("centre", 0, "RMS", pytest.approx(17.55e-3, rel=2e-3), "m")
    assert spectra.totals(parts_of(found)[0]) == [miles]


@pytest.mark.mpi
@pytest.mark.parametrize("mixed", [True, False])
def test_a_shaken_rod_follows_tables_and_a_density(shared_path, mixed):
    """With no lateral contraction, its stress is the axial one."""
    rows, factors = [0, 900, 1000, 1001, 1002, 3000], [1j, 2, 0, 5, 0, 0]
    shaped = {"spectrum": table(shared_path, "shape.csv", rows, factors)}
    base = {"type": "base", "quantity": "acceleration", "value": ["1 g", 0]}
    force = {"type": "force", "on": {"x": 1}, "value": [3, 0]}
    write(shared_path / "psd.csv", "frequency (kHz), PSD (1/Hz)\n0.2, 0.01\n2, 0.1\n")
    found = swept(
        shared_path,
        (100, 2000),
        physics="elasticity",
        plane="stress",
        mesh=bar(shared_path, (1, 0.05, 0)) | {"degree": 3},
        material={"young": 2e11, "poisson": 0, "density": 8000, "loss_factor": 0.01},
        boundary={"type": "clamped", "on": {"x": 0}},
        load=[
            base | {"case": "shaped"} | shaped,
            force | {"case": "pushed"} | ({} if mixed else shaped),
            force | {"case": "pushed"} | shaped,
            base | {"case": "random", "psd": {"table": "psd.csv"}},
        ],
        output=[
            {"name": "tip", "quantity": "acceleration", "at": [1, 0], "component": "x"},
            {"name": "most", "quantity": "von_mises"},
        ],
    )

    def phase(f):
        return 2 * np.pi * f / np.sqrt(2e11 * (1 + 0.01j) / 8000)

    f = np.append(np.linspace(100, 2000, 39), [1000.5, 1001])
    shape, pushed = np.interp(f, rows, factors), -3 * phase(f) * np.tan(phase(f)) / 400
    shaken = 9.80665 / np.cos(phase(f))
    exact = [shaken * shape, pushed * (shape + (1 if mixed else shape)), shaken]
    np.testing.assert_allclose(found.outputs(f)[:, 0].T, exact, rtol=1e-5, atol=1e-12)

    def root(gain):
        return (
            quad(lambda f: abs(gain(phase(f))) ** 2 * f / 2e4, 200, 2000, points=[1250])[0] ** 0.5
        )

    exact = 9.80665 * np.array(
        [root(lambda k: 1 / np.cos(k)), root(lambda k: 8000 * np.tan(k) / k)]
    )
    np.testing.assert_allclose(rms(found), [[np.nan, np.nan, each] for each in exact], rtol=1e-3)


def test_the_a_weighting_is_that_of_the_standard():
    centres = 1000 * 10 ** (0.3 * np.arange(-5, 5))
    published = [-39.4, -26.2, -16.1, -8.6, -3.2, 0, 1.2, 1.0, -1.1, -6.6]
    assert 10 * np.log10(a_weight(centres)) == pytest.approx(published, abs=0.05)


def test_pink_noise_has_one_level_in_every_band():
    found, pink = flat((20, 20e3)), [[20, 1 / 20], [20e3, 1 / 20e3]]
    for per_octave, ends in (1, [31.62, 7943]), (3, [25.12, 15849]):
        centres, levels = band_levels(found, per_octave=per_octave, psd=pink)
        assert centres[[0, -1]] == pytest.approx(ends, rel=1e-3)
        assert levels == pytest.approx(10 * np.log10(0.3 * np.log(10) / per_octave / 4e-10))


@pytest.mark.mpi
@pytest.mark.parametrize("convention", ["exp(+iwt)", "exp(-iwt)"])
def test_the_levels_of_a_piston_in_an_endless_duct(shared_path, convention):
    piston = {"on": {"x": 0}, "type": "velocity", "value": "1 mm/s"}
    rising = {"spectrum": table(shared_path, "rising.csv", [0, 1000], [0, 10])}
    found = swept(
        shared_path,
        (40, 400),
        physics="acoustics",
        convention=convention,
        mesh=bar(shared_path, (1, 0.05, 0), 40),
        material={"density": 1.2, "speed": 343},
        boundary=[
            piston | {"case": "tone"} | rising,
            piston | {"case": "noise", "psd": 0.5},
            {"on": {"x": 1}, "type": "radiation"},
        ],
        output=[{"name": "p", "at": [0.3, 0.02]}, {"name": "w", "quantity": "power"}],
    )
    core, square = parts_of(found)[0], (1e-3 * Z) ** 2
    bands = columns(spectra.band_table(core))
    assert bands["nominal_hz"].tolist() == [63, 125, 250, 50, 63, 80, 100, 125, 160, 200, 250, 315]
    assert bands["bands_per_octave"].tolist() == [1] * 3 + [3] * 9

    def levels(lo, hi, weight):
        tone = quad(lambda f: (f / 100) ** 2 / 2 * weight(np.array([f]))[0], lo, hi)[0] / (hi - lo)
        noise = quad(lambda f: 0.5 * weight(np.array([f]))[0], lo, hi)[0]
        return 10 * np.log10(
            square * np.outer([1 / 4e-10, 0.05 / Z / 1e-12], [tone, noise]).ravel()
        )

    curves, totals = ["p_tone", "p_noise", "w_tone", "w_noise"], spectra.totals(core)
    for ending, unit, weight in ("db", "dB", np.ones_like), ("dba", "dB(A)", a_weight):
        exact = [
            levels(*ends, weight) for ends in zip(bands["lower_hz"], bands["upper_hz"], strict=True)
        ]
        np.testing.assert_allclose(
            [bands[f"{c}_{ending}"] for c in curves], np.transpose(exact), atol=1e-3
        )
        overall = [total.value for total in totals if total.unit == unit]
        assert overall == pytest.approx(levels(40, 400, weight), abs=1e-3)
    assert rms(found)[:, 1] == pytest.approx(
        [(180 * square) ** 0.5, 180 * square * 0.05 / Z], rel=1e-4
    )
    added = {
        name: (values[0], unit) for name, values, unit in spectra.columns(core, np.array([100.0]))
    }
    assert added["w_noise_psd"] == (pytest.approx(0.5 * square * 0.05 / Z, rel=1e-4), "(W/m)/Hz")
    assert added["p_tone_dba"][0] == pytest.approx(10 * np.log10(square / 8e-10) - 19.1, abs=0.05)


def test_a_loss_and_an_absorption_are_averaged_as_powers(tmp_path):
    """A wave meets a fluid of three times the impedance, which takes 3/4 of its power."""
    media = [
        {"region": {"box": [[x, -1], [x + 0.5, 1]]}, "density": density, "speed": 343}
        for x, density in ((0, 1.2), (0.5, 3.6))
    ]
    found = swept(
        tmp_path,
        (80, 200),
        physics="acoustics",
        mesh=bar(tmp_path, (1, 0.05, 0), 40),
        material=media,
        boundary={"on": {"x": 1}, "type": "radiation"},
        load={"type": "plane_wave", "on": {"x": 0}, "psd": 7},
        output=[
            {"name": "loss", "quantity": "transmission_loss", "on": {"x": 1}},
            {"name": "alpha", "quantity": "absorption", "on": {"x": 0}},
        ],
    )
    bands = columns(spectra.band_table(core := parts_of(found)[0]))
    assert bands["loss_db"] == pytest.approx([-10 * np.log10(0.75)] * 4, rel=1e-4)
    assert bands["alpha_mean"] == pytest.approx([0.75] * 4, rel=1e-4)
    assert (spectra.totals(core), spectra.columns(core, np.array([100.0]))) == ([], [])


@pytest.fixture
def matrices(tmp_path):
    """The case file of an oscillator of 1 Hz with 2 % damping, for any loads."""
    omega = 2 * np.pi
    savemat(tmp_path / "m.mat", {"K": ONE, "C": 0.04 / omega * ONE, "M": ONE / omega**2})
    keys = {
        "physics": "matrices",
        "sweep": {"band": [0, 3]},
        "matrices": {key: f"m.mat:{key}" for key in "KCM"},
        "output": {"name": "x", "row": 1, "unit": "mm"},
    }
    return lambda *loads, **more: write(
        tmp_path / "case.toml", keys | {"load": [{"row": 1} | load for load in loads]} | more
    )


def test_rows_of_matrices_follow_spectra(matrices, tmp_path):
    write(tmp_path / "s.csv", "frequency, magnitude, phase (deg)\n0,1,0\n2,1,180\n3,2,90\n")
    loads = {"case": "a", "spectrum": {"table": "s.csv"}}, {"case": "b", "value": 2, "psd": 3}
    found, f = ps.sweep(ps.read_case(matrices(*loads)), (0, 3)), np.linspace(0, 3, 20)
    factors = np.column_stack([np.interp(f, [0, 2, 3], [1, -1, 2j]), 2 + 0 * f])
    np.testing.assert_allclose(found.outputs(f)[:, 0].T, factors.T / (1 + 0.04j * f - f**2), 1e-6)
    exact = pytest.approx(np.sqrt(12 * mean_square(0.02, 3)))
    assert spectra.totals(parts_of(found)[0]) == [spectra.Total("x", 1, "RMS", exact, "mm")]


def test_a_long_table_with_zeros_and_a_narrow_tone_cuts_no_band(matrices, tmp_path):
    rows = np.union1d(np.linspace(0, 3, 1000), [2.5, 2.50001, 2.50002])
    factors = np.random.default_rng(0).normal(size=len(rows)) * (rows < 2) + 1e4 * (rows == 2.50001)
    case = matrices({"spectrum": table(tmp_path, "s.csv", rows, factors)})
    ps.sweep(ps.read_case(case), (0, 3)).save(tmp_path / "saved.h5")
    found, f = ps.load(tmp_path / "saved.h5"), np.linspace(0.001, 2.9, 77)

    def exact(f):
        return np.interp(f, rows, factors) / (1 + 0.04j * f - f**2)

    assert found.converged
    assert len(parts_of(found)[0].approximation.function.pieces) == 1
    np.testing.assert_allclose(found.outputs(f)[:, 0], exact(f), rtol=1e-6)
    slopes = (exact(f + 1e-8) - exact(f - 1e-8)) / 2e-8
    np.testing.assert_allclose(found.outputs(f, derivative=1)[:, 0], slopes, rtol=1e-5)
    top = max(all_peaks(parts_of(found)[0]), key=lambda peak: peak.magnitude)
    assert (top.frequency, top.magnitude) == pytest.approx((2.50001, abs(exact(2.50001))))


def test_a_saved_sweep_takes_the_density_that_the_case_has_now(matrices, tmp_path):
    for psd in 1, 4:
        assert command("sweep", matrices({"psd": psd}), "--out", tmp_path / "out") == 0
        assert rms(ps.load(tmp_path / "out")) ** 2 == pytest.approx([psd * mean_square(0.02, 3)])


@pytest.mark.parametrize(
    ("loads", "fault"),
    [
        ([{"psd": -1}], "negative"),
        ([{"psd": 0}], "psd is zero"),
        ([{"psd": "0.04 g^2/Hz"}], "square of the load's value"),
        ([{"psd": {"table": "g.csv"}}], "square of the load's value"),
        ([{"psd": [1, 2]}], "pairs"),
        ([{"psd": [[1, 2]]}], "pairs"),
        ([{"psd": [[2, 1], ["1 Hz", 1]]}], "must rise"),
        ([{"psd": 1}, {}], "same psd"),
        ([{"spectrum": 2}], "is a file"),
        ([{"spectrum": {"table": "short.csv"}}], "table"),
        ([{"spectrum": {"table": "short.csv"}, "psd": 1}], "or a psd for a random one"),
    ],
)
def test_bad_spectra_are_named(matrices, tmp_path, loads, fault):
    write(tmp_path / "g.csv", "frequency (Hz), PSD (g^2/Hz)\n1,1\n2,1\n")
    write(tmp_path / "short.csv", "1,1\n2,1\n")
    with pytest.raises(ps.InputError, match=fault):
        ps.sweep(ps.read_case(matrices(*loads)), (0, 3))


def test_a_family_takes_a_straight_spectrum_and_refuses_the_rest(matrices, tmp_path):
    def family(**load):
        case = matrices(load | {"value": "$size"}, parameters={"size": [1, 2]})
        return command("sweep", case, "--out", tmp_path / "out")

    with pytest.raises(ps.InputError, match="family gives no spectral densities"):
        family(psd=1)
    with pytest.raises(ps.InputError, match="spectrum has corners"):
        family(spectrum=table(tmp_path, "s.csv", [0, 1, 3], [1, 2, 1]))
    assert family(spectrum=table(tmp_path, "s.csv", [0, 3], [1, 4])) == 0
    found = ps.load(tmp_path / "out").at(size=1.5).outputs(1.0)
    assert found == pytest.approx([1.5 * 2 / 0.04j], rel=1e-3)


def test_bad_arguments_are_named():
    found = flat((900, 1100))
    for call, fault in [
        (lambda: rms(found), "give one with psd="),
        (lambda: spectral_density(found, 1000 + 1e-10j, 1), "real frequencies"),
        (lambda: band_levels(found, per_octave=2), "give 1 for octaves"),
        (lambda: band_levels(found), "no whole band"),
    ]:
        with pytest.raises(ps.InputError, match=fault):
            call()
