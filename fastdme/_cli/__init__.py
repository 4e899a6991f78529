"""The command line. A command is a module with a docstring, `configure` and `run`."""

import argparse
import gc
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from importlib import import_module
from typing import Any, NoReturn

from fastdme._cli.compiling import compiling_ahead
from fastdme._cli.options import Once
from fastdme._cli.output import as_flags, describe_error
from fastdme._cli.rehearsals import first_plan
from fastdme._progress import logged
from fastdme._version import __version__
from fastdme.kernels._runtime.folders import compile_listeners

COMMANDS = (
    "estimate",
    "coverage",
    "plan",
    "application",
    "demo",
    "study",
    "merge",
    "warmup",
)
PLANNING = "plan", "application", "demo", "study"

BAD_INPUT = 2
INTERRUPTED = 130
BROKEN_PIPE = 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.register("action", None, Once)

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: error: {message}; see {self.prog} --help\n")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of every command."""
    parser = _Parser(
        prog="fastdme",
        description="Delaunay matching: certified policy decisions, and where to collect donors.",
        epilog="Start with: fastdme demo",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fastdme {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = import_module(f"fastdme._cli.{name}")
        about = module.__doc__ or ""
        command = commands.add_parser(
            name, help=about.partition("\n")[0], description=about, allow_abbrev=False
        )
        module.configure(command)
        command.set_defaults(run=module.run)
    return parser


@contextmanager
def _plain_notices(args: argparse.Namespace) -> Iterator[None]:
    """Say once that kernels are being compiled, and give each warning one line."""

    @cache
    def announce() -> None:
        print(
            "fastdme: compiling for this machine. It can take a minute, and later runs skip it.",
            file=sys.stderr,
            flush=True,
        )

    def warn(message: Warning | str, *origin: Any, **more: Any) -> None:
        print(f"fastdme: warning: {as_flags(str(message), args)}", file=sys.stderr)

    compile_listeners.append(announce)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = warn
            yield
    finally:
        compile_listeners.remove(announce)


def _side_compilation(args: argparse.Namespace) -> AbstractContextManager[None]:
    """Have a cold run's plans compiled on another core, while this one compiles the match."""
    if args.command not in PLANNING:
        return nullcontext()
    return compiling_ahead(first_plan(2 if args.command == "demo" else len(args.covariates)))


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Collect garbage less often. At Python's usual rate it takes a tenth of a compilation."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Bad input costs one line, not a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack the letters of a user's ids
            stream.reconfigure(errors="backslashreplace")
    args = build_parser().parse_args(argv)
    try:
        with _plain_notices(args), _rare_collections(), logged(), _side_compilation(args):
            args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:  # as after `| head`; Python would flush again at exit, and complain
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except KeyboardInterrupt:
        print(f"fastdme {args.command}: interrupted", file=sys.stderr)
        return INTERRUPTED
    except (ValueError, OSError, MemoryError) as error:
        print(f"fastdme {args.command}: error: {describe_error(error, args)}", file=sys.stderr)
        return BAD_INPUT
    return 0
