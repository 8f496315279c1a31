"""Stores on their way to other tools, and back."""

import json
import math

import numpy as np
import pytest
import xarray
import zarr
from zarr.codecs import BloscCodec, BytesCodec, Crc32cCodec, GzipCodec, ZstdCodec

import vexgame as vg
from helpers import HALF, contents, identical, kuhn_mesh, unresolved
from vexgame import examples

pytestmark = [unresolved, pytest.mark.filterwarnings("ignore:Consolidated metadata")]
FIELDS = ("values", "revealing", "informed_stops", "uninformed_stops")


def put(**options):
    return examples.cancellable_put().solve(cells=10, beliefs=4, steps=4, **options)


def on_a_mesh(**options):
    game = examples.hexner()
    return vg.solve(
        game.problem,
        kuhn_mesh(vg.Grid(**game.space._record.arguments() | {"cells": 4})),
        beliefs=2,
        steps=2,
        **options,
    )


def without_a_state(**options):
    equation = vg.Equation(horizon=1, hamiltonian=lambda p: p[0] * p[1], terminal=[0, 0])
    return vg.solve(equation, beliefs=4, steps=2, **options)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
@pytest.mark.parametrize("solve", [put, on_a_mesh, without_a_state])
def test_every_dataset_goes_on_to_netcdf(tmp_path, solve, engine):
    stored = solve(store=tmp_path / "run")
    datasets = [solve().to_xarray(), stored.to_xarray(), xarray.open_zarr(tmp_path / "run")]
    for k, dataset in enumerate(datasets):
        dataset.to_netcdf(tmp_path / f"{k}.nc", engine=engine)
        with xarray.open_dataset(tmp_path / f"{k}.nc", engine=engine) as again:
            for name in ("values", "revealing"):
                identical(np.ravel(again[name]), np.ravel(getattr(stored, name)))


def copied(tmp_path, change=lambda dataset: dataset, encoding=None, **options):
    put(store=tmp_path / "run")
    dataset = change(xarray.open_zarr(tmp_path / "run").load())
    encoding = encoding and dict.fromkeys(FIELDS, encoding)
    dataset.to_zarr(tmp_path / "copy", encoding=encoding, **options)
    return tmp_path / "copy"


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"change": xarray.Dataset.drop_encoding},
        {"encoding": {"chunks": (2, 3, 2)}},
        {"encoding": {"chunks": (1, 2, 5), "shards": (2, 4, 5)}},
        {"encoding": {"compressors": [ZstdCodec(level=9)]}},
        {"encoding": {"compressors": [GzipCodec()]}},
        {"encoding": {"compressors": [BloscCodec(cname="lz4")]}},
    ],
)
def test_a_copy_by_xarray_opens(tmp_path, options):
    solution = vg.load(copied(tmp_path, **options), examples.cancellable_put().problem)
    for name in FIELDS:
        identical(getattr(solution, name), getattr(put(), name))
    identical(*(s.simulate(0.0, HALF, paths=9, seed=0).cost for s in (solution, put())))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"change": xarray.Dataset.drop_encoding, "zarr_format": 2}, "zarr_format=3"),
        ({"change": lambda d: d.drop_encoding().isel(node=slice(4))}, "without selecting"),
        ({"change": lambda d: d.drop_encoding().transpose("belief", ...)}, "transposing"),
        ({"change": lambda d: d.drop_attrs(deep=False)}, "without its attributes"),
        ({"encoding": {"dtype": "float32"}}, "without changing types"),
    ],
)
def test_a_copy_that_is_no_longer_the_solution_says_what_happened(tmp_path, options, words):
    with pytest.raises(ValueError, match=f"xarray.*{words}"):
        vg.load(copied(tmp_path, **options))


def copied_by_zarr(source, target, chunks=None, **options):
    """With Zarr's own defaults: it fills with 0, and leaves out chunks that hold nothing else."""
    original = zarr.open_group(source, mode="r")
    copy = zarr.create_group(target, attributes=dict(original.attrs))
    for name, array in original.arrays():
        lengths = array.shape if chunks is None else [min(chunks, n) for n in array.shape]
        copy.create_array(name, data=array[...], chunks=tuple(lengths), **options)
    return target


