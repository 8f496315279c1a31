#include "flow/flow.hpp"

#include "bindings/moves.hpp"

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
      .def("meet", &meet, py::kw_only(), "region"_a, "t"_a, "starts"_a, "ends"_a, "looks"_a,
           "resolution"_a);
  bind_moves(module);
  bind_surfaces(module);
}

}  // namespace vexgame
