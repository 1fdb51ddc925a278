"""Text in any usual encoding, as UTF-8."""

import codecs
import re
from itertools import islice

from charset_normalizer import from_bytes

from mortcore.errors import DataError
from mortcore.files.archives import Content

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_LATIN = ["cp1252", "cp1250", "cp850"]
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1e]")
_SAMPLE_BYTES = 2**16


def as_utf8(content: Content, encoding: str | None) -> tuple[Content, list[str]]:
    """Decodes what is named or marked. Anything else is taken for UTF-8 until the parser finds otherwise."""
    head, notes = content[:_SAMPLE_BYTES], []
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if not (encoding or marked) and (marked := _unmarked_utf16(head)):
        notes.append("The text is read as UTF-16.")
    if head.startswith(codecs.BOM_UTF8):
        marked = "utf-8" if encoding else None
    if chosen := marked or encoding:
        content = _decoded(content, chosen)
    head = content[:_SAMPLE_BYTES]
    if b"\0" in head or len(_CONTROL.findall(head)) > len(head) / 100 or head.startswith(b"%PDF"):
        raise DataError("It is not text, Excel, Parquet, SAS or Stata. Save it as one of those.")
    if b"\0" in content[-_SAMPLE_BYTES:]:
        raise DataError("It ends in binary data, so it is damaged or cut off. Save it again.")
    return content, notes


def decoded_text(content: bytes) -> str:
    """A small file that is no table, in whichever encoding."""
    content = as_utf8(content, None)[0][:]
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return from_code_page(content)[0].decode()


def from_code_page(content: Content) -> tuple[bytes, list[str]]:
    """For text that is not UTF-8. Digits and separators are the same in every code page."""
    foreign = islice(re.finditer(rb"[\x80-\xff][^\r\n,;|\t]{0,1000}", content), 5000)
    sample = b" ".join(found[0] for found in foreign)
    high = sum(byte > 127 for byte in sample)
    valid = sum(byte > 127 for byte in sample.decode(errors="ignore").encode())
    whole_words = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample))) > high / 2
    if valid > (high / 2 if whole_words else 0):
        # Partly UTF-8: a code page would spell one label in two ways. This names the line.
        _decoded(content, "UTF-8")
    best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best() if whole_words else None
    for page in ([best.encoding] if best else []) + _LATIN:
        try:
            text = str(content, page).encode()
        except UnicodeDecodeError:
            continue
        return text, [
            f"The text is not UTF-8, and is read in code page {page}. If labels look misspelt, name the encoding."
        ]
    raise DataError("Its encoding is unknown. Save the file as 'CSV UTF-8'.")


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 100:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decoded(content: Content, encoding: str) -> bytes:
    try:
        return str(content, encoding).encode()
    except LookupError:
        raise DataError(f"'{encoding}' is not an encoding. Try encoding='cp1252'.") from None
    except UnicodeError as error:
        line = content[: getattr(error, "start", 0)].count(b"\n") + 1
        raise DataError(
            f"Line {line:,} is not {encoding} text. Save the file as 'CSV UTF-8', or name its code page "
            "with encoding=."
        ) from None
