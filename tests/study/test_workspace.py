"""A result depends on exactly the settings and files that it read."""

import ast
from contextlib import suppress
from dataclasses import dataclass

import pytest

from mortcore.errors import ModelError
from mortcore.paths import APP_ROOT
from mortcore.study.attachments import Attachment
from mortcore.study.workspace import Workspace, remembered


@dataclass(frozen=True)
class Knobs:
    a: int = 1
    b: int = 1


@remembered()
def inner(workspace):
    if (a := workspace.setting(Knobs, "a")) < 0:
        raise ModelError("negative")
    return [a]


@remembered(keep=2)
def outer(workspace, *, progress=None):
    with suppress(ModelError):
        return [*inner(workspace), *(file.name for file in workspace.files("slot"))]
    return ["failed"]


def test_a_result_is_redone_for_what_it_read_through_another_and_for_nothing_else():
    workspace = Workspace(None)
    inner(workspace)  # so that the outer one finds it remembered
    first = outer(workspace)
    workspace.choose(Knobs, b=2)
    workspace.attachments["other"] = (Attachment("x", b""),)
    assert outer(workspace, progress=print) is first
    workspace.choose(Knobs, a=2)
    assert (outer.is_ready(workspace), outer(workspace)) == (False, [2])
    workspace.choose(Knobs, a=1)
    assert outer(workspace) is first
    workspace.attachments["slot"] = (Attachment("f", b""),)
    assert outer(workspace) == [1, "f"]
    workspace.choose(Knobs, a=3)
    outer(workspace)
    workspace.choose(Knobs, a=2)
    workspace.attachments["slot"] = ()
    assert not outer.is_ready(workspace)  # only two are kept


def test_a_result_that_outlived_a_failure_depends_on_its_cause():
    workspace = Workspace(None)
    workspace.choose(Knobs, a=-1)
    assert outer(workspace) == ["failed"]
    workspace.choose(Knobs, a=3)
    assert outer(workspace) == [3]


def test_users_share_results_but_none_that_could_come_of_their_files():
    one = Workspace(None)
    other = Workspace(None, one.shared)
    assert outer(one) is outer(other)
    one.attachments["slot"] = other.attachments["slot"] = (Attachment("f", b""),)
    outer(one)
    assert not outer.is_ready(other)


def test_what_a_scratch_workspace_reads_counts():
    @remembered()
    def through_scratch(workspace):
        return inner(workspace.scratch())

    workspace = Workspace(None)
    through_scratch(workspace)
    workspace.choose(Knobs, a=5)
    assert through_scratch(workspace) == [5]


@pytest.mark.parametrize("folder", ["study", "views", "report"])
def test_nothing_reads_a_choice_behind_the_workspaces_back(folder):
    """Saving takes every choice, and the track record copies them all for its past dates."""
    found = [
        f"{path.name}:{node.lineno}"
        for path in (APP_ROOT / "mortcore" / folder).rglob("*.py")
        if path.name not in ("workspace.py", "track.py") and path.parent.name != "saved"
        for tree in [ast.parse(path.read_text(encoding="utf-8"))]
        for written in [
            {
                id(n.value)
                for n in ast.walk(tree)
                if isinstance(n, ast.Subscript) and isinstance(n.ctx, ast.Store)
            }
        ]
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr in ("choices", "attachments")
        and id(node) not in written
    ]
    assert found == []
