"""Impulse responses, in Python and as files, against closed forms."""

import numpy as np
import pytest
from scipy.io import savemat, wavfile
from test_acoustics import duct

import polesweep as ps
from polesweep.signals.impulse import impulse_response

from cases import write
from commands import columns, command

ONE = np.eye(1)
HERTZ = np.array([440.0, 1100.0])
SHAPES = np.array([[1, 1], [1, -1]]) / np.sqrt(2)


def ringing(t, omega, decay):
    """The answer of a unit mass to a unit impulse."""
    damped = np.sqrt(omega**2 - decay**2)
    return np.where(t >= 0, np.exp(-decay * np.abs(t)) * np.sin(damped * t) / damped, 0)


@pytest.mark.parametrize("convention", ["exp(+iwt)", "exp(-iwt)"])
@pytest.mark.parametrize("ratio", [0.05, 1e-3, 1e-7, 0])
def test_an_oscillator_rings_from_time_zero_and_never_folds_back(ratio, convention):
    i = 1j if "+" in convention else -1j
    operators = [ONE, 2 * i * ratio * ONE, -ONE]
    problem = ps.Problem.polynomial(operators, ONE[0], outputs=[ONE[0]], convention=convention)
    t, h = impulse_response(ps.sweep(problem, (0.3, 1.05)), angular=True)
    np.testing.assert_allclose(h[:, 0], ringing(t, 1, ratio), atol=1e-6)
    assert t[0] == 0
    assert t[-1] == pytest.approx(np.log(1e3) / ratio if ratio > 1e-4 else 1e5 * t[1], rel=1e-2)


def test_a_black_box_has_one_too():
    found = ps.sweep(lambda w: 1 / (np.array([1, 4]) + 0.02j * w - w**2), (0, 3), outputs=np.eye(2))
    t, h = impulse_response(found, 200, angular=True)
    np.testing.assert_allclose(h, ringing(t[:, None], np.array([1, 2]), 0.01), atol=1e-5)


def test_a_resonance_that_grows_is_refused():
    problem = ps.Problem.polynomial([ONE, -0.01j * ONE, -ONE], ONE[0], outputs=[ONE[0]])
    with pytest.warns(ps.ModelWarning):
        found = ps.sweep(problem, (0, 2))
    with pytest.raises(ps.InputError, match="grows with time"):
        impulse_response(found)


@pytest.mark.parametrize("convention", ["exp(+iwt)", "exp(-iwt)"])
def test_a_pulse_travels_down_a_duct(tmp_path, convention):
    """It has no resonance, so all of it is limited to the band."""
    found = duct(
        tmp_path,
        (100, 1000),
        convention=convention,
        boundary={"on": {"x": 1}, "type": "radiation"},
        load={"type": "plane_wave", "on": {"x": 0}},
        output=[{"name": "p", "at": [0.9, 0]}, {"name": "w", "quantity": "power"}],
    )
    t, h = impulse_response(found)
    assert t[h[:, 0].argmax()] == pytest.approx(0.9 / 343, abs=t[1] - t[0])
    assert np.isnan(h[:, 1]).all()
    f = np.linspace(150, 780, 22)
    transform = np.exp(-2j * np.pi * np.outer(f, t)) @ h[:, 0] * (t[1] - t[0])
    np.testing.assert_allclose(transform, np.exp(-2j * np.pi * f * 0.9 / 343), atol=1e-2)


@pytest.fixture(scope="module")
def fork(tmp_path_factory):
    """Two unit masses whose modes decay as exp(-3 t), each struck in a load case of its own."""
    folder = tmp_path_factory.mktemp("fork")
    stiffness = SHAPES * (2 * np.pi * HERTZ) ** 2 @ SHAPES.T
    savemat(folder / "m.mat", {"K": stiffness, "C": 6 * np.eye(2), "M": np.eye(2)})
    keys = {
        "physics": "matrices",
        "sweep": {"band": [100, 2000]},
        "matrices": {key: f"m.mat:{key}" for key in "KCM"},
        "load": [{"row": 1, "case": "left"}, {"row": 2, "case": "right"}],
        "output": [{"name": "a", "row": 1, "unit": "m"}, {"name": "b", "row": 2}],
    }
    assert command("sweep", write(folder / "case.toml", keys), "--out", folder / "out") == 0
    return folder / "out"


def struck(t, output, load):
    return ringing(t[:, None], 2 * np.pi * HERTZ, 3) @ (SHAPES[output] * SHAPES[load])


def test_a_table_has_every_curve_or_those_that_are_named(fork, tmp_path):
    file = tmp_path / "h.csv"
    assert command("export", fork, file, "--duration", "50 ms") == 0
    found = columns(file.read_text())
    t = found.pop("time_s")
    assert t[[0, -1]].tolist() == [0, 0.05]
    assert list(found) == [f"{a}_{b}_impulse" for a in "ab" for b in ("left", "right")]
    exact = [struck(t, output, load) for output in (0, 1) for load in (0, 1)]
    np.testing.assert_allclose(list(found.values()), exact, atol=1e-10)

    assert command("export", fork, file, "--duration", 0.01, "--output", "b", "a_right") == 0
    assert list(columns(file.read_text()))[1:] == [
        "b_left_impulse",
        "b_right_impulse",
        "a_right_impulse",
    ]


@pytest.mark.parametrize(("speed", "rate"), [(1, 48000), (0.5, 48000), (20, 96000)])
def test_a_sound_is_the_response_to_the_last_bit(fork, tmp_path, speed, rate):
    for words in [], ["--output", "b_left"]:  # the second replaces the first
        assert command("export", fork, tmp_path / "h.wav", "--speed", speed, *words) == 0
        found, samples = wavfile.read(tmp_path / "h.wav")
        exact = struck(np.arange(len(samples)) * speed / rate, len(words) // 2, 0)
        np.testing.assert_allclose(samples, exact * 0.9 * 2**15 / np.abs(exact).max(), atol=0.6)
        assert (found, len(samples) / rate) == pytest.approx(
            (rate, max(np.log(1e3) / 3 / speed, 1)), 1e-3
        )


def test_a_sound_that_is_cut_off_fades_and_says_so(fork, tmp_path, capsys):
    assert command("export", fork, tmp_path / "h.wav", "--duration", 0.2) == 0
    samples = wavfile.read(tmp_path / "h.wav")[1]
    assert (len(samples), samples[-1]) == (9601, 0)
    assert "still rings" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        ("h.csv --speed 2", "--speed is for .wav"),
        ("h.csv --at 200", "--at is for"),
        ("h.mat --duration 1", "--duration is for"),
        ("h.csv --duration 0", "positive"),
        ("h.csv --duration 2kg", "a time is wanted"),
        ("h.csv --duration 1e9", "shorter duration"),
        ("h.csv --output c", "is no output; use one of a_left"),
        ("h.wav --output a", "holds one curve"),
        ("h.wav --speed 0", "positive"),
        ("h.wav --speed 1000", "give --speed 2,"),
        ("h.wav --speed 0.001", "too low to hear"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(fork, tmp_path, monkeypatch, words, fault):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ps.InputError, match=fault):
        command("export", fork, *words.split())
    assert list(tmp_path.iterdir()) == []


def test_measurements_are_not_overwritten(fork, tmp_path):
    wavfile.write(tmp_path / "hammer.wav", 8000, np.arange(9, dtype=np.int16))
    write(tmp_path / "hammer.csv", "time_s,force\n0,1\n")
    for file in [*tmp_path.iterdir(), fork / "response.csv"]:
        before = file.read_bytes()
        with pytest.raises(ps.InputError, match="not an earlier export"):
            command("export", fork, file)
        assert file.read_bytes() == before
