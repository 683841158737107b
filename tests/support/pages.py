"""The pages of the manual, and the examples in them."""

import re

from tests.support.processes import ROOT

PAGES = {page.name: page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


def blocks(page, language):
    return re.findall(rf"^```{language} ?(\S*)\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)


def shown(page):
    return [output for _, output in blocks(page, "text")]
