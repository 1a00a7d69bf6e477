"""Radiated power, absorption, far field and directivity, against closed forms."""

import sys

import numpy as np
import pytest
from scipy.special import h2vp, jvp
from test_acoustics import AIR, END, START, Z, close

import polesweep as ps
from polesweep.outputs.directivity import directivity_table
from polesweep.surrogate.result import parts_of

from cases import bar, swept, write
from commands import columns, run

BAND = (300, 1200)
HZ = np.linspace(*BAND, 7)
K = 2 * np.pi * HZ / 343
POWER = {"name": "power", "quantity": "power"}
PISTON = {"on": START, "type": "velocity", "value": 2e-3}
PORT = {"type": "plane_wave", "on": START}

# A disc of radius 0.1 about (0.02, 0.01), in a ring of air and a ring for a layer.
CENTRE = np.array([0.02, 0.01])
RINGS = """SetFactory("OpenCASCADE");
Circle(1) = {0.02, 0.01, 0, 0.1}; Circle(2) = {0, 0, 0, 0.2}; Circle(3) = {0, 0, 0, 0.4};
For i In {1:3}
  Curve Loop(i) = {i};
EndFor
Plane Surface(1) = {2, 1}; Plane Surface(2) = {3, 2};
Physical Surface("layer") = {2}; Physical Curve("disc") = {1}; Physical Curve("rim") = {3};"""
# Air in a square with a corner at (0.1, -0.05), and a layer above it and to its right.
QUADRANT = """SetFactory("OpenCASCADE");
Rectangle(1) = {0.1, -0.05, 0, 0.1, 0.2}; Rectangle(2) = {0.1, -0.05, 0, 0.2, 0.2};
Rectangle(3) = {0.1, -0.05, 0, 0.4, 0.4};
BooleanFragments{ Surface{1:3}; Delete; }{}
Physical Surface("layer") = {3};"""
LEFT, FLOOR, STRIP = {"x": 0.1}, {"y": -0.05}, {"box": [[0.1, -0.05], [0.2, -0.05]]}


def far(direction, **keys):
    return {"name": "far", "quantity": "far_field", "direction": direction, **keys}


def polar(direction, **keys):
    return {"name": "polar", "quantity": "directivity", "direction": direction, **keys}


def in_layer(folder, geometry):
    mesh = {"file": write(folder / "air.geo", geometry).name, "size": 0.025}
    return {"physics": "acoustics", "material": AIR, "mesh": mesh, "pml": {"region": "layer"}}


def in_duct(folder):
    return {"physics": "acoustics", "material": AIR, "mesh": bar(folder, (1, 0.05, 0), 100)}


def plain(folder, geometry, size):
    mesh = {"file": write(folder / "ball.geo", geometry).name, "size": size}
    return {"physics": "helmholtz", "mesh": mesh, "tol": 1e-4}


def line_source(angles, place, distance=1.0):
    """The far field of -(i / 4) H0(k |x - place|), with a row for each of K."""
    k, directions = K[:, None], np.array([np.cos(angles), np.sin(angles)])
    phases = np.exp(1j * k * (place @ directions - distance))
    return -0.25j * np.sqrt(2j / (np.pi * k * distance)) * phases


@pytest.fixture(scope="module")
def cylinder(tmp_path_factory):
    """It pulsates in one load case, and scatters a wave in the other."""
    folder = tmp_path_factory.mktemp("cylinder")
    return swept(
        folder,
        BAND,
        tol=1e-4,
        **in_layer(folder, RINGS),
        boundary=[
            {"on": "disc", "type": "velocity", "value": 0.01, "case": "pulse"},
            {"on": "rim", "type": "radiation"},
        ],
        load={"type": "plane_wave", "direction": [1, 0], "value": "2j Pa", "case": "wave"},
        output=[POWER, far([0, 3], distance="250 cm"), polar([0, 1])],
    )


