#include "bindings/arrays.hpp"
#include "scheme/digest.hpp"
#include "scheme/kernels.hpp"

namespace vexgame {
namespace {

using Strided = py::array_t<double, py::array::forcecast>;

// A view, the objects that keep its memory alive, and the number of rows that it has (-1 for any).
template <class View>
struct Held {
  View view{};
  std::vector<py::object> owners;
  Index rows = -1;

  void count_rows(Index count) {
    require(rows < 0 || rows == count);
    rows = count;
  }
  const View& with_rows(Index count) const {
    require(rows < 0 || rows == count);
    return view;
  }

  // `array` is (rows or 1, first, second).
  Matrices matrices(const std::optional<In<double>>& array, Index first, Index second) {
    if (!array) return {nullptr, 0};
    owners.push_back(*array);
    const double* data = vexgame::view(*array, {-1, first, second});
    if (array->shape(0) == 1) return {data, 0};
    count_rows(array->shape(0));
    return {data, first * second};
  }

  // `array` is (rows or 1, u_count or 1, v_count or 1, beliefs or 1).
  Table table(Strided array, Index u_count, Index v_count, Index beliefs) {
    require_shape(array, {-1, -1, -1, -1});
    const bool aligned = array.flags() & py::detail::npy_api::NPY_ARRAY_ALIGNED_;
    if (!aligned || (array.shape(3) > 1 && array.strides(3) != sizeof(double)))
      array = array.attr("copy")();
    owners.push_back(array);
    const auto stride = [&](int axis, Index size) -> Index {
      if (array.shape(axis) == 1) return 0;
      require(array.shape(axis) == size);
      return array.strides(axis) / Index(sizeof(double));
    };
    if (array.shape(0) != 1) count_rows(array.shape(0));
    return {array.data(), stride(0, rows), stride(1, u_count), stride(2, v_count),
            stride(3, beliefs) != 0};
  }
};

using OptionalIn = std::optional<In<double>>;
using OptionalOut = std::optional<py::array>;

// Rows of `count` doubles that may be padded.
Index row_stride(const py::array& array, Index count) {
  require_shape(array, {-1, count});
  require(py::isinstance<py::array_t<double>>(array));
  require(count == 1 || array.size() == 0 || array.strides(1) == sizeof(double));
  return array.strides(0) / Index(sizeof(double));
}

Held<Slice> make_slice(const py::array& values, const std::optional<In<int>>& slots) {
  Held<Slice> held{
      {static_cast<const double*>(values.data()), row_stride(values, values.shape(1)), nullptr},
      {values},
      values.shape(0)};
  if (slots) {
    held.owners.push_back(*slots);
    held.view.slots = view(*slots, {-1});
    held.rows = slots->shape(0);
  }
  return held;
}

Held<Motion> make_motion(const std::shared_ptr<Space>& space, bool cubic, const In<double>& xi,
                         const In<double>& probability, const In<double>& sigma, double tau,
                         double discount) {
  Held<Motion> held{{}, {py::cast(space), xi, probability}};
  const double* outcomes = view(xi, {-1, -1});
  held.view = {space.get(),
               cubic ? Interpolation::cubic : Interpolation::linear,
               int(xi.shape(0)),
               int(xi.shape(1)),
               outcomes,
               view(probability, {xi.shape(0)}),
               held.matrices(sigma, space->dim(), xi.shape(1)),
               tau,
               discount};
  return held;
}

Held<Stage> make_stage(int u_count, int v_count, int beliefs, const std::vector<Strided>& drift,
                       const std::vector<Strided>& costs, double cost_sign, bool mixed) {
  require(u_count > 0 && v_count > 0);
  Held<Stage> held{{u_count, v_count, {}, {}, cost_sign, mixed}, {}};
  for (const auto& array : drift) held.view.drift.push_back(held.table(array, u_count, v_count, 1));
  for (const auto& array : costs)
    held.view.costs.push_back(held.table(array, u_count, v_count, beliefs));
  return held;
}

Held<Beliefs> make_beliefs(const Nodes& nodes, const In<double>& by_type) {
  return {{&nodes, nodes.count, nodes.dim + 1, view(by_type, {nodes.dim + 1, nodes.count})},
          {by_type}};
}

Switching switching_on_hull(const In<std::int64_t>& targets) {
  return {{targets.data(), targets.data() + targets.size()}, {}, {}};
}

// `columns` and `weights` are (types, count).
Switching switching_on_mesh(const In<int>& columns, const In<double>& weights) {
  const int* column = indices(columns, {-1, -1}, columns.shape(1));
  const int types = int(columns.shape(0)), count = int(columns.shape(1));
  require(types <= max_types);
  const double* weight = view(weights, {types, count});
  Switching switching{{}, {}, {weight, weight + weights.size()}};
  for (int m = 0; m < count; ++m) {
    Switching::Stretch own{m, m + 1, {}};
    for (int i = 0; i < types; ++i) own.offsets[i] = column[Index{i} * count + m] - m;
    if (m == 0 || !std::ranges::equal(own.offsets, switching.stretches.back().offsets)) {
      switching.stretches.push_back(own);
    }
    switching.stretches.back().last = m + 1;
  }
  return switching;
}

Held<Ending> make_ending(const Held<Beliefs>& beliefs, bool convexify, const OptionalIn& floor,
                         const OptionalIn& ceiling, const Switching* switching, py::array next,
                         double sign, double least_size, double least_noise,
                         const OptionalOut& values, const OptionalOut& revealing,
                         const OptionalOut& informed, const OptionalOut& uninformed) {
  const Index count = beliefs.view.count, stride = row_stride(next, count), rows = next.shape(0);
  require(values.has_value() == revealing.has_value());
  Held<Ending> held{
      {},
      {next, py::cast(values), py::cast(revealing), py::cast(informed), py::cast(uninformed)},
      rows};
  held.view = {beliefs.view,
               convexify,
               held.matrices(floor, 1, beliefs.view.types),
               held.matrices(ceiling, 1, beliefs.view.types),
               switching,
               static_cast<double*>(next.mutable_data()),
               stride,
               optional_output<double>(values, {rows, count}),
               sign,
               least_size,
               least_noise,
               optional_output<bool>(revealing, {rows, count}),
               optional_output<bool>(informed, {rows, count}),
               optional_output<bool>(uninformed, {rows, count})};
  return held;
}

void bind_random_walk(py::module_& module) {
  py::class_<WalkStencils>(module, "WalkStencils")
      .def(py::init([](Held<Motion> motion, const In<Index>& nodes, const OptionalIn& to_z,
                       const OptionalIn& blind, int threads) {
        const Space& space = *motion.view.space;
        const Index* list = indices(nodes, {-1}, space.size());
        const Index count = nodes.shape(0);
        require(to_z.has_value() == blind.has_value());
        const Matrices z = motion.matrices(to_z, space.dim(), motion.view.sources);
        const Matrices rest = motion.matrices(blind, space.dim(), space.dim());
        motion.count_rows(count);
        return without_gil(
            [&] { return WalkStencils(motion.view, list, count, z, rest, threads); });
      }))
      .def("mark", [](const WalkStencils& stencils,
                      py::array reached) { stencils.mark(output<bool>(reached, {-1})); })
      .def("slopes",
           [](const WalkStencils& stencils, const Held<Slice>& slice, Index first, double sign,
              py::array z, int threads) {
             double* out = output<double>(z, {stencils.slopes(), -1, -1});
             const Index rows = z.shape(1), count = z.shape(2);
             require(first >= 0 && first + rows <= stencils.rows());
             without_gil([&] {
               kernels().slopes(stencils, slice.view, first, rows, int(count), sign, out, threads);
             });
           })
      .def_property_readonly("reach", &WalkStencils::reach)
      .def("steps",
           [](const WalkStencils& stencils, py::array later, int steps, const Strided& hamiltonian,
              double weight, const Held<Ending>& ending, int threads) {
             Held<Table> h{{}, {}, ending.rows};
             h.view = h.table(hamiltonian, 1, 1, ending.view.beliefs.count);
             require(row_stride(later, ending.view.beliefs.count) == ending.view.next_stride &&
                     later.shape(0) == stencils.rows());
             double* data = static_cast<double*>(later.mutable_data());
             return without_gil([&] {
               return kernels().random_walks(stencils, data, steps, h.view, weight,
                                             ending.with_rows(stencils.rows()), threads);
             });
           })
      .def("step",
           [](const WalkStencils& stencils, const Held<Slice>& slice, Index first,
              const Strided& hamiltonian, double weight, const Held<Ending>& ending, int threads) {
             Held<Table> h{{}, {}, ending.rows};
             h.view = h.table(hamiltonian, 1, 1, ending.view.beliefs.count);
             require(first >= 0 && first + ending.rows <= stencils.rows());
             return without_gil([&] {
               return kernels().random_walk(stencils, slice.view, first, ending.rows, h.view,
                                            weight, ending.view, threads);
             });
           });
}

void bind_control(py::module_& module) {
  module.def("hamiltonian", [](const Held<Stage>& stage, const Held<Beliefs>& beliefs,
                               const In<double>& z, int threads) {
    const double* slopes = view(z, {Index(stage.view.drift.size()), -1, beliefs.view.count});
    const Index rows = z.shape(1);
    py::array_t<double> result({rows, Index{beliefs.view.count}});
    double* out = result.mutable_data();
    without_gil([&] {
      kernels().hamiltonian(stage.with_rows(rows), beliefs.view, slopes, rows, out, threads);
    });
    return result;
  });

  module.def("semi_lagrangian",
             [](const Held<Motion>& motion, const Held<Stage>& stage, const Held<Slice>& slice,
                const In<Index>& nodes, const Held<Ending>& ending, int threads) {
               const Space& space = *motion.view.space;
               const Index rows = ending.rows, *list = indices(nodes, {rows}, space.size());
               require(int(stage.view.drift.size()) == space.dim());
               return without_gil([&] {
                 return kernels().semi_lagrangian(motion.with_rows(rows), stage.with_rows(rows),
                                                  slice.with_rows(space.size()), list, rows,
                                                  ending.view, threads);
               });
             });

  module.def("mark_controls", [](const Held<Motion>& motion, const Held<Stage>& stage,
                                 const In<Index>& nodes, py::array reached) {
    const Index size = motion.view.space->size(), *list = indices(nodes, {-1}, size),
                rows = nodes.shape(0);
    bool* out = output<bool>(reached, {size});
    without_gil([&] {
      ControlStencils::mark(motion.with_rows(rows), stage.with_rows(rows), list, rows, out);
    });
  });

  module.def("choose", [](const Held<Motion>& motion, const Held<Stage>& stage,
                          const Held<Slice>& slice, const Held<Ending>& ending, const In<double>& x,
                          const In<double>& p, const In<int>& columns, const In<double>& weights,
                          const In<int>& u_order, const In<int>& v_order, int threads) {
    const Space& space = *motion.view.space;
    require_shape(p, {-1, -1});
    const Index count = p.shape(0), types = p.shape(1), mixed = stage.view.mixed ? count : 0;
    const Situations situations{count,
                                int(types),
                                view(x, {count, space.dim()}),
                                p.data(),
                                view(columns, {count, types}),
                                view(weights, {count, types}),
                                indices(u_order, {stage.view.u_count}, stage.view.u_count),
                                indices(v_order, {stage.view.v_count}, stage.view.v_count)};
    py::array_t<int> u(count), v(count);
    py::array_t<double> u_weights({mixed, Index{stage.view.u_count}}),
        v_weights({mixed, Index{stage.view.v_count}});
    const Choices choices{u.mutable_data(), v.mutable_data(), u_weights.mutable_data(),
                          v_weights.mutable_data()};
    without_gil([&] {
      kernels().choose(motion.with_rows(count), stage.with_rows(count),
                       slice.with_rows(space.size()), situations, ending.view, choices, threads);
    });
    return py::make_tuple(u, v, u_weights, v_weights);
  });
}

void bind_digest(py::module_& module) {
  py::class_<Digest>(module, "Digest")
      .def(py::init([](const In<Index>& nodes, Index size, int u_count, int v_count, int beliefs) {
        const Index* list = indices(nodes, {-1}, size);
        return Digest(list, nodes.shape(0), size, u_count, v_count, beliefs);
      }))
      .def("of", [](const Digest& digest, const In<double>& table, Index first, Index rows,
                    Index label, int threads) {
        const double* data = view(table, {-1, -1, -1, -1});
        require(first >= 0 && rows > 0 && first + rows <= digest.length(0));
        std::array<Index, 4> shape;
        for (int axis = 0; axis < 4; ++axis) {
          shape[axis] = table.shape(axis);
          require(shape[axis] == 1 || shape[axis] == (axis ? digest.length(axis) : rows));
        }
        return without_gil([&] { return digest.of(data, shape, first, rows, label, threads); });
      });
}

}  // namespace

void bind_scheme(py::module_& module) {
  py::class_<Held<Slice>>(module, "Slice").def(py::init(&make_slice));
  py::class_<Held<Motion>>(module, "Motion").def(py::init(&make_motion));
  py::class_<Held<Stage>>(module, "Stage").def(py::init(&make_stage));
  py::class_<Held<Beliefs>>(module, "Beliefs").def(py::init(&make_beliefs), py::keep_alive<1, 2>());
  py::class_<Switching>(module, "Switching")
      .def_static("on_hull", &switching_on_hull)
      .def_static("on_mesh", &switching_on_mesh);
  py::class_<Held<Ending>>(module, "Ending")
      .def(py::init(&make_ending), py::keep_alive<1, 2>(), py::keep_alive<1, 6>());
  bind_random_walk(module);
  bind_control(module);
  bind_digest(module);
}

}  // namespace vexgame
