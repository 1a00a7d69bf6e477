"""Each ready case, against published values or a closed form."""

from itertools import product

import numpy as np
import pytest
from scipy.special import h2vp, hankel2, j1, jv, jvp

import polesweep as ps
from polesweep.inputs.cases import band_of, find_case
from polesweep.outputs.tables import response_table

from commands import columns
from outside import outside


def ready(name):
    surrogate = ps.sweep(ps.read_case(name), band_of(find_case(name), None))
    assert surrogate.converged
    return surrogate


def test_the_room():
    found = ready("room")
    orders = np.array(list(product(range(40), repeat=3)))
    modes = 343 / 2 * np.linalg.norm(orders / [5, 4, 3], axis=1)
    np.testing.assert_allclose(found.poles(), np.sort(modes[(modes > 20) & (modes < 100)]), 1e-3)

    # The sum over the modes of the floor plan, each with its exact wave along the height.
    plan, k = orders[orders[:, 2] == 0, :2], 2 * np.pi * 48 / 343
    shapes = np.prod(np.cos(np.pi * plan * [0.06, 0.1]) * (-1) ** plan * (2 - (plan == 0)), axis=1)
    decay = np.sqrt(np.sum((np.pi * plan / [5, 4]) ** 2, axis=1) - k**2 + 0j)
    exact = (
        1.2e-3j
        * 343
        * k
        / 20
        * np.sum(shapes * np.cosh(0.2 * decay) / (decay * np.sinh(3 * decay)))
    )
    table = columns(response_table(found, np.array([48.0])))
    assert table["corner_re"] + 1j * table["corner_im"] == pytest.approx(exact, rel=2e-3)
    assert table["corner_db"] == pytest.approx(20 * np.log10(abs(exact) / 2**0.5 / 2e-5), abs=0.02)


def test_the_l_shaped_membrane():
    found = ready("l-membrane")
    published = [9.639723844, 15.197251926, 2 * np.pi**2, 29.521481114, 31.912635957]
    np.testing.assert_allclose(found.poles() ** 2, published, 1e-4)
    table = columns(response_table(found, np.array([3.0])))
    assert (table["wavenumber"], table["frequency_hz"]) == pytest.approx((3, 3 / (2 * np.pi)))


@pytest.mark.mpi
def test_the_muffler():
    table = columns(response_table(ready("muffler"), np.array([100.0, 422.0])))
    np.testing.assert_allclose(table["loss_db"], [11.21, 19.70], atol=0.1)


def test_scattering_from_a_disc():
    hertz = np.linspace(300, 3000, 28)
    k, n = 2 * np.pi * hertz[:, None] / 343, np.arange(-30, 31)
    for found, point in zip(
        ready("disc-scattering").outputs(hertz).T, [-0.1, 0.18 + 0.03j], strict=True
    ):
        radial = jv(n, k * abs(point)) - jvp(n, 0.1 * k) / h2vp(n, 0.1 * k) * hankel2(
            n, k * abs(point)
        )
        exact = np.sum((-1j) ** n * radial * np.exp(1j * n * np.angle(point)), axis=1)
        assert np.abs(found - exact).max() < 2e-3


def test_the_radiator():
    """Against Rayleigh's piston in a baffle."""
    found, hertz = ready("radiator"), np.linspace(500, 2500, 9)
    k, (power, pressure, factor) = 2 * np.pi * hertz / 343, found.outputs(hertz).T
    resistance = 1 - j1(0.2 * k) / (0.1 * k)
    on_axis = 0.5j * k * 1.2 * 343 * 0.1**2 * 0.01 * np.exp(-1j * k)
    np.testing.assert_allclose(4 * power, 1.2 * 343 * np.pi * 0.1**2 * 1e-4 * resistance / 2, 3e-3)
    np.testing.assert_allclose(pressure, on_axis, 1e-2)
    np.testing.assert_allclose(factor, (0.1 * k) ** 2 / resistance, 3e-3)
    angles = np.arange(-85, 90, 10)
    x = 0.1 * np.outer(k, np.sin(np.radians(angles)))
    lobes = ps.directivity(found, hertz, angles=angles).pressures[:, 0] / on_axis[:, None]
    np.testing.assert_allclose(lobes, 2 * j1(x) / x, atol=1e-2)


def test_nafems_fv32():
    published = [44.623, 130.03, 162.70, 246.05, 379.90, 391.44]
    np.testing.assert_allclose(ready("nafems-fv32").poles(), published, 1e-3)


def test_nafems_5h():
    hertz = np.linspace(40, 45, 501)
    sag, stress = np.abs(ready("nafems-5h").outputs(hertz)).T
    assert sag.max() == pytest.approx(13.45e-3, rel=0.03)
    assert hertz[sag.argmax()] == pytest.approx(42.65, rel=0.01)
    # The first mode carries 32 / pi^3 of the static moment q L^2 / 8, magnified by 1 / (2 zeta).
    assert stress.max() == pytest.approx(32 / np.pi**3 * 1e8 / 8 / (2**3 / 6) / 0.04, rel=0.03)


@pytest.mark.parametrize("mesh", [None, "cylinder_tet.msh"])
def test_the_maxwell_cavity(comm, mesh):
    case = find_case("maxwell-cavity").names
    path = outside(f"meshes/{mesh}") if mesh else case["GEOMETRY"]
    problem = case["problem"](comm, path, 3 if mesh else 2)  # the public meshes are coarse
    poles = ps.sweep(problem, case["band"]).poles()
    # Two of the modes are double, and a mesh splits them.
    gaps = np.abs(poles.real[:, None] / [2.9036e9, 2.9222e9, 3.4682e9, 4.1469e9] - 1)
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 1e-3
    np.testing.assert_allclose(poles.real / (2 * poles.imag), 2500, 1e-4)


def test_the_plate_on_a_cavity():
    """Against the plate's sine modes, coupled through the air's cosine modes."""
    case = find_case("plate-cavity").names
    *sides, height = case["BOX"]
    sines, cosines = (
        np.array(list(product(range(1, 15), repeat=2))),
        np.array(list(product(range(15), repeat=2))),
    )
    m, n = sines[:, None], cosines[None]
    overlaps = np.prod(2 * m / np.pi * ((m + n) % 2) / np.where(m == n, 1, m**2 - n**2), axis=2)
    weights = np.prod(2 - (cosines == 0), axis=1)
    struck = np.prod(np.sin(np.pi * sines * case["STRUCK"][:2] / sides), axis=1)
    heard = np.prod(np.cos(np.pi * cosines * case["MICROPHONE"][:2] / sides), axis=1)
    bending = np.sum((np.pi * sines / sides) ** 2, axis=1) ** 2 * case["RIGIDITY"] * (1 + 0.01j)

    found = ready("plate-cavity")
    for hertz in (30, 80, 140, 240):
        omega = 2 * np.pi * hertz
        decay = np.sqrt(np.sum((np.pi * cosines / sides) ** 2, axis=1) - (omega / 343) ** 2 + 0j)
        pushes = 1.2 * omega**2 * weights / (decay * np.sinh(decay * height))
        air = (overlaps * pushes * np.cosh(decay * height)) @ overlaps.T
        plate = np.diag(bending - case["AREAL_MASS"] * omega**2) / 4
        amplitudes = np.linalg.solve(plate - air, struck / np.prod(sides))
        sound = amplitudes @ overlaps @ (pushes * heard * np.cosh(decay * case["MICROPHONE"][2]))
        np.testing.assert_allclose(found.outputs(hertz), [amplitudes @ struck, sound], 2e-2)