def test_a_pulsating_cylinder(cylinder):
    power, pressure, factor = cylinder.outputs(HZ)[..., 0].T
    amplitude = -0.01j * Z / h2vp(0, 0.1 * K)  # of H0(k r)
    np.testing.assert_allclose(power, 2 * np.abs(amplitude) ** 2 / (Z * K), 2e-3)
    exact = 4j * amplitude * line_source(np.array([np.pi / 2]), CENTRE, 2.5)[:, 0]
    np.testing.assert_allclose(pressure, exact, 1e-3)
    np.testing.assert_allclose(factor, 1, 2e-3)


def test_scattering_from_a_rigid_disc(cylinder):
    pattern, n = ps.directivity(cylinder, HZ), np.arange(-15, 16)
    angles, ka = np.radians(pattern.angles + 90), 0.1 * K[:, None]
    terms = -2j * np.exp(-1j * K[:, None] * CENTRE[0]) * jvp(n, ka) / h2vp(n, ka)
    exact = 4j * line_source(angles, CENTRE) * (terms @ np.exp(1j * np.outer(n, angles)))
    power = 2 * np.sum(np.abs(terms) ** 2, axis=1) / (Z * K)
    close(pattern.pressures[:, 1], exact, 2e-3)
    close(pattern.factors[:, 1], np.pi * np.abs(exact) ** 2 / (Z * power[:, None]), 3e-3)
    np.testing.assert_allclose(cylinder.outputs(HZ)[:, 0, 1], power, 2e-3)
    np.testing.assert_allclose(cylinder.outputs(HZ)[:, 2], pattern.factors[..., 180], 1e-10)
    assert pattern.caption == "The angle is measured from the direction (0, 1) towards (-1, 0)."


def test_the_outputs_say_what_they_are(cylinder):
    labels = parts_of(cylinder)[0].labels
    meanings = [(each.unit, each.nature) for each in map(labels.meaning, cylinder.output_names)]
    assert meanings == [("W/m", "power"), ("Pa", "amplitude"), ("", "fraction")]
    levels = [labels.reading(name).level(100.0) for name in cylinder.output_names]
    assert levels == pytest.approx([140, 130.97, 20], abs=0.01)


def test_the_table_of_patterns(cylinder):
    table = columns(directivity_table(parts_of(cylinder)[0]))
    assert np.unique(table["frequency_hz"]).tolist() == [300, 315, 400, 500, 630, 800, 1000, 1200]
    (row,) = np.flatnonzero((table["frequency_hz"] == 630) & (table["angle_deg"] == -90))
    forward = ps.directivity(cylinder, 630, "polar", angles=[-90])
    pressure = table["polar_wave_pressure_re"][row] + 1j * table["polar_wave_pressure_im"][row]
    assert pressure == pytest.approx(forward.pressures[0, 1, 0])
    assert table["polar_wave_db"][row] == pytest.approx(10 * np.log10(forward.factors[0, 1, 0]))
    assert np.abs(table["polar_pulse_db"]).max() < 0.01


