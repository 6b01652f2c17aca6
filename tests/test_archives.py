"""zip and tar as folders, the compressions of whole files, and compressed text as an output."""

import bz2
import gzip
import io
import lzma
import os
import tarfile
import zipfile
import zlib

import lz4.frame
import openpyxl
import polars as pl
import pytest
from backports import zstd

import flatrow as package

MEMBERS = {"b/day=2/x.json": b'{"n":2}', "a.csv": b"n\n1\n", "__MACOSX/._a.csv": b"\0\5"}


def zipped(members, method=zipfile.ZIP_DEFLATED, **options):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, data in members.items():
            with archive.open(name, "w", **options) as member:
                member.write(data)
    return file.getvalue()


def tarred(members, codec=""):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode=f"w:{codec}") as archive:
        for name, data in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return file.getvalue()


PACKERS = {
    "in.zip": zipped,
    "stored.zip": lambda members: zipped(members, zipfile.ZIP_STORED, force_zip64=True),
    "bzip2.zip": lambda members: zipped(members, zipfile.ZIP_BZIP2),
    "in.tar": tarred,
    "in.tgz": lambda members: tarred(members, "gz"),
    "in.tar.xz": lambda members: tarred(members, "xz"),
    "download": zipped,
}


@pytest.mark.parametrize("name", PACKERS)
def test_an_archive_is_a_folder(flatrow, tmp_path, name):
    parquet = io.BytesIO()
    pl.DataFrame({"n": [3]}).write_parquet(parquet)
    (tmp_path / name).write_bytes(PACKERS[name](MEMBERS | {"c.parquet": parquet.getvalue()}))
    assert flatrow("flatten", name).stdout == "n,day\n1,\n2,2\n3,\n"


@pytest.mark.parametrize("name", ["in.zip", "in.tgz"])
def test_a_glob_picks_members(flatrow, tmp_path, name):
    (tmp_path / name).write_bytes(PACKERS[name](MEMBERS | {"README.md": b"# Data"}))
    assert f"'{name}/**/*.json'" in flatrow("flatten", name, status=1).stderr
    assert flatrow("flatten", f"{name}/**/*.json").stdout == "n,day\n2,2\n"
    assert flatrow("flatten", f"{name}/a.csv").stdout == "n\n1\n"


def outputs(folder):
    return sorted(str(file.relative_to(folder)) for file in folder.rglob("*.parquet"))


def test_a_folder_job_resumes_and_prunes(flatrow, tmp_path):
    (tmp_path / "in.zip").write_bytes(zipped(MEMBERS))
    flatrow("flatten", "in.zip", "-o", "out/")
    assert outputs(tmp_path / "out") == ["a.parquet", "b/day=2/x.parquet"]
    assert "2 files up to date" in flatrow("flatten", "in.zip", "-o", "out/").stderr
    (tmp_path / "in.zip").write_bytes(zipped({"a.csv": MEMBERS["a.csv"]}))
    flatrow("flatten", "in.zip", "-o", "out/", "--prune")
    assert outputs(tmp_path / "out") == ["a.parquet"]


