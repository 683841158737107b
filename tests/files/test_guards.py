"""A damaged file gets an InputError and nothing else, and a small one cannot take much memory."""

import bz2
import gzip
import io
import lzma
import random
import re
import struct
import tracemalloc
import warnings
import zipfile
from functools import cache

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt

from fastabc import DataWarning, InputError, read_holdings, read_prices, read_weights
from fastabc._files.formats.grid import Dialect
from fastabc._files.matrix import read_matrix
from fastabc._files.reading import UnforeseenError
from tests.support.price_files import (
    CLEAN,
    LAYOUTS,
    assert_clean,
    bars,
    long,
    zipped,
)
from tests.support.security_files import B_ROW, FUND, LOTS, STATEMENTS, US, WEIGHT_LISTS

MB = 2**20
SHORT = CLEAN[:20]
TEXT = SHORT.to_csv().encode()


def workbook(frame):
    frame.to_excel(packed := io.BytesIO(), engine="openpyxl")
    return packed.getvalue()


def old_workbook(frame):
    book = xlwt.Workbook()
    sheet = book.add_sheet("sheet")
    for row, line in enumerate(frame.to_csv().splitlines()):
        for column, cell in enumerate(line.split(",")):
            sheet.write(row, column, float(cell) if re.fullmatch(r"[\d.]+", cell) else cell)
    book.save(packed := io.BytesIO())
    return packed.getvalue()


def parts_of(archive):
    with zipfile.ZipFile(io.BytesIO(archive)) as opened:
        return {name: opened.read(name) for name in opened.namelist()}


def with_sheet_edited(edit):
    parts = parts_of(workbook(SHORT))
    return zipped(parts | {"xl/worksheets/sheet1.xml": edit(parts["xl/worksheets/sheet1.xml"])})


def with_false_size(method):
    archive = zipped({"AAA.csv": TEXT + b"\n" * (24 * MB)}, method)
    return archive.replace(struct.pack("<I", len(TEXT) + 24 * MB), struct.pack("<I", len(TEXT)))


def parquet(table, **options):
    pq.write_table(table, packed := io.BytesIO(), compression="zstd", store_schema=False, **options)
    return packed.getvalue()


def with_a_long_word(rows):
    table = pa.Table.from_pandas(pd.concat([long()[::4]] * rows), preserve_index=False)
    return table.append_column("note", pa.DictionaryArray.from_arrays([0] * len(table), ["x" * MB]))


def with_far_cell():
    book = openpyxl.load_workbook(io.BytesIO(workbook(SHORT)))
    for row in range(1, 3000):
        book.active.cell(row, 16_384).number_format = "0.00"
    book.active.cell(1_048_576, 1).number_format = "0.00"
    book.save(packed := io.BytesIO())
    return packed.getvalue()


def with_rows(rows):
    return with_sheet_edited(lambda xml: xml.replace(b"</sheetData>", "".join(rows).encode() + b"</sheetData>"))


def with_looping_sectors():
    """The workbook is said to be short, and so to lie in small sectors, of which the first follows itself."""
    data = bytearray(old_workbook(SHORT) + bytes(512))
    entry = data.index("Workbook".encode("utf-16-le"))
    data[entry + 116 : entry + 124] = struct.pack("<iI", 0, 100)
    spare, table = len(data) // 512 - 2, 512 * (1 + struct.unpack("<i", data[76:80])[0])
    data[60:68], data[table + 4 * spare : table + 4 * spare + 4] = struct.pack("<ii", spare, 1), struct.pack("<i", -2)
    root = entry - 128
    data[root + 116 : root + 124] = struct.pack("<iI", 0, 4096)
    return bytes(data)


