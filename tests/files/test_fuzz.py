"""Every damaged copy of a sample gives a result or a MortcoreError. `damage.py` says how to run it for longer."""

import pytest

import mortcore as mc
from mortcore.errors import DataError
from tests.files.damage import KINDS, attempt, named

SEEDS = {
    "text": 12,
    "cells": 50,
    "agency": 12,
    "runs": 100,
    "esma": 4,
    "series": 12,
    "scenarios": 12,
    "packed": 100,
}


@pytest.mark.parametrize("kind", KINDS)
def test_damaged_copies_are_read_or_refused(kind):
    assert {attempt(kind, seed) for seed in range(SEEDS[kind])} == {True, False}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,x\naprİl 2016,1\nmay 2016,2\n", "as a period"),
        ("Date,x\nſep-16,1\noct-16,2\n", "as a period"),
        ('sep="\nDate"x\n2016"1\n', "cannot be one"),
    ],
)
def test_odd_letters_and_separators_are_refused(text, message):
    with pytest.raises(DataError, match=message):
        mc.read_scenarios(named(text.encode()))
