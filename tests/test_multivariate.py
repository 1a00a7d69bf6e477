"""Minimal rational interpolation in two and three variables."""

import re
import subprocess
import sys
from itertools import product
from math import comb

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval

import polesweep as ps

from commands import ROOT

BOX = [(1e4, 4e4), (2e-3, 3e-3), (-1.0, 1.0)]
SQUARE = [(-1, 1), (-1, 1)]


class Pencil:
    """``(A(p) - mu) u = f`` with ``A`` linear in ``p``: of type [size - 1/size] exactly."""

    def __init__(self, box, size, loads=()):
        random = np.random.default_rng(1)
        self.center, self.radius = np.mean(box, axis=1), np.ptp(box, axis=1) / 2
        self.base = np.diag(np.linspace(-0.7, 0.7, size) + 0.05j)
        self.slopes = 0.1 * random.standard_normal((len(box) - 1, size, size))
        self.load = random.standard_normal((size, *loads))

    def matrix(self, others):
        return self.base + np.tensordot(
            (others - self.center[1:]) / self.radius[1:], self.slopes, 1
        )

    def poles(self, others):
        values = np.linalg.eigvals(self.matrix(others))
        return np.sort_complex(self.center[0] + self.radius[0] * values)

    def __call__(self, points):
        shifts = (points[:, 0] - self.center[0]) / self.radius[0]
        matrices = [self.matrix(others) for others in points[:, 1:]]
        matrices = matrices - shifts[:, None, None] * np.eye(len(self.base))
        return np.array([np.linalg.solve(matrix, self.load) for matrix in matrices])


def unseen(box):
    return np.random.default_rng(2).uniform(*np.transpose(box), (30, len(box)))


@pytest.mark.parametrize("variables", [2, 3])
@pytest.mark.parametrize(
    ("top", "degree", "spare"), [(6, 3, 0), (6, 3, 4), (8, 6, 0), (8, None, 0)]
)
def test_a_rational_function_is_recovered_with_no_false_pole(variables, top, degree, spare):
    box = BOX[:variables]
    model, points = Pencil(box, 3), ps.sample_points(box, comb(top + variables, top) + spare)
    found, checks = ps.interpolate(points, model(points), degree=degree), unseen(box)
    assert found(checks) == pytest.approx(model(checks), rel=1e-8)
    assert found.poles(*checks[0, 1:]) == pytest.approx(model.poles(checks[0, 1:]), rel=1e-9)


def test_a_high_degree_stays_accurate():
    model, points = Pencil(BOX[:2], 10), ps.sample_points(BOX[:2], comb(26, 2))
    found, checks = ps.interpolate(points, model(points), degree=10), unseen(BOX[:2])
    assert np.abs(found(checks) - model(checks)).max() < 1e-7 * np.abs(model(checks)).max()


def test_complex_frequencies_and_several_loads():
    model, points = Pencil(SQUARE, 3, (2,)), ps.sample_points(SQUARE, 60, "halton")
    points = np.column_stack([np.exp(1j * np.pi * points[:, 0]), points[:, 1]])
    found = ps.interpolate(points, model(points), numerator_degree=5)
    checks = 0.9 * unseen(SQUARE)
    assert found(checks) == pytest.approx(model(checks), rel=1e-9)
    assert found(checks[0]).shape == (3, 2)
    assert found(checks.reshape(5, 6, 2)).shape == (5, 6, 3, 2)
    assert found.poles(0.3) == pytest.approx(model.poles(np.array([0.3])))


def test_a_scalar_whose_denominator_is_of_lower_degree_in_frequency():
    points = ps.sample_points(SQUARE, 36)
    found = ps.interpolate(points, 1 / (points[:, 0] - points[:, 1] ** 2 - 0.2j), degree=2)
    assert found.poles(0.5) == pytest.approx([0.25 + 0.2j])
    assert found([0.1, 0.5]) == pytest.approx([1 / (-0.15 - 0.2j)])


