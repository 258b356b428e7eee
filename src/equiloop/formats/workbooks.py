"""Recognising a spreadsheet's own file, so that its user is told to save it as CSV."""

import codecs
import zipfile
from pathlib import Path

from equiloop.errors import EquiloopError

_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".fods", ".numbers", ".gnumeric")
# How the members of the zip archives of Excel and of Numbers begin, and the type that LibreOffice declares.
_MEMBERS = ("xl/", "Index/Document.iwa", "Index.zip")
_OPEN_DOCUMENT = b"application/vnd.oasis.opendocument.spreadsheet"
# Excel's older format is a compound file. Its directory names the stream that holds the sheets.
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_STREAM = "Workbook".encode("utf-16-le")
_ZIP, _GZIP, _MARKUP = b"PK\x03\x04", b"\x1f\x8b", (b"<?xml", b"<html", b"<table", b"<!DOCTYPE")
_CONTAINERS = (_COMPOUND_FILE, _ZIP, _GZIP, *_MARKUP)
_HEAD_BYTES = 2**20


def refuse_workbook(path: Path) -> None:
    """Messages do not name the file: callers do."""
    if _is_workbook(path):
        raise EquiloopError(
            "this is a spreadsheet's workbook, which equiloop does not read. Open it and save it as CSV, "
            "with the cells set to show all their digits."
        )


def _is_workbook(path: Path) -> bool:
    """The content decides, since programs write plain text under the name .xls, and people rename files."""
    named_so = path.suffix.lower() in _SUFFIXES
    if not path.is_file():
        return named_so and path.is_dir()  # Numbers can save a folder.
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if named_so and head.removeprefix(codecs.BOM_UTF8).lstrip().startswith(_CONTAINERS):
            return True
        if head.startswith(_COMPOUND_FILE):
            return _STREAM in head
        if not head.startswith(_ZIP):
            return False
        with zipfile.ZipFile(path) as archive:
            return _OPEN_DOCUMENT in head or any(name.startswith(_MEMBERS) for name in archive.namelist())
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False
