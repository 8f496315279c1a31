#include "bindings/reading.hpp"

#include "reading/value.hpp"

namespace vexgame {

namespace {

// `spacings` are a grid's, and `mesh_cells` is a mesh's.
Held<Discretisation> make_discretisation(double horizon, Index steps, bool is_endless,
                                         const py::object& terrain, Interpolation interpolation,

                                         std::vector<Numbers> spacings, const Numbers& window_cell,
                                         const Numbers& upper, const py::object& mesh_cells,
                                         const py::object& beliefs, bool is_lattice,
                                         const py::object& triangulation) {
  const Terrain& ground = terrain.cast<const Held<Terrain>&>().view;
  const Beliefs& nodes = beliefs.cast<const Held<Beliefs>&>().view;
  const std::size_t dim = ground.space->dim(), count = ground.grid ? dim : 0;
  require(spacings.size() == count && window_cell.size() == count && upper.size() == count &&
              (ground.grid || interpolation == Interpolation::linear),
          "spacings", "be those of the space");
  for (std::size_t a = 0; a < count; ++a) {
    require(spacings[a].size() == 1 ||
                std::ssize(spacings[a]) == 1 + ground.grid->index(ground.space->size() - 1, int(a)),
            "spacings", "fit the axes");
  }
  const auto cells = [dim, ask = py::handle(mesh_cells)](const double* x, Index rows) {
    const py::gil_scoped_acquire held;
    Numbers found(rows * dim);
    take_answer("mesh_cells", ask(as_rows(x, rows, dim)), found);
    return found;
  };
  Held<Discretisation> held;
  held.hold(py::make_tuple(terrain, mesh_cells, beliefs, triangulation));
  held.view = {{horizon, steps, is_endless},
               &ground,
               interpolation,
               std::move(spacings),
               window_cell,
               upper,
               cells,
               nodes,
               is_lattice,
               nodes.types == 2 ? Line(nodes.by_type, nodes.count) : Line(),
               nodes.types > 2 ? triangulation.cast<const OneHull&>().hull.get() : nullptr};
  return held;
}

// These read a user's argument if it is plainly right as it stands. All else is left to Python,
// which converts it or says what is wrong.

bool read_plain(PyObject* given, double& number) {
  if (!PyFloat_Check(given) && !PyLong_CheckExact(given)) return false;
  number = PyFloat_AsDouble(given);
  if (!PyErr_Occurred()) return std::isfinite(number);
  PyErr_Clear();
  return false;
}

template <class T>
bool read_plain_array(py::handle given, int count, double* out) {
  if (!py::isinstance<py::array_t<T>>(given)) return false;
  const auto array = py::reinterpret_borrow<py::array>(given);
  if (array.ndim() != 1 || array.shape(0) != count) return false;
  for (int k = 0; k < count; ++k) {
    T number;
    std::memcpy(&number, static_cast<const char*>(array.data()) + k * array.strides(0), sizeof(T));
    if (!std::isfinite(out[k] = number)) return false;
  }
  return true;
}

bool read_plain(py::handle given, int count, double* out) {
  if (Py_TYPE(given.ptr()) == py::detail::npy_api::get().PyArray_Type_)
    return read_plain_array<double>(given, count, out) ||
           read_plain_array<float>(given, count, out);
  if (!PyList_CheckExact(given.ptr()) && !PyTuple_CheckExact(given.ptr())) return false;
  if (PySequence_Fast_GET_SIZE(given.ptr()) != count) return false;
  for (int k = 0; k < count; ++k) {
    if (!read_plain(PySequence_Fast_GET_ITEM(given.ptr(), k), out[k])) return false;
  }
  return true;
}

bool read_state(const Discretisation& where, py::handle x, double* out) {
  if (where.dim() == 0) return x.is_none();
  return ((where.dim() == 1 && read_plain(x.ptr(), *out)) || read_plain(x, where.dim(), out)) &&
         !where.is_outside(out);
}

bool read_belief(int types, py::handle p, double* out) {
  if (p.is_none()) return *out = 1, types == 1;
  return read_plain(p, types, out) &&
         std::all_of(out, out + types, [](double share) { return share >= 0 && share <= 1; }) &&
         std::abs(std::accumulate(out, out + types, 0.0) - 1) <= 1e-15;
}

py::object plain_state(const Held<Discretisation>& held, py::handle x) {
  double state[max_dim];
  if (!read_state(held.view, x, state)) return py::none();
  return as_rows(state, 1, held.view.dim());
}

py::object plain_query(const Held<Discretisation>& held, py::handle t, py::handle x, py::handle p) {
  const Discretisation& where = held.view;
  double time, state[max_dim], belief[max_types];
  if (!read_plain(t.ptr(), time) || time < 0 || time > where.time.end() ||
      !read_state(where, x, state) || !read_belief(where.beliefs.types, p, belief))
    return py::none();
  const TimeGrid::Place place = where.time.is_endless ? TimeGrid::Place{} : where.time.locate(time);
  py::array_t<Index> step(1);
  py::array_t<double> fraction(1);
  *step.mutable_data() = place.step, *fraction.mutable_data() = place.fraction;
  return py::make_tuple(py::tuple(), step, fraction, as_rows(state, 1, where.dim()),
                        as_rows(belief, 1, where.beliefs.types));
}

py::tuple locate_times(const In<double>& times, double horizon, Index steps, bool is_endless) {
  const std::vector<Index> shape(times.shape(), times.shape() + times.ndim());
  py::array_t<Index> found(shape);
  py::array_t<double> fractions(shape);
  Index* step = found.mutable_data();
  double* fraction = fractions.mutable_data();
  for (const double t : std::span(times.data(), times.size())) {
    const TimeGrid::Place place = TimeGrid{horizon, steps, is_endless}.locate(t);
    *step++ = place.step, *fraction++ = place.fraction;
  }
  return py::make_tuple(found, fractions);
}

py::array_t<Index> integer_beliefs(const In<double>& p, Index total, Index fineness,
                                   bool is_lattice) {
  const double* shares = view("p", p, {any, any});
  const Index count = p.shape(0), types = p.shape(1);
  py::array_t<Index> found({count, types});
  Index* out = found.mutable_data();
  for (Index k = 0; k < count * types; k += types)
    integer_belief(shares + k, int(types), total, fineness, is_lattice, out + k);
  return found;
}

// The methods of Reader, in python/vexgame/_results/value.py.
class PythonReader final : public ValueHelper {
 public:
  PythonReader(py::handle reader, const Discretisation& where) : reader_(reader), where_(where) {}

  void not_kept(Index step) override {
    const py::gil_scoped_acquire held;
    reader_.attr("not_kept")(step);
  }

  void values(const NodeGroups& groups, Numbers& out) override {
    const py::gil_scoped_acquire held;
    const auto p = as_rows(groups.p.data(), std::ssize(groups.sizes), where_.beliefs.types);
    take_answer("values", ask("values", groups, p), out);
  }

  void exited(const NodeGroups& groups, Truths& out) override {
    const py::gil_scoped_acquire held;
    take_answer("exited", ask("exited", groups), out);
  }

  void weigh(const SlicePoints& points, Indices& nodes, Numbers& weights,
             Truths& is_cubic) override {
    const py::gil_scoped_acquire held;
    const py::tuple found = ask("weigh", points);
    take_answer("weigh", found[0], nodes), take_answer("weigh", found[1], weights);
    take_answer("weigh", found[2], is_cubic);
  }

  void blocked(const SlicePoints& points, const Numbers& ends, Truths& out) override {
    const py::gil_scoped_acquire held;
    take_answer("blocked", ask("blocked", points, as_rows(ends.data(), points.size(), points.dim)),
                out);
  }

  void constrain(const SlicePoints& points, Numbers& values) override {
    const py::gil_scoped_acquire held;
    const auto p = as_rows(points.p.data(), points.size(), points.types);
    take_answer("constrain", ask("constrain", points, p, as_array(values)), values);
  }

 private:
  template <class... More>
  py::object ask(const char* name, const NodeGroups& groups, const More&... more) const {
    return reader_.attr(name)(as_array(groups.slices), as_array(groups.sizes),
                              as_array(groups.nodes), more...);
  }

  template <class... More>
  py::object ask(const char* name, const SlicePoints& points, const More&... more) const {
    return reader_.attr(name)(as_array(points.slices),
                              as_rows(points.x.data(), points.size(), points.dim), more...);
  }

