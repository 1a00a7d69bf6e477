"""The examples in the manual run, and its links lead somewhere."""

import re
import shlex

import numpy as np
import pytest
from scipy.io import savemat

from polesweep.inputs.case.reading import json_schema

from commands import ROOT, columns, command, polesweep


def examples(page, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def follow(page):
    """Run a page's commands and then its Python, in this folder. Returns the names it defines."""
    names = {}
    for line in "".join(examples(page, "sh")).splitlines():
        program, *words = shlex.split(line.removeprefix("./run "), comments=True)
        assert (program, command(*words)) == ("polesweep", 0), line
    for example in examples(page):
        exec(example, names)
    return names


def resonances(folder, name, text):
    (folder / name).write_text(text)
    done = polesweep("sweep", name, cwd=folder)
    assert (done.returncode, done.stderr) == (0, "")
    table = folder / f"{name.split('.')[0]}-sweep" / "resonances.csv"
    return columns(table.read_text())["frequency_hz"]


def cantilever(length, thickness):
    """The first resonance of a steel beam."""
    return 1.8751**2 / (2 * np.pi * length**2) * np.sqrt(207e9 * thickness**2 / 12 / 7850)


@pytest.mark.mpi
def test_the_python_examples():
    assert follow("docs/python.md")["curves"].shape == (10000, 2)


def test_the_tutorial_and_the_exports_that_go_on_from_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    poles = follow("docs/tutorial.md")["surrogate"].poles().real
    assert poles[0] == pytest.approx(cantilever(0.2, 0.01), rel=0.01)
    shown = re.findall(r"^ +\d+ +(\S+)", examples("docs/tutorial.md", "text")[0], re.MULTILINE)
    assert poles == pytest.approx(np.array(shown, float), rel=2e-3)

    names = follow("docs/exports.md")
    steady = np.abs(names["y"][-200:]).max()
    assert steady == pytest.approx(abs(names["surrogate"].outputs(2)[0]), rel=0.01)
    written = {path.name for path in tmp_path.iterdir()}
    assert {"modes.pvd", "tip.png", "fields.pvd", "model.mat", "responses.uff"} < written


@pytest.mark.parametrize("which", [0, 1])
def test_the_python_cases_resonate_as_a_quarter_wave_does(tmp_path, which):
    found = resonances(tmp_path, "mine.py", examples("docs/new-pde.md")[which])
    assert found[[0, -1]] == pytest.approx([0.25, 0.75], rel=5e-3)


def test_the_case_file_of_a_bar(tmp_path, monkeypatch):
    page = "docs/case-files.md"
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bar.geo").write_text(examples(page, "geo")[0])
    (tmp_path / "bar.toml").write_text(examples(page, "toml")[0])
    names = follow(page)
    first = columns((tmp_path / "bar-sweep" / "resonances.csv").read_text())["frequency_hz"][0]
    assert (first, round(first)) == (pytest.approx(cantilever(0.15, 0.006), rel=0.01), 222)
    largest = np.abs(names["displacement"].x.array).max()
    assert largest == pytest.approx(abs(names["surrogate"].outputs(222)[0]), rel=0.01)


def test_the_case_file_of_matrices(tmp_path):
    savemat(tmp_path / "model.mat", {"M": np.eye(2), "K": [[2.5, -1.5], [-1.5, 2.5]]})
    found = resonances(tmp_path, "model.toml", examples("docs/case-keys.md", "toml")[0])
    assert 2 * np.pi * found == pytest.approx([1, 2])


def test_every_key_is_in_the_reference():
    keys = {key for part in json_schema()["$defs"].values() for key in part.get("properties", ())}
    words = re.findall(r"`\[*(\w+)", (ROOT / "docs" / "case-keys.md").read_text())
    assert keys <= set(words)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_links(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []
