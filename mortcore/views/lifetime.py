"""TO BE WRITTEN."""

from mortcore.study.workspace import Workspace
from mortcore.views.view import View


def section(out: View, workspace: Workspace) -> None:
    raise NotImplementedError
