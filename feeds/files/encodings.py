"""Bytes to text, in whatever encoding a file was saved."""

import codecs
import re
import unicodedata
from typing import NamedTuple

from ...common.errors import InputError
from ..cells.vocabulary import month_number, role

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1254", "cp1253"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850"),
)
_NOT_WESTERN = r"[^\x00-\x7f]{3}|[\ufffd\u0192\u2020\u2021\u02c6\u02dc]"
_SAMPLE = 20_000


class Decoded(NamedTuple):
    """``inferred`` names an encoding that nothing stated; ``doubtful`` says it is only a guess."""

    text: str
    inferred: str | None = None
    doubtful: bool = False


def decode(data: bytes, encoding: str | None, source: str) -> Decoded:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    stated = marked or encoding or _unmarked_utf16(data[:_SAMPLE])
    try:
        found = Decoded(data.decode(stated or "utf-8"))
    except UnicodeError:
        found = None if stated else _mostly_utf8(data) or _legacy(data)
    if found is None:
        raise InputError(
            f"{source} is not {stated or 'readable'} text. Name its encoding with --encoding, "
            "or save it as CSV in UTF-8."
        )
    text = found.text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text[:_SAMPLE]:
        raise InputError(f"{source} is not a text, Excel or Parquet file. Save it as CSV.")
    return found._replace(text=unicodedata.normalize("NFC", text))


def _unmarked_utf16(sample: bytes) -> str | None:
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) < len(sample) / 4 or min(even, odd) > len(sample) / 20 or not sample:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _mostly_utf8(data: bytes) -> Decoded | None:
    """Read UTF-8 into which a western editor has put a few bytes of its own."""
    text = data.decode("utf-8", "surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if len(re.findall("[\x80-\ud7ff]", text)) < 2 * len(stray.findall(text)):
        return None
    text = stray.sub(lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    return Decoded(text, "utf-8 with stray cp1252 bytes")


def _legacy(data: bytes) -> Decoded | None:
    """Prefer the code page that spells known headers and months, then the western one."""
    lines = [line for line in data[: 50 * _SAMPLE].splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:100])
    texts = {name: sample.decode(name, "replace") for name in _CODE_PAGES}
    known = {name: _known_words(text) for name, text in texts.items()}
    candidates = sorted((name for name in known if known[name]), key=lambda name: -known[name])
    if not re.search(_NOT_WESTERN, texts["cp1252"]):
        candidates.append("cp1252")
    for name in candidates:
        if _decodes(data, name):
            return Decoded(data.decode(name), name)
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    if best is None or not _decodes(data, best.encoding):
        return None
    return Decoded(data.decode(best.encoding), best.encoding, doubtful=True)


def _known_words(text: str) -> int:
    found = {word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii()}
    return sum(bool(role(word) or (len(word) > 3 and month_number(word))) for word in found)


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
