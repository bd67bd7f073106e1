import pytest

from napari_tissuestats.analysis import precompiling

start = precompiling.start_precompiling.__wrapped__


@pytest.fixture
def mark(monkeypatch, tmp_path):
    assert precompiling._mark().parent.is_dir()
    monkeypatch.setattr(precompiling, "_mark", lambda: tmp_path / "mark")
    monkeypatch.setattr(precompiling, "_NICENESS", 0)  # or the other tests would starve it
    assert start() is None  # the suite has switched it off
    monkeypatch.delenv("TISSUESTATS_PRECOMPILE")
    return tmp_path / "mark"


def test_it_runs_offline_and_only_once(mark, monkeypatch, tmp_path):
    monkeypatch.setenv("TISSUESTATS_CACHE", str(tmp_path / "downloads"))
    with start() as process:
        assert process.wait() == 0
    assert mark.exists()
    assert not (tmp_path / "downloads").exists()
    assert start() is None


def test_it_stops_when_its_parent_is_gone(mark):
    with start() as process:
        process.stdin.close()
    assert process.returncode == 0
    assert not mark.exists()
