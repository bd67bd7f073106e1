"""The public names as a user meets them: in an editor, under mypy and in the reference."""

import doctest
import inspect
import re
import subprocess
import sys
from functools import cached_property
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import pytest
from matplotlib import pyplot

import napari_tissuestats as ts

# The statistics call these with the package's own types, so they are not in the reference.
INTERNAL = {"Database.match", "Database.measured_genes"}
INTERNAL |= {f"SavedAnalysis.{name}" for name in ("view", "tissue", "study", "read_all")}
CHOICES = {"model", "test", "null", "alternative", "depth_model", "species", "complex_mean", "orientation"}


def public(holder, names, prefix=""):
    for name in names:
        found = inspect.getattr_static(holder, name) if inspect.isclass(holder) else getattr(holder, name)
        if name.startswith("_") or prefix + name in INTERNAL:
            continue
        if inspect.ismodule(found):
            yield from public(found, found.__all__, f"{name}.")
        elif inspect.isclass(found):
            yield prefix + name, found
            ours = [one for one in found.__mro__ if one.__module__.startswith(ts.__name__)]
            yield from public(found, {key: None for one in ours for key in vars(one)}, f"{name}.")
        elif isinstance(found, property):
            yield prefix + name, found
        elif isinstance(found, cached_property):
            yield prefix + name, property(found.func)
        elif inspect.isfunction(found):
            yield prefix + name, found


PUBLIC = dict(public(ts, ts.__all__))
CALLABLE = [name for name, found in PUBLIC.items() if callable(found)]


def sections(found):
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(found.__doc__ or ""), flags=re.MULTILINE)
    return {"Summary": parts[0], **dict(zip(parts[1::2], parts[2::2], strict=True))}


def function_of(found):
    """The function that holds the signature; None for an exception, which has none of its own."""
    if isinstance(found, property):
        return found.fget
    if inspect.isclass(found):
        return vars(found).get("__init__")
    return found


def parameters_of(found):
    if function_of(found) is None:
        return []
    return [name for name in inspect.signature(function_of(found)).parameters if name != "self"]


def alternatives(hint):
    if get_origin(hint) in (Union, UnionType):
        return get_args(hint)
    return (hint,)


def test_functions_classes_methods_and_properties_are_all_checked():
    assert set(ts.__all__) <= {name.partition(".")[0] for name in PUBLIC}
    assert {
        "watch",
        "Graph.subset",
        "Graph.weights",
        "Results.save",
        "pl.spatial",
        "Database.metabolites",
    } <= set(PUBLIC)


@pytest.mark.parametrize("name", CALLABLE)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = sections(PUBLIC[name]).get("Examples", "")
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    said = []
    try:
        result = doctest.DocTestRunner(verbose=False).run(example, out=said.append)
    finally:
        pyplot.close("all")
    assert not result.failed, "".join(said)
    assert result.attempted > 1, "it has no example"


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_has_each_parameter_and_the_result(name):
    found = PUBLIC[name]
    parts = sections(found)
    assert parts["Summary"].strip()
    described = re.findall(r"^\*{0,2}(\w+)(?: : .*)?\n    \S", parts.get("Parameters", ""), re.MULTILINE)
    assert described == parameters_of(found)
    if inspect.isfunction(found) and get_type_hints(found)["return"] is not type(None):
        assert "\n    " in parts.get("Returns", parts.get("Yields", ""))


@pytest.mark.parametrize("name", [name for name, found in PUBLIC.items() if function_of(found)])
def test_the_signature_has_real_types(name):
    hints = get_type_hints(function_of(PUBLIC[name]))
    assert set(hints) == {*parameters_of(PUBLIC[name]), "return"}
    assert not [key for key, hint in hints.items() if Any in alternatives(hint)]
    for key in CHOICES & set(hints):
        assert {get_origin(one) for one in alternatives(hints[key]) if one is not type(None)} == {Literal}, (
            key
        )


def test_mypy_catches_a_wrong_choice_in_a_users_script(tmp_path):
    right = [
        "import napari_tissuestats as ts",
        "cells = ts.simulate(300, 40)",
        'graph = ts.knn_graph(cells, sample="zone")',
        'ts.autocorrelation(cells, graph, model="nb", within=[0, 1] * 150)',
        'ts.pair_crosstalk(cells, graph, ts.load_database("core"), test="spatial")',
    ]
    wrong = [
        'ts.autocorrelation(cells, graph, model="nbb")',
        'ts.autocorrelation(cells, graph, test="spatial")',
        'ts.local_moran(cells, graph, "AQP4", test="moments")',
        'ts.load_database("core", species="rat")',
        'ts.pair_crosstalk(cells, graph, "core")',
    ]
    (tmp_path / "script.py").write_text("\n".join(right + wrong))
    # Without the libraries it takes seconds, and what is tested here does not depend on them.
    (tmp_path / "mypy.ini").write_text(
        f"[mypy]\nmypy_path = {ts.__path__[0]}/..\nno_site_packages = true\nfollow_imports = silent\n"
    )
    command = [sys.executable, "-m", "mypy", "script.py"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False).stdout
    lines = [
        int(line) for line in re.findall(r"^script\.py:(\d+): error: .*\[arg-type\]$", said, re.MULTILINE)
    ]
    assert lines == list(range(len(right) + 1, len(right + wrong) + 1)), said
    assert said.count(": error: ") == len(wrong), said
