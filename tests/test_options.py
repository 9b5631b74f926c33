"""Signatures, docstrings, flags and advice all agree with the options' declarations."""

import inspect

import pytest
import typer

import freebird as fb
from freebird._api.flags import with_flags
from freebird._io.text.choices import Choices
from freebird._model.declarations import declarations
from freebird._model.options import Columns, Options, Preparation, Reporting
from freebird._model.scan_options import (
    VARIANT_DEFAULTS,
    GenomeOptions,
    Running,
    Saving,
    SetOptions,
)
from freebird.cli import _app

COMMANDS = typer.main.get_command(_app).commands
USES = {
    "fit": (fb.mediate, [Options, Columns], {}),
    "scan-sets": (
        fb.scan_sets,
        [Options, Columns, SetOptions, Reporting, Saving, Running],
        {"block_size": 16},
    ),
    "scan-variants": (
        fb.scan_variants,
        [Options, GenomeOptions, Saving, Running],
        VARIANT_DEFAULTS,
    ),
}


@pytest.mark.parametrize("command", USES)
def test_a_function_and_its_command_have_the_declared_options(command):
    function, records, defaults = USES[command]
    parameters = inspect.signature(function).parameters
    keywords = {name for name, one in parameters.items() if one.kind == one.KEYWORD_ONLY}
    declared = {one.name: one for one in declarations(*records)}
    assert keywords - set(declared) == {"covariates"}
    lacking = {"prior", "prevalence", "interaction", "cause"}
    assert set(declared) - keywords == (lacking if command == "scan-variants" else set())

    flags = {flag.name: flag for flag in COMMANDS[command].params}
    for name in keywords & set(declared):
        one = declared[name]
        assert parameters[name].default == defaults.get(name, one.default), name
        assert f"\n{name} : " in function.__doc__
        if one.flag is not None:
            assert (flags[name].default, flags[name].help) == (parameters[name].default, one.help)


def test_the_readers_have_the_declared_options():
    parameters = inspect.signature(fb.read_table).parameters
    assert all(parameters[one.name].default is None for one in declarations(Choices))


@pytest.mark.parametrize(
    "one", declarations(Options, Preparation, SetOptions, GenomeOptions, Choices)
)
def test_a_wrong_value_is_refused_by_its_name_in_python_and_by_its_flag_in_a_shell(one):
    if not (one.check or one.choices):
        assert with_flags(f'Use {one.name}="x".') == f"Use {one.spelling} x."
        return
    (record,) = (
        r
        for r in (Options, Preparation, SetOptions, GenomeOptions, Choices)
        if hasattr(r, one.name)
    )
    with pytest.raises(fb.InputError, match=f"^{one.name} must") as refusal:
        record(**{one.name: "nonsense"})
    assert with_flags(str(refusal.value)).startswith(one.spelling.split("/")[0] + " must")
