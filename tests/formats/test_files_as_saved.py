"""Encodings, line ends, compression, sources and limits: how a file was saved does not change the model."""

import bz2
import gzip
import io
import lzma
import math
import os
import zipfile

import pytest
from limits import limited_to
from sample_files import FLOW, LP, MPS, assert_same, bakery, parse

import circuitlp

pytestmark = pytest.mark.filterwarnings("error")

SAVINGS = {
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: "\n".join(line.replace(" ", "\t") for line in text.split("\n")),
    "lower case": str.lower,
    "blank lines": lambda text: "\n" + text.replace("\n", "  \n \n"),
    "indented": lambda text: "  " + text.replace("\n", "\n  "),
    "no last line end": str.rstrip,
    "one accent apart": lambda text: text.replace("è", "e\u0300", 1),
    "ctrl-z": lambda text: text + "\x1a",
    "pasted from a page": lambda text: text.replace(" ", "\u00a0").replace("-", "\u2212").replace("<=", "\u2264"),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2 in two parts": lambda text: bz2.compress(text[:30].encode()) + bz2.compress(text[30:].encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.mark.parametrize("text", [MPS, LP, FLOW], ids=["mps", "lp", "dimacs"])
@pytest.mark.parametrize("saving", SAVINGS)
def test_the_model_is_the_same(text, saving):
    assert_same(parse(SAVINGS[saving](text)), parse(text))


def test_a_legacy_code_page_is_guessed_aloud():
    with pytest.warns(UserWarning, match="line 13: the text is not UTF-8"):
        assert_same(parse(MPS.encode("cp1252")), bakery())


def test_a_stated_encoding_is_used():
    assert parse(LP.replace("crème", "表").encode("shift_jis"), encoding="shift_jis").column_names[1] == "表"
    with pytest.raises(ValueError, match="line 3: the text is not valid ascii"):
        parse(LP, encoding="ascii")


def test_sources(tmp_path, monkeypatch):
    path = tmp_path / "misleading.lp"
    path.write_bytes(MPS.encode())
    reader, writer = os.pipe()
    os.write(writer, gzip.compress(MPS.encode()))
    os.close(writer)
    with open(reader) as pipe:
        monkeypatch.setattr("sys.stdin", pipe)
        for source in (path, str(path), io.StringIO(MPS), "-"):
            assert_same(circuitlp.read(source), bakery())
    with pytest.raises(ValueError, match=r"misleading\.lp, line 1: "):
        circuitlp.read(path, format="lp")
    with pytest.raises(FileNotFoundError, match="absent"):
        circuitlp.read(tmp_path / "absent.mps")


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_damaged_compression(compress):
    packed = compress(MPS.encode())
    for damaged in (packed[:-9], packed[:40] + bytes(20) + packed[60:]):
        with pytest.raises(ValueError, match="compressed data is damaged or cut short"):
            parse(damaged)


def test_what_is_not_text():
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as file:
        file.writestr("bakery.mps", MPS)
    with pytest.raises(ValueError, match="zip archive"):
        parse(archive.getvalue())
    with pytest.raises(ValueError, match="line 9: there is a zero byte"):
        parse(MPS.replace(" E ", "\0E "))


class Endless(io.RawIOBase):
    def __init__(self, piece):
        self.piece = piece

    def read(self, size):
        return (self.piece * (size // len(self.piece) + 1))[:size]


def test_limits_end_an_endless_file():
    with pytest.raises(ValueError, match="line 1: the line is longer than max_line, 3,000,000 bytes"):
        circuitlp.read(Endless(b"x"), max_line=3e6)
    with pytest.raises(ValueError, match="more than max_bytes"):
        circuitlp.read(Endless(b"\n"), max_bytes=3e6)


def test_limits_are_exact_and_adjustable():
    longest = max(map(len, MPS.encode().split(b"\n")))
    assert_same(parse(MPS, max_line=longest, max_bytes=len(MPS.encode())), bakery())
    with pytest.raises(ValueError, match="line 13: the line is longer"):
        parse(MPS, max_line=longest - 1)
    with pytest.raises(ValueError, match="2,000,000,000 nodes are more than max_nodes"):
        parse("p min 2000000000 0\n")
    assert parse(FLOW, max_nodes=math.inf, max_line=math.inf).A.shape == (3, 4)


def test_a_decompression_bomb_is_refused_early():
    with pytest.raises(ValueError, match="max_expansion"):
        parse(gzip.compress(b"\n" * (8 << 20)) * 1000)


def test_endless_white_space_is_refused():
    for read in (circuitlp.read, circuitlp.read_solution):
        with pytest.raises(ValueError, match="a run of more than 134,217,728 bytes of white space"):
            read(Endless(b" " * 79 + b"\n"))


def test_a_text_too_large_for_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr("circuitlp._formats.source.memory_limits", lambda: limited_to(8 << 20))
    with pytest.raises(ValueError, match="the file: its text takes more than half of the memory that this process may"):
        circuitlp.read(Endless(b"* a comment\n"))


@pytest.mark.parametrize(
    "option", [{"format": "xml"}, {"encoding": "morse"}, {"max_line": 0}, {"max_bytes": "1G"}, {"maximize": "no"}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=f"^{next(iter(option))} must"):
        parse(MPS, **option)
