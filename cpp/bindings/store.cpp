#include "bindings/arrays.hpp"
#include "store/digest.hpp"

namespace vexgame {

namespace {

Digest make_digest(const In<Index>& nodes, Index size, int u_count, int v_count, int beliefs) {
  const Index* list = indices("nodes", nodes, {any}, size);
  return Digest(list, nodes.shape(0), size, u_count, v_count, beliefs);
}

Sums digest_of(const Digest& digest, const In<double>& table, Index first, Index rows, Index label,
               int threads) {
  require_shape("table", table, {any, any, any, any});
  require(first >= 0 && rows > 0 && first + rows <= digest.length(0), "first and rows",
          "name a block of the nodes");
  std::array<Index, 4> shape;
  for (int axis = 0; axis < 4; ++axis)
    shape[axis] = table.shape(axis) == 1 ? 1 : axis ? digest.length(axis) : rows;
  const double* data = view("table", table, {shape[0], shape[1], shape[2], shape[3]});
  return without_gil([&] { return digest.of(data, shape, first, rows, label, threads); });
}

}  // namespace

void bind_store(py::module_& module) {
  py::class_<Digest>(module, "Digest")
      .def(py::init(&make_digest), py::kw_only(), "nodes"_a, "size"_a, "u_count"_a, "v_count"_a,
           "beliefs"_a)
      .def("of", &digest_of, "table"_a, py::kw_only(), "first"_a, "rows"_a, "label"_a, "threads"_a);
}

}  // namespace vexgame
