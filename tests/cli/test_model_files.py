"""`vexgame solve file.py:name` takes any file that Python can import."""

import re

import pytest

from helpers import finish, start

GAME = "import vexgame as vg\nproblem = vg.Game(horizon=2, running_cost=rate, terminal=[0])\n"


@pytest.fixture
def solve(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(files, *arguments):
        """The value for the first of the files, or else the error."""
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        code = "from vexgame._cli import main; sys.path.remove(''); sys.exit(main())"
        done = finish(start(code, "solve", f"{next(iter(files))}:problem", *arguments))
        return done.stderr or float(re.search(r"\) = (\S+)$", done.stdout)[1])

    return call


CLASS = """from __future__ import annotations
import dataclasses, pickle, typing

@dataclasses.dataclass
class Costs:
    rate: Rate = 1.5

Rate = float

def problem():
    import vexgame as vg
    assert typing.get_type_hints(Costs) == {"rate": float}
    return vg.Game(horizon=2, running_cost=pickle.loads(pickle.dumps(Costs())).rate, terminal=[0])

if __name__ == "__main__":
    raise SystemExit("this is for scripts only")
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "files",
    [
        {"model.py": CLASS},
        {"my model-2.v1.py": CLASS},
        {"other/types.py": CLASS},
        {"other/vexgame.py": CLASS},
        {"a/model.py": f"from rates import rate\n{GAME}", "a/rates.py": "rate = 1.5"},
        {"a/model.py": f"from .rates import rate\n{GAME}", "a/rates.py": "rate = 1.5"},
        {"a/model.py": f"from a.rates import rate\n{GAME}", "a/rates.py": "rate = 1.5"},
        {
            "src/a/b/model.py": f"from a import rate\nfrom .. import rate\n{GAME}",
            "src/a/b/__init__.py": "from . import model",
            "src/a/__init__.py": "rate = 1.5",
        },
        {"a/__init__.py": f"from .rates import rate\n{GAME}", "a/rates.py": "rate = 1.5"},
        {"model.py": f"rate = 1.5  # café\n{GAME}".replace("\n", "\r\n").encode("utf-8-sig")},
        {"model.py": f"# coding: latin-1\nrate = 1.5  # café\n{GAME}".encode("latin-1")},
    ],
)
def test_modules_and_packages(solve, files):
    assert solve(files) == pytest.approx(3)


@pytest.mark.slow
def test_numbas_cache_finds_the_module_again(solve):
    text = "import numba\n@numba.njit(cache=True)\ndef rate(t):\n    return 1.5\n" + GAME
    assert solve({"model.py": text}) == pytest.approx(3)
    done = finish(start("from vexgame._cli import main; main(['solve', 'model.py:problem'])"))
    assert done.stdout.endswith("= 3\n"), done.stderr


@pytest.mark.slow
def test_a_file_has_a_command_line_of_its_own(solve):
    text = "import argparse\nparser = argparse.ArgumentParser()\n"
    text += "parser.add_argument('--rate', type=float, default=1.5)\n"
    files = {"model.py": f"{text}rate = parser.parse_args().rate\n{GAME}"}
    assert solve(files, "--steps", 2) == pytest.approx(3)
    assert solve(files, "--steps", 2, "--", "--rate", 4) == pytest.approx(8)
    assert "model.py ended the program itself" in solve(files, "--", "--steps", 2)


@pytest.mark.slow
@pytest.mark.parametrize("other", ["space", "vg.Grid([(5, 6)], 2)"])
def test_the_space_among_several_names(solve, other):
    text = f"import vexgame as vg\nspace = vg.Grid([(0, 4)], 8)\nother = {other}\n"
    text += "problem = vg.Game(horizon=2, terminal=[lambda x: x[0]])"
    assert solve({"model.py": text}) == pytest.approx(2)


@pytest.mark.slow
def test_a_file_that_changes_the_folder_does_not_move_the_store(solve, tmp_path):
    text = f"import os\nos.chdir(os.path.dirname(__file__))\nrate = 1.5\n{GAME}"
    assert solve({"a/model.py": text}, "--out", "run.zarr") == pytest.approx(3)
    assert (tmp_path / "run.zarr").is_dir()
