#include "bindings/arrays.hpp"
#include "formulas/edges.hpp"
#include "space/grid.hpp"
#include "space/mesh.hpp"

namespace vexgame {

namespace {

py::tuple weights_of(const Space& space, const In<double>& points, const double* shifts,
                     Interpolation kind) {
  const double* x = view("points", points, {any, space.dim()});
  const Index count = points.shape(0), width = space.width(kind);
  py::array_t<Index> nodes({count, width});
  py::array_t<double> weights({count, width}), outside(count);
  Index* node = nodes.mutable_data();
  double *weight = weights.mutable_data(), *distance = outside.mutable_data();
  without_gil([&] { weigh_points(space, x, shifts, count, kind, node, weight, distance); });
  return py::make_tuple(nodes, weights, outside);
}

py::tuple point_weights(const Space& space, const In<double>& points, Interpolation kind) {
  return weights_of(space, points, nullptr, kind);
}

py::tuple step_weights(const Space& space, const In<double>& points, const In<double>& shifts) {
  const double* shift = view("shifts", shifts, {points.shape(0), space.dim()});
  return weights_of(space, points, shift, Interpolation::linear);
}

Axis make_axis(double lower, double upper, Index cells, Boundary boundary, Index below,
               std::vector<double> knots) {
  require(lower < upper, "lower", "be below upper");
  require(cells > 0, "cells", "be positive");
  require(knots.empty() ? below == 0 : below >= 0 && below + cells < Index(knots.size()), "knots",
          "cover the cells");
  return {lower, upper, cells, boundary, below, std::move(knots)};
}

auto make_grid(const std::vector<Axis>& axes) { return std::make_shared<Grid>(axes); }

// `offsets` is (nodes or 1, dim).
py::array_t<Index> neighbours_of(const Grid& grid, const In<Index>& nodes,
                                 const In<Index>& offsets) {
  const Index *from = indices("nodes", nodes, {any}, grid.size()), count = nodes.shape(0);
  const bool shared = offsets.shape(0) == 1;
  const Index* cells = view("offsets", offsets, {shared ? 1 : count, grid.dim()});
  py::array_t<Index> found(count);
  Index* out = found.mutable_data();
  without_gil([&] {
    for (Index q = 0; q < count; ++q)
      out[q] = grid.neighbour(from[q], cells + (shared ? 0 : q * grid.dim()));
  });
  return found;
}

py::array_t<Index> nearest_nodes(const Grid& grid, const In<double>& points) {
  const double* x = view("points", points, {any, grid.dim()});
  py::array_t<Index> found(points.shape(0));
  Index* out = found.mutable_data();
  for (Index q = 0; q < points.shape(0); ++q) out[q] = grid.nearest(x + q * grid.dim());
  return found;
}

py::array_t<double> shortest_moves(const Grid& grid, const In<double>& shifts) {
  const double* given = view("shifts", shifts, {any, grid.dim()});
  py::array_t<double> found({shifts.shape(0), Index{grid.dim()}});
  double* out = found.mutable_data();
  for (Index i = 0; i < shifts.size(); ++i) out[i] = grid.shortest(int(i % grid.dim()), given[i]);
  return found;
}

auto make_simplices(const In<double>& points, const In<int>& cells) {
  const double* x = view("points", points, {any, any});
  const Index count = points.shape(0), dim = points.shape(1);
  const int* vertices = indices("cells", cells, {any, dim + 1}, count);
  const Index cell_count = cells.shape(0);
  require(cell_count > 0, "cells", "have a row");
  return without_gil([&] { return make_mesh(int(dim), x, count, vertices, cell_count); });
}

}  // namespace

void bind_space(py::module_& module) {
  py::enum_<Interpolation>(module, "Interpolation")
      .value("linear", Interpolation::linear)
      .value("cubic", Interpolation::cubic);
  py::enum_<Boundary>(module, "Boundary")
      .value("clamp", Boundary::clamp)
      .value("reflect", Boundary::reflect)
      .value("extrapolate", Boundary::extrapolate)
      .value("periodic", Boundary::periodic);
  py::class_<Axis>(module, "Axis")
      .def(py::init(&make_axis), py::kw_only(), "lower"_a, "upper"_a, "cells"_a, "boundary"_a,
           "below"_a = 0, "knots"_a = std::vector<double>());
  py::class_<Space, std::shared_ptr<Space>>(module, "Space")
      .def("weights", &point_weights, "points"_a, py::kw_only(),
           "interpolation"_a = Interpolation::linear)
      .def("step_weights", &step_weights, "points"_a, py::kw_only(), "shifts"_a);
  py::class_<Grid, Space, std::shared_ptr<Grid>>(module, "Grid")
      .def("neighbours", &neighbours_of, "nodes"_a, py::kw_only(), "offsets"_a)
      .def("nearest", &nearest_nodes, "points"_a)
      .def("shortest", &shortest_moves, "shifts"_a);
  py::class_<MeshSpace, Space, std::shared_ptr<MeshSpace>>(module, "MeshSpace")
      .def("overlap", &MeshSpace::overlap, py::call_guard<py::gil_scoped_release>());
  module.def("shortley_weller", py::vectorize(&shortley_weller<double>), "length"_a, "opposite"_a);
  module.def("grid", &make_grid, "axes"_a);
  module.def("mesh", &make_simplices, py::kw_only(), "points"_a, "cells"_a);
}

}  // namespace vexgame
