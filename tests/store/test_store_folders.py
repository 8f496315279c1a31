"""A store touches nothing outside its folder, and is never mistaken for another one there."""

import os
import pickle
import shutil
from pathlib import Path

import pytest

import vexgame as vg
from helpers import HALF, contents, finish, run, start


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def solve(flow=1.0, store="run.zarr"):
    equation = vg.Equation(horizon=1, hamiltonian=flow, terminal=[0, 0])
    return vg.solve(equation, beliefs=4, steps=4, store=store)


NAMES = ["run#1", "run?1", "run;1", "run::1", "run|1", "ru*", "ru[n]", "%72un", "run 1", "c:run"]
NAMES += ["run#1/inner", "{run}", "$run", "zip::run", "rün", "run\\1", "-run", "run."]


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("saved", [False, True])
def test_a_name_is_only_a_name(tmp_path, name, saved):
    solve(7.0, "run")
    neighbour = contents(tmp_path)
    solve(store=None).save(name) if saved else solve(store=name)
    assert vg.load(name).value(0, None, HALF) == 1
    outside = {
        f: data for f, data in contents(tmp_path).items() if tmp_path / name not in f.parents
    }
    assert outside == neighbour
    assert sorted(os.listdir()) == sorted(["run", Path(name).parts[0]])


@pytest.mark.parametrize(
    "url",
    [
        "s3://bucket/run",
        "https://example.invalid/run",
        "file:///run",
        "zip::s3://b/r",
        Path("gs://b"),
    ],
)
def test_a_url_is_refused(url):
    for call in (
        lambda: solve(store=url),
        lambda: solve(store=None).save(url),
        lambda: vg.load(url),
    ):
        with pytest.raises(ValueError, match="local folder, but is the URL"):
            call()
    assert os.listdir() == []


def test_an_empty_name_is_not_the_working_folder():
    with pytest.raises(ValueError, match="store must name a folder"):
        solve(store="")
    assert os.listdir() == []


@pytest.mark.slow
@pytest.mark.parametrize("name", [".DS_Store", "Thumbs.db", "desktop.ini", "._run", ".directory"])
def test_a_file_browsers_litter_is_ignored_and_kept(name):
    litter = Path("run.zarr", name)
    litter.parent.mkdir()
    litter.write_text("icons")
    assert solve().value(0, None, HALF) == solve().value(0, None, HALF) == 1
    assert litter.read_text() == "icons"


def test_other_hidden_files_are_somebodys_work():
    Path("run.zarr/.git").mkdir(parents=True)
    with pytest.raises(ValueError, match="not a vexgame store"):
        solve()
    assert os.listdir("run.zarr") == [".git"]


def test_nothing_is_written_through_a_link_inside_a_store(tmp_path):
    def failing(t):
        return 1 / (t > 0)

    with pytest.raises(ZeroDivisionError):
        solve(failing)
    shutil.move("run.zarr/values/c", "elsewhere")
    Path("run.zarr/values/c").symlink_to(tmp_path / "elsewhere")
    before = contents(tmp_path / "elsewhere")
    with pytest.raises(ValueError, match="symbolic link"):
        solve(lambda t: 1.0)
    assert contents(tmp_path / "elsewhere") == before


def test_the_folder_itself_may_be_a_link():
    os.mkdir("scratch")
    Path("run.zarr").symlink_to("scratch")
    solve()
    assert vg.load("scratch").value(0, None, HALF) == 1


@pytest.mark.slow
@pytest.mark.parametrize("replacement", [None, 1.0, 3.0])
def test_an_open_solution_never_reads_the_store_that_replaced_it(replacement):
    solutions = [solve(), vg.load("run.zarr"), pickle.loads(pickle.dumps(solve()))]
    shutil.rmtree("run.zarr")
    if replacement:
        solve(replacement)
    for solution in solutions:
        for read in (
            lambda s: s.value(0, None, HALF),
            lambda s: s.save("copy"),
            lambda s: s.values[1],
        ):
            with pytest.raises(OSError, match="removed or replaced"):
                read(solution)


def test_a_solution_outlives_a_change_of_working_folder():
    solution = solve()
    os.mkdir("other")
    os.chdir("other")
    solve(3.0)
    assert solution.value(0, None, HALF) == 1


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["raise KeyError", "os._exit(1)"])
def test_a_forked_child_does_not_keep_the_lock(ending):
    """The child lives until its input is closed, long after the solve that forked it has ended."""
    code = f"""
def hamiltonian(t):
    if t == 0 and len(sys.argv) > 1:
        if os.fork() == 0:
            os.closerange(1, 3)
            open("child", "w").close()
            open(sys.argv[1]).read()
            os._exit(0)
        {ending}
    return 1.0


equation = vg.Equation(horizon=1, hamiltonian=hamiltonian, terminal=[0])
print(vg.solve(equation, beliefs=1, steps=4, store="run.zarr").value(0, None, [1]))
"""
    os.mkfifo("pipe")
    assert finish(start(code, "pipe")).returncode == 1
    with open("pipe", "w"):
        assert os.path.exists("child")
        assert run(code) == "1.0\n"
