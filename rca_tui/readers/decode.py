"""From a file's bytes to UTF-8 with \\n line ends."""

import codecs
import gzip
import io
import re
import zlib

from rca_tui.readers.context import Reading

GZIP = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
ZIP = b"PK\x03\x04"
PARQUET = b"PAR1"
_CONTAINERS = {
    ZIP: "a zip archive or a workbook; save it as CSV",
    PARQUET: "a Parquet file; save it as CSV",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as a plain .xlsx or as CSV",
    b"%PDF": "a PDF; export the numbers as CSV",
    b"\x96\xd5": "sar's binary data; convert it with sadf -d FILE -- -A",
    b"ARROW1": "an Arrow file; save it as Parquet or CSV",
    b"SQLite format 3": "a SQLite database; export a table as CSV",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it first",
    b"\xfd7zXZ": "packed with xz; unpack it first",
    b"BZh": "packed with bzip2; unpack it first",
}
LOG_HEAD = 2**16  # bytes that tell whether a file is a log
TERMINAL_CODE = re.compile(rb"\x1b\[[0-9;?]*[A-Za-z]")
_SAMPLE = 4096
_HOLE = bytes(64)  # copytruncate leaves NULs in a file of text
_HELD_BYTES = 2**27  # more is measured before it is unpacked, so that a bomb cannot fill the memory


# From the stand-ins for bytes that are not UTF-8 to what those bytes mean in Windows-1252.
_AS_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def decode(data: bytes, reading: Reading) -> bytes:
    """Return a file's text as UTF-8 with plain line ends, unpacked if it is gzip."""
    data = unpacked(data, reading)
    for mark, problem in _CONTAINERS.items():
        if is_container(data, mark):
            raise reading.error(f"is {problem}")
    encoding = wide_encoding(data)
    if encoding:
        reading.note(f"encoding: {encoding.upper()}")
        reading.appendable = False
        data = data.decode(encoding, "replace").encode()
    if _is_binary(data):
        raise reading.error("is binary, not a metrics file; export CSV or JSON")
    data = data.removeprefix(codecs.BOM_UTF8)
    if not data.isascii():
        data = _to_utf8(data, reading)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
        if b"\r" in data:
            reading.appendable = False
            data = data.replace(b"\r", b"\n")
    if b"\0" in data:
        data = data.replace(b"\0", b"")
    if data.startswith(b"\x1b["):  # a tool that clears the screen before each report
        reading.appendable = False
        data = TERMINAL_CODE.sub(b"", data)
    if not data or data.isspace():
        raise reading.error("is empty; export it again")
    return data


def whole_lines(data: bytes) -> bytes:
    """Drop a last line that its writer may not have finished. Packed files and JSON show their own ends."""
    is_json = re.match(rb"(\xef\xbb\xbf)?\s*[\[{]", data) and not re.match(rb"\{[^\n]*\}\r?\n\{", data)
    if is_json or data.startswith(GZIP) or is_container(data, ZIP) or is_container(data, PARQUET):
        return data
    if not (encoding := wide_encoding(data)):
        return data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]
    text = data.decode(encoding, "ignore")
    if text.lstrip().startswith(("[", "{")):
        return data
    return text[: max(text.rfind("\n"), text.rfind("\r")) + 1].encode("utf-16")


def is_container(data: bytes, mark: bytes) -> bool:
    """Tell whether data starts with a binary format's mark, and is not just text that does."""
    return data.startswith(mark) and (
        mark == ZIP or _is_binary(data) or (mark == PARQUET and data.endswith(mark))
    )


def unpacked(data: bytes, reading: Reading) -> bytes:
    """Return what is in gzip data, or other data as it is."""
    if not data.startswith(GZIP):
        return data
    reading.note("unpacked from gzip")
    reading.appendable = False
    kept, size = [], 0
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while chunk := file.read(2**22):
                if not (size or wide_encoding(chunk) or chunk.startswith((ZIP, PARQUET))) and _is_binary(
                    chunk
                ):
                    return chunk
                size += len(chunk)
                reading.check_limit("unpacked_mb", size)
                reading.check_packing(file, size, _HELD_BYTES)
                if size <= _HELD_BYTES:
                    kept.append(chunk)
        return b"".join(kept) if size <= _HELD_BYTES else gzip.decompress(data)
    except (OSError, EOFError, zlib.error):
        raise reading.error("the gzip data is damaged or cut short; copy the file again") from None


def wide_encoding(data: bytes) -> str | None:
    """Return UTF-16 or UTF-32 where a byte-order mark or the pattern of zeros shows it."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:_SAMPLE:2], data[1:_SAMPLE:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.05 * len(letters):
            return encoding
    return None


def _is_binary(data: bytes) -> bool:
    sample = data[:_SAMPLE]
    if _HOLE in sample and b"\n" in (
        text := (sample[: sample.index(_HOLE)] + data[sample.index(_HOLE) :].lstrip(b"\0"))[:_SAMPLE]
    ):
        sample = text
    return len(re.findall(rb"[\x00-\x08\x0e-\x1a\x1c-\x1f]", sample)) > 0.04 * len(sample)


def _to_utf8(data: bytes, reading: Reading) -> bytes:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    else:
        return data
    if reading.settings.encoding == "auto":
        reading.warn("is not UTF-8, so it was read as Windows-1252; if names look wrong, set encoding", line)
        return data.decode("utf-8", "surrogateescape").translate(_AS_CP1252).encode()
    try:
        return data.decode(reading.settings.encoding).encode()
    except (UnicodeError, LookupError):
        raise reading.error(
            f"is neither UTF-8 nor {reading.settings.encoding}; correct encoding", line
        ) from None
