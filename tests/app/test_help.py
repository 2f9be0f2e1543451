"""What `--help` tells a newcomer."""

import re
import shlex

import pytest

from radarlib.app.cli import _parser, main

# What each command cannot do without, or needs one of.
REQUIRED = {
    "bias": "--ground --satellite",
    "inspect": "FILE",
    "run": "",
    "init": "DIR",
    "record": "",
    "check": "",
    "fetch": "--site --ground --latitude --longitude --start -o --list",
    "sites": "",
    "services": "",
    "find": "--ground --satellite -o",
    "clutter": "PATH",
    "history": "-o",
    "correct": "FILE --bias-db --periods --daily -o",
}


@pytest.fixture
def help_of(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")

    def text(*words):
        with pytest.raises(SystemExit):
            main([*words, "--help"])
        return capsys.readouterr().out

    return text


def test_no_command_is_left_out_here(help_of):
    assert set(re.findall(r"^    (\w+) ", help_of(), re.M)) == set(REQUIRED)


@pytest.mark.parametrize("name", REQUIRED)
def test_the_required_come_first_and_a_valid_example_last(help_of, name):
    _, _, first, *_, last = help_of(name).split("\n\n")
    assert first.startswith("required:" if REQUIRED[name] else "options:")
    if REQUIRED[name]:
        assert re.findall(r"^  ([\w-]+)", first, re.M) == REQUIRED[name].split()
    heading, program, *words = shlex.split(last)
    assert (heading, program) == ("example:", "radarlib")
    assert _parser().parse_args(words).command.__name__ == f"_{name}"
    assert not re.search(r"--[\w-]+ X\b", help_of(name))


def test_a_value_shows_its_choices_or_its_unit(help_of):
    text = " ".join(help_of("run").split())
    for shown in (
        "--band {S,C,X}",
        "--rain-type {all,stratiform,convective}",
        "--gas-corrected {yes,no}",
        "--max-range-m METRES largest range of a sample (default: 110000)",
        "--max-wind-ms M/S",
        "--min-dbz DBZ",
        "--latitude DEGREES",
        "--neighbours N",
        "--exclude-sectors-deg 'FROM-TO ...'",
    ):
        assert shown in text
