"""The quotes of one file or of thousands. Files with the same headings are parsed as one."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..._inputs.vocabulary import means
from ..feedback import NoTableError, part, remark, remarks_if_it_succeeds
from ..formats.encoding import as_utf8
from ..formats.grid import Dialect
from ..formats.sources import Source
from ..formats.tables import is_workbook, parsed_sheets, several_sheets, whole_grid
from ..formats.web_page import is_html
from .body import Origins
from .bulk import bulk_body
from .fields import FIGURES
from .layouts import Quotes, quotes_of, quotes_of_grid
from .parquet import is_parquet, parquet_body

_BATCH_BYTES = 2**24
_LEAST_BATCH = 20  # files, since it takes some days to tell a bar's columns by their numbers
_SMALL = 2**11  # bytes, of which a grid is quicker than starting the parser
_LONGEST_BAR = 400  # bytes in a line of one stock's figures for one day
_FIGURE = re.compile(rb'"?-?\d+(?:[.,]\d*)?"?')
_UNTITLED = re.compile(
    r"(sheet|tabelle|feuil|hoja|foglio|arkusz|blad|planilha|лист|工作表|シート)\s?\d*", re.IGNORECASE
)


class _Text(NamedTuple):
    source: Source
    text: bytes


def collect_quotes(sources: list[Source], dialect: Dialect) -> list[Quotes]:
    reader, total, done = _Reader(dialect, len(sources)), sum(each.size for each in sources) or 1, 0
    for source in sources:
        with part(done / total, (done := done + source.size) / total):
            reader.add(source)
    quotes = reader.finish()
    named = {name for each in quotes if each.is_named_by_file for name in each.names.distinct}
    for source in (each for each in sources if "\\x" in each.stem and each.stem in named):
        raise InputError(f"the name of the file {source.name} is not UTF-8, so it cannot name an asset; rename it")
    return quotes


class _Reader:
    def __init__(self, dialect: Dialect, count: int) -> None:
        self._dialect, self._count = dialect, count
        self._waiting: dict[bytes, list[_Text]] = {}  # by their line of headings
        self._bytes_waiting = self._ended = self._texts = 0
        self._read: list[tuple[Source, list[Quotes]]] = []
        self._left_out: list[tuple[Source, str]] = []  # with the reason; an error would keep the file's bytes alive

    def add(self, source: Source) -> None:
        try:
            data = source.read()
            if is_parquet(data):
                body = parquet_body(data, source.name, _origins([source]), self._dialect, source.allowance)
                self._read.append((source, quotes_of(body, self._dialect)))
            elif is_workbook(data):
                self._read.append((source, _workbook_quotes(data, source, self._dialect)))
            elif is_html(text := as_utf8(data, source.name, self._dialect.encoding)):
                self._one(_Text(source, text))
            else:
                self._queue(_Text(source, text))
        except NoTableError as error:
            self._left_out.append((source, str(error)))

    def finish(self) -> list[Quotes]:
        self._flush()
        if 2 * len(self._left_out) > self._count:
            raise NoTableError(self._left_out[0][1])
        for source, reason in self._left_out:
            remark(source.name, f"it was left out, since {reason}")
        lone = [_lone_heading(quotes) if self._count > 1 else None for _, quotes in self._read]
        uses = Counter(lone)
        return [
            replace(each.renamed(source.stem), in_order=False, is_named_by_file=True)
            if heading and (heading.lower() in ("value", "0") or (uses[heading] > 1 and heading not in source.name))
            else each
            for (source, quotes), heading in zip(self._read, lone, strict=True)
            for each in quotes
        ]

    def _queue(self, file: _Text) -> None:
        self._texts, self._ended = self._texts + 1, self._ended + file.text.endswith(b"\n")
        self._waiting.setdefault(_heading_of(file.text), []).append(file)
        self._bytes_waiting += len(file.text)
        if (self._bytes_waiting > _BATCH_BYTES and self._count - self._texts >= _LEAST_BATCH) or self._count == 1:
            self._flush()

    def _flush(self) -> None:
        others_end = self._ended >= max(0.6 * self._texts, 2)
        for heading, files in self._waiting.items():
            files = [file._replace(text=_whole_lines(file, others_end)) for file in files]
            full = [file for file in files if _has_rows(file, heading)]
            if len(full) > 1 and heading and (quotes := self._batch(heading, full)) is not None:
                self._read.append((full[0].source, quotes))
                files = [file for file in files if not _has_rows(file, heading)]
            for file in files:
                self._one(file)
        self._waiting, self._bytes_waiting = {}, 0

    def _batch(self, heading: bytes, files: list[_Text]) -> list[Quotes] | None:
        """None where each must be read alone, as it must be for an error to name its line."""
        bodies = [file.text.removeprefix(heading) + b"\n" * (not file.text.endswith(b"\n")) for file in files]
        first_lines = 2 + np.cumsum([0, *(body.count(b"\n") for body in bodies[:-1])])
        origins = replace(_origins([file.source for file in files]), first_lines=first_lines.tolist())
        if len({day is None for day in origins.days}) > 1:
            origins = replace(origins, days=[None] * len(files))
        with suppress(InputError), remarks_if_it_succeeds():
            body = bulk_body(b"".join([heading, *bodies]), files[0].source.name, origins, self._dialect)
            if body is None or len(np.unique(body.files())) < len(files):
                raise InputError
            if (quotes := quotes_of(body, self._dialect))[0].by_column:
                raise InputError
            return quotes
        return None

    def _one(self, file: _Text) -> None:
        (source, text), dialect = file, self._dialect
        origins = _origins([source])
        try:
            with remarks_if_it_succeeds():
                body = None if len(text) < _SMALL or is_html(text) else bulk_body(text, source.name, origins, dialect)
                if body is not None:
                    self._read.append((source, quotes_of(body, dialect)))
                else:
                    self._read.append((source, quotes_of_grid(whole_grid(text, source.name), origins, dialect)))
        except NoTableError as error:
            self._left_out.append((source, str(error)))


def _origins(sources: list[Source]) -> Origins:
    return Origins([each.name for each in sources], [each.stem for each in sources], [each.day for each in sources])


def _heading_of(text: bytes) -> bytes:
    """The first line, or where that is already a row of prices, headings that number its columns."""
    line = text[: text.find(b"\n") + 1]
    mark = max((b"\t", b";", b"|", b","), key=lambda each: (each != b"," and each in line, line.count(each)))
    cells = line[:_LONGEST_BAR].strip().split(mark)
    if len(line) > _LONGEST_BAR or sum(bool(_FIGURE.fullmatch(cell)) for cell in cells) < max(len(cells) / 2, 2):
        return line
    return mark.join(f"column {place + 1}".encode() for place in range(len(cells))) + b"\n"


def _has_rows(file: _Text, heading: bytes) -> bool:
    return bool(file.text[: len(heading) + 1000].removeprefix(heading).strip())


def _lone_heading(quotes: list[Quotes]) -> str | None:
    """Of a table with one column of prices. It names the asset, unless other files have it too."""
    return str(quotes[0].names.distinct[0]) if quotes[0].by_column and quotes[0].values.shape[1] == 1 else None


def _whole_lines(file: _Text, others_end: bool) -> bytes:
    """Without a last line that stops short of the two before it. Its last figure could be a part of the true one."""
    text = file.text
    if text.endswith(b"\n") or len(lines := text[-(2**20) :].rsplit(b"\n", 3)) < 4:
        return text
    earlier, before, last = lines[1:]
    mark = max((b",", b";", b"\t", b"|"), key=before.count)
    cells, usual = last.split(mark), before.split(mark)
    is_alike = re.sub(rb"\d", b"0", usual[0]).startswith(re.sub(rb"\d", b"0", cells[0])) or (
        len(cells) > 1 and cells[0].isupper() and usual[0].isupper()
    )
    is_short = len(cells) < len(usual) == earlier.count(mark) + 1 or last.count(b'"') % 2
    if is_alike and (is_short or (others_end and len(cells) == len(usual) and len(cells[-1]) < len(usual[-1]))):
        number = text.count(b"\n") + 1
        remark(file.source.name, f"the file is cut short in line {number:,}; that line was left out, and the rest read")
        return text[: -len(last)]
    return text


def _workbook_quotes(data: bytes, source: Source, dialect: Dialect) -> list[Quotes]:
    """Several sheets are read together only where each is one stock's."""
    origins = _origins([source])
    sheets, errors = parsed_sheets(data, source, dialect, lambda grid: quotes_of_grid(grid, origins, dialect))
    first = next(iter(sheets.values()))
    if len(first[0].names.distinct) == 1:  # a sheet that fails may be another stock's
        for error in (each for each in errors if not isinstance(each, NoTableError)):
            raise error
    if len(sheets) == 1:
        return first
    uses, named = Counter(map(_lone_heading, sheets.values())), []
    for title, quotes in sheets.items():
        needs_title = quotes[0].is_named_by_file or (uses[_lone_heading(quotes)] > 1 and quotes[0].by_column)
        is_no_name = _UNTITLED.fullmatch(title) or (means(title, *FIGURES) and not title.isupper())
        if len(quotes[0].names.distinct) > 1 or (needs_title and is_no_name):
            raise several_sheets(source.name, list(sheets))
        named += [replace(each.renamed(title) if needs_title else each, in_order=True) for each in quotes]
    return named
