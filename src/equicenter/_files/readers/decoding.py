"""Text in any encoding, as UTF-8."""

from __future__ import annotations

import codecs
import re

from ..._model.errors import InputError
from ..messages import note, quoted, warn

_MARKS = {  # UTF-32 first: its little-endian mark begins with that of UTF-16.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("cp932", "gb18030", "cp949", "cp950"),
]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_SAMPLE = 1 << 16


def to_utf8(name: str, data: bytes, encoding: str | None = None) -> bytes:
    marked = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data[len(codecs.BOM_UTF8) :], None
    encoding = marked or encoding or _unmarked_utf16(data)
    if encoding is not None:
        return _recoded(name, data, encoding)
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > max(2, min(len(data), 4096) // 50):
        raise InputError(f"{name} is not text. Save it as CSV, .xlsx, Parquet or GeoJSON.")
    if data.isascii():
        return data
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return _from_code_page(name, data, error.start)
    return data


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:2000:2], data[1:2000:2]
    for high, low, codec in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return codec
    return None


def _recoded(name: str, data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).removeprefix("\ufeff").encode()
    except LookupError:
        raise InputError(
            f"{quoted(encoding)} is not a known encoding. Try utf-8, cp1252 or utf-16."
        ) from None
    except UnicodeError as error:
        raise InputError(
            f"{name} is not valid {encoding} text, from byte {getattr(error, 'start', 0):,}. "
            'Give its encoding with --encoding, or save it as "CSV UTF-8".'
        ) from None


def _from_code_page(name: str, data: bytes, first_stray: int) -> bytes:
    row = len(data[: first_stray + 1].splitlines())
    sample = b"\n".join(
        line for line in data[max(0, first_stray - _SAMPLE) :][: 8 * _SAMPLE].splitlines()
        if not line.isascii()
    )[:_SAMPLE]  # fmt: skip
    escaped = sample.decode(errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(escaped))
    valid = sum(not character.isascii() for character in escaped) - strays
    if valid >= strays and not re.search("[\udc80-\udcff]{2}", escaped):
        warn(f"{name} is UTF-8 with stray bytes, the first in row {row}; read those as cp1252.")
        return _STRAY_BYTE.sub(_as_cp1252, data.decode(errors="surrogateescape")).encode()

    encoding = _guess(sample)
    if encoding is None:
        raise InputError(
            f"{name}, row {row}: the text is not UTF-8, and its encoding cannot be told. "
            'Give it with --encoding, such as cp1252 or cp932, or save the file as "CSV UTF-8".'
        )
    text = _recoded(name, data, encoding)
    word = re.search(r"[^,;\t\r\n\"]{0,20}[^\x00-\x7f][^,;\t\r\n\"]{0,20}", text.decode())
    note(
        f"{name} is not UTF-8; read it in the encoding {encoding}, which gives "
        f"{quoted(word and word[0])} in row {row}. If that is wrong, pass --encoding."
    )
    return text


def _as_cp1252(stray: re.Match[str]) -> str:
    return bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", errors="replace")


def _guess(sample: bytes) -> str | None:
    # Statistical detection is poor on a few accents, which nearly always mean Western European.
    only_accents = not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample)
    if only_accents and not re.search(rb"[A-Za-z][\xa3\xa5\xb3\xb9\xbe\xbf][a-z]", sample):
        return "cp1252"
    import charset_normalizer

    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return None if best is None else best.encoding
