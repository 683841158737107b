"""An archive reads as its folder does, and says what it is where it cannot be read."""

import gzip
import io
import shutil
import tarfile
import warnings
import zipfile

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastabc import DataWarning, InputError, read_prices
from tests.support.price_files import (
    CLEAN,
    DAY_FILES,
    LAYOUTS,
    SHORT,
    STOCKS,
    assert_clean,
    bars,
    zipped,
)

pytestmark = pytest.mark.filterwarnings("error::fastabc.DataWarning")

OLD = (2 * bars("AAA")).to_csv().encode()


def save(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


CLUTTER = {
    ".git/AAA.csv": OLD, "__MACOSX/._AAA.csv": b"\0\5", ".ipynb_checkpoints/AAA.csv": OLD, "README.txt": b"Made up.",
    "backup.zip": zipped({"AAA.csv": OLD}), "_SUCCESS": b"", "~$AAA.xlsx": b"\0",
}  # fmt: skip


@settings(max_examples=40)
@given(
    layout=st.sampled_from(range(len(LAYOUTS))),
    clutter=st.sets(st.sampled_from(list(CLUTTER))),
    name=st.sampled_from(["prices", "prices_2025-07-04", "20250704"]),
    has_its_folder=st.booleans(),
    has_old_copies=st.booleans(),
    method=st.sampled_from([zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]),
)
def test_an_archive_reads_as_its_folder(tmp_path, layout, clutter, name, has_its_folder, has_old_copies, method):
    has_old_copies = has_old_copies and layout == 0
    files = (
        LAYOUTS[layout] | {each: CLUTTER[each] for each in clutter} | ({"old/AAA.csv": OLD} if has_old_copies else {})
    )
    shutil.rmtree(tmp_path / name, ignore_errors=True)
    archive = zipped({f"{name}/" * has_its_folder + each: content for each, content in files.items()}, method)
    for path in (save(tmp_path / name, files), save(tmp_path, {f"{name}.zip": archive}) / f"{name}.zip"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            assert_clean(read_prices(path), SHORT)
        assert ["folders were not read: old" in str(each.message) for each in caught] == [True] * has_old_copies


def test_names_in_a_code_page_are_decoded(tmp_path):
    names, stand_ins = ["平安银行", "贵州茅台", "招商银行"], ["aaaaaaaa", "bbbbbbbb", "cccccccc"]
    archive = zipped({f"{each}.csv": text for each, text in zip(stand_ins, STOCKS.values(), strict=True)})
    for name, stand_in in zip(names, stand_ins, strict=True):  # zipfile itself would mark them as UTF-8
        archive = archive.replace(stand_in.encode(), name.encode("gbk"))
    path, expected = save(tmp_path, {"all.zip": archive}) / "all.zip", SHORT.set_axis(names, axis=1)[sorted(names)]
    with pytest.warns(DataWarning, match="names were read as gb18030"):
        assert_clean(read_prices(path), expected)
    assert_clean(read_prices(path, encoding="gbk"), expected)


def test_an_archive_beside_price_files_is_read_only_if_it_adds_to_them(tmp_path):
    files = {"AAA.csv": STOCKS["AAA"], "BBB.csv": STOCKS["BBB"], "more.zip": zipped({"NA.csv": STOCKS["NA"]})}
    copies = {"backup.zip": zipped({"ZZZ.csv": OLD}), "last_week.zip": zipped({"AAA.csv": OLD}), "AAA.xls": OLD}
    assert_clean(read_prices(save(tmp_path, files | copies)), SHORT)
    with pytest.warns(DataWarning, match="mixed.zip: it repeats files"):
        assert_clean(read_prices(save(tmp_path, {"mixed.zip": zipped({"AAA.csv": OLD, "ZZZ.csv": OLD})})), SHORT)


def test_an_archive_for_each_day_is_dated_by_its_name(tmp_path):
    files = {day.strftime("%Y-%m-%d.zip"): zipped({"quotes.csv": DAY_FILES[day]}) for day in SHORT.index}
    assert_clean(read_prices(save(tmp_path, files)), SHORT)


def test_a_partitioned_dataset_names_its_assets(tmp_path):
    pd.concat({name: bars(name) for name in CLEAN}, names=["Ticker"]).reset_index().to_parquet(
        tmp_path / "set", partition_cols="Ticker"
    )
    assert_clean(read_prices(tmp_path / "set"))


def encrypted():
    archive = bytearray(zipped({"AAA.csv": OLD}))
    archive[archive.index(b"PK\x01\x02") + 8] |= 1
    return bytes(archive)


def tarred():
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("AAA.csv"))
    return packed.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("all.zip", encrypted(), "all.zip/AAA.csv is encrypted"),
        ("all.zip", zipped({"inner.zip": zipped(LAYOUTS[0])}), "all.zip/inner.zip is a nested archive"),
        ("all.csv.gz", gzip.compress(gzip.compress(OLD)), "nested archive"),
        ("all.zip.gz", gzip.compress(zipped(LAYOUTS[0])), "zip archive"),
        ("all.tar.gz", tarred(), "tar archive"),
        ("all.zip", zipped({"photo.jpg": b""}), "holds no CSV"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_an_archive_that_is_not_read_is_called_what_it_is(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read_prices(save(tmp_path, {name: content}) / name)
