"""The live book under each scenario."""

from mortcore.study.stress.results import both_models
from mortcore.study.stress.setup import MODELS, StressSettings
from mortcore.study.track import track
from mortcore.study.workspace import Workspace
from mortcore.tables import Table
from mortcore.views.forecast import miss
from mortcore.views.view import View

BANDS = {
    "outcomes": "Bands are 95%, given each path. They allow for the coefficients, the spread between candidates, "
    "unexplained period shocks and chance.",
    "coefficients": "Bands are 95%, for the uncertainty of the coefficients alone: outcomes often fall outside them.",
}


def track_record(out: View, workspace: Workspace) -> None:
    out.paragraph(
        miss(track(workspace).result(out.progress), MODELS[workspace.settings(StressSettings).model])
    )


def side_by_side(out: View, workspace: Workspace) -> None:
    sums, why = both_models(workspace)
    models, wide = sums.index.unique("model"), sums[["rate", "loss"]].unstack("model", sort=False)
    columns: dict[str, str | tuple[str, str]] = {"scenario": "Scenario"}
    for measure, title, form in (("rate", "Defaults", "rate"), ("loss", "Loss", "money")):
        columns |= {f"{measure} {model}": (f"{title}: {model.lower()}", form) for model in models}
    out.tables(
        Table(wide.set_axis(map(" ".join, wide.columns), axis=1), "Both models at the horizon", columns)
    )
    out.remarks([why or ""])
    out.key_figures["both_models"] = sums.reset_index()
