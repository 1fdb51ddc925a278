"""Every damaged copy of a sample gives a result or a MortcoreError. `damage.py` says how to run it for longer."""

import pytest

from tests.files.damage import KINDS, attempt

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
