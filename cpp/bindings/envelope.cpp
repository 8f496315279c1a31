#include "bindings/arrays.hpp"
#include "envelope/queries.hpp"
#include "scheme/kernels.hpp"

namespace vexgame {
namespace {

// Coordinates outside the simplex would send a walk off the triangulation.
void require_in_simplex(const In<std::int64_t>& points, std::int64_t total) {
  for (Index q = 0; q < points.shape(0); ++q) {
    std::int64_t left = total;
    for (Index j = 0; j < points.shape(1); ++j) {
      const std::int64_t c = points.data()[q * points.shape(1) + j];
      require(c >= 0 && c <= left);
      left -= c;
    }
  }
}

struct Answers {
  py::array_t<int> nodes;
  py::array_t<double> weights;
  Queries queries;

  Answers(const Nodes& mesh, const In<std::int64_t>& points)
      : nodes({Index(points.shape(0)), Index{mesh.dim + 1}}),
        weights({Index(points.shape(0)), Index{mesh.dim + 1}}),
        queries{points.shape(0), view(points, {-1, mesh.dim}), nodes.mutable_data(),
                weights.mutable_data()} {
    require_in_simplex(points, mesh.total * mesh.fineness);
  }
};

struct OneHull {
  const Nodes& nodes;
  std::unique_ptr<Hull> hull;
};

}  // namespace

void bind_envelope(py::module_& module) {
  py::class_<Nodes>(module, "Nodes")
      .def(py::init([](const In<std::int64_t>& points, std::int64_t total, double rounding) {
        const std::int64_t* data = view(points, {-1, -1});
        const int count = int(points.shape(0)), dim = int(points.shape(1));
        require(count > 0 && dim < max_types && total > 0 && total <= std::int64_t{1} << 60);
        require_in_simplex(points, total);
        Nodes nodes({data, data + points.size()}, count, dim, total);
        nodes.rounding = rounding * double(total);
        return nodes;
      }))
      .def_readonly("fineness", &Nodes::fineness)
      .def("lower",
           [](const Nodes& nodes, py::array values, int threads) {
             double* data = output<double>(values, {-1, nodes.count});
             const Index rows = values.shape(0);
             return without_gil([&] { return kernels().lower_rows(nodes, data, rows, threads); });
           })
      .def("locate",
           [](const Nodes& nodes, const In<double>& values, const In<Index>& rows,
              const In<std::int64_t>& points, int threads) {
             const Answers out(nodes, points);
             const double* data = view(values, {-1, nodes.count});
             const Index* row = indices(rows, {out.queries.count}, values.shape(0));
             without_gil([&] { locate_in_rows(nodes, data, row, out.queries, threads); });
             return py::make_tuple(out.nodes, out.weights);
           })
      .def("split", [](const Nodes& nodes, const In<double>& values, const In<Index>& rows,
                       const In<std::int64_t>& points, const In<double>& tolerance,
                       const In<double>& spread, int threads) {
        const Answers out(nodes, points);
        const double* data = view(values, {-1, nodes.count});
        const Index* row = indices(rows, {out.queries.count}, values.shape(0));
        const double *slack = view(tolerance, {values.shape(0)}),
                     *cost = view(spread, {nodes.count});
        py::array_t<bool> tied(out.queries.count);
        bool* flags = tied.mutable_data();
        without_gil(
            [&] { split_in_rows(nodes, data, row, slack, cost, out.queries, flags, threads); });
        return py::make_tuple(out.nodes, out.weights, tied);
      });

  py::class_<OneHull>(module, "Hull")
      .def(py::init([](const Nodes& nodes, const In<double>& values) {
             const double* y = view(values, {nodes.count});
             OneHull one{nodes, make_hull(nodes)};
             without_gil([&] { run_team(1, [&] { one.hull->build(y); }); });
             return one;
           }),
           py::keep_alive<1, 2>())
      .def("locate",
           [](const OneHull& one, const In<std::int64_t>& points) {
             const Answers out(one.nodes, points);
             without_gil([&] { locate(one.nodes, *one.hull, out.queries); });
             return py::make_tuple(out.nodes, out.weights);
           })
      .def("facets", [](const OneHull& one) {
        const std::vector<int> facets = one.hull->facets();
        const Index size = one.nodes.dim + 1;
        return py::array_t<int>({Index(facets.size()) / size, size}, facets.data());
      });
}

}  // namespace vexgame
