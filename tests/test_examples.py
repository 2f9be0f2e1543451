"""The examples in the docstrings."""

import doctest
from importlib import import_module
from pathlib import Path

import pytest

import radarlib

ROOT = Path(radarlib.__file__).parents[1]
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.glob("radarlib/**/*.py"))
    if ">>> " in path.read_text("utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_give_what_they_say(name):
    failed, tried = doctest.testmod(import_module(name))
    assert tried and not failed
