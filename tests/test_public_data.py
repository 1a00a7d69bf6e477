"""Public meshes and matrices, swept from case files and held against published values."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.io import loadmat, mmwrite
from scipy.sparse.linalg import spsolve
from scipy.special import jnp_zeros

import polesweep as ps

from cases import swept, write
from models import String, errors
from outside import outside
from public_trials import public_trials
from trials import attempt


def matrices(folder, band, load=None, tol=1e-6, **names):
    keys = {key: f"{outside('systems')}/{name}" for key, name in names.items()}
    more = {"load": {"row": load}, "output": {"name": "u", "row": load}} if load else {}
    return swept(folder, band, tol, physics="matrices", matrices=keys, **more)


@pytest.mark.parametrize("name", ["building", "beam", "iss"])
def test_slicot_systems_match_their_published_responses(tmp_path, name):
    data = loadmat(outside(f"systems/{name}.mat"))
    hertz = data["w"].ravel() / (2 * np.pi)
    found = matrices(
        tmp_path, hertz[[0, -1]].tolist(), **{key: f"{name}.mat:{key}" for key in "ABC"}
    )
    sizes = np.abs(found.outputs(hertz)).T.reshape(-1, len(hertz)).T
    assert np.abs(sizes - data["mag"]).max() < 1e-6 * data["mag"].max()


@pytest.mark.mpi
def test_lf10_from_both_of_its_formats(shared_path):
    data, s = loadmat(outside("systems/LF10.mat")), 2j * np.pi * 70
    exact = data["C"] @ spsolve(
        sp.csc_array(data["K"] + s * data["D"] + s**2 * data["M"]), data["B"]
    )
    variables = {"M": "M", "C": "D", "K": "K", "B": "B", "outputs": "C"}
    files = {"M": "_M", "C": "_E", "K": "", "B": "_B", "outputs": "_C"}
    for names in [
        {key: f"LF10.mat:{v}" for key, v in variables.items()},
        {key: f"LF10{f}.mtx" for key, f in files.items()},
    ]:
        assert matrices(shared_path, (1, 1e3), **names).outputs(70) == pytest.approx(
            exact, rel=1e-5
        )


def test_a_singular_integer_mass(tmp_path):
    found = matrices(tmp_path, (0.5, 1.42), load=1, M="bcsstm01.mtx", K="bcsstk01.mtx")
    np.testing.assert_allclose(
        (2 * np.pi * found.poles()) ** 2, [27.270485, 69.673790, 77.522236], 1e-7
    )


@pytest.mark.parametrize(
    "names",
    [
        {key.upper(): f"speaker107{key}.petsc" for key in "mck"},
        {key: f"speaker_box.mat:{variable}" for key, variable in zip("MCK", "ABC", strict=True)},
    ],
)
def test_the_speaker_box(tmp_path, names):
    omegas = 2 * np.pi * matrices(tmp_path, (2200, 2500), load=107, tol=1e-4, **names).poles()
    assert np.abs(omegas[:, None] - [15457.40554, 14602.93503]).min(axis=0).max() < 1e-4


def test_the_guns_poles_are_slepcs():
    data = loadmat(outside("systems/gun.mat"))
    text = outside("systems/slepc_gun_eigenvalues.txt").read_text().split(":")[-1]
    published = np.array(
        [complex(word.replace("i", "j")) for word in text.replace(",", " ").split()]
    )
    problem = ps.Problem.affine(
        [
            (lambda z: 1, data["K"]),
            (lambda z: -z, data["M"]),
            (lambda z: 1j * np.sqrt(z), data["W1"]),
            (lambda z: 1j * np.sqrt(z - 108.8774**2 + 0j), data["W2"]),
        ],
        [(lambda z: 1, np.random.default_rng(0).standard_normal(9956))],
    )
    poles = ps.sweep(problem, (2e4, 6e4)).poles()
    np.testing.assert_allclose(poles, np.sort(published[published.real < 6e4]), 1e-8)


def test_the_sandwich_beam():
    data = loadmat(outside("systems/sandwich_beam_840.mat"))
    load = np.random.default_rng(0).standard_normal(840)

    def core(omega):
        t = (1j * omega * 8.23e-9) ** 0.675
        return (3.504e5 + 3.062e9 * t) / (1 + t)

    terms = [
        (lambda omega: 1, data["Ke"]),
        (lambda omega: -(omega**2), data["M"]),
        (core, data["Kv"]),
    ]
    found = ps.sweep(ps.Problem.affine(terms, [(lambda omega: 1, load)]), (50, 1e4), tol=1e-4)

    def exact(omega):
        return spsolve(sp.csc_array(sum(theta(omega) * term for theta, term in terms)), load)

    assert errors(found, exact, np.geomspace(50, 1e4, 30)).max() < 1e-4


@pytest.mark.parametrize("method", ["recycled", "greedy"])
def test_a_tolerance_just_above_the_last_digits_is_met(method):
    """Those of the sandwich beam's matrices take 7e-7 of it."""
    outside("systems")
    found = attempt(dict(public_trials())["sandwich"](), method, 1e-6)
    assert found.converged
    assert found.error < found.estimate <= 1e-6


