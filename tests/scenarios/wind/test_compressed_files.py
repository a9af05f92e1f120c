import bz2
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import pytest
from reading import Read, layout, saved, wind

import matsnet
from matsnet.scenarios.reading import text_file

SERIES = b"wd,ws\n270,8\n260,7\n"


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as files:
        for name, content in members.items():
            files.writestr(name, content)
    return packed.getvalue()


PACKERS = {
    ".gz": gzip.compress,
    ".bz2": bz2.compress,
    ".XZ": lzma.compress,
    ".zip": lambda raw: zipped({"data/": "", "data/table.csv": raw, "__MACOSX/data/._table.csv": "\0"}),
}


@pytest.mark.parametrize("ending", PACKERS)
def test_a_compressed_table_is_read_within_the_limit(ending, monkeypatch):
    pack = PACKERS[ending]
    assert wind(pack(SERIES), f"wind.csv{ending}").winds.speeds.tolist() == [8, 7]
    assert Read(saved(pack(b"x,y\n0,0\n700,0"), f"farm.csv{ending}")).xy.tolist() == [[0, 0], [700, 0]]
    with pytest.raises(matsnet.InputError, match=f"cut.csv{ending}: this is not a {ending} file, or it is damaged"):
        wind(pack(SERIES)[:-12], f"cut.csv{ending}")
    monkeypatch.setattr(text_file, "MAX_TABLE_BYTES", 10**6)
    with pytest.raises(matsnet.InputError, match="it expands past the limit of 1 MB"):
        wind(pack(SERIES + b"0123456789" * 100_000), f"big.csv{ending}")


def test_the_name_within_tells_the_format():
    point = b'{"type": "MultiPoint", "coordinates": [[500000, 6000000], [500700, 6000000]]}'
    for name, content in (("farm.geojson.gz", gzip.compress(point)), ("farm.zip", zipped({"map.geojson": point}))):
        assert layout(content, name).offsets.tolist() == [[0, 0], [700, 0]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("wind.zip", zipped({"a.csv": SERIES, "b.csv": SERIES}), "must hold one file, and this holds 'a.csv'"),
        ("wind.zip", zipped({}), "this holds none"),
        ("wind.zip", zipped({"a.csv": SERIES}, zipfile.ZIP_BZIP2), "another method than deflate"),
        ("wind.csv", gzip.compress(SERIES), "end its name with .gz"),
    ],
    ids=range(4),
)
def test_what_cannot_be_unpacked_is_named(name, content, message):
    with pytest.raises(matsnet.InputError, match=f"{name}: .*{message}"):
        wind(content, name)


def test_a_run_folder_repeats_from_its_compressed_copy():
    first = matsnet.run(saved(zipped({"a.csv": "x,y\n0,0\n700,0"}), "farm.zip"), engine="sim", rounds=2, out="run")
    Path("farm.zip").unlink()
    assert matsnet.run("run", engine="sim").summary["power_mw"] == first.summary["power_mw"]
