"""Making names safe to show. Everything that prints, draws or saves a name passes it through here."""

import re

_TERMINAL_CODE = r"(?:\x1b\[|\x9b)[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b\n]*(?:\x07|\x1b\\)"
_CONTROL = r"[\x00-\x1f\x7f-\x9f\u2028\u2029]"
_REORDERING = r"[\u202a-\u202e\u2066-\u2069]"  # these reverse the rest of a line, figures and all
_NOT_IN_XML = r"[\ud800-\udfff\ufffe\uffff]"
_UNPRINTABLE = re.compile(f"(?:{_TERMINAL_CODE}|{_CONTROL}|{_REORDERING}|{_NOT_IN_XML})+")


def printable(text: str) -> str:
    """One line, with a space for whatever would command a terminal or spoil an SVG, a web page or a workbook."""
    return text if text.isprintable() else _UNPRINTABLE.sub(" ", text)