def by_the_paper(points, snapshots, energy, top, degree, checks):
    """With monomials and the Gramian, on the cube from -1 to 1."""

    def powers(most):
        every = product(range(most + 1), repeat=points.shape[1])
        return np.array([row for row in every if sum(row) <= most])

    def monomials(at):
        return (at[:, None] ** powers(top)).prod(axis=2)

    def orthonormal(at):
        def factor(x, n):
            return chebval(x, [0] * n + [np.sqrt(2) if n else 1])

        return np.array([np.prod(list(map(factor, at.T, row)), axis=0) for row in powers(degree)]).T

    fit = np.linalg.pinv(monomials(points))
    coefficients = np.einsum("as,sq,sn->aqn", fit, orthonormal(points), snapshots)
    leading = coefficients[powers(top).sum(axis=1) == top]
    gramian = np.einsum("apm,mn,aqn->pq", leading.conj(), energy, leading)
    q = np.linalg.eigh(gramian)[1][:, 0]
    numerator = monomials(checks) @ np.einsum("aqn,q->an", coefficients, q)
    return numerator / (orthonormal(checks) @ q)[:, None]


@pytest.mark.parametrize(("variables", "count"), [(2, 15), (2, 19), (3, 35), (3, 41)])
def test_it_minimizes_the_papers_functional(variables, count):
    box = [(-1, 1)] * variables
    points, checks = ps.sample_points(box, count), unseen(box)
    snapshots, root = Pencil(box, 12)(points), np.random.default_rng(3).random((12, 12))
    energy = root @ root.T + np.eye(12)
    found = ps.interpolate(points, snapshots, degree=2, energy=energy)
    assert found(checks) == pytest.approx(by_the_paper(points, snapshots, energy, 4, 2, checks))
    if count == comb(4 + variables, 4):
        assert found(points) == pytest.approx(snapshots)


POINTS = ps.sample_points(SQUARE, 15)
GRID = np.array(list(product(np.linspace(-1, 1, 4), repeat=2)))


@pytest.mark.parametrize(
    ("points", "arguments", "message"),
    [
        (GRID, {}, "do not determine .* degree 4.*numerator_degree=3"),
        (np.outer(np.arange(6), [1, 2]), {}, "do not determine .* sample_points$"),
        (POINTS, {"degree": 5}, "needs 21 points or more, and there are 15"),
        (np.eye(2), {}, "needs 3 points"),
        (POINTS, {"degree": 3, "numerator_degree": 2}, "above numerator_degree"),
        (POINTS, {"degree": 1.5}, "whole number"),
        (POINTS, {"degree": 3}, "span 1 direction.* degree 2 at most"),
        (np.eye(5, 4), {}, "4 variables"),
        (POINTS * [1, 0], {}, "column 1 .* one value"),
        (POINTS[[0, *range(15)]], {}, "repeated"),
        (POINTS, {"basis": "legendre"}, "for one variable"),
        (POINTS, {"band": (0, 1)}, "for one variable"),
        (POINTS, {"energy": np.eye(2)}, "energy matrix has the shape"),
    ],
)
def test_bad_arguments(points, arguments, message):
    with pytest.raises(ps.InputError, match=message):
        ps.interpolate(points, np.random.default_rng(0).random(len(points)), **arguments)


def test_bad_uses_of_the_result_and_bad_boxes():
    found = ps.interpolate(POINTS, Pencil(SQUARE, 2)(POINTS))
    with pytest.raises(ps.InputError, match="2 coordinates"):
        found([0.1, 0.2, 0.3])
    with pytest.raises(ps.InputError, match="needs 1 number"):
        found.poles()
    with pytest.warns(ps.AccuracyWarning, match="outside"):
        found([0, 2])
    with pytest.raises(ps.InputError, match="every snapshot is zero"):
        ps.interpolate(POINTS, np.zeros((15, 2)))
    with pytest.raises(ps.InputError, match="two or three ranges"):
        ps.sample_points([(0, 1)] * 4, 5)
    with pytest.raises(ps.InputError, match="lower end first"):
        ps.sample_points([(0, 1), (1, 0)], 5)


def test_points_that_huddle_are_ill_conditioned():
    points = np.vstack([0.03 * ps.sample_points(SQUARE, 34), [[-1, -1], [1, 1]]])
    with pytest.warns(ps.AccuracyWarning, match="ill-conditioned"):
        ps.interpolate(points, Pencil(SQUARE, 12)(points))


def test_the_manuals_example_needs_no_mpi_or_petsc():
    page = (ROOT / "docs" / "multivariate.md").read_text()
    (example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    check = "import sys; assert not {'mpi4py', 'petsc4py'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", example + check], timeout=60).returncode == 0
