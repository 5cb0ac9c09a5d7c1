# SPDX-License-Identifier: GPL-3.0-or-later
import tempfile
from pathlib import Path

from gnuradio.risce.installation import copies
from hypothesis import given
from hypothesis import strategies as st

RELEASES = st.lists(
    st.dictionaries(st.sampled_from(["a", "b", "data/c"]), st.binary(max_size=2), min_size=1),
    min_size=1,
    max_size=4,
)


def contents(folder):
    paths = [path for path in folder.rglob("[!.]*") if path.is_file()]
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


@given(RELEASES)
def test_untouched_copies_follow_each_release_and_go_without_a_trace(releases):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "copy")
        for files in releases:
            assert copies.update(folder, files) == []
            assert contents(folder) == files
        assert copies.remove(folder) == []
        assert not folder.exists()


def test_the_users_files_survive_updates_and_removal(tmp_path):
    (tmp_path / "there before").write_bytes(b"mine")
    copies.update(tmp_path, {"edited": b"1", "plain": b"1", "there before": b"1"})
    (tmp_path / "edited").write_bytes(b"mine")
    (tmp_path / "new").write_bytes(b"mine")
    kept = copies.update(tmp_path, {"edited": b"2", "plain": b"2", "there before": b"2"})
    assert [path.name for path in kept] == ["edited", "there before"]
    copies.remove(tmp_path)
    assert contents(tmp_path) == dict.fromkeys(["edited", "new", "there before"], b"mine")


def test_a_damaged_record_overwrites_nothing(tmp_path):
    copies.update(tmp_path, {"a": b"1"})
    (tmp_path / ".gr-risce.json").write_text("[")
    assert copies.update(tmp_path, {"a": b"2"}) == [tmp_path / "a"]
