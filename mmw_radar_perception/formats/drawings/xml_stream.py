"""Walk through an XML file safely, in any encoding and namespace, without holding it whole."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO
from xml.etree.ElementTree import Element

from mmw_radar_core.errors import InputError, require

_HEAD_BYTES = 1024  # enough for the declaration
_DECLARED_ENCODING = re.compile(rb"<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")


def walk(path: Path) -> Iterator[tuple[Element, list[Element]]]:
    """Yield each element as it ends, with its ancestors from the root down. Tags lose namespaces.

    An element stays in its parent, so the caller should clear those that it has finished with.

    Raises:
        InputError: The file defines entities, which can expand without bound or name other files.
    """
    defused = require("defusedxml")
    ancestors: list[Element] = []
    with _open_text(path) as file:
        try:
            events = require("defusedxml.ElementTree").iterparse(file, ("start", "end"))
            for event, element in events:
                if event == "start":
                    element.tag = element.tag.rpartition("}")[2]
                    ancestors.append(element)
                else:
                    yield ancestors.pop(), ancestors
        except defused.DefusedXmlException:
            raise InputError("it defines XML entities, which are unsafe; export it again") from None


def _open_text(path: Path) -> TextIO:
    """Open the file as text, at its first tag. The XML parser itself knows few encodings."""
    with path.open("rb") as raw:
        encoding = _find_encoding(raw.read(_HEAD_BYTES))
    file = path.open(encoding=encoding, errors="replace", newline="")
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    file.read(len(head) - len(head.lstrip("\ufeff \t\r\n")))
    return file


def _find_encoding(head: bytes) -> str:
    """Go by the bytes before the declaration, which editors leave as it was when they recode."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith(codecs.BOM_UTF16_BE) or head[:1] == b"\0":
        return "utf-16-be"
    if head.startswith(codecs.BOM_UTF16_LE) or head[1:2] == b"\0":
        return "utf-16-le"
    declared = _DECLARED_ENCODING.match(head.lstrip())
    if declared is None or declared[1].lower().startswith(b"utf"):
        return "utf-8"
    return declared[1].decode()
