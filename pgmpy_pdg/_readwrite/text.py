"""Turn a file, however it was saved, into text with plain line ends."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from pgmpy_pdg._errors import InvalidInputError

_GZIP_MAGIC = b"\x1f\x8b"
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_ENCODINGS_BY_MARK = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}
_DOS_END_OF_FILE = "\x1a"


def read_text(path: Path) -> str:
    """Read a text file that may be gzipped. Errors leave it to the caller to name the file."""
    data = path.read_bytes()
    # Browsers unpack downloads and keep the name, so the content decides.
    if data.startswith(_GZIP_MAGIC):
        try:
            data = gzip.decompress(data)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InvalidInputError(f"The gzip data is damaged or cut short ({error}).") from error
    return decode(data)


def decode(data: bytes) -> str:
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InvalidInputError(
            f"The bytes at offset {error.start} are not {encoding} text. Save the file as UTF-8."
        ) from error
    # Joining files leaves marks in the middle too.
    return re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").rstrip(_DOS_END_OF_FILE + "\0")


def _encoding(data: bytes) -> str:
    for marks, encoding in _ENCODINGS_BY_MARK.items():
        if data.startswith(marks):
            return encoding
    # Model files begin with ASCII, which in UTF-16 has a zero in one of its two bytes.
    if 0 in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "windows-1252"
    return "utf-8"
