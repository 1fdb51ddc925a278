"""The `mortcore` command. Each subcommand imports what it needs, so that --help is instant."""

import argparse
import os
import re
import shlex
import socket
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from mortcore.cluster.connect import connected
from mortcore.console import forgiving_streams
from mortcore.errors import AmbiguousData, MortcoreError
from mortcore.paths import APP_ROOT

_LOOPBACK = "127.0.0.1"
_READING = {
    "sheet": "the sheet of a workbook",
    "encoding": "the code page of a text file, such as cp1252",
    "decimal": "the decimal mark: . or ,",
    "date_order": "day-first or month-first, for dates like 01/02/2012",
}
_COLUMNS = ("loan", "period", "default", "origination", "age", "prepaid", "balance", "rate", "ltv", "loss",
            "resolution")  # fmt: skip
_ROLES = (
    *_COLUMNS, "default_threshold", "default_values", "prepaid_values", "rate_unit", "ltv_unit", "frequency",
)  # fmt: skip


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise MortcoreError(f"{message.rstrip('.')}. See '{self.prog} --help'.")


def _whole_number(low: int, high: int | None = None) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            number = int(text)
        except ValueError:
            number = None
        if number is None or number < low or (high is not None and number > high):
            span = f"of {low} or more" if high is None else f"from {low} to {high}"
            raise argparse.ArgumentTypeError(f"needs a whole number {span}, not {text!r}")
        return number

    return parse


def _check_port(port: int) -> None:
    try:
        socket.create_server((_LOOPBACK, port)).close()
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise MortcoreError(f"Port {port} cannot be used ({reason}). Choose another with --port.") from None


def _app(arguments: argparse.Namespace) -> None:
    # Streamlit reads the .streamlit/config.toml beside the script last, so ours wins in any folder.
    command = ["run", str(APP_ROOT / "app.py"), f"--server.address={_LOOPBACK}"]
    if arguments.port is not None:
        _check_port(arguments.port)
        command.append(f"--server.port={arguments.port}")
    if arguments.no_browser:
        command.append("--server.headless=true")
    if arguments.data is not None:
        from mortcore.study.source import set_data_folder

        set_data_folder(arguments.data)

    from streamlit.web.cli import main as streamlit

    from mortcore.dashboard import budget, desks, server

    if arguments.keep_minutes is not None:
        os.environ[desks.VARIABLE] = str(arguments.keep_minutes)
    if arguments.memory_gb is not None:
        os.environ[budget.VARIABLE] = arguments.memory_gb
    desks.keep_minutes()  # these refuse a bad value before the server starts
    budget.current()
    server.leave_in_order()
    # In this process, so that stopping the command stops the server.
    streamlit(command, prog_name="streamlit")


def _flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


@contextmanager
def _naming_flags(prefix: str = "") -> Iterator[None]:
    """The library's errors name keywords; here the cure is a flag."""
    from mortcore.views.understood import printable

    try:
        yield
    except AmbiguousData as error:
        flag = _flag(prefix + error.argument)
        raise MortcoreError(printable(error.worded(lambda value: f"{flag} {shlex.quote(value)}"))) from None
    except MortcoreError as error:
        keywords = "|".join((*_READING, *_ROLES, "default_days"))
        message = re.sub(
            rf"(?<=[ (])({keywords})=(?=(['\w])?)",
            lambda found: _flag(prefix + found[1]) + (" " if found[2] else ""),
            str(error),
        )
        raise MortcoreError(printable(message)) from None


def _book_and_macro(files: list[Path], macro: list[list[Path]]) -> tuple[list[Path], list[Path]]:
    """In `check --macro MACRO BOOK`, the flag has taken the book's files too."""
    if not files and macro:
        files = macro[-1][1:]
        macro = [*macro[:-1], macro[-1][:1]]
    if not files:
        raise MortcoreError("The book's FILE is missing. See 'mortcore check --help'.")
    return files, [file for group in macro for file in group]


