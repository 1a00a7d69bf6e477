"""The ready cases and their files on conda-forge's two stacks and on the wheel.

These tests set up every stack, so they run only when asked for: ./run pytest -m stacks
"""

import json

import numpy as np
import pytest

import polesweep as ps
from polesweep.inputs.cases import ready_cases

from commands import ROOT, STRING_CASE, columns, run

pytestmark = pytest.mark.stacks
STACKS = ["complex", "real", "wheel"]
TOL = 1e-6


def on(stack, *words, cwd):
    done = run(ROOT / "run", *words, cwd=cwd, env={"POLESWEEP_STACK": stack}, timeout=1200)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("case", ready_cases())
def test_a_ready_case_agrees_on_all_stacks_and_its_files_open_on_each(case, tmp_path):
    for stack in STACKS:
        on(stack, "polesweep", "sweep", case, "--out", stack, "--tol", TOL, cwd=tmp_path)
    first, *others = (ps.load(tmp_path / stack) for stack in STACKS)
    points = np.linspace(*first.band, 41)[1:-1]
    for other in others:
        assert other.stats["unknowns"] == first.stats["unknowns"]
        np.testing.assert_allclose(other.poles(), first.poles(), rtol=TOL)
        gaps = np.abs(other.outputs(points) - first.outputs(points))
        assert (gaps <= 10 * TOL * np.abs(first.outputs(points)).max(axis=0)).all()
    for maker, reader in zip(STACKS, np.roll(STACKS, 1), strict=True):
        # The reader's own full solves hold the maker's whole field to the tolerance.
        checked = on(reader, "polesweep", "check", maker, "--at", *points[[3, 30]], cwd=tmp_path)
        assert "Passed" in checked


@pytest.mark.parametrize("reader", [*STACKS[1:], "scipy"])
def test_a_checkpoint_and_a_surrogate_serve_on_another_stack(reader, tmp_path):
    case = "room"
    if reader == "scipy":
        (tmp_path / (case := "rope.py")).write_text(STRING_CASE)
    on("complex", "polesweep", "sweep", case, "--out", "a", cwd=tmp_path)
    asked = ["polesweep", "eval", "a", "--at", np.mean(ps.load(tmp_path / "a").band)]
    tables = [columns(on(stack, *asked, cwd=tmp_path)) for stack in ("complex", reader)]
    np.testing.assert_allclose(*(list(table.values()) for table in tables), rtol=1e-9)
    on(reader, "polesweep", "sweep", case, "--out", "a", cwd=tmp_path)
    summary = json.loads((tmp_path / "a" / "summary.json").read_text())
    assert (summary["resumed"], summary["converged"], summary["factorizations"]) == (True, True, 0)
