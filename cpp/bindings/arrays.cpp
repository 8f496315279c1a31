#include "bindings/arrays.hpp"

#include <stdexcept>
#include <string>

#include "belief/evidence.hpp"

namespace vexgame {

namespace {

[[noreturn]] void refuse(const char* name, const std::string& rule) {
  throw std::logic_error(std::string("in vexgame's core, ") + name + " must " + rule +
                         ". This is a fault in vexgame: please report it.");
}

template <class Size>
std::string shape_text(const Size* sizes, std::size_t count) {
  std::string text = "(";
  for (std::size_t k = 0; k < count; ++k) {
    if (k) text += ", ";
    text += sizes[k] == any ? "any" : std::to_string(sizes[k]);
  }
  return text + ")";
}

}  // namespace

void require(bool holds, const char* name, const char* rule) {
  if (!holds) refuse(name, rule);
}

void require_shape(const char* name, const py::array& array, Shape shape) {
  const auto fits = [](Index wanted, Index size) { return wanted == any || wanted == size; };
  if (std::equal(shape.begin(), shape.end(), array.shape(), array.shape() + array.ndim(), fits))
    return;
  refuse(name, "have the shape " + shape_text(shape.begin(), shape.size()) + ", but has " +
                   shape_text(array.shape(), array.ndim()));
}

void require_evidence(const char* name, const Evidence* evidence, Index rows, int parts) {
  require(!evidence ||
              ((evidence->rows() == 1 || evidence->rows() == rows) && evidence->parts() == parts),
          name, "have the rows and the parts that are read");
}

Index row_stride(const char* name, const py::array& array, Index count) {
  require_shape(name, array, {any, count});
  require(py::isinstance<py::array_t<double>>(array), name, "hold doubles");
  require(array.shape(1) == 1 || array.size() == 0 || array.strides(1) == sizeof(double), name,
          "have contiguous rows");
  return array.strides(0) / Index(sizeof(double));
}

void Holder::require_rows(const char* name, Index count) const {
  if (rows == any || rows == count) return;
  refuse(name, "have as many rows as the other arguments, but there are " + std::to_string(rows) +
                   " and " + std::to_string(count));
}

Matrices Holder::matrices(const char* name, const std::optional<In<double>>& array, Index first,
                          Index second) {
  if (!array) return {nullptr, 0};
  hold(*array);
  const double* data = view(name, *array, {any, first, second});
  if (array->shape(0) == 1) return {data, 0};
  require_shape(name, *array, {rows, first, second});
  rows = array->shape(0);
  return {data, first * second};
}

Table Holder::table(const char* name, Strided array, Index u_count, Index v_count, Index beliefs) {
  require_shape(name, array, {any, any, any, any});
  const auto or_one = [&](int axis, Index size) { return array.shape(axis) == 1 ? 1 : size; };
  require_shape(name, array,
                {or_one(0, rows), or_one(1, u_count), or_one(2, v_count), or_one(3, beliefs)});
  const bool aligned = array.flags() & py::detail::npy_api::NPY_ARRAY_ALIGNED_;
  if (!aligned || (array.shape(3) > 1 && array.strides(3) != sizeof(double)))
    array = array.attr("copy")();
  hold(array);
  if (array.shape(0) != 1) rows = array.shape(0);
  const auto stride = [&](int axis) -> Index {
    return array.shape(axis) == 1 ? 0 : array.strides(axis) / Index(sizeof(double));
  };
  return {array.data(), stride(0), stride(1), stride(2), stride(3) != 0};
}

}  // namespace vexgame