def _check(arguments: argparse.Namespace) -> None:
    from mortcore.book.gathering import assemble, names_tape_fields
    from mortcore.book.macro_series import MacroFile, macro_source
    from mortcore.loading import load_portfolio
    from mortcore.views.understood import description

    def given(keywords: Iterable[str], prefix: str = "") -> dict[str, Any]:
        values = {keyword: getattr(arguments, prefix + keyword) for keyword in keywords}
        return {
            keyword: None if value == "" else value for keyword, value in values.items() if value is not None
        }

    files, macro_files = _book_and_macro(arguments.files, arguments.macro)
    answers = given((*_READING, "series", "area"), "macro_")
    with _naming_flags("macro_"):  # first, so that a question costs no long read
        tables = [MacroFile(MacroFile(file, answers).read(), answers) for file in macro_files]
    with _naming_flags():
        plain = names_tape_fields(given(_ROLES))
        assembled = assemble(files, default_days=arguments.default_days, plain=plain, **given(_READING))
    with _naming_flags("macro_"):
        macro = macro_source(tables, given(["period_one"]), assembled.table) if tables else None
    with _naming_flags():
        book = load_portfolio(assembled, macro_file=macro, **given(_ROLES))
    print(description(book, assembled))


def _check_flags(check: argparse.ArgumentParser) -> None:
    check.add_argument("files", type=Path, nargs="*", metavar="FILE", help="several are stacked or joined")
    reading = check.add_argument_group("reading", "Needed only where a file can be read in two ways.")
    macro = check.add_argument_group("macro series")
    macro.add_argument(
        "--macro", type=Path, nargs="+", action="append", default=[], metavar="FILE",
        help="tables of series to join by period",
    )  # fmt: skip
    macro.add_argument(
        "--macro-series", action="append", metavar="NAME", help="of a long table: a series to keep, or all"
    )
    macro.add_argument("--macro-area", metavar="REGION", help="of a table by region: the one to use")
    macro.add_argument("--period-one", metavar="DATE", help="the date of a numbered book's period 1")
    for keyword, meaning in _READING.items():
        reading.add_argument(_flag(keyword), help=meaning)
        macro.add_argument(_flag(f"macro_{keyword}"), metavar=keyword.upper())
    roles = check.add_argument_group("roles", "A role left out is guessed; '' says that it has no column.")
    for role in _COLUMNS:
        roles.add_argument(_flag(role), metavar="COLUMN")
    roles.add_argument("--default-threshold", type=float, metavar="N", help="a default is N or more")
    for event in ("default", "prepaid"):
        roles.add_argument(f"--{event}-values", nargs="+", metavar="STATUS", help=f"what means {event}")
    for role in ("rate", "ltv"):
        roles.add_argument(f"--{role}-unit", choices=("percent", "fraction"))
    roles.add_argument("--frequency", help="monthly, quarterly or yearly")
    roles.add_argument(
        "--default-days", type=int, choices=(90, 180), default=90, help="in agency files (default: 90)"
    )


def _sample(arguments: argparse.Namespace) -> None:
    from mortcore import simulate, words
    from mortcore.simulate.files import check_destination, write_table

    out, macro = arguments.out, arguments.macro
    check_destination(out)
    if macro is not None:
        check_destination(macro)
        if macro.resolve() == out.resolve():
            raise MortcoreError(f"The book and the macro history cannot both go to {out}. Name two files.")
    loans = simulate.LOANS if arguments.loans is None else arguments.loans
    seed = simulate.SEED if arguments.seed is None else arguments.seed
    rows = write_table(simulate.simulate_batches(loans, seed, reviews=arguments.workouts), out)
    print(f"Wrote {words.count(loans, 'simulated loan')} ({words.count(rows, 'row')}) to {out}")
    if macro is not None:
        months = write_table([simulate.macro_history()], macro)
        print(f"Wrote {words.count(months, 'month')} of simulated macro history to {macro}")


