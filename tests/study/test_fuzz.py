"""Damaged copies of our own studies open, or give a MortcoreError. Set MORTCORE_FUZZ=20 for a run 20 times as long."""

import base64
import copy
import datetime
import json
import math
import os
import random
import time
import tomllib
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest
import tomli_w

from mortcore.errors import MortcoreError
from mortcore.paths import APP_ROOT
from mortcore.study.results import Results
from mortcore.study.saved.file import from_toml, restore
from mortcore.study.saved.kept import models_of, restore_long_runs
from mortcore.study.workspace import Workspace
from tests.study.test_kept import fixtures_book

FIXTURES = Path(__file__).parents[1] / "fixtures"
SAMPLES = [APP_ROOT / "assets" / "example-study.toml", FIXTURES / "study-v1.toml", FIXTURES / "study-v2.toml"]
LENGTH = int(os.environ.get("MORTCORE_FUZZ", "1"))
ODD = [
    0, 1, -1, 2, 25, 10**9, 10**30, 0.0, 0.5, 1e-300, 1e300, math.nan, -math.inf, True, False, "", " ", "x", "\0",
    "ltv", "2012-01", "9999-99", [], [[]], [1, 2], ["x"], [{}], {}, {"x": 1},
]  # fmt: skip
TOML_ONLY = [datetime.date(2012, 1, 1), datetime.time(1)]


def places(tree):
    """Each value's holder and key."""
    for key in tree if isinstance(tree, dict) else range(min(len(tree), 6)):
        yield tree, key
        if isinstance(tree[key], dict | list):
            yield from places(tree[key])


def with_damaged_value(tree, rng, odd):
    tree = copy.deepcopy(tree)
    every = list(places(tree))
    holder, key = rng.choice(every)
    other, its_key = rng.choice(every)
    if (way := rng.random()) < 0.15:
        del holder[key]
    else:
        holder[key] = copy.deepcopy(other[its_key] if way < 0.3 else rng.choice(odd))
    return tree


def with_damaged_text(content, rng):
    lines, at = content.splitlines(keepends=True), rng.randrange(len(content))
    line = rng.randrange(len(lines))
    return rng.choice(
        [
            content[:at],
            content[:at] + rng.randbytes(rng.choice([1, 1, 9])) + content[at + 1 :],
            content[:at] + rng.choice([b"9" * 5000, b"[" * 2000, b"-", b"e9"]) + content[at:],
            b"".join(lines[:line] + lines[line + 1 :]),
            b"".join([*lines[:line], rng.choice(lines), *lines[line:]]),
        ]
    )


def mutants(path, count, seed):
    """Without the kept results, which are most of a file and have a test of their own."""
    rng, document = random.Random(seed), tomllib.loads(path.read_text("utf-8"))
    document.get("kept", {}).pop("results", None)
    content = tomli_w.dumps(document).encode()
    for _ in range(count):
        if rng.random() < 0.3:
            yield with_damaged_text(content, rng)
        else:
            table = rng.choice(list(document))  # so that the model's many numbers do not draw all the damage
            rest = {key: own for key, own in document.items() if key not in (table, "model", "kept")}
            damaged = with_damaged_value({table: document[table]}, rng, ODD + TOML_ONLY)
            yield tomli_w.dumps(rest | damaged).encode()


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_a_damaged_study_opens_or_is_refused(path, small_book):
    book = fixtures_book() if path.stem == "study-v2" else small_book
    shared, count, opened = Results(), 40 * LENGTH, 0
    for content in mutants(path, count, seed=21):
        started = time.process_time()
        with suppress(MortcoreError):
            restore(Workspace(book, shared), from_toml(content, "s.toml"), {})
            opened += 1
        assert time.process_time() - started < 20
    assert 0 < opened < count


def test_a_damaged_result_is_used_or_named(small_book):
    rng, kept = random.Random(21), from_toml(SAMPLES[2].read_bytes(), "s.toml").kept
    trees = [json.loads(zlib.decompress(base64.b64decode(own.values))) for own in kept.results]
    workspace, named = Workspace(small_book), 0
    for _ in range(30 * LENGTH):
        result, tree = rng.choice(list(zip(kept.results, trees, strict=True)))
        text = json.dumps(with_damaged_value(tree, rng, [*ODD, None]))
        values = base64.b64encode(zlib.compress(text.encode(), 1)).decode()
        damaged = replace(kept, results=(replace(result, values=values),))
        models, notes = models_of(damaged, "fitted", "carried")
        notes += restore_long_runs(workspace, damaged)
        assert all(isinstance(model.obstacle(small_book) or "", str) for model in models)
        assert models or notes
        named += any("damaged" in note for note in notes)
    assert named
