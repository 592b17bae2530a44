"""The ``edgesleep`` command: argument parsing and printing only."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from edgesleep.cli.terminal.messages import note
from edgesleep.errors import EdgesleepError

__all__ = ["main"]

# Each is a module of `commands` with add_arguments(parser) and run(args); its docstring is its help.
_COMMANDS = (
    "demo",
    "replay",
    "batch",
    "live",
    "scan",
    "serve",
    "tokens",
    "beats",
    "features",
    "train",
    "calibrate",
    "evaluate",
    "compare",
    "datasets",
    "report",
    "nights",
    "export",
    "firmware",
)
# The extra that supplies each optional import.
_EXTRAS = {
    **dict.fromkeys(("joblib", "onnx", "skl2onnx", "sklearn"), "train"),
    **dict.fromkeys(("dask", "distributed"), "dask"),
    **dict.fromkeys(("fastapi", "pydantic", "segno", "starlette", "uvicorn"), "server"),
    "paho": "mqtt",
    "psycopg": "postgres",
    **dict.fromkeys(("defusedxml", "edfio", "fitdecode", "openpyxl", "wfdb"), "formats"),
    "matplotlib": "plots",
    "pandas": "notebook",
    "pywt": "eeg",
}
# What a shell reports for a process ended by these signals.
_SIGINT_STATUS, _SIGPIPE_STATUS = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in ``argv``, by default this process's arguments, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        status = _run(argv)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return _SIGINT_STATUS
    except BrokenPipeError:
        # Python flushes stdout once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _SIGPIPE_STATUS
    except EdgesleepError as error:
        note(str(error))
    except OSError as error:
        note(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ModuleNotFoundError as error:
        extra = _EXTRAS.get((error.name or "").partition(".")[0])
        if extra is None:
            raise
        note(f'this needs the {extra} extra: run pip install ".[{extra}]" in a clone of edgesleep')
    return 1


def _run(argv: Sequence[str] | None) -> int:
    # Without abbreviations, a new flag can never break a script.
    parser = argparse.ArgumentParser(
        prog="edgesleep", description="Live, on-device sleep/wake detection.", allow_abbrev=False
    )
    argv = sys.argv[1:] if argv is None else argv
    # A command starts sooner, and in less memory, without the imports of all the others.
    chosen = [name for name in argv[:1] if name in _COMMANDS]
    parser.add_argument("--version", action="version", version="" if chosen else f"edgesleep {_version()}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in chosen or _COMMANDS:
        module = import_module(f"{__name__}.commands.{name}")
        about = module.__doc__ or ""
        command = commands.add_parser(
            name, help=about.partition("\n")[0], description=about, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    try:
        args = parser.parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    return args.run(args) or 0


def _version() -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version("edgesleep")
    except PackageNotFoundError:
        return "(not installed)"
