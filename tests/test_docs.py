"""The examples in the manual run, and its links lead somewhere."""

import doctest
import inspect
import logging
import re
import shlex
import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import polesweep as ps
from polesweep.inputs.case.reading import json_schema

from commands import ROOT, columns, command


def examples(page, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def follow(page, skipped=0):
    """Run a page's commands and then its Python, in this folder. Returns the names it defines."""
    names = {}
    for line in "".join(examples(page, "sh")).splitlines()[skipped:]:
        program, *words = shlex.split(line.removeprefix("./run "), comments=True)
        assert (program, command(*words)) == ("polesweep", 0), line
    for example in examples(page):
        exec(example, names)
    return names


@pytest.fixture
def folder(tmp_path, monkeypatch, capfd, caplog):
    """An empty one to work in, for examples that must warn of nothing."""
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    logged = [record for record in caplog.get_records("call") if record.levelno >= logging.WARNING]
    assert (capfd.readouterr().err, logged) == ("", [])


def resonances(name):
    return columns(Path(f"{name}-sweep", "resonances.csv").read_text())["frequency_hz"]


def cantilever(length, thickness):
    """The first resonance of a steel beam."""
    return 1.8751**2 / (2 * np.pi * length**2) * np.sqrt(207e9 * thickness**2 / 12 / 7850)


@pytest.mark.mpi
def test_the_python_examples():
    assert follow("docs/python.md")["curves"].shape == (10000, 2)


@pytest.mark.mpi
def test_the_example_of_groups_and_a_checkpoint(shared_path, monkeypatch):
    monkeypatch.chdir(shared_path)
    exec(examples("docs/clusters.md")[0], names := {})
    assert names["again"].poles() == pytest.approx(np.pi * np.arange(2, 10) + 0.05j, rel=1e-3)


def test_the_tutorial_and_the_exports_that_go_on_from_it(folder):
    case, more = examples("docs/tutorial.md", "toml")
    assert command("new", "bar.toml") == 0
    assert tomllib.loads((folder / "bar.toml").read_text()) == tomllib.loads(case)
    (folder / "bar.toml").write_text(case + more)
    names = follow("docs/tutorial.md", skipped=1)
    largest = np.abs(names["displacement"].x.array).max()
    assert largest == pytest.approx(names["peak"].magnitude, rel=0.01)
    poles = names["surrogate"].poles().real
    assert poles[0] == pytest.approx(cantilever(0.2, 0.01), rel=0.01)
    shown = re.findall(r"^ +\d+ +(\d\S+)", examples("docs/tutorial.md", "text")[0], re.MULTILINE)
    assert poles == pytest.approx(np.array(shown, float), rel=2e-3)

    with pytest.warns(ps.AccuracyWarning, match="leaves out 'stress'"):
        names = follow("docs/exports.md")
    steady = np.abs(names["y"][-200:]).max()
    assert steady == pytest.approx(abs(names["surrogate"].outputs(2)[0]), rel=0.01)
    written = {path.name for path in folder.iterdir()}
    assert {"modes.pvd", "tip.png", "fields.pvd", "model.mat", "responses.uff"} < written


@pytest.mark.parametrize("which", [0, 1, 2])
def test_the_python_cases_resonate_as_a_quarter_wave_does(folder, which):
    (folder / "mine.py").write_text(examples("docs/new-pde.md")[which])
    assert command("sweep", "mine.py") == 0
    assert resonances("mine")[[0, -1]] == pytest.approx([0.25, 0.75], rel=5e-3)


def test_the_readme_gives_the_solutions_of_its_loop():
    setting, *ways = examples("README.md")
    exec(setting, names := {})
    fields = []
    for way in ways:
        exec(way.replace("1000", "3"), names)
        fields.append(names["solution"].x.array.copy())
    assert np.linalg.norm(fields[1] - fields[0]) < 1e-6 * np.linalg.norm(fields[0])


def test_the_case_file_of_matrices(folder):
    savemat(folder / "model.mat", {"M": np.eye(2), "K": [[2.5, -1.5], [-1.5, 2.5]]})
    (folder / "model.toml").write_text(examples("docs/case-keys.md", "toml")[0])
    assert command("sweep", "model.toml") == 0
    assert 2 * np.pi * resonances("model") == pytest.approx([1, 2])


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


def test_the_index_has_every_page_once():
    listed = re.findall(
        r"^\| \[.*?\]\(docs/(.*?)\)", (ROOT / "README.md").read_text(), re.MULTILINE
    )
    assert sorted([*listed, "index.md"]) == sorted(page.name for page in ROOT.glob("docs/*.md"))


def public_callables():
    for thing in map(partial(getattr, ps), ps.__all__):
        members = inspect.getmembers(thing, inspect.isroutine) if inspect.isclass(thing) else []
        yield from [thing] if inspect.isfunction(thing) else []
        for name, member in members:
            if name in vars(thing) and (name == "__call__" or not name.startswith("_")):
                yield member


@pytest.mark.parametrize("function", list(public_callables()), ids=lambda f: f.__qualname__)
def test_a_public_docstring_names_each_argument_and_the_result_and_its_example_runs(function):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    named = ", ".join(re.findall(r"^    ([\w, ]+): ", text, re.MULTILINE)).split(", ")
    assert set(signature.parameters) - {"self"} <= set(named)
    assert ("Returns:" in text) == (signature.return_annotation is not None)
    names = dict(vars(inspect.getmodule(function)))
    example = doctest.DocTestParser().get_doctest(text, names, function.__name__, None, 0)
    assert not doctest.DocTestRunner().run(example).failed
