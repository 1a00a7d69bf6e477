"""State-space models, against the problems that they stand for."""

import numpy as np
import pytest
from scipy import signal
from scipy.io import loadmat

import polesweep as ps

from models import String

BAND, ROWS = (5.0, 14.0), [3, 17, 33]


def response(model, s):
    eye = np.eye(len(model.A))
    return np.array([model.C @ np.linalg.solve(z * eye - model.A, model.B) + model.D for z in s])


def swept(string, band=BAND, rows=ROWS):
    return ps.sweep(string.problem(outputs=np.eye(string.n)[rows]), band, tol=1e-8)


def true_error(model, exact, points):
    """Of a model in rad/s, against the largest output at each point."""
    truth = np.atleast_3d([exact(mu) for mu in points])
    gaps = np.abs(response(model, 1j * np.asarray(points)) - truth)
    return (gaps.max(axis=1) / np.abs(truth).max(axis=1)).max()


@pytest.mark.parametrize(
    ("eta", "cases", "rows", "stability"),
    [
        (0.1, 0, ROWS, "stable"),
        (1e-5, 2, ROWS, "stable"),
        (0.1, 4, ROWS[:2], "stable"),
        (0, 0, ROWS, "marginally stable"),
    ],
)
def test_a_string_is_reproduced_on_and_between_its_peaks(eta, cases, rows, stability):
    string = String(n=40, eta=eta, cases=cases)
    model = swept(string, rows=rows).state_space(1e-6, angular=True)
    assert model.stability == stability
    assert all(matrix.dtype == float for matrix in (model.A, model.B, model.C, model.D))
    assert model.error <= 1e-6
    assert true_error(model, lambda mu: string(mu)[rows], string.hard_points(BAND)) < 1e-6
    poles = np.linalg.eigvals(model.A)
    assert poles.real.max() <= 0
    for pole in string.poles(BAND):  # once, however many loads there are
        assert np.count_nonzero(np.abs(poles - 1j * pole) < 1e-6) == 1
    assert len(poles) <= 6 + 12 * min(cases or 1, len(rows))


@pytest.mark.mpi
def test_the_stated_error_is_the_one_that_is_found():
    surrogate = swept(String(n=40))
    model, points = surrogate.state_space(1e-3), np.linspace(*BAND, 1501)
    outputs = surrogate.outputs(points)
    # The most that an entry can be, in a field of unit energy.
    most = np.sqrt(np.linalg.inv(String(n=40).K.toarray()).diagonal()[ROWS])
    gaps = np.abs(response(model, 2j * np.pi * points)[..., 0] - outputs)
    sizes = np.maximum(np.abs(outputs), 0.01 * most * surrogate.norm(points)[:, None])
    assert (gaps / sizes).max() <= 1.01 * model.error <= 1e-3
    assert model.error <= (gaps / np.abs(outputs)).max() * 1.01


def test_a_band_of_many_decades_from_zero():
    stiffness = np.geomspace(1e-2, 1e6, 9)
    operators = [np.diag(stiffness), 0.02j * np.diag(np.sqrt(stiffness)), -np.eye(9)]
    problem = ps.Problem.polynomial(operators, np.ones(9), outputs=np.ones((1, 9)))
    model = ps.sweep(problem, (0, 2000), tol=1e-8).state_space(1e-6, angular=True)
    assert (model.stability, len(model.A)) == ("stable", 18)

    def exact(mu):
        return [(1 / (stiffness + 0.02j * mu * np.sqrt(stiffness) - mu**2)).sum()]

    assert true_error(model, exact, [0, *np.geomspace(1e-3, 1e3, 61)]) < 1e-5


