"""What surrounds the GPU's steps: stores, interruptions, `estimate`, the command, and errors."""

import math
import pickle
import sys
import threading

import numpy as np
import pytest

import vexgame as vg
from gpu_cases import CASES, hexner, square
from helpers import HALF, close, identical, opaque, unresolved
from vexgame import examples
from vexgame._cli import main
from vexgame._estimate.budget import work_of
from vexgame._schemes.finite_difference.gpu import operator, stepper
from vexgame._solve.stored_history import StoredHistory

pytestmark = [unresolved, pytest.mark.slow]
GRID = vg.Grid([(-1.5, 1.5)] * 2, 8, "extrapolate")


def solve(device="cuda", **options):
    return vg.solve(hexner(1), GRID, **{"beliefs": 8, "steps": 4, "device": device} | options)


@pytest.fixture
def short_bursts(monkeypatch):
    monkeypatch.setattr(stepper, "MOST_STAGES", 6)


def interrupt(monkeypatch, calls):
    """As Ctrl-C does, while the device is at work."""
    finish, count = stepper.DeviceSubsteps._finish, iter(range(10**6))

    def finishing(self, burst):
        if next(count) == calls:
            raise KeyboardInterrupt
        return finish(self, burst)

    monkeypatch.setattr(stepper.DeviceSubsteps, "_finish", finishing)


def test_the_result_is_an_ordinary_solution(gpu):
    solution, x = solve(steps=20), [0.3, -0.2]
    close(solution.value(0, x, HALF), examples.hexner((-1, 1), 0).exact(0, x, HALF), 1e-4)
    assert solution.revealing[11:20, :, 1:-1].all()
    assert not solution.revealing[:10].any()
    close(solution.controls(0.25, [0.31, -0.2], [0.25, 0.75]).u, [0.19], 1e-3)


def test_pauses_blocks_and_kept_times_change_no_bit(gpu, monkeypatch):
    whole = solve()
    monkeypatch.setattr(stepper, "MOST_STAGES", 6)
    monkeypatch.setattr(operator, "FERRIED", 100)
    identical(solve().values, whole.values)
    identical(solve(keep=[0.5]).values[0], whole.values[2])


def test_only_kept_slices_leave_the_device(emulated_gpu, short_bursts):
    problem, grid, options = CASES["traced_hamiltonian"]()
    solution = vg.solve(problem, grid, keep=[0, 0.25], steps=10, device="cuda", **options)
    assert emulated_gpu.fetched == solution.values.nbytes


def test_the_device_works_while_a_kept_slice_comes_back(emulated_gpu, monkeypatch):
    deliver, combine = operator.Operator.deliver, operator.Operator.combine
    delivering, overlapped = threading.Event(), threading.Event()

    def delivered(self, stages):
        delivering.set()
        assert overlapped.wait(60)
        deliver(self, stages)

    def combined(self, fields, weights, flow_time, end, *rest):
        if end < 0.75:
            assert delivering.wait(60)
            overlapped.set()
        combine(self, fields, weights, flow_time, end, *rest)

    monkeypatch.setattr(operator.Operator, "deliver", delivered)
    monkeypatch.setattr(operator.Operator, "combine", combined)
    close(solve().values, solve("cpu").values, 1e-10)


def test_a_sweep_over_parameters_and_grids_compiles_once(emulated_gpu):
    for target, cells, beliefs in ((0.7, 5, 4), (1.3, 7, 9)):
        game, grid = hexner(1, (-target, target)), square(2, cells, "extrapolate")
        vg.solve(game, grid, beliefs=beliefs, device="cuda")
    assert len(emulated_gpu.texts) == 1


@pytest.mark.parametrize("keep", ["all", [0]])
@pytest.mark.parametrize("second", ["cuda", "cpu"])
def test_an_interrupted_store_resumes_on_either_device(
    gpu, short_bursts, monkeypatch, tmp_path, keep, second
):
    whole = solve(keep=keep)
    with monkeypatch.context() as patch:
        interrupt(patch, 7)
        with pytest.raises(KeyboardInterrupt):
            solve(keep=keep, store=tmp_path)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("vexgame")]
    resumed = solve(second, keep=keep, store=tmp_path)
    assert 0 < resumed._record.passes < whole._record.passes - 30
    close(vg.load(tmp_path).values[:], whole.values, 1e-10)


