"""Files that list names. With a universe an unknown name is ignored, so one that is cut short would go unnoticed."""

import pytest

from fastabc import InputError
from fastabc._files.formats.grid import Dialect
from fastabc._files.lists import read_names


@pytest.fixture
def names_in(tmp_path):
    def read(text):
        (path := tmp_path / "barred.csv").write_text(text)
        return read_names(path, Dialect(), ["AAA", "CCC", "BRK.B", "7203"])

    return read


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("AAA\nZZZ\n", ["AAA", "ZZZ"]), ("symbol\nBRK B\nCCC\n", ["BRK B", "CCC"]), ("BRK B\nCCC\n", ["BRK B", "CCC"]),
        ("Ticker symbol\nAAA\nBRK B\n", ["AAA", "BRK B"]), ("7203 JP\n6758 JP\n", ["7203 JP", "6758 JP"]),
        ('name\n"World Fund, Acc"\n', ["World Fund, Acc"]), ("symbol\n", []),
        ("Restricted list\nname,code\nA corp,AAA\nC inc,CCC\n", ["AAA", "CCC"]),
    ],
)  # fmt: skip
def test_each_name_is_read_whole(names_in, text, names):
    assert names_in(text) == names


@pytest.mark.parametrize("text", ["AAA CCC ZZZ\n", "AAA,CCC\n", "name\nWorld Fund, Acc\nAAA\n"])
def test_a_line_that_may_be_several_names_is_refused(names_in, text):
    with pytest.raises(InputError, match=r"barred.csv, line \d has several columns"):
        names_in(text)
