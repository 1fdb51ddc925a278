"""TO BE WRITTEN."""

from mortcore.study.workspace import Workspace
from mortcore.views.view import View


def date(out: View, workspace: Workspace) -> None:
    raise NotImplementedError


def test(out: View, workspace: Workspace) -> None:
    raise NotImplementedError
