"""Each model of the gallery against its closed form. The tolerances are those of the meshes."""

import numpy as np
import pytest
import skrf
from scipy.special import hankel2, jv

import polesweep as ps

from gallery import graded_layer, piezo_disc, scikit_fem_drum, two_submeshes, waveguide

pytestmark = pytest.mark.mpi


def swept(model, comm):
    surrogate = ps.sweep(model.problem(comm), model.band)
    assert surrogate.converged
    return surrogate, np.linspace(*model.band, 23)


def test_a_graded_layer_gives_the_field_of_free_space(comm):
    surrogate, k = swept(graded_layer, comm)
    exact = -0.25j * hankel2(0, k * np.hypot(0.7, 0.4))
    assert surrogate.outputs(k)[:, 0] == pytest.approx(exact, rel=1e-3)


def test_a_piezoelectric_disc_has_the_impedance_of_its_thickness_mode(comm):
    disc = piezo_disc
    surrogate, f = swept(disc, comm)
    stiffness = disc.C33 * (1 + 1j * disc.LOSS) + disc.E33**2 / disc.EPS33
    half = np.pi * f * disc.THICKNESS * np.sqrt(disc.DENSITY / stiffness)
    coupling = disc.E33**2 / (disc.EPS33 * stiffness)
    capacitance = disc.EPS33 * np.pi * disc.RADIUS**2 / disc.THICKNESS
    exact = (1 - coupling * np.tan(half) / half) / (2j * np.pi * f * capacitance)
    assert 1 / surrogate.outputs(f)[:, 0] == pytest.approx(exact, rel=5e-3)


def test_two_submeshes_carry_plane_waves(comm):
    model = two_submeshes
    surrogate, f = swept(model, comm)
    modulus, omega = (model.LAME + 2 * model.SHEAR) * (1 + 1j * model.LOSS), 2 * np.pi * f
    solid = omega * np.sqrt(model.RUBBER / modulus) * model.JOINT
    fluid = omega / model.SPEED * (model.LENGTH - model.JOINT)
    contrast = np.sqrt(model.RUBBER * modulus) / (model.WATER * model.SPEED)
    exact = 1 / (np.cos(solid) * np.cos(fluid) - contrast * np.sin(solid) * np.sin(fluid))
    assert surrogate.outputs(f)[:, 0] == pytest.approx(exact, rel=1e-2)
    motion, pressure = surrogate.field(f[3])
    assert motion.ufl_shape == (2,)
    at_end = ps.probe(pressure.function_space, (model.LENGTH, 0)).array
    assert comm.allreduce(at_end @ pressure.x.array[: len(at_end)]) == pytest.approx(
        exact[3], rel=1e-2
    )


def test_a_cell_with_periodic_constraints_carries_a_travelling_wave(comm):
    pytest.importorskip("dolfinx_mpc")
    from gallery import periodic_cell

    surrogate, k = swept(periodic_cell, comm)
    exact = np.exp(0.6j * np.pi) / (8 * np.pi**2 - k**2 + 0.1j * k)
    assert surrogate.outputs(k)[:, 0] == pytest.approx(exact, rel=3e-3)
    assert surrogate.error_is_bound


def test_the_touchstone_file_of_a_slab_in_a_waveguide(comm, tmp_path):
    model = waveguide
    model.write_touchstone(tmp_path / "slab.s2p", swept(model, comm)[0])
    network = skrf.Network(str(tmp_path / "slab.s2p"))
    k = 2 * np.pi * network.f / 1e9 / model.LIGHT
    air, slab = (
        np.sqrt(eps * k**2 - (np.pi / model.WIDTH) ** 2) for eps in (1, model.PERMITTIVITY)
    )
    echo, passage = (air - slab) / (air + slab), np.exp(-1j * slab * model.SLAB)
    leads = np.exp(-1j * air * (model.LENGTH - model.SLAB)) / (1 - (echo * passage) ** 2)
    s11, s21 = leads * echo * (1 - passage**2), leads * passage * (1 - echo**2)
    assert network.s == pytest.approx(np.array([[s11, s21], [s21, s11]]).T, abs=1e-2)


def test_a_scikit_fem_membrane_follows_its_bessel_function(comm):
    surrogate, k = swept(scikit_fem_drum, comm)
    square = k**2 - 0.05 * np.sqrt(1j * k)
    assert surrogate.outputs(k)[:, 0] == pytest.approx(
        (1 / jv(0, square**0.5) - 1) / square, rel=1e-2
    )
