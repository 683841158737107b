"""The pages of the manual, and the examples in them."""

import re

from tests.support.processes import ROOT

PAGES = {page.name: page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


def blocks(page, language):
    return re.findall(rf"^```{language} ?(\S*)\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)


def shown(page, language):
    """The outputs that follow examples in this language."""
    found = re.findall(r"^```(python|sh|text)\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)
    outputs, last = [], None
    for kind, content in found:
        if kind != "text":
            last = kind
        elif last == language:
            outputs.append(content)
    return outputs
