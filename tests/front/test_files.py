"""Files are written whole or not at all."""

import os

import pytest

from aliquot import InputError
from aliquot.files import Output, csv_text, whole_file


@pytest.mark.parametrize("fault", [KeyboardInterrupt, OSError(28, "No space left on device")])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, fault):
    (path := tmp_path / "sheet.csv").write_text("old")
    with pytest.raises((KeyboardInterrupt, InputError)), whole_file(path) as file:
        file.write(b"half")
        raise fault
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_a_link_and_a_files_mode_survive(tmp_path):
    (real := tmp_path / "real.csv").write_text("old")
    real.chmod(0o600)
    (link := tmp_path / "link.csv").symlink_to(real)
    Output(link, overwrite=True).write("new")
    assert link.is_symlink()
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o600)


def test_checking_a_path_writes_nothing(tmp_path):
    Output(tmp_path / "later.csv").check()
    assert list(tmp_path.iterdir()) == []


def test_no_text_becomes_a_spreadsheet_formula():
    row = ["=1+1", " +A", "-x", "@SUM(1)", "\t=1", "a,b", -1.5]
    assert csv_text([row]) == "'=1+1,' +A,'-x,'@SUM(1),\\t=1,\"a,b\",-1.5\n"
