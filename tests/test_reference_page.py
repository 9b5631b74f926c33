"""Every public name documents its parameters, and has an example that runs."""

import doctest
import inspect
import re

import pytest

import freebird as fb

MODULES = fb, fb.datasets, fb.recipes, fb.simulation
PUBLIC = {name: getattr(module, name) for module in MODULES for name in module.__all__}
DOWNLOADS = {"Dataset", *(name for name in PUBLIC if name.startswith("load_"))} - {"load_go_sets"}


def with_methods(item):
    methods = vars(item).items() if isinstance(item, type) else []
    return [item, *(one for name, one in methods if inspect.isfunction(one) and name[0] != "_")]


@pytest.mark.parametrize("name", PUBLIC)
def test_parameters(name):
    for item in with_methods(PUBLIC[name]):
        if isinstance(item, type) and issubclass(item, Exception | dict):
            continue
        entries = re.findall(r"^(\w[\w, ]*)(?: : .*)?\n    \S", inspect.getdoc(item), re.M)
        wanted = {one for one in inspect.signature(item).parameters if one[0] != "_"} - {"self"}
        assert wanted <= set(", ".join(entries).split(", ")), item
        if inspect.isfunction(item) and inspect.signature(item).return_annotation is not None:
            assert "Returns\n" in item.__doc__, item


@pytest.mark.parametrize("name", PUBLIC)
def test_examples(name, request, tmp_path, monkeypatch):
    if name in DOWNLOADS:
        monkeypatch.setenv("FREEBIRD_DATA", str(request.getfixturevalue("real_data").resolve()))
    monkeypatch.chdir(tmp_path)
    assert ">>>" in PUBLIC[name].__doc__
    for item in with_methods(PUBLIC[name]):
        test = doctest.DocTestParser().get_doctest(inspect.getdoc(item), {}, name, None, None)
        assert doctest.DocTestRunner(verbose=False).run(test).failed == 0