def _run(arguments: argparse.Namespace) -> int:
    from mortcore.report.export import csv_bytes
    from mortcore.report.files import pack_files, write_files
    from mortcore.report.pack import build_pack
    from mortcore.study.saved.model import SavedModel, scores
    from mortcore.study.saved.opening import open_on_next, open_study
    from mortcore.study.saved.upgrade import on_opening
    from mortcore.views.selection import sentence
    from mortcore.views.understood import printable

    # In `run --next-macro MACRO STUDY`, the flag has taken the study too.
    if not (arguments.study or arguments.next_macro[1:]):
        raise MortcoreError("The STUDY is missing. See 'mortcore run --help'.")
    study = arguments.study or arguments.next_macro.pop()
    shown = set()

    def progress(share: float, doing: str) -> None:
        if (step := (doing, int(share * 20))) not in shown:
            shown.add(step)
            print(f"{share:4.0%}  {doing}", file=sys.stderr, flush=True)

    if arguments.next_macro and not arguments.next:
        raise MortcoreError("--next-macro goes with --next. Give the next file too.")
    progress(0, "Reading the data")
    workspace = (
        open_on_next(study, arguments.next, arguments.next_macro) if arguments.next else open_study(study)
    )
    set_aside = [f"Does not apply here. {line}" for line in workspace.set_aside()]
    for note in filter(None, [*on_opening(workspace), *set_aside, sentence(workspace)]):
        print(printable(note), file=sys.stderr)
    stem, files = study.stem + "-next" * bool(arguments.next), {}
    if arguments.next and (model := workspace.settings(SavedModel).model):
        if workspace.book.local:
            files[f"{stem}-scores.csv"] = csv_bytes(scores(workspace.book, model))
        else:
            progress(0, "The rows stay on the cluster, so no file of scores is written")
    elif arguments.next:
        progress(0, "The study has no hazard that can score this file, so no file of scores is written")
    pack = build_pack(workspace, progress)
    progress(1, "Writing the files")
    files |= {f"{stem}.{kind}": content for kind, content in pack_files(pack).items()}
    write_files(files, arguments.out)
    print("\n".join(f"Wrote {arguments.out / name}" for name in files))
    failed = [item.check for item in pack.checks if item.check.grade == "fail"]
    for check in failed:
        print(printable(f"Failed: {check}"), file=sys.stderr)
    return 1 if failed and arguments.strict else 0


def _cluster_flags(command: argparse.ArgumentParser) -> None:
    either = command.add_mutually_exclusive_group()
    either.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler, for a folder of Parquet files"
    )
    either.add_argument(
        "--workers", type=_whole_number(1), metavar="N", help="or start N workers on this computer"
    )


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="mortcore", description="Mortgage credit risk: hazards, validation, stress tests.")
    parser.set_defaults(scheduler=None, workers=None)
    commands = parser.add_subparsers(title="commands", required=True)

    app = commands.add_parser("app", help="start the dashboard, for this computer only")
    app.add_argument("--port", type=_whole_number(1, 65535), help="default: the first free one from 8501")
    app.add_argument("--no-browser", action="store_true", help="print the address without opening it")
    app.add_argument("--data", type=Path, metavar="DIR", help="offer this folder's files, with no upload")
    app.add_argument(
        "--keep-minutes", type=_whole_number(1), metavar="N",
        help="keep a browser's work so long after its last tab closes (default: 60)",
    )  # fmt: skip
    app.add_argument(
        "--memory-gb", metavar="GB",
        help="refuse a file once all users' books and files would need more (default: most of the machine's)",
    )  # fmt: skip
    _cluster_flags(app)
    app.set_defaults(run=_app)

    check = commands.add_parser("check", help="print how a loan book is understood, and its quality")
    _check_flags(check)
    check.set_defaults(run=_check)

    run = commands.add_parser("run", help="write a study's review pack, with no browser")
    run.add_argument(
        "study", type=Path, nargs="?", metavar="STUDY", help="a .toml file; its data paths are relative to it"
    )
    run.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="for the .html, .docx, .xlsx and .json"
    )
    run.add_argument("--strict", action="store_true", help="exit with 1 if a check fails")
    run.add_argument(
        "--next",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="use the study's settings and fitted models on this later book, with no refit",
    )
    run.add_argument(
        "--next-macro", type=Path, nargs="+", action="extend", default=[], metavar="FILE",
        help="its macro series, if in files of their own",
    )  # fmt: skip
    _cluster_flags(run)
    run.set_defaults(run=_run)

    sample = commands.add_parser("sample", help="write a simulated loan book")
    sample.add_argument("out", type=Path, metavar="OUT", help="a .csv, .csv.gz, .parquet or .xlsx file")
    sample.add_argument(
        "--loans", type=_whole_number(1), metavar="N", help="about 59 rows each (default: 20000)"
    )
    sample.add_argument("--seed", type=_whole_number(0), metavar="S", help="default: the dashboard's own")
    sample.add_argument(
        "--workouts", action="store_true", help="add a row for each later year of a default's workout"
    )
    sample.add_argument("--macro", type=Path, metavar="OUT", help="also write the macro history from 1990")
    sample.set_defaults(run=_sample)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. It gives 1 for a failed check under --strict, and 2 for a mistake that the user can mend."""
    with forgiving_streams():
        try:
            arguments = _parser().parse_args(argv)
            with connected(arguments.scheduler, arguments.workers):
                return arguments.run(arguments) or 0
        except (MortcoreError, OSError) as error:  # the second for a full disk, say, or no temporary folder
            print(f"mortcore: {error}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            return 130
