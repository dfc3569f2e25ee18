"""Every public name is documented in full, and its examples run."""

import doctest
import inspect
import re

import numpy as np
import pandas as pd
import pytest

import napari_fasttrack as ft


def public():
    for name in ft.__all__:
        yield name, (value := getattr(ft, name))
        for base in value.__mro__ if inspect.isclass(value) else ():
            if base.__module__.startswith(ft.__name__):
                members = (one for one in vars(base) if not one.startswith(("_", "model_")))
                yield from ((f"{name}.{one}", getattr(value, one)) for one in members)


PUBLIC = dict(public())


@pytest.mark.parametrize("name", PUBLIC)
def test_its_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"ft": ft, "np": np, "pd": pd}
    examples = doctest.DocTestParser().get_doctest(
        inspect.getdoc(PUBLIC[name]), names, name, None, 0
    )
    outcome = doctest.DocTestRunner().run(examples)
    assert outcome.attempted > outcome.failed == 0


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isroutine(PUBLIC[name])])
def test_each_argument_is_described(name):
    section = inspect.getdoc(PUBLIC[name]).partition("Parameters\n----------\n")[2].split("\n\n")[0]
    described = ", ".join(re.findall(r"^\**(\w(?:[\w, ]*\w)?)", section, re.MULTILINE))
    assert described == ", ".join(
        a for a in inspect.signature(PUBLIC[name]).parameters if a != "self"
    )
