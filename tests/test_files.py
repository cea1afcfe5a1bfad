import os

import pytest

from phnet import ModelError
from phnet._files import write_atomically


@pytest.mark.parametrize("failure", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, failure):
    def fail(descriptor):
        raise failure

    (tmp_path / "out.txt").write_text("before")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises((ModelError, KeyboardInterrupt)):
        write_atomically(tmp_path / "out.txt", "after")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["before"]


def test_links_and_permissions_are_kept(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(mode=0o640)
    link.symlink_to(target)
    write_atomically(link, "20 °C\n")
    assert link.is_symlink()
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == (b"20 \xc2\xb0C\n", 0o640)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(tmp_path / "pipe", b"data")
        assert reader.read() == b"data"


@pytest.mark.parametrize(
    ("name", "words"), [("missing/out.txt", "create it first"), (".", "it is a folder")]
)
def test_a_bad_path_is_bad_input(tmp_path, name, words):
    with pytest.raises(ModelError, match=words):
        write_atomically(tmp_path / name, "text")
