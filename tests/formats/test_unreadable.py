"""Files that hold no table or problem, and what their users are told."""

import io
import zipfile

import pytest

from support import EIGHT_HEADER, EIGHT_ROW, refusal, run_json


def archive(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file:
        for name, text in members.items():
            file.writestr(name, text)
    return buffer.getvalue()


EXCEL = archive({"[Content_Types].xml": "<Types/>", "xl/workbook.xml": "<workbook/>"})
OLD_EXCEL = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(1016) + "Workbook".encode("utf-16-le")
OPEN_DOCUMENT = archive({"mimetype": "application/vnd.oasis.opendocument.spreadsheet"})
NUMBERS = archive({"Index/Document.iwa": ""})
WORKBOOKS = {
    "orbits.xlsx": EXCEL,
    "orbits.XLS": OLD_EXCEL,
    "orbits.ods": OPEN_DOCUMENT,
    "orbits.numbers": NUMBERS,
    "flat.fods": b'<?xml version="1.0"?>\n<office:document/>',
    "renamed xlsx.csv": EXCEL,
    "renamed xls.csv": OLD_EXCEL,
    "renamed ods.csv": OPEN_DOCUMENT,
    "renamed numbers.csv": NUMBERS,
}


@pytest.mark.parametrize("name", WORKBOOKS)
def test_a_workbook_is_to_be_saved_as_csv(tmp_path, name):
    (tmp_path / name).write_bytes(WORKBOOKS[name])
    for command in ("analyse", "prove"):
        message = refusal(command, tmp_path / name)
        assert name in message
        assert "save it as CSV" in message


def test_plain_text_under_a_workbooks_name_is_read(tmp_path):
    (tmp_path / "orbits.xls").write_text(f"{EIGHT_HEADER}\n{EIGHT_ROW}\n".replace(",", "\t"))
    assert run_json("analyse", tmp_path / "orbits.xls", "--json", "--no-morse")[0]["verdict"] == "stable"


def test_another_archive_is_not_called_a_workbook(tmp_path):
    (tmp_path / "orbits.csv").write_bytes(archive({"notes.txt": "none"}))
    assert "not text" in refusal("analyse", tmp_path / "orbits.csv")


def test_a_stray_zero_byte_is_named_by_its_line(tmp_path):
    (tmp_path / "orbits.csv").write_text(f"{EIGHT_HEADER}\n{EIGHT_ROW}\n\0{EIGHT_ROW}\n")
    assert "line 3 has a zero byte" in refusal("analyse", tmp_path / "orbits.csv")


@pytest.mark.parametrize(
    ("command", "name"), [("analyse", "a.csv"), ("analyse", "a.toml"), ("group", "a.toml")]
)
def test_an_empty_file_is_called_empty(tmp_path, command, name):
    (tmp_path / name).write_text("\n")
    assert f"{name}: the file is empty" in refusal(command, tmp_path / name)