  const py::handle reader_;
  const Discretisation& where_;
};

Held<ValueRule> make_value_rule(const py::object& where, const In<Index>& kept,
                                bool has_finer_steps, bool is_cut_at_exit, bool has_walls,
                                bool has_exit, bool has_constraint, double infinite) {
  Held<ValueRule> held;
  held.hold(where), held.hold(kept);
  held.view = {&where.cast<const Held<Discretisation>&>().view,
               kept_steps(kept),
               has_finer_steps,
               is_cut_at_exit,
               has_walls,
               has_exit,
               has_constraint,
               infinite};
  return held;
}

// Calls f(reader). V is read from the `fields` in memory, unless it is read `on_hulls`.
template <class F>
void with_reader(const ValueRule& rule, py::handle helper, const py::dict& given, bool on_hulls,
                 F f) {
  const Discretisation& where = *rule.where;
  KeptFields fields = kept_fields(given, std::ssize(rule.kept) * where.space().size(), where);
  if (on_hulls) fields.values = nullptr;
  PythonReader python(helper, where);
  interruptibly([&] { f(ValueReader(rule, fields, python)); });
}

// The values (count) or the gradients (count, dim); and where they are in doubt, unless none is.
template <bool is_gradient>
py::tuple answer_questions(const Held<ValueRule>& held, py::handle helper, const py::dict& fields,
                           bool on_hulls, const In<Index>& steps, const In<double>& fractions,
                           const In<double>& x, const In<double>& p) {
  const Discretisation& where = *held.view.where;
  const Index count = steps.size(), dim = where.dim();
  const Questions asked{count, view("steps", steps, {count}), view("fractions", fractions, {count}),
                        view("x", x, {count, dim}), view("p", p, {count, where.beliefs.types})};
  auto found = is_gradient ? py::array_t<double>({count, dim}) : py::array_t<double>(count);
  double* out = found.mutable_data();
  Truths doubts;
  with_reader(held.view, helper, fields, on_hulls, [&](ValueReader reader) {
    doubts = is_gradient ? reader.gradients(asked, out) : reader.values(asked, out);
  });
  if (std::ranges::count(doubts, 0) == count) return py::make_tuple(found, py::none());
  return py::make_tuple(found, as_array(doubts).attr("astype")("bool"));
}

py::array_t<double> values_in_slices(const Held<ValueRule>& held, py::handle helper,
                                     const py::dict& fields, bool on_hulls, const In<Index>& slices,
                                     const In<double>& x, const In<double>& p) {
  SlicePoints points(*held.view.where);
  indices("slices", slices, {any}, std::ssize(held.view.kept));
  view("x", x, {slices.size(), points.dim}), view("p", p, {slices.size(), points.types});
  points.slices = as_vector<Index>(slices), points.x = as_vector<double>(x);
  points.p = as_vector<double>(p);
  Numbers found;
  with_reader(held.view, helper, fields, on_hulls,
              [&](ValueReader reader) { found = reader.in_slices(points); });
  return as_array(found);
}

}  // namespace

void bind_reading(py::module_& module) {
  py::class_<Held<Discretisation>>(module, "Discretisation")
      .def(py::init(&make_discretisation), py::kw_only(), "horizon"_a, "steps"_a, "is_endless"_a,
           "terrain"_a, "interpolation"_a, "spacings"_a, "window_cell"_a, "upper"_a, "mesh_cells"_a,
           "beliefs"_a, "is_lattice"_a, "triangulation"_a)
      .def("plain_state", &plain_state, "x"_a)
      .def("plain_query", &plain_query, "t"_a, "x"_a, "p"_a)
      .def(
          "place",
          [](const Held<Discretisation>& held, double t) {
            const auto [step, fraction] = held.view.time.locate(t);
            return std::pair(step, fraction);
          },
          "t"_a);
  module.def("locate_times", &locate_times, "times"_a, "horizon"_a, "steps"_a, "is_endless"_a);
  module.def("integer_beliefs", &integer_beliefs, "p"_a, "total"_a, "fineness"_a, "is_lattice"_a);
  py::class_<Held<ValueRule>>(module, "ValueRule")
      .def(py::init(&make_value_rule), py::kw_only(), "where"_a, "kept"_a, "has_finer_steps"_a,
           "is_cut_at_exit"_a, "has_walls"_a, "has_exit"_a, "has_constraint"_a, "infinite"_a)
      .def("values", &answer_questions<false>, "helper"_a, "fields"_a, "on_hulls"_a, "steps"_a,
           "fractions"_a, "x"_a, "p"_a)
      .def("gradients", &answer_questions<true>, "helper"_a, "fields"_a, "on_hulls"_a, "steps"_a,
           "fractions"_a, "x"_a, "p"_a)
      .def("in_slices", &values_in_slices, "helper"_a, "fields"_a, "on_hulls"_a, "slices"_a, "x"_a,
           "p"_a);
}

}  // namespace vexgame
