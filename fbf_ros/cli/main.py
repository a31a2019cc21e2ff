"""The entry point of `fbf`. Each command's module is imported only when it runs, so help comes at once."""

import argparse
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence

from ..fbf.errors import FbfError
from ..fbf.threads import use_one_blas_thread
from .arguments import build_parser
from .localize_arguments import add_localize


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0, or 1 after one line that names the mistake. A mistake in the arguments exits with 2."""
    arguments = _parser().parse_args(argv)
    if argv is None:
        _set_up_process()
    try:
        importlib.import_module(f".{arguments.command}_command", __package__).run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _fail("interrupted", 128 + signal.SIGINT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes again as it exits.
        return 128 + signal.SIGPIPE
    except FbfError as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error.filename or 'cannot write the output'}: {error.strerror or error}")
    except MemoryError:
        return _fail("out of memory")
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = build_parser()
    add_localize(next(action for action in parser._actions if action.dest == "command"))
    return parser


def _set_up_process() -> None:
    """What a program may do to its own process, but not to that of a caller."""
    use_one_blas_thread()
    # Leave by an exception, so that half-written files are removed.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")  # as in a file, whatever the locale


def _fail(text: str, status: int = 1) -> int:
    print("fbf: error:", " ".join(text.split()), file=sys.stderr)
    return status
