"""The `mortcore` command. Each subcommand imports what it needs, so that --help is instant."""

import argparse
import os
import socket
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NoReturn

from mortcore.errors import MortcoreError
from mortcore.paths import APP_ROOT

_LOOPBACK = "127.0.0.1"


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

    from streamlit.web.cli import main as streamlit

    # In this process, so that stopping the command stops the server.
    streamlit(command, prog_name="streamlit")


def _sample(arguments: argparse.Namespace) -> None:
    from mortcore import words
    from mortcore.data import simulate
    from mortcore.data.simulate.files import check_destination, write_table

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


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="mortcore", description="Mortgage credit risk: hazards, validation, stress tests.")
    commands = parser.add_subparsers(title="commands", required=True)

    app = commands.add_parser("app", help="start the dashboard, for this computer only")
    app.add_argument("--port", type=_whole_number(1, 65535), help="default: the first free one from 8501")
    app.add_argument("--no-browser", action="store_true", help="print the address without opening it")
    app.set_defaults(run=_app)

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
    """Run a command and give its exit code: 2 for a mistake that the user can mend."""
    try:
        arguments = _parser().parse_args(argv)
        arguments.run(arguments)
    except MortcoreError as error:
        print(f"mortcore: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
