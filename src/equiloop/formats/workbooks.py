"""Recognising a spreadsheet's own file, so that its user is told to save it as CSV."""

import codecs
import zipfile
from pathlib import Path

from equiloop.errors import EquiloopError

_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".fods", ".numbers", ".gnumeric")
# Only this much of a file is read. The marks below come early in it.
_HEAD_BYTES = 2**20

# How the files begin in which spreadsheets keep a workbook.
_ZIP_SIGNATURE = b"PK\x03\x04"
_GZIP_SIGNATURE = b"\x1f\x8b"
_COMPOUND_FILE_SIGNATURE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"  # Excel's older format
_MARKUP_SIGNATURES = (b"<?xml", b"<html", b"<table", b"<!DOCTYPE")
_CONTAINER_SIGNATURES = (_ZIP_SIGNATURE, _GZIP_SIGNATURE, _COMPOUND_FILE_SIGNATURE, *_MARKUP_SIGNATURES)

# The directory of a compound file names the stream that holds the sheets.
_EXCEL_STREAM_NAME = "Workbook".encode("utf-16-le")
# How the names begin of the members of a zip archive of Excel or of Numbers.
_WORKBOOK_MEMBERS = ("xl/", "Index/Document.iwa", "Index.zip")
# The type that LibreOffice declares, uncompressed, at the start of its zip archive.
_OPEN_DOCUMENT_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"


def refuse_workbook(path: Path) -> None:
    """Raise an error if the path is a spreadsheet's workbook. The caller adds the file's name to it."""
    if _is_workbook(path):
        raise EquiloopError(
            "this is a spreadsheet's workbook, which equiloop does not read. Open it and save it as CSV, "
            "with the cells set to show all their digits."
        )


def _is_workbook(path: Path) -> bool:
    """Return whether the path is a workbook.

    The name alone does not decide, since programs write plain text under the name .xls, and people rename
    workbooks to .csv.
    """
    has_workbook_suffix = path.suffix.lower() in _WORKBOOK_SUFFIXES
    if not path.is_file():
        return has_workbook_suffix and path.is_dir()  # Numbers can save a folder.
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if has_workbook_suffix and _is_container(head):
            return True
        return _holds_sheets(path, head)
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        # Whoever reads the file next reports what is wrong with it.
        return False


def _is_container(head: bytes) -> bool:
    """Return whether a file that begins with these bytes is an archive or markup, and so no plain table."""
    return head.removeprefix(codecs.BOM_UTF8).lstrip().startswith(_CONTAINER_SIGNATURES)


def _holds_sheets(path: Path, head: bytes) -> bool:
    """Return whether the content of a file, which begins with `head`, shows it to be a workbook."""
    if head.startswith(_COMPOUND_FILE_SIGNATURE):
        return _EXCEL_STREAM_NAME in head
    if head.startswith(_ZIP_SIGNATURE):
        with zipfile.ZipFile(path) as archive:
            has_workbook_member = any(name.startswith(_WORKBOOK_MEMBERS) for name in archive.namelist())
        return has_workbook_member or _OPEN_DOCUMENT_TYPE in head
    return False