def air(folder, band, at, **mesh):
    keys = {
        "material": {"density": 1.2, "speed": 343},
        "load": {"type": "point", "at": at, "value": 1},
    }
    return swept(folder, band, 1e-4, physics="acoustics", mesh=mesh, **keys).poles().real


@pytest.mark.parametrize("name", ["cylinder_tet.msh", "cylinder_hex.msh"])
def test_air_in_a_curved_cylinder(tmp_path, name):
    found = air(tmp_path, (1e3, 4e3), [1, 1, 1], file=str(outside(f"meshes/{name}")), unit="cm")
    exact = [343 / 2 / 0.0548, 343 * jnp_zeros(1, 1)[0] / (2 * np.pi * 0.0274)]
    np.testing.assert_allclose(found[[0, -1]], exact, 2e-3)


def test_air_in_a_curved_disc_with_no_groups(tmp_path):
    found = air(tmp_path, (100, 300), [0.3, 0.2], file=str(outside("meshes/quadratic_tri.msh")))
    np.testing.assert_allclose(found, 343 * jnp_zeros(1, 1)[0] / np.pi, 1e-4)


def test_air_in_a_nastran_box(tmp_path):
    found = air(
        tmp_path, (1e3, 3e3), [0, 0, 0], file=str(outside("meshes/solid_bending.bdf")), unit="in"
    )
    np.testing.assert_allclose(found, [343 / 2 / (3 * 0.0254)], 1e-3)


def test_a_tagged_xdmf_mesh_breathes_with_its_volume(tmp_path):
    files = [
        str(outside(f"meshes/festim_xdmf/mesh_{part}.xdmf")) for part in ("domains", "boundaries")
    ]
    found = swept(
        tmp_path,
        (20, 200),
        1e-4,
        physics="acoustics",
        mesh={"file": files, "degree": 1},
        material=[
            {"region": 6, "density": 1.2, "speed": 343},
            {"region": [7, 8], "density": 1.2, "speed": 343},
        ],
        load={"type": "volume", "value": 1},
        output={"name": "p", "on": 9},
    )
    assert found.outputs(50) == pytest.approx(1.2 * 343**2 / (2j * np.pi * 50), rel=1e-4)


def test_beams_follow_their_base_when_it_moves_slowly(tmp_path):
    keys = {
        "physics": "elasticity",
        "mesh": {"file": str(outside("meshes/beams.msh"))},
        "material": {"young": 200e9, "poisson": 0.3, "density": 8000, "loss_factor": 0.02},
        "boundary": {"on": "fixed", "type": "clamped"},
        "load": {"type": "base", "quantity": "displacement", "value": [1, 0, 0]},
    }
    field = swept(tmp_path, (0.01, 30), **keys).field(0.01)
    np.testing.assert_allclose(field.x.array.reshape(-1, 3) - [1, 0, 0], 0, atol=1e-4)


@pytest.mark.mpi
def test_one_triangle_is_mirrored_and_mismatched_sizes_are_named(comm, shared_path, recwarn):
    string = String(30, 0)
    if comm.rank == 0:
        mmwrite(shared_path / "k.mtx", sp.triu(string.K))
        np.savez(shared_path / "m.npz", M=string.M.toarray(), short=np.ones(29), bad=[np.nan] * 30)
    keys = {"physics": "matrices", "matrices": {"K": "k.mtx", "M": "m.npz:M"}}
    found = swept(shared_path, (0.2, 1.2), load={"row": 4}, **keys)
    np.testing.assert_allclose(2 * np.pi * found.poles(), string.poles((1, 7)), 1e-9)
    assert ["one triangle" in str(warning.message) for warning in recwarn] == [True] * (
        comm.rank == 0
    )
    for more, words in [
        ({"B": "m.npz:short"}, r"\[matrices\], B: it is 29 x 1, and needs 30 rows"),
        ({"B": "m.npz:M", "C": "m.npz:short"}, "beside K it is the damping"),
        ({"B": "m.npz:bad"}, "(?i)nan"),
    ]:
        path = write(shared_path / "bad.toml", keys | {"matrices": keys["matrices"] | more})
        with pytest.raises(ps.InputError, match=words):
            ps.read_case(path, band=(1, 2))


def test_rounding_errors_beside_an_undamped_pole_are_not_underrated():
    """One random change spares this frame's mode at 12.476, and rounding errors do not."""
    outside("systems/bcsstk01.mtx")
    found = attempt(dict(public_trials())["bcsstk01"](), "greedy", 1e-8)
    assert found.error <= max(found.estimate, 1e-9)