def test_a_store_from_the_cpu_resumes_on_the_gpu(gpu, monkeypatch, tmp_path):
    passed = StoredHistory.passed

    def failing(self, position, slices):
        if position.step == 1:
            raise KeyboardInterrupt
        passed(self, position, slices)

    with monkeypatch.context() as patch:
        patch.setattr(StoredHistory, "passed", failing)
        with pytest.raises(KeyboardInterrupt):
            solve("cpu", store=tmp_path)
    resumed, whole = solve(store=tmp_path), solve("cpu")
    assert 0 < resumed._record.passes < whole._record.passes
    close(resumed.values[:], whole.values, 1e-10)


def test_a_store_and_a_pickle_know_their_precision(gpu, tmp_path):
    solution = solve(precision="single", store=tmp_path)
    assert "single precision" in pickle.loads(pickle.dumps(solution)).method
    assert "single precision" in repr(vg.load(tmp_path))
    with pytest.raises(ValueError, match=r"precision \(single there, double here"):
        solve(store=tmp_path)


def test_the_memory_is_given_back_after_an_interruption(emulated_gpu, monkeypatch):
    interrupt(monkeypatch, 1)
    with pytest.raises(KeyboardInterrupt) as caught:
        solve()
    assert caught.traceback
    assert not emulated_gpu.held


def test_the_bar_moves_within_a_step(gpu, short_bursts, monkeypatch):
    shown = []
    monkeypatch.setattr("vexgame._base.progress.Progress.advance", lambda _, n: shown.append(n))
    solve(steps=1)
    assert len(shown) > 5
    close(sum(shown), 1)


def test_an_infinite_horizon(gpu):
    """V = a x², where a = 1 - a²."""
    game = vg.Game(
        horizon=math.inf,
        discount=1,
        drift=lambda u: u[0],
        running_cost=lambda x, u: x[0] ** 2 + u[0] ** 2,
        u=vg.Box([(-3, 3)]),
        terminal=[0],
    )
    solution = vg.solve(game, vg.Grid([(-1, 1)], 10, "extrapolate"), device="cuda")
    close(solution.value(0, 0.6), (math.sqrt(5) - 1) / 2 * 0.36, 1e-5)


def test_estimate(gpu):
    example = examples.cole_hopf(1.0)
    found = vg.estimate(
        example.problem, example.space, x=example.x, p=example.p, tol=1e-3, device="cuda"
    )
    assert found.scheme == "finite-difference"
    assert abs(found.value - example.exact(0, example.x, example.p)) <= found.error <= 1e-3


def test_estimate_plans_more_work_for_a_gpu():
    record = vg.solve(hexner(1), square(2, 50, "clamp"), beliefs=8, keep=[0])._record
    assert work_of(record, 1, on_gpu=True) < work_of(record, 1, on_gpu=False) / 2


def test_the_command(gpu, capsys):
    main(["solve", "hexner", "--cells", "8", "--device", "cuda", "--precision", "single"])
    assert "finite-difference, single precision" in capsys.readouterr().out


def test_the_command_refuses_a_precision_with_a_tolerance(capsys):
    assert main(["solve", "hexner", "--tol", "0.1", "--device", "cuda", "--precision", "single"])
    assert "Drop --precision" in capsys.readouterr().err


def test_without_cupy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(ImportError, match=r"needs CuPy.*\[cuda\]"):
        solve()


def test_single_precision_is_suggested_only_if_it_would_fit(emulated_gpu):
    emulated_gpu.capacity = 40 * 81 * 9
    with pytest.raises(MemoryError, match="or precision='single'"):
        solve()
    solve(precision="single")
    emulated_gpu.capacity //= 2
    with pytest.raises(MemoryError, match=r"beliefs\.$"):
        solve()


@pytest.mark.parametrize(("offset", "scale"), [(1e5, 1), (0, 1e-30)])
def test_single_precision_refuses_a_game_that_it_would_round_away(emulated_gpu, offset, scale):
    equation = vg.Equation(horizon=1, sigma=1, terminal=[lambda x: offset + scale * x[0] ** 2])
    with pytest.raises(ValueError, match=r"round the game away.*Subtract a constant"):
        vg.solve(equation, square(1, 10), device="cuda", precision="single")


