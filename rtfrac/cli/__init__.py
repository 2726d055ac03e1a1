"""The command line: parse, call, print."""

import codecs
import gc
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from rtfrac.errors import RtfracError

_SPELLED_OUT = {
    "α": "alpha",
    "β": "beta",
    "γ": "gamma",
    "δ": "delta",
    "λ": "lambda",
    "ρ": "rho",
    "ω": "omega",
    "×": "x",
    "…": "...",
    "⌊": "floor(",
    "⌈": "ceil(",
    "⌋": ")",
    "⌉": ")",
}


def run(arguments: Sequence[str] | None = None, program: str = "rtfrac") -> NoReturn:
    # Nothing here needs BLAS threads, and starting them takes longer than solving does.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make objects by the hundred thousand and no garbage. Commands that run long turn this back on.
    gc.disable()
    _tolerate_any_encoding()
    from rtfrac.cli.app import build_app

    arguments = list(sys.argv[1:] if arguments is None else arguments)
    try:
        build_app(arguments)(arguments, prog_name=program)
    except RtfracError as error:
        _fail(str(error), error.exit_code)
    except MemoryError:
        _fail("There is not enough memory for these files. Export a coarser dose grid.", 3)
    except Exception as error:
        if os.environ.get("RTFRAC_DEBUG"):
            raise
        _fail(f"rtfrac failed unexpectedly ({type(error).__name__}: {error}). Set RTFRAC_DEBUG=1 to see where.", 3)
    finally:
        gc.freeze()  # or the interpreter walks every object once more on its way out
    sys.exit(0)


def _fail(message: str, exit_code: int) -> NoReturn:
    from rtfrac.writers.plain_text import visible

    print(f"Error: {visible(message)}", file=sys.stderr)
    sys.exit(exit_code)


def _tolerate_any_encoding() -> None:
    """A Windows pipe or an ASCII locale has no Greek letters."""

    def spell_out(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        return "".join(_SPELLED_OUT.get(letter, "?") for letter in error.object[error.start : error.end]), error.end

    codecs.register_error("rtfrac", spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="rtfrac")