def test_archives_in_a_folder_and_one_that_is_broken(flatrow, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/one.tar.gz").write_bytes(tarred({"a.json": b'{"n":1}'}, "gz"))
    (tmp_path / "in/two.zip").write_bytes(zipped(MEMBERS)[:-30])
    assert "two.zip" in flatrow("flatten", "in", "-o", "out/", "--keep-going", status=1).stderr
    assert outputs(tmp_path / "out") == ["one/a.parquet"]


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_a_name_cannot_lead_out_of_the_output(flatrow, tmp_path, pack):
    names = ["../../up.json", f"{tmp_path}/absolute.json", "..\\back.json"]
    (tmp_path / "in").write_bytes(pack(dict.fromkeys(names, b'{"n":1}')))
    flatrow("flatten", "in", "-o", "deep/er/out/")
    assert [name[:12] for name in outputs(tmp_path)] == ["deep/er/out/"] * 3


def test_python_takes_an_archive(tmp_path):
    (tmp_path / "in.zip").write_bytes(zipped(MEMBERS))
    assert pl.DataFrame(package.flatten(tmp_path / "in.zip"))["n"].to_list() == [1, 2]


def test_joined_tars_are_all_read(flatrow, tmp_path):
    first, second = (tarred({f"{n}.json": b'{"n":%d}' % n}, "gz") for n in (1, 2))
    (tmp_path / "in.tgz").write_bytes(first + second)
    assert flatrow("flatten", "in.tgz").stdout == "n\n1\n2\n"


def test_an_equal_member_of_another_archive_is_no_copy(flatrow, tmp_path):
    for day, name in enumerate(["mon.zip", "tue.zip"]):
        (tmp_path / name).write_bytes(zipped(MEMBERS))
        os.utime(tmp_path / name, (0, day * 86_400))
    flatrow("flatten", "mon.zip", "-o", "out/")
    assert "holds the rows of" in flatrow("flatten", "tue.zip", "-o", "out/", status=2).stderr


def workbook():
    file = io.BytesIO()
    openpyxl.Workbook().save(file)
    return file.getvalue()


ONE = {"a.json": b'{"n":1}'}
REFUSED = {
    "checksum": lambda: zipped(ONE, zipfile.ZIP_STORED).replace(b":1", b":2"),
    "ends inside": lambda: tarred({"a.json": b" " * 2000})[:1024],
    "end mark": lambda: tarred(ONE | {"b.json": b"{}"})[:1024],
    "workbook": workbook,
    "lies in another": lambda: zipped({"a.zip": zipped(ONE)}),
    "twice": lambda: tarred(ONE | {"./a.json": b"{}"}),
    "Delta": lambda: zipped(ONE | {"_delta_log/0.json": b"{}"}),
    "expands over": lambda: zipped({"a.json": bytes(70 << 20)}),
    "if you trust it": lambda: zipped({"a.json.gz": gzip.compress(b" " * (1 << 20)) * 70}),
    "1,000 times": lambda: bz2.compress(b" " * (1 << 20)) * 5000,
}


@pytest.mark.parametrize("words", REFUSED)
def test_refusals(flatrow, tmp_path, words):
    (tmp_path / "in").write_bytes(REFUSED[words]())
    assert words in flatrow("flatten", "in", status=1).stderr


@pytest.mark.parametrize("compress", [bz2.compress, lzma.compress, lz4.frame.compress])
def test_several_streams_and_one_cut_short(flatrow, tmp_path, compress):
    data = compress(b"n\n1\n") + compress(b"") + compress(b"2\n")
    (tmp_path / "in.csv.xz").write_bytes(data)
    assert flatrow("flatten", "in.csv.xz").stdout == "n\n1\n2\n"
    (tmp_path / "in.csv.xz").write_bytes(data[:-4])
    assert "truncated or corrupt" in flatrow("flatten", "in.csv.xz", status=1).stderr


@pytest.mark.parametrize("name", ["out.csv", "out.ndjson"])
def test_text_is_compressed_as_one_stream(flatrow, tmp_path, name):
    (tmp_path / "in.json").write_text("".join(f'{{"n":{n}}}\n' for n in range(200_000)))
    flatrow("flatten", "in.json", "-o", name)
    for ending, first_stream in [("gz", zlib.decompressobj(31)), ("zst", zstd.ZstdDecompressor())]:
        flatrow("flatten", "in.json", "-o", f"{name}.{ending}")
        text = first_stream.decompress((tmp_path / f"{name}.{ending}").read_bytes())
        assert first_stream.eof
        assert text == (tmp_path / name).read_bytes()


def test_a_folder_of_compressed_text(flatrow, tmp_path):
    (tmp_path / "in.json").write_text('{"n":1}')
    flatrow("flatten", "in.json", "-o", "out/", "--format", "csv")
    flatrow("flatten", "in.json", "-o", "out/", "--format", "csv", "--compression", "gzip")
    assert gzip.decompress((tmp_path / "out/in.csv.gz").read_bytes()) == b"n\n1\n"
    assert not (tmp_path / "out/in.csv").exists()
