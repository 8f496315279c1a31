#include "bindings/arrays.hpp"
#include "space/grid.hpp"
#include "space/mesh.hpp"

namespace vexgame {

namespace {

// The nodes, weights and distances outside that weigh(q, out) gives for each of `count` points.
template <class Weigh>
py::tuple weights_of(Index count, Index width, Weigh weigh) {
  py::array_t<Index> nodes({count, width});
  py::array_t<double> weights({count, width}), outside(count);
  Index* node = nodes.mutable_data();
  double *weight = weights.mutable_data(), *distance = outside.mutable_data();
  const auto body = [&](std::vector<Weight>& found, Index begin, Index end) {
    for (Index q = begin; q < end; ++q) {
      distance[q] = weigh(q, found.data());
      for (const Weight& term : found) *node++ = term.node, *weight++ = term.weight;
    }
  };
  without_gil(
      [&] { parallel_ranges(count, 50, 1, [&] { return std::vector<Weight>(width); }, body); });
  return py::make_tuple(nodes, weights, outside);
}

}  // namespace

void bind_space(py::module_& module) {
  py::class_<Space, std::shared_ptr<Space>>(module, "Space")
      .def("weights",
           [](const Space& space, const In<double>& points, bool cubic) {
             const auto kind = cubic ? Interpolation::cubic : Interpolation::linear;
             const double* x = view(points, {-1, space.dim()});
             return weights_of(points.shape(0), space.width(kind), [&](Index q, Weight* out) {
               return space.at(x + q * space.dim(), kind, out);
             });
           })
      .def("step_weights", [](const Space& space, const In<double>& points,
                              const In<double>& shifts) {
        const auto kind = Interpolation::linear;
        const int dim = space.dim();
        const double *x = view(points, {-1, dim}), *shift = view(shifts, {points.shape(0), dim});
        return weights_of(points.shape(0), space.width(kind), [&](Index q, Weight* out) {
          return space.from(x + q * dim, shift + q * dim, kind, out);
        });
      });

  module.def("grid", [](const std::vector<std::tuple<double, double, Index, int>>& axes) {
    std::vector<Axis> lines;
    for (const auto& [lower, upper, cells, boundary] : axes) {
      require(lower < upper && cells > 0 && boundary >= 0 && boundary <= int(Boundary::periodic));
      lines.push_back({lower, upper, cells, Boundary(boundary)});
    }
    return std::shared_ptr<Space>(std::make_shared<Grid>(lines));
  });

  py::class_<MeshSpace, Space, std::shared_ptr<MeshSpace>>(module, "MeshSpace")
      .def("overlap",
           [](const MeshSpace& mesh) { return without_gil([&] { return mesh.overlap(); }); });

  module.def("mesh", [](const In<double>& points, const In<int>& cells) {
    const double* x = view(points, {-1, -1});
    const Index count = points.shape(0), dim = points.shape(1);
    const int* vertices = indices(cells, {-1, dim + 1}, count);
    const Index cell_count = cells.shape(0);
    require(cell_count > 0);
    return without_gil([&] { return make_mesh(int(dim), x, count, vertices, cell_count); });
  });
}

}  // namespace vexgame