def test_a_stored_result_gives_the_same_with_no_dolfinx(cylinder, tmp_path):
    cylinder.save(tmp_path / "a.h5")
    script = """import sys, numpy, polesweep as ps
found = ps.load("a.h5")
numpy.savez("b", found.outputs(700), ps.directivity(found, 700).pressures)
assert "dolfinx" not in sys.modules"""
    done = run(sys.executable, "-c", script, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    outputs, pressures = np.load(tmp_path / "b.npz").values()
    np.testing.assert_allclose(outputs, cylinder.outputs(700), 1e-12)
    np.testing.assert_allclose(pressures, ps.directivity(cylinder, 700).pressures, 1e-12)


def test_outside_the_band_a_far_field_warns_and_then_has_no_value(cylinder):
    with pytest.warns(ps.AccuracyWarning, match="outside the band"):
        pressures = ps.directivity(cylinder, [1250, 2000]).pressures
    assert np.isfinite(pressures[0]).all()
    assert np.isnan(pressures[1]).all()
    with pytest.raises(ps.InputError, match="give one of 'polar'"):
        ps.directivity(cylinder, 500, "far")


@pytest.mark.mpi
@pytest.mark.parametrize("convention", ["exp(+iwt)", "exp(-iwt)"])
def test_a_source_between_a_rigid_and_a_soft_plane(shared_path, convention):
    """With its four images it is a pair of dipoles."""
    found = swept(
        shared_path,
        BAND,
        **in_layer(shared_path, QUADRANT),
        convention=convention,
        boundary={"on": FLOOR, "type": "pressure"},
        load={"type": "point", "at": [0.15, 0.02], "value": 1e-3},
        output=[POWER, polar([0, 1], symmetry=LEFT)],
    )
    pattern = ps.directivity(found, HZ)
    angles = np.radians(pattern.angles + 90)
    images = [(1, [0.15, 0.02]), (1, [0.05, 0.02]), (-1, [0.15, -0.12]), (-1, [0.05, -0.12])]
    exact = 1e-3j * Z * K[:, None] * sum(s * line_source(angles, np.array(x)) for s, x in images)
    exact = exact if convention == "exp(+iwt)" else exact.conj()
    front, squares = np.abs(pattern.angles) <= 90, np.abs(exact[:, :-1]) ** 2
    close(pattern.pressures[:, 0, front], exact[:, front], 1e-3)
    assert np.isnan(pattern.pressures[..., ~front]).all()
    power, factor = found.outputs(HZ).T
    np.testing.assert_allclose(power, np.pi / 2 * squares.mean(axis=1) / (2 * Z), 3e-3)
    close(factor, 2 * squares[:, 180] / squares.mean(axis=1), 3e-3)


@pytest.mark.mpi
def test_a_sphere_in_a_radiation_boundary_with_the_plain_equation(shared_path):
    """An octant of it pulsates. The boundary echoes, which changes the strength alone."""
    geometry = """SetFactory("OpenCASCADE");
    Sphere(1) = {0, 0, 0, 2, 0, Pi / 2, Pi / 2}; Sphere(2) = {0, 0, 0, 1};
    BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }
    inner() = Surface In BoundingBox{-0.1, -0.1, -0.1, 1.1, 1.1, 1.1};
    Physical Surface("ball") = inner();
    rim() = Surface{:};
    rim() -= inner();
    rim() -= Surface In BoundingBox{-0.1, -0.1, -0.1, 0.1, 3, 3};
    rim() -= Surface In BoundingBox{-0.1, -0.1, -0.1, 3, 0.1, 3};
    rim() -= Surface In BoundingBox{-0.1, -0.1, -0.1, 3, 3, 0.1};
    Physical Surface("rim") = rim();"""
    found = swept(
        shared_path,
        (2, 3),
        **plain(shared_path, geometry, 0.24),
        boundary=[
            {"on": "ball", "type": "pressure", "value": 1},
            {"on": "rim", "type": "radiation"},
        ],
        output=[far([1, 2, 2], distance=5), polar([1, 2, 2], symmetry=[{"x": 0}, {"y": 0}])],
    )
    k = np.linspace(2, 3, 5)
    echo = np.exp(-4j * k) / (4j * k - 1)  # of exp(i k r) / r, for each exp(-i k r) / r
    # The integral leaves out the standing wave sin(k r) / r, and keeps the rest.
    strength = (1 + echo) / (np.exp(-1j * k) + echo * np.exp(1j * k))
    pressure, factor = found.outputs(k).T
    np.testing.assert_allclose(pressure, strength * np.exp(-5j * k) / 5, 2e-3)
    np.testing.assert_allclose(factor, 2, 1e-3)


def test_a_dipole_in_a_whole_ball(tmp_path):
    geometry = 'SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 1}; Physical Surface("rim") = {1};'
    found = swept(
        tmp_path,
        (1, 2),
        **plain(tmp_path, geometry, 0.19),
        boundary={"on": "rim", "type": "radiation"},
        load=[{"type": "point", "at": [0.1, 0, 0.3 * sign], "value": sign} for sign in (1, -1)],
        output=polar([0, 1, 0], towards=[0, 1, 1]),
    )
    k = np.linspace(1, 2, 3)[:, None]
    pattern = ps.directivity(found, k)
    exact = 2j * np.sin(0.3 * k * np.sin(np.radians(pattern.angles)))
    close(pattern.pressures[:, 0], exact * np.exp(-1j * k) / (4 * np.pi), 2e-3)
    close(pattern.factors[:, 0], np.abs(exact) ** 2 / (2 - 2 * np.sinc(0.6 * k / np.pi)), 2e-3)


def test_empty_air_scatters_nothing_where_a_radiation_boundary_runs_into_the_layer(tmp_path):
    keys = in_layer(tmp_path, QUADRANT) | {"boundary": {"on": [LEFT, FLOOR], "type": "radiation"}}
    wave = {"type": "plane_wave", "direction": [3, 4]}
    found = swept(tmp_path, BAND, 1e-4, **keys, load=wave, output=[POWER, far([0, 1])])
    power, pressure = np.abs(found.outputs(HZ)).T
    assert power.max() < 1e-5 * 0.2 / (2 * Z)  # that much crosses the air
    assert pressure.max() < 1e-3


@pytest.mark.mpi
def test_an_impedance_tube(shared_path):
    write(shared_path / "wall.csv", "0,2000,-2000\n700,500,0\n1300,700,300\n")
    found = swept(
        shared_path,
        BAND,
        **in_duct(shared_path),
        boundary={"on": END, "type": "impedance", "value": {"table": "wall.csv"}},
        load=[PORT | {"value": 2, "case": "a"}, PORT | {"value": "3j Pa", "case": "b"}],
        output=[
            {"name": "share", "quantity": "absorption", "on": START},
            {"name": "absorbed", "quantity": "power", "on": END},
            {"name": "reflected", "quantity": "power", "on": START},
        ],
    )
    wall = np.interp(HZ, [0, 700, 1300], [2e3 - 2e3j, 500, 700 + 300j])
    exact = 1 - np.abs((wall - Z) / (wall + Z))[:, None] ** 2
    share, absorbed, reflected = found.outputs(HZ).transpose(1, 0, 2)
    incident = np.array([4, 9]) * 0.05 / (2 * Z)
    close(share, exact, 1e-4)
    close(absorbed, incident * exact, 1e-4)
    close(absorbed + reflected, incident, 1e-6)


def test_a_lossy_layer_on_a_wall_under_the_other_convention(tmp_path):
    foam = {"density": "2+1j kg/m^3", "speed": "250-60j m/s", "region": {"box": [[0.9, 0], [1, 1]]}}
    keys = in_duct(tmp_path) | {"material": [AIR | {"region": {"box": [[0, 0], [0.9, 1]]}}, foam]}
    output = {"name": "share", "quantity": "absorption", "on": START}
    found = swept(tmp_path, BAND, **keys, convention="exp(-iwt)", load=PORT, output=output)
    wall = 1j * (2 + 1j) * (250 - 60j) / np.tan(0.1 * K * 343 / (250 - 60j))
    close(found.outputs(HZ)[:, 0], 1 - np.abs((wall - Z) / (wall + Z)) ** 2, 1e-4)


def test_above_the_cut_on_a_body_with_no_loss_absorbs_what_it_lets_through(tmp_path):
    geometry = """SetFactory("OpenCASCADE");
    Rectangle(1) = {0, 0, 0, 1, 0.4}; Rectangle(2) = {0.5, 0, 0, 0.1, 0.25};
    BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }"""
    found = swept(
        tmp_path,
        BAND,
        physics="acoustics",
        material=AIR,
        mesh={"file": write(tmp_path / "step.geo", geometry).name, "size": 0.05},
        boundary={"on": END, "type": "radiation"},
        load=PORT,
        output=[{"name": "share", "quantity": "absorption", "on": START}, POWER],
    )
    share, passed = found.outputs(HZ).T
    close(share, passed / (0.4 / (2 * Z)), 1e-5)


def test_the_error_estimates_cover_the_errors(tmp_path):
    keys = in_layer(tmp_path, QUADRANT) | {
        "boundary": {"on": STRIP, "type": "velocity", "value": 0.01},
        "output": [POWER, far([1, 2]), polar([1, 2], symmetry=LEFT)],
    }
    rough, fine = (swept(tmp_path, BAND, tol, **keys) for tol in (1e-3, 1e-9))
    errors = np.abs(rough.outputs(HZ) / fine.outputs(HZ) - 1)
    assert (errors <= rough.output_error_estimate(HZ)).all()
    assert rough.output_error_estimate(HZ).max() < 0.05
    # A strip of half-width 0.1 in a baffle is a row of line sources, each with its image.
    line = line_source(np.array([np.arctan(2)]), np.array([0.1, -0.05]))[:, 0]
    strip = 2 * 0.2 * 0.01j * Z * K * line * np.sinc(0.1 * K / 5**0.5 / np.pi)
    np.testing.assert_allclose(fine.outputs(HZ)[:, 1], strip, 1e-3)


SOURCE = {"type": "point", "at": [0.15, 0.02], "value": 1}
OPEN_END = {"on": END, "type": "radiation"}
SHAPED = {"spectrum": {"table": "shape.csv"}}
SHARE = {"name": "share", "quantity": "absorption", "on": START}
LOSS = {"name": "loss", "quantity": "transmission_loss", "on": END}
ALONG = {"type": "plane_wave", "direction": [1, 0]}


@pytest.mark.parametrize(
    ("geometry", "keys", "message"),
    [
        (None, {"boundary": PISTON, "output": POWER}, "no sound leaves"),
        (None, {"boundary": PISTON, "output": POWER | {"on": END}}, "impedance boundaries alone"),
        (None, {"boundary": [PISTON, OPEN_END], "output": far([1, 0])}, "go all round"),
        (None, {"boundary": [PISTON, OPEN_END], "output": SHARE}, "no other kind of load"),
        (None, {"boundary": OPEN_END, "load": PORT, "output": SHARE | {"on": END}}, "comes in"),
        (None, {"load": PORT | SHAPED, "output": SHARE}, "no spectrum"),
        (None, {"boundary": OPEN_END, "load": PORT | SHAPED, "output": LOSS}, "no spectrum"),
        (None, {"boundary": OPEN_END, "load": ALONG | SHAPED, "output": POWER}, "no spectrum"),
        (None, {"boundary": OPEN_END, "load": ALONG, "output": POWER | {"on": END}}, "both ways"),
        (None, {"physics": "helmholtz", "load": PORT, "output": POWER}, "no power in watts"),
        (QUADRANT, {"load": SOURCE, "output": far([-1, 1])}, "points behind a plane"),
        (QUADRANT, {"load": SOURCE | {"at": [0.295, 0]}, "output": far([1, 1])}, "free fluid"),
        (QUADRANT, {"load": {"type": "volume", "value": 1}, "output": POWER}, "into the layer"),
        (QUADRANT, {"load": ALONG, "output": far([1, 1])}, "has no image"),
        (QUADRANT, {"load": SOURCE, "output": polar([1, 1], towards=[2, 2])}, "span no plane"),
        (QUADRANT, {"load": SOURCE, "output": polar([1, 1], symmetry={"x": 0.5})}, "symmetry must"),
        (
            QUADRANT,
            {"boundary": {"on": FLOOR, "type": "impedance", "value": 900}, "load": SOURCE},
            "with an impedance",
        ),
        (
            QUADRANT,
            {
                "boundary": {"on": {"box": [[0.1, -0.05], [0.3, -0.05]]}, "type": "pressure"},
                "load": SOURCE,
            },
            "all rigid or all pressure-release",
        ),
        (QUADRANT, {"material": AIR | {"speed": "343+1j m/s"}, "load": SOURCE}, "lossy medium"),
        (RINGS, {"boundary": {"on": "disc", "type": "radiation"}, "load": SOURCE}, "face away"),
    ],
)
def test_what_would_be_wrong_is_refused(tmp_path, geometry, keys, message):
    write(tmp_path / "shape.csv", "0,1\n2000,3\n")
    case = in_layer(tmp_path, geometry) if geometry else in_duct(tmp_path)
    case |= {"sweep": {"band": list(BAND)}, "output": polar([1, 1])} | keys
    with pytest.raises(ps.InputError, match=message):
        ps.read_case(write(tmp_path / "case.toml", case))
