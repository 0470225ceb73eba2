"""Opens text whose columns are set apart by a delimiter, or by spaces."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator

from dbs_env.files.reading.formats.sheet import Row, Sheet

NUMBER_LIKE = re.compile(r"\s*[+\-\u2212]?\d[\d.,]*°?\s*[NSEW]?\s*")
_END = "\uffff"  # a last line; it ends up inside a cell only if a quote is never closed
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']((?!utf)[\w.-]+)""", re.IGNORECASE)
_ESCAPED = re.compile("[\udc80-\udcff]")
_GAP = re.compile(r"\s{2,}|\t")


def _mixed(content: bytes) -> str:
    """Windows-1252, unless the text is UTF-8 but for a few bytes."""
    text = content.decode(errors="surrogateescape")
    wrong = len(_ESCAPED.findall(text))
    if len(text) - len(text.encode("ascii", errors="ignore")) < 2 * wrong:
        return content.decode("cp1252", errors="replace")
    return _ESCAPED.sub(lambda c: bytes([ord(c[0]) & 255]).decode("cp1252", errors="replace"), text)


def decode(name: str, content: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page had to be assumed."""
    marked = next((page for mark, page in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    head = content[:400]
    if not (marked or encoding) and head.count(0) > len(head) / 4:  # UTF-16 without a mark
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if not encoding and (declared := _DECLARED.match(head)):
        marked = declared[1].decode()
    try:
        text, assumed = content.decode(marked or encoding or "utf-8"), False
    except LookupError:
        raise ValueError(f"{name}: unknown encoding {marked or encoding!r}") from None
    except UnicodeError as error:
        if marked or encoding:
            raise ValueError(f"{name}: is not valid {marked or encoding}: {error}") from None
        text, assumed = _mixed(content), True
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError(f"{name}: is not text, nor another format that can be read; use CSV")
    return text, assumed


def _lines(content: bytes) -> Iterator[str]:
    yield from io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    yield _END


def _swallows_rows(cell: str, delimiter: str, width: int) -> bool:
    """Whether a quoted cell of several lines is really rows that a stray quote has taken in."""
    if _END in cell:
        return True
    fields = re.split(rf"[\r\n{re.escape(delimiter)}]", cell)
    numbers = sum(bool(NUMBER_LIKE.fullmatch(field)) for field in fields)
    return cell.count(delimiter) >= width - 1 and numbers >= 2 and len(cell.splitlines()) > 1


def _rows(name: str, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    reader, line, number = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1, 1
    try:
        for cells in reader:
            several = reader.line_num > line
            if several and any(_swallows_rows(cell, delimiter, len(cells)) for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            if "".join(cells).strip() not in ("", _END):
                yield number, cells
            line, number = reader.line_num + 1, number + 1
    except csv.Error as error:
        raise ValueError(f"{name}, row {number}: {error}") from None


def text_sheets(name: str, text: str, assumed: bool) -> list[Sheet]:
    """The text split at each delimiter; " " stands for any run of spaces."""
    text = re.sub(r"\Asep=.(\r\n?|\n)", "", text)  # a hint for Excel, which does not show it
    if text.startswith("```"):  # the fence of a table that was copied from Markdown
        text = re.sub(r"\A```.*|```\s*\Z", "", text)
    content = text.encode(errors="replace")  # a StringIO would take four bytes a character

    def trimmed() -> Iterator[str]:
        return (line.strip().removeprefix("# ").lstrip() for line in _lines(content))

    readings = [(_rows(name, _lines(content), mark), mark) for mark in ",;\t|"]
    readings += [
        (_rows(name, (_GAP.sub("\t", line) for line in trimmed()), "\t"), " "),
        (_rows(name, (" ".join(line.split()) for line in trimmed()), " "), " "),
    ]
    return [Sheet(rows, delimiter=mark, assumed=assumed) for rows, mark in readings]
