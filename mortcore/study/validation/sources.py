"""The predictions that the Validation page is set to judge."""

from mortcore.study.attachments import Attachment
from mortcore.study.lgd.data import SLOT as DEFAULTS
from mortcore.study.lgd.performance import lgd_predictions
from mortcore.study.validation.hazard import hazard_predictions, saved_predictions
from mortcore.study.validation.settings import ValidationSettings
from mortcore.study.validation.uploaded import SLOT, uploaded_predictions
from mortcore.study.workspace import Workspace
from mortcore.validation.predictions import Predictions


def chosen_predictions(workspace: Workspace) -> Predictions:
    source = workspace.settings(ValidationSettings).source
    if source == "hazard":
        return hazard_predictions(workspace)
    return {"saved": saved_predictions, "loss": lgd_predictions, "upload": uploaded_predictions}[source](
        workspace
    )


def uploaded_table(workspace: Workspace) -> Attachment | None:
    """The file behind the predictions, where they are not the book's."""
    slot = {"upload": SLOT, "loss": DEFAULTS}.get(workspace.settings(ValidationSettings).source, "")
    return next(iter(workspace.attachments.get(slot, ())), None)