def test_a_penalty_on_a_control_leaves_single_precision_its_digits(gpu):
    def values(penalty, **options):
        game = vg.Game(
            horizon=1,
            sigma=0.3,
            drift=lambda u: u[0],
            running_cost=lambda x, u: np.where(u[0] * x[0] > 0.5, penalty, 0),
            terminal=[lambda x: x[0] ** 2],
            u=[-1, 0, 1],
        )
        return vg.solve(game, square(1, 20), **options).values

    close(values(1e9, device="cuda", precision="single"), values(1e9), 1e-5)


def test_too_little_memory_is_refused_before_a_function_is_called(gpu):
    def terminal(x):
        raise AssertionError

    equation = vg.Equation(horizon=1, terminal=[terminal] * 2)
    with pytest.raises(MemoryError, match=r"needs about .* on the .* fewer cells"):
        vg.solve(equation, square(3, 400), beliefs=1000, device="cuda")


@pytest.mark.parametrize("name", ["open_edges", "sampled_hamiltonian", "opaque_listed_controls"])
def test_the_memory_that_is_asked_for_is_about_what_it_takes(emulated_gpu, monkeypatch, name):
    asked, taken = [], []
    monkeypatch.setattr(emulated_gpu, "require_memory", lambda size, *_: asked.append(size))
    monkeypatch.setattr(emulated_gpu, "wait", lambda: taken.append(emulated_gpu.free_memory()))
    problem, grid, options = CASES[name]()
    vg.solve(problem, grid, steps=1, device="cuda", **options)
    assert 0.7 < max(asked) / (emulated_gpu.capacity - min(taken)) < 1.1


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"hamiltonian": opaque(lambda z: z[0] ** 2)}, "hamiltonian is opaque .* each z"),
        ({"sigma": opaque(lambda t: 1 + t)}, "sigma is opaque .* each t"),
        ({"informed_stop": [opaque(lambda t: 1 + t)]}, r"informed_stop\[0\] is opaque"),
        ({"drift": opaque(lambda t, u: t * u[0]), "u": [0, 1]}, "drift is opaque"),
        ({"drift": lambda u: np.sin(u[0]), "u": vg.Box([(0, 3)])}, "no closed form.*List"),
    ],
)
def test_what_needs_python_in_each_step_is_refused(emulated_gpu, tmp_path, parts, words):
    problem = (vg.Game if "drift" in parts else vg.Equation)(horizon=1, terminal=[0], **parts)
    with pytest.raises(ValueError, match=f"{words}.*leave device out"):
        vg.solve(problem, square(1, 4), device="cuda", store=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("name", "value"), [("device", "gpu"), ("device", "cuda:0"), ("precision", "half")]
)
def test_other_words_are_refused(name, value):
    with pytest.raises(ValueError, match=f"{name} must be .*{value}"):
        solve(**{name: value})


def hole(t, x):
    """It is not finite round one node, for a while."""
    return np.sqrt((t - 0.56) ** 2 + (x[0] - 0.1) ** 2 - 0.003)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        (
            {"hamiltonian": lambda t, x, z: hole(t, x) * z[0]},
            r"hamiltonian returned NaN at t = 0.[56].*x = \[0.1\]",
        ),
        ({"sigma": hole}, r"sigma returned NaN at t = 0.[56].*x = \[0.1\]"),
        ({"drift": hole}, r"drift returned NaN at t = 0.[56].*x = \[0.1\]"),
        ({"informed_stop": [hole]}, r"informed_stop\[0\] returned NaN at t = 0.[56].*x = \[0.1\]"),
        (
            {"informed_stop": [lambda t: t - 0.5], "uninformed_stop": [0]},
            r"uninformed_stop\[0\] = 0.0 is above informed_stop\[0\] = -0",
        ),
        ({"terminal": [1e39], "sigma": 1}, "overflowed .* precision='double'"),
    ],
)
def test_a_failure_in_a_kernel_names_its_cause(gpu, parts, words):
    parts = {"horizon": 1, "terminal": [0]} | parts
    problem = (vg.Game if "drift" in parts else vg.Equation)(**parts)
    with pytest.raises((ValueError, FloatingPointError), match=words):
        vg.solve(problem, square(1, 10, "clamp"), steps=1, device="cuda", precision="single")