def test_sub_bands_with_bases_of_their_own():
    stiffness = np.geomspace(1e-2, 1e14, 9)
    operators = [np.diag(stiffness), 0.02j * np.diag(np.sqrt(stiffness)), -np.eye(9)]
    problem = ps.Problem.polynomial(
        operators, np.ones(9), energy=operators[0], outputs=np.ones((1, 9))
    )
    surrogate = ps.sweep(problem, (0.03, 2e7), tol=1e-8)
    assert surrogate.stats["basis_size"] > 9

    def exact(mu):
        return [(1 / (stiffness + 0.02j * mu * np.sqrt(stiffness) - mu**2)).sum()]

    model = surrogate.state_space(1e-6, angular=True)
    assert (model.stability, len(model.A)) == ("stable", 18)
    assert true_error(model, exact, np.geomspace(0.03, 2e7, 200)) < 1e-6


def test_hysteretic_damping_is_either_accurate_or_stable():
    string = String(n=40)
    stiffness, mass = (1 + 0.05j) * string.K.toarray(), string.M.toarray()
    problem = ps.Problem.polynomial([stiffness, None, -mass], string.f, outputs=np.eye(40)[ROWS])
    surrogate, points = ps.sweep(problem, (0.3, 14), tol=1e-8), np.linspace(0.3, 14, 90)

    def exact(mu):
        return np.linalg.solve(stiffness - mu**2 * mass, string.f)[ROWS]

    with pytest.warns(ps.AccuracyWarning, match="unstable"):
        accurate = surrogate.state_space(1e-6, angular=True)
    with pytest.warns(ps.AccuracyWarning, match="misses the tolerance"):
        stable = surrogate.state_space(1e-6, angular=True, stable=True)
    assert (accurate.stability, stable.stability) == ("unstable", "stable")
    assert np.linalg.eigvals(stable.A).real.max() < 0 < np.linalg.eigvals(accurate.A).real.max()
    assert true_error(accurate, exact, points) < 1e-6
    assert true_error(stable, exact, points) < stable.error < 0.1


def test_a_growing_resonance_is_called_unstable():
    string = String(n=40, eta=-0.01)
    with pytest.warns(ps.AccuracyWarning, match="unstable"):
        model = swept(string, (5, 8), [3]).state_space(1e-6, angular=True)
    assert model.stability == "unstable"
    assert true_error(model, lambda mu: string(mu)[[3]], string.hard_points((5, 8))) < 1e-6


def test_scipy_and_pymor_load_the_files(tmp_path):
    from pymor.models.iosys import LTIModel

    string = String(n=40, eta=1.0)
    model = swept(string).state_space(1e-6)
    model.save(tmp_path / "model.mat")
    model.save(tmp_path / "model.npz")
    found = LTIModel.from_mat_file(str(tmp_path / "model.mat")).transfer_function
    np.testing.assert_allclose(found.eval_tf(2j * np.pi * 7)[:, 0], string(7)[ROWS], rtol=1e-5)
    arrays, times = np.load(tmp_path / "model.npz"), np.arange(12001) / 2000
    system = signal.StateSpace(*(arrays[name] for name in "ABCD"))
    steady = signal.lsim(system, np.cos(2 * np.pi * 7 * times), times)[1][-1]
    np.testing.assert_allclose(steady, string(7)[ROWS].real, rtol=1e-3)
    for stored in (arrays, loadmat(tmp_path / "model.mat", squeeze_me=True)):
        assert (stored["error"], stored["stability"]) == (model.error, "stable")
        assert (tuple(stored["band_hz"]), tuple(stored["outputs"])) == (BAND, model.outputs)
    with pytest.raises(ps.InputError, match=r"\.mat or \.npz"):
        model.save(tmp_path / "model.txt")


def test_what_has_no_model():
    string = String(n=10)
    faults = {
        "no outputs": lambda: ps.sweep(string, BAND).state_space(),
        "negative frequencies": lambda: swept(string, (-1, 1), [3]).state_space(),
        "a real band": lambda: swept(string, ps.Disk(1, 1), [3]).state_space(),
        "between 0 and 1": lambda: swept(string, rows=[3]).state_space(0),
    }
    for words, attempt in faults.items():
        with pytest.raises(ps.InputError, match=words):
            attempt()
