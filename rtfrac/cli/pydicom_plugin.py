"""`pydicom rtfrac …`. pydicom loads this on every call of its own, so it imports next to nothing."""

import argparse
from typing import Any

from rtfrac.cli import run


def add_subparser(subparsers: Any) -> None:
    # With no usable prefix character, argparse hands every option on untouched.
    parser = subparsers.add_parser(
        "rtfrac",
        description="The optimal fractionation of an RT plan. See `pydicom rtfrac --help`.",
        add_help=False,
        prefix_chars="\0",
    )
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    parser.set_defaults(func=lambda parsed: run(parsed.arguments, "pydicom rtfrac"))
