#include "bindings/arrays.hpp"
#include "envelope/line.hpp"
#include "envelope/planes.hpp"
#include "envelope/queries.hpp"
#include "envelope/rounding.hpp"
#include "step/kernels.hpp"

namespace vexgame {

namespace {

// Coordinates outside the simplex would send a walk off the triangulation.
void require_in_simplex(const In<std::int64_t>& points, std::int64_t total) {
  const std::int64_t* c = points.data();
  const Index count = points.shape(0), dim = points.shape(1);
  bool inside = true;
  for (Index q = 0; q < count && inside; ++q) {
    std::int64_t left = total;
    for (Index j = 0; j < dim && inside; ++j, ++c) {
      inside = *c >= 0 && *c <= left;
      if (inside) left -= *c;
    }
  }
  require(inside, "points", "lie in the simplex");
}

struct Answers {
  py::array_t<int> nodes;
  py::array_t<double> weights;
  Queries queries;

  Answers(const Nodes& all, const In<std::int64_t>& points)
      : nodes({Index(points.shape(0)), Index{all.dim + 1}}),
        weights({Index(points.shape(0)), Index{all.dim + 1}}),
        queries{points.shape(0), view("points", points, {any, all.dim}), nodes.mutable_data(),
                weights.mutable_data()} {
    require_in_simplex(points, all.total * all.fineness);
  }
};

Nodes make_nodes(const In<std::int64_t>& points, std::int64_t total, double rounding) {
  const std::int64_t* data = view("points", points, {any, any});
  const int count = int(points.shape(0)), dim = int(points.shape(1));
  require(count > 0 && dim < max_types, "points",
          "have a row, and fewer columns than the most types");
  require(total > 0 && total <= std::int64_t{1} << 60, "total", "be from 1 to 2^60");
  require_in_simplex(points, total);
  Nodes nodes({data, data + points.size()}, count, dim, total);
  nodes.rounding = rounding * double(total);
  return nodes;
}

Index lower_values(const Nodes& nodes, const py::array& values, int threads) {
  double* data = output<double>("values", values, {any, nodes.count});
  const Index rows = values.shape(0);
  return without_gil([&] { return kernels().lower_rows(nodes, data, rows, threads); });
}

py::tuple locate_points(const Nodes& nodes, const In<double>& values, const In<Index>& rows,
                        const In<std::int64_t>& points, int threads) {
  const Answers out(nodes, points);
  const double* data = view("values", values, {any, nodes.count});
  const Index* row = indices("rows", rows, {out.queries.count}, values.shape(0));
  without_gil([&] { locate_in_rows(nodes, data, row, out.queries, threads); });
  return py::make_tuple(out.nodes, out.weights);
}

py::tuple split_points(const Nodes& nodes, const In<double>& values, const In<Index>& rows,
                       const In<std::int64_t>& points, const In<double>& tolerance,
                       const In<double>& spread, int threads) {
  const Answers out(nodes, points);
  const double* data = view("values", values, {any, nodes.count});
  const Index* row = indices("rows", rows, {out.queries.count}, values.shape(0));
  const double* slack = view("tolerance", tolerance, {values.shape(0)});
  const double* cost = view("spread", spread, {nodes.count});
  py::array_t<bool> tied(out.queries.count);
  bool* flags = tied.mutable_data();
  without_gil([&] { split_in_rows(nodes, data, row, slack, cost, out.queries, flags, threads); });
  return py::make_tuple(out.nodes, out.weights, tied);
}

py::array_t<double> facet_planes(const Nodes& nodes, const In<double>& values,
                                 const In<Index>& facets, const In<std::int64_t>& points) {
  const double* y = view("values", values, {nodes.count});
  const Index* node = indices("facets", facets, {any, nodes.dim + 1}, nodes.count);
  const std::int64_t* at = view("points", points, {any, nodes.dim});
  py::array_t<double> heights({facets.shape(0), points.shape(0)});
  double* out = heights.mutable_data();
  for (Index k = 0; k < facets.shape(0); ++k) {
    int facet[max_types];
    for (int j = 0; j <= nodes.dim; ++j) facet[j] = int(*node++);
    const FacetPlane plane(nodes, facet, y);
    for (Index q = 0; q < points.shape(0); ++q) *out++ = plane.at(at + q * nodes.dim);
  }
  return heights;
}

OneHull make_one_hull(const Nodes& nodes, const In<double>& values) {
  const double* y = view("values", values, {nodes.count});
  OneHull one{nodes, make_hull(nodes)};
  without_gil([&] { run_team(1, [&] { one.hull->build(y); }); });
  return one;
}

py::tuple locate_on_hull(const OneHull& one, const In<std::int64_t>& points) {
  const Answers out(one.nodes, points);
  without_gil([&] { locate(one.nodes, *one.hull, out.queries); });
  return py::make_tuple(out.nodes, out.weights);
}

py::array_t<int> hull_facets(const OneHull& one) {
  const std::vector<int> facets = one.hull->facets();
  const Index size = one.nodes.dim + 1;
  return py::array_t<int>({Index(facets.size()) / size, size}, facets.data());
}

Line make_line(const In<double>& first) {
  const double* positions = view("first", first, {any});
  require(first.size() > 0, "first", "have a node");
  return Line(positions, int(first.size()));
}

py::tuple locate_on_line(const Line& line, const In<double>& first) {
  const double* position = view("first", first, {any});
  py::array_t<Index> nodes({first.size(), Index{2}});
  py::array_t<double> weights({first.size(), Index{2}});
  for (Index q = 0; q < first.size(); ++q) {
    const Mixture found = line.locate(position[q]);
    std::copy_n(found.nodes, 2, nodes.mutable_data() + 2 * q);
    std::copy_n(found.weights, 2, weights.mutable_data() + 2 * q);
  }
  return py::make_tuple(nodes, weights);
}

Held<Beliefs> make_beliefs(const Nodes& nodes, const In<double>& by_type) {
  Held<Beliefs> held;
  held.hold(by_type);
  held.view = {&nodes, nodes.count, nodes.dim + 1,
               view("by_type", by_type, {nodes.dim + 1, nodes.count})};
  return held;
}

}  // namespace

void bind_envelope(py::module_& module) {
  module.attr("rounding") = rounding;
  module.def("noise_near", py::vectorize(noise_near), "row_noise"_a, "local"_a);
  py::class_<Nodes>(module, "Nodes")
      .def(py::init(&make_nodes), py::kw_only(), "points"_a, "total"_a, "rounding"_a)
      .def_readonly("fineness", &Nodes::fineness)
      .def("lower", &lower_values, "values"_a, py::kw_only(), "threads"_a)
      .def("locate", &locate_points, py::kw_only(), "values"_a, "rows"_a, "points"_a, "threads"_a)
      .def("planes", &facet_planes, py::kw_only(), "values"_a, "facets"_a, "points"_a)
      .def("split", &split_points, py::kw_only(), "values"_a, "rows"_a, "points"_a, "tolerance"_a,
           "spread"_a, "threads"_a);
  py::class_<Line>(module, "Line")
      .def(py::init(&make_line), "first"_a)
      .def_readonly("nodes", &Line::nodes)
      .def("locate", &locate_on_line, "first"_a);
  py::class_<OneHull>(module, "Hull")
      .def(py::init(&make_one_hull), py::kw_only(), "nodes"_a, "values"_a, py::keep_alive<1, 2>())
      .def("locate", &locate_on_hull, "points"_a)
      .def("facets", &hull_facets);
  py::class_<Held<Beliefs>>(module, "Beliefs")
      .def(py::init(&make_beliefs), py::kw_only(), "nodes"_a, "by_type"_a, py::keep_alive<1, 2>());
}

}  // namespace vexgame