GROWTH, SPREAD = "unpacks to over 100 times", "spreads .* cells over a table"
HOSTILE = {
    "blank lines.csv.gz": (lambda: gzip.compress(TEXT + b"\n" * (64 * MB), 6), GROWTH),
    "fewer blank lines.csv.xz": (lambda: lzma.compress(TEXT * 9 + b"\n" * (MB // 2), preset=0), None),
    "bad members.zip": (lambda: zipped({f"{n}.csv.gz": gzip.compress(b"\1\0" * MB, 1) for n in range(40)}), GROWTH),
    "false size, deflated.zip": (lambda: with_false_size(zipfile.ZIP_DEFLATED), "damaged"),
    "false size, bzip2.zip": (lambda: with_false_size(zipfile.ZIP_BZIP2), GROWTH),
    "one long row.csv.bz2": (lambda: bz2.compress(TEXT + b"x" + b"," * (MB // 2) + b"\n" + b"x,x\n" * 2000), SPREAD),
    "a long word.parquet": (lambda: parquet(with_a_long_word(50)), None),
    "one number.parquet": (lambda: parquet(pa.table({str(n): pa.repeat(1.0, 10**6) for n in range(30)})), GROWTH),
    "a far formatted cell.xlsx": (with_far_cell, None),
    "a far row.xlsx": (lambda: with_rows(['<row r="2000000000"><c r="A2000000000"><v>1</v></c></row>']), "far from"),
    "a far column.xlsx": (
        lambda: with_rows(f'<row r="{n}"><c r="XFD{n}"><v>1</v></c></row>' for n in range(30, 3000)), SPREAD,
    ),
    "spans.html": (lambda: b"<table>" + b"<tr><td rowspan=0 colspan=1000>1" * 400, SPREAD),
    "looping sectors.xls": (with_looping_sectors, "form a loop"),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fastabc.DataWarning")
@pytest.mark.parametrize("name", HOSTILE)
def test_a_small_file_is_read_or_refused_in_little_memory(tmp_path, name):
    make, refusal = HOSTILE[name]
    (path := tmp_path / name).write_bytes(make())
    assert path.stat().st_size < 200_000
    tracemalloc.start()
    try:
        if refusal is None:
            assert_clean(read_prices(path), CLEAN[::4] if name.endswith("parquet") else SHORT)
        else:
            with pytest.raises(InputError, match=refusal):
                read_prices(path)
        assert tracemalloc.get_traced_memory()[1] + pa.total_allocated_bytes() < 400 * MB
    finally:
        tracemalloc.stop()


@cache
def samples():
    """Each is a reader, a file's suffix and its content."""
    texts = [TEXT, long()[::3].to_csv().encode(), bars("AAA")[:20].to_string().encode(), SHORT.to_html().encode()]
    texts += [pd.concat({name: bars(name)[:20] for name in CLEAN}, axis=1).to_csv().encode(), SHORT.T.to_csv().encode()]
    packed = {
        ".xlsx": workbook(SHORT), ".xls": old_workbook(SHORT), ".parquet": long()[:40].to_parquet(),
        ".zip": zipped(LAYOUTS[2]), ".bz2.zip": zipped(LAYOUTS[0], zipfile.ZIP_LZMA), ".csv.gz": gzip.compress(TEXT),
    }  # fmt: skip
    statements = [*STATEMENTS.values(), US + "Total,,,,5000,\n"]
    statements += [LOTS + B_ROW + "2021-02-03,,100,20.00,1700,2000\n"]
    return [
        *((read_prices, ".csv", each) for each in texts),
        *((read_prices, *each) for each in packed.items()),
        *((read_holdings, ".csv", each.encode() if isinstance(each, str) else each) for each in statements),
        *((read_weights, ".csv", each.encode()) for each in (*WEIGHT_LISTS.values(), FUND)),
        (lambda path: read_matrix(path, Dialect()), ".csv", SHORT.cov().to_csv().encode()),
    ]


PIECES = [
    *b'" , ; - 0 1e999 % ( Total Cash Date 99999999999999999999 31/02/25 <td> </table> =A1'.split(),
    b"\0", b"\xff", b"\xc2\xb2", b"\t", b"\n", b" ", b"", b"",
]  # fmt: skip


def damaged(rng, content):
    if content.startswith(b"PK") and rng.random() < 0.6:  # or the checksum would hide it from the reader within
        parts = parts_of(content)
        name = rng.choice(list(parts))
        return zipped(parts | {name: damaged(rng, parts[name])})
    for _ in range(rng.choice([1, 1, 2, 5])):
        pieces = re.split(rng.choice([rb"(\n)", rb"([,;\n])", rb"([,;\n])", rb"(?s)(.)"]), content)
        at, other = rng.randrange(len(pieces)), rng.choice(pieces)
        change = rng.choice([rng.choice(PIECES), rng.choice(PIECES), other, pieces[at] * 2, rng.randbytes(1)])
        content = b"".join([*pieces[:at], change, *pieces[at + 1 :] * (rng.random() > 0.05)])
    return content


@pytest.mark.parametrize(
    "seeds", [range(300), pytest.param(range(300, 6000), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_only_a_foreseen_input_error_leaves_a_reader(tmp_path, seeds):
    outcomes = {True: 0, False: 0}
    for seed in seeds:
        rng = random.Random(seed)
        read, suffix, content = rng.choice(samples())
        read = rng.choice([read] * 9 + [read_prices, read_weights, read_holdings])
        (path := tmp_path / f"AAA{suffix}").write_bytes(damaged(rng, content))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", DataWarning)
            try:
                read(path)
                outcomes[True] += 1
            except InputError as error:
                assert not isinstance(error, UnforeseenError), seed
                outcomes[False] += 1
    assert min(outcomes.values()) > len(seeds) / 5