def mostly_zero(space, **options):
    game = vg.Game(
        horizon=options.pop("horizon", 1),
        discount=1,
        drift=lambda u: u[0],
        u=[0, 1],
        running_cost=[lambda x: np.maximum(x[0] - 1, 0), 0],
        terminal=[0, 0],
        walls=(lambda x: x[0] < 0.2) if isinstance(space, vg.Grid) else None,
    )
    return game, vg.solve(game, space, beliefs=2, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("space", "solving", "copying"),
    [
        (vg.Grid([(0, 2)], 2), {"horizon": math.inf, "time_step": 0.5}, {}),
        (vg.Grid([(0, 2)], 2), {"steps": 2}, {"chunks": 1}),
        (vg.Mesh([0, 1, 2], [[0, 1], [1, 2]]), {"steps": 1}, {"chunks": 1}),
        (vg.Grid([(0, 2)], 2), {"steps": 2, "keep": [0]}, {"chunk_key_encoding": {"name": "v2"}}),
        (
            vg.Grid([(0, 2)], 2),
            {"steps": 2},
            {"chunks": 2, "chunk_key_encoding": {"name": "default", "separator": "."}},
        ),
        (
            vg.Grid([(0, 2)], 2),
            {"steps": 2},
            {"serializer": BytesCodec(endian="big"), "compressors": [Crc32cCodec()]},
        ),
    ],
)
def test_a_copy_by_zarr_opens(tmp_path, space, solving, copying):
    game, solution = mostly_zero(space, store=tmp_path / "run", **solving)
    copy = vg.load(copied_by_zarr(tmp_path / "run", tmp_path / "copy", **copying), game)
    for name in ("t", "x", "p", *FIELDS):
        identical(getattr(copy, name), getattr(solution, name))
    assert copy.value(0, 1.5, HALF) == solution.value(0, 1.5, HALF) > 0


@pytest.mark.slow
@pytest.mark.parametrize("space", [vg.Grid([(0, 2)], 2), vg.Mesh([0, 1, 2], [[0, 1], [1, 2]])])
def test_no_chunk_of_a_copy_by_zarr_can_be_lost_in_silence(tmp_path, space):
    mostly_zero(space, store=tmp_path / "run", steps=2, keep=[0.5])
    copy = copied_by_zarr(tmp_path / "run", tmp_path / "copy", chunks=1)
    chunks = {file: data for file, data in contents(copy).items() if file.name != "zarr.json"}
    assert len({file.relative_to(copy).parts[0] for file in chunks}) == 5
    for file, data in chunks.items():
        file.unlink()
        with pytest.raises(ValueError, match="damaged"):
            np.asarray(vg.load(copy).values)
        file.write_bytes(data)


def test_what_the_specification_lets_a_tool_leave_out(tmp_path):
    expected = np.array(put(store=tmp_path).values)
    file = tmp_path / "values" / "zarr.json"
    metadata = json.loads(file.read_text()) | {"chunk_key_encoding": {"name": "default"}}
    for name in ("dimension_names", "attributes", "storage_transformers"):
        del metadata[name]
    file.write_text(json.dumps(metadata))
    identical(vg.load(tmp_path).values, expected)


def test_zarr_reads_the_summary_of_the_arrays_as_it_reads_the_arrays(tmp_path):
    put(store=tmp_path)
    summary, plain = (
        {name: array.metadata for name, array in group.arrays()}
        for group in (zarr.open_group(tmp_path, use_consolidated=flag) for flag in (True, False))
    )
    assert summary.keys() == {"t", "x", "p", *FIELDS, *(f"padding_{name}" for name in FIELDS)}
    np.testing.assert_equal(*({k: m.to_dict() for k, m in d.items()} for d in (summary, plain)))


def test_a_lost_chunk_of_a_copy_is_not_taken_for_an_empty_one(tmp_path):
    copy = copied(tmp_path, encoding={"chunks": (1, 11, 5)})
    assert put().uninformed_stops[1].any()
    (copy / "uninformed_stops/c/1/0/0").unlink()
    with pytest.raises(ValueError, match="uninformed_stops/c/1/0/0 is missing"):
        vg.load(copy).uninformed_stops[1]


@pytest.mark.parametrize("on_mesh", [False, True])
def test_a_copy_with_reordered_nodes_is_refused(tmp_path, on_mesh):
    space = vg.Mesh([0, 1, 3], [[0, 1], [1, 2]]) if on_mesh else vg.Grid([(0, 3)], 2)
    equation = vg.Equation(horizon=1, terminal=[lambda x: x[0]])
    vg.solve(equation, space, beliefs=1, steps=1, store=tmp_path / "run")
    copy = xarray.open_zarr(tmp_path / "run").drop_encoding().isel(node=slice(None, None, -1))
    copy.load().to_zarr(tmp_path / "copy", consolidated=False)
    with pytest.raises(ValueError, match="nodes have been reordered"):
        vg.load(tmp_path / "copy")
