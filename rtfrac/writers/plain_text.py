"""Text and figures, made fit to show."""

import re

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def visible(text: str) -> str:
    """On one line, without the characters that steer a terminal or reverse the direction of reading."""
    return _CONTROL.sub(lambda match: " " if match[0] in "\r\n\t" else "?", text)


def figure(value: float | None, decimals: int = 2) -> str:
    return "-" if value is None else f"{round(value, decimals) + 0:.{decimals}f}"
