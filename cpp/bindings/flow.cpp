#include "flow/flow.hpp"

#include "bindings/functions.hpp"

namespace vexgame {

namespace {

Held<Terrain> make_terrain(const py::object& given, unsigned open_axes, const In<double>& nodes,
                           double slack) {
  const Space* space = given.cast<const Space*>();
  const Grid* grid = dynamic_cast<const Grid*>(space);
  Held<Terrain> held;
  held.view = {space, grid, open_axes,
               view("nodes", nodes, {grid ? 0 : space->size(), space->dim()}), slack};
  held.hold(given), held.hold(nodes);
  return held;
}

Held<Terrain> with_walls(Held<Terrain> held, const py::object& sweep, const py::object& walls,
                         double t) {
  Terrain& terrain = held.view;
  terrain.sweep = sweep.cast<const Sweep*>(), terrain.walls = walls.cast<const Function*>();
  terrain.t = t;
  const int dim = terrain.space->dim();
  require(terrain.sweep->first().dim() == dim && terrain.walls->inputs == 1 + dim &&
              terrain.walls->outputs == 1,
          "walls", "fit the space");
  held.hold(sweep), held.hold(walls);
  return held;
}

// Each column of (rows or 1, dim).
std::vector<Array> columns(const char* name, const In<double>& points, Index rows, int dim) {
  const Index count = points.ndim() == 2 && points.shape(0) == 1 ? 1 : rows;
  const double* data = view(name, points, {count, dim});
  std::vector<Array> found;
  for (int a = 0; a < dim; ++a)
    found.push_back({data + a, {count, 1, 1, 1}, {count == 1 ? 0 : dim, 0, 0, 0}});
  return found;
}

// f(mover, starts, shifts, out) returns the components of the result, which is (points, dim) too.
template <class F>
py::array_t<double> by_point(const Terrain& terrain, const In<double>& points,
                             const In<double>& shifts, F f) {
  const int dim = terrain.space->dim();
  const Index count = shifts.shape(0);
  view("points", points, {count, dim});
  const std::vector<Array> starts = columns("points", points, count, dim),
                           given = columns("shifts", shifts, count, dim);
  py::array_t<double> result({count, Index{dim}});
  without_gil([&, out = result.mutable_data()] {
    Mover mover(terrain);
    Components moves(dim), room;
    for (int a = 0; a < dim; ++a) moves[a].assign(given[a]);
    const Components& found = f(mover, starts, moves, room);
    for (Index i = 0; i < count * dim; ++i) out[i] = found[i % dim].data[i / dim];
  });
  return result;
}

// One component of every block, as one array.
py::array_t<double> joined(const std::vector<FlowBlock>& blocks, Components FlowBlock::* part,
                           int k, Index rows) {
  Extents shape = one_entry;
  for (const FlowBlock& block : blocks) shape = broadcast(shape, (block.*part)[k].shape);
  if (shape[0] == 1) return as_numpy((blocks[0].*part)[k]);
  py::array_t<double> whole({rows, shape[1], shape[2], shape[3]});
  for (const FlowBlock& block : blocks) {
    shape[0] = block.rows;
    Flattened((block.*part)[k], shape)
        .copy(0, entries(shape),
              whole.mutable_data() + block.first * (entries(shape) / block.rows));
  }
  return whole;
}

// (row, u, v, substep), the share, the four points, and what was paid before.
py::tuple ending_tables(const std::vector<FlowBlock>& blocks, Index dim, Index costs,
                        Index beliefs) {
  Index count = 0;
  for (const FlowBlock& block : blocks) count += Index(block.endings.size());
  py::array_t<Index> moves({count, Index{4}});
  py::array_t<double> shares(count), points({count, Index{4}, dim}), paid({count, costs, beliefs});
  Index* move = moves.mutable_data();
  double *share = shares.mutable_data(), *point = points.mutable_data(), *sum = paid.mutable_data();
  for (const FlowBlock& block : blocks) {
    for (const FlowEnding& ending : block.endings) {
      move = std::ranges::copy(Extents{ending.row, ending.u, ending.v, ending.substep}, move).out;
      *share++ = ending.after, sum = std::ranges::copy(ending.paid, sum).out;
      for (const auto& place : ending.points) point = std::copy_n(place.begin(), dim, point);
    }
  }
  return py::make_tuple(moves, shares, points, paid);
}

py::tuple follow_moves(const Held<Terrain>& terrain, const Function& drift, const Function& costs,
                       bool is_placed, const In<double>& x, const std::vector<Strided>& parameters,
                       const std::array<int, 3>& counts, double t, double length, int substeps,
                       double decay, const std::array<double, 3>& weights, const py::object& exit,
                       int threads) {
  const int dim = terrain.view.space->dim(), inputs = 1 + dim + int(parameters.size());
  const Index rows = x.shape(0);
  const auto [u_count, v_count, beliefs] = counts;
  require(rows > 0 && std::ranges::min(counts) > 0, "counts", "be positive");
  require(drift.inputs == inputs && costs.inputs == inputs && drift.outputs == dim,
          "drift and costs", "fit the moves");
  FlowJob job{&terrain.view,
              &drift,
              &costs,
              nullptr,
              is_placed && dim > 0,
              false,
              rows,
              u_count,
              v_count,
              columns("x", x, rows, dim),
              batch_views("parameters", parameters, {rows, u_count, v_count, beliefs}),
              t,
              length,
              substeps,
              decay,
              weights,
              {},
              {}};
  In<double> cells, room;
  if (!exit.is_none()) {
    job.exit = exit.attr("indicator").cast<const Function*>(),
    job.exit_moves = exit.attr("moves").cast<bool>();
    require(dim > 0 && job.exit->inputs == 1 + dim && job.exit->outputs == 1, "exit",
            "fit the space");
    cells = exit.attr("cells").cast<In<double>>(), room = exit.attr("room").cast<In<double>>();
    job.cells = columns("cells", cells, rows, dim), job.room = columns("room", room, rows, 1)[0];
  }
  const std::vector<FlowBlock> blocks = without_gil([&] { return follow(job, beliefs, threads); });
  py::list shifts, paid;
  for (int a = 0; a < dim; ++a) shifts.append(joined(blocks, &FlowBlock::shifts, a, rows));
  for (int k = 0; k < costs.outputs; ++k) paid.append(joined(blocks, &FlowBlock::paid, k, rows));
  return py::make_tuple(shifts, paid, ending_tables(blocks, dim, costs.outputs, beliefs));
}

py::tuple meet(const Held<Terrain>& terrain, const Function& region, double t,
               const In<double>& starts, const In<double>& ends, int looks, double resolution) {
  const Index dim = terrain.view.space->dim();
  const double* from = view("starts", starts, {any, dim});
  const double* to = view("ends", ends, {starts.shape(0), dim});
  require(region.inputs == 1 + dim && region.outputs == 1, "region", "fit the space");
  require(resolution >= 0x1p-52, "resolution", "be one that halving reaches");
  std::vector<double> points;
  const std::vector<Meeting> found = without_gil([&, count = starts.shape(0)] {
    return meet_along_legs(terrain.view, region, t, from, to, count, looks, resolution, points);
  });
  const Index count = Index(found.size());
  py::array_t<Index> legs(count);
  py::array_t<double> shares(count);
  std::ranges::transform(found, legs.mutable_data(), &Meeting::path);
  std::ranges::transform(found, shares.mutable_data(), &Meeting::after);
  return py::make_tuple(legs, shares, py::array_t<double>({count, dim}, points.data()));
}

}  // namespace

void bind_flow(py::module_& module) {
  using Starts = std::vector<Array>;
  py::class_<Held<Terrain>>(module, "Terrain")
      .def(py::init(&make_terrain), py::kw_only(), "space"_a, "open_axes"_a, "nodes"_a, "slack"_a)
      .def("with_walls", &with_walls, py::kw_only(), "sweep"_a, "walls"_a, "t"_a)
      .def("fold",
           [](const Held<Terrain>& held, const In<double>& points) {
             return by_point(held.view, points, points,
                             [](Mover& mover, const Starts&, Components& own,
                                Components&) -> auto& { return mover.fold(own), own; });
           })
      .def("slide",
           [](const Held<Terrain>& held, const In<double>& points, const In<double>& shifts) {
             return by_point(held.view, points, shifts,
                             [](Mover& mover, const Starts& starts, Components& moves,
                                Components&) -> auto& { return mover.slide(starts, moves); });
           })
      .def("ends",
           [](const Held<Terrain>& held, const In<double>& points, const In<double>& shifts) {
             return by_point(
                 held.view, points, shifts,
                 [](Mover& mover, const Starts& starts, Components& moves,
                    Components& ends) -> auto& { return mover.move(starts, moves, ends), ends; });
           })
      .def("follow", &follow_moves, py::kw_only(), "drift"_a, "costs"_a, "is_placed"_a, "x"_a,
           "parameters"_a, "counts"_a, "t"_a, "length"_a, "substeps"_a, "decay"_a, "weights"_a,
           "exit"_a, "threads"_a)
      .def("meet", &meet, py::kw_only(), "region"_a, "t"_a, "starts"_a, "ends"_a, "looks"_a,
           "resolution"_a);
}

}  // namespace vexgame
