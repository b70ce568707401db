"""A command's files: saved first, together, and never over anyone else's."""

import errno
import io
import os
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import jaxcop as jc
from jaxcop.cli import report, session
from jaxcop.cli.main import main
from tests.cli.test_main import SPECIFICATION

BAND = ["band", "--band", "lil", "--grid", "11", "--out", "out"]
STUDY = ["study", "spec.toml", "--out", "out"]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    Path("spec.toml").write_text(SPECIFICATION)
    # Drawing is slow, and tested elsewhere.
    monkeypatch.setattr(report, "_save_picture", lambda path, _: path.write_bytes(os.urandom(9)))


def visible_files():
    return {path.name: path.read_bytes() for path in Path("out").glob("[!.]*")}


def forbid_work(monkeypatch):
    monkeypatch.setattr(session, "run", lambda *_: pytest.fail("the work began"))


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (STUDY, "table.csv"),
        (BAND, "band.png"),
        (["density", "--out", "out"], "copula.json"),
        (["simulate", "--out", "out/rows.csv"], "rows.csv"),
    ],
)
def test_a_users_file_is_kept_and_found_before_the_work(command, name, monkeypatch, capsys):
    Path("out").mkdir()
    Path("out", name).write_text("mine")
    forbid_work(monkeypatch)
    assert main(command) == 1
    assert f"{name} is in the way" in capsys.readouterr().err
    assert os.listdir("out") == [name] and Path("out", name).read_text() == "mine"


def test_an_output_that_was_edited_is_the_users():
    assert main(BAND) == 0
    Path("out/band.json").write_text("my notes")
    before = visible_files()
    assert main(BAND) == 1
    assert visible_files() == before


def test_a_folder_that_cannot_be_written_is_found_before_the_work(monkeypatch, capsys):
    def refuse(**options):  # Permissions do not stop root.
        raise PermissionError(errno.EACCES, "Permission denied", "a temporary name")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    forbid_work(monkeypatch)
    assert main(BAND) == 1
    assert "error: cannot write to out: Permission denied" in capsys.readouterr().err


def test_a_second_run_replaces_every_file_and_keeps_its_mode():
    assert main(BAND) == 0
    before = visible_files()
    Path("out/band.npz").chmod(0o600)
    assert main([*BAND, "--constant", "0.3"]) == 0
    assert all(visible_files()[name] != content for name, content in before.items())
    assert stat.S_IMODE(Path("out/band.npz").stat().st_mode) == 0o600


def test_a_saved_fit_keeps_its_mode():
    fit, path = jc.fit_kernel(jc.pseudo_obs(jc.data.engel()), 0.5), Path("fit.json")
    path.touch(0o600)
    fit.save(path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_no_file_of_an_earlier_run_stays():
    density = ["density", "--bandwidth", "0.5", "--out", "out"]
    assert main(density) == 0 and "copula.json" in visible_files()
    assert main([*density, "--method", "mirror"]) == 0
    assert set(visible_files()) == {"density.json", "density.npz", "density.png"}


@pytest.mark.parametrize("move", range(6))
@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.EIO, "I/O error")], ids=repr)
def test_a_run_that_stops_at_any_move_leaves_all_the_old_files(move, error, monkeypatch):
    assert main(BAND) == 0
    before, moves, replace = visible_files(), [], Path.replace

    def stop(source, target):
        moves.append(replace(source, target))
        if len(moves) == move + 1:
            raise error

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", stop)
        assert main([*BAND, "--constant", "0.3"]) in (1, 130)
    assert visible_files() == before
    assert main(BAND) == 0 and len(os.listdir("out")) == 4


def test_a_failed_picture_leaves_the_old_files_and_still_prints(monkeypatch, capsys):
    assert main(BAND) == 0
    before = visible_files()

    def too_large(path, draw):
        path.write_bytes(b"half")
        raise OSError(errno.EFBIG, "File too large")

    monkeypatch.setattr(report, "_save_picture", too_large)
    assert main([*BAND, "--constant", "0.3"]) == 1
    assert visible_files() == before
    assert capsys.readouterr().out.count("LIL band") == 2


@pytest.mark.parametrize(("command", "name"), [(BAND, "band.npz"), (STUDY, "table.csv")])
def test_results_are_saved_when_nobody_reads_the_output(command, name, monkeypatch):
    def closed_pipe():
        reader, writer = os.pipe()
        os.close(reader)
        return io.TextIOWrapper(io.FileIO(writer, "w"), write_through=True)

    work = session.run
    monkeypatch.setattr(session, "run", lambda *x: (print("a note", file=sys.stderr), work(*x)))
    with closed_pipe() as out, closed_pipe() as err, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", out)
        patch.setattr(sys, "stderr", err)
        assert main(command) == 0
    assert Path("out", name).stat().st_size


@pytest.mark.slow
def test_a_damaged_entry_of_the_cache_heals():
    def errors():
        command = [sys.executable, "-m", "jaxcop", *BAND[:-2]]
        return subprocess.run(command, capture_output=True, text=True, check=True).stderr

    errors()
    entry = max(Path("cache/jaxcop").glob("*-cache"), key=lambda path: path.stat().st_size)
    entry.write_bytes(entry.read_bytes()[:100])
    assert "cache" not in errors()
    assert entry.stat().st_size > 100
