"""A pack as four files."""

import secrets
from contextlib import suppress
from pathlib import Path

from mortcore.errors import StudyError
from mortcore.models.hazard.design import forget_designs
from mortcore.report import html, workbook
from mortcore.report.export import json_bytes
from mortcore.report.pack import Pack, Progress, build_pack
from mortcore.study.workspace import Workspace, remembered


def pack_files(pack: Pack) -> dict[str, bytes]:
    """By extension."""
    from mortcore.report import word  # matplotlib and python-docx are slow to import, and no page needs them

    figures = {section.key: section.view.key_figures for section in pack.sections if section.view.key_figures}
    head = {"format": 1, "title": pack.title, "simulated": pack.simulated, **pack.provenance}
    head["checks"] = [
        {"section": key, "grade": check.grade, "text": str(check)} for key, check in pack.checks
    ]
    return {
        "html": html.render(pack).encode(),
        "docx": word.render(pack),
        "xlsx": workbook.render(pack),
        "json": json_bytes(head | figures),
    }


def write_files(files: dict[str, bytes], folder: Path) -> None:
    """All are written in full before any takes the place of an earlier one."""
    # Made in the folder itself. On Windows, one moved from a temporary folder would stay private to its owner.
    drafts = {name: folder / f".mortcore-{secrets.token_hex(8)}.part" for name in files}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if blocked := [name for name in files if (folder / name).is_dir()]:
            raise StudyError(f"'{folder / blocked[0]}' is a folder. Move it, or choose another --out.")
        for name, content in files.items():
            drafts[name].write_bytes(content)
        # Excel's and Word's first: they are the ones that another program is likely to hold open.
        for name in sorted(files, key=lambda name: not name.endswith((".xlsx", ".docx"))):
            drafts[name].replace(folder / name)
    except OSError as error:
        raise StudyError(
            f"Cannot write to '{folder}': {error.strerror}. Close its files, or choose another --out."
        ) from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


@remembered(keep=1, private=True)
def written_pack(
    workspace: Workspace, sections: tuple[str, ...], *, progress: Progress = lambda share, doing: None
) -> tuple[Pack, dict[str, bytes]]:
    """A pack made before a change of anything that it shows is never offered after it, nor one of other `sections`."""
    pack = build_pack(workspace, progress)
    forget_designs(workspace.book)  # those of its last fits, which no page goes on from
    progress(1.0, "Writing the files…")
    return pack, pack_files(pack)
