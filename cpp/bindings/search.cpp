#include "bindings/functions.hpp"
#include "bindings/terms.hpp"
#include "step/kernels.hpp"

namespace vexgame {

namespace {

template <class T>
std::vector<T> numbers(const py::handle& owner, const char* name) {
  const auto array = owner.attr(name).cast<In<T>>();
  return {array.data(), array.data() + array.size()};
}

Payoff read_payoff(const py::handle& given, int dim, int inputs) {
  Payoff payoff{given.attr("function").cast<const Function*>(), numbers<int>(given, "axes")};
  require(payoff.function->inputs == inputs &&
              payoff.function->outputs == int(payoff.axes.size()) && !payoff.axes.empty() &&
              std::ranges::all_of(payoff.axes, [&](int axis) { return axis < dim; }),
          "payoff", "fit the game");
  return payoff;
}

ControlRange read_range(const py::handle& given, const ControlGroup& group) {
  ControlRange range{given.attr("is_ball").cast<bool>(),   numbers<double>(given, "centre"),
                     numbers<double>(given, "half_width"), numbers<double>(given, "lower"),
                     numbers<double>(given, "upper"),      numbers<double>(given, "lattice"),
                     numbers<int>(given, "shape"),         given.attr("spacing").cast<double>()};
  const std::size_t dim = group.components.size(), count = group.count() - 1;
  std::size_t points = 1;
  for (const int along : range.shape) points *= std::max(along, 0);
  require(dim <= max_components && range.centre.size() == dim && range.half_width.size() == dim &&
              range.lower.size() == dim && range.upper.size() == dim &&
              range.lattice.size() == dim * count && points == count && range.spacing > 0,
          "range", "fit its sample");
  return range;
}

// `whole` and `groups` have the fields of Payoff and ControlGroup as attributes.
Held<ControlSearch> make_search(const py::object& whole, int dim, const std::vector<double>& start,
                                const py::list& groups, bool coupled) {
  Held<ControlSearch> held;
  held.hold(whole), held.hold(py::object(groups));
  const int inputs = whole.attr("function").cast<const Function&>().inputs;
  held.view = {read_payoff(whole, dim, inputs), dim, start, {}, coupled};
  require(held.view.whole.function->outputs >= dim, "whole", "begin with the drift");
  for (const py::handle given : groups) {
    ControlGroup group{numbers<int>(given, "components"),
                       given.attr("side").cast<double>(),
                       read_payoff(given.attr("payoff"), dim, inputs),
                       numbers<double>(given, "sample"),
                       numbers<int>(given, "order"),
                       {}};
    const auto below = [](const std::vector<int>& list, int limit) {
      return !list.empty() && std::ranges::min(list) >= 0 && std::ranges::max(list) < limit;
    };
    const bool has_range = !given.attr("range").is_none();
    require(
        below(group.components, int(start.size())) && below(group.order, group.count() - has_range),
        "groups", "name components and samples that exist");
    if (has_range) group.range = read_range(given.attr("range"), group);
    held.view.groups.push_back(std::move(group));
  }
  return held;
}

void require_tables(const ControlSearch& search, std::size_t tables) {
  require(1 + tables + search.start.size() == std::size_t(search.whole.function->inputs), "tables",
          "be those of the payoff");
}

py::tuple best_controls(const Held<ControlSearch>& held, double t,
                        const std::vector<Strided>& tables, const In<double>& z,
                        const In<double>& given, int threads) {
  const ControlSearch& search = held.view;
  const double* slopes = view("z", z, {search.dim, any});
  const Index count = z.shape(1), components = Index(search.start.size());
  require_tables(search, tables.size());
  view("given", given, {any, count});
  require(given.shape(0) <= components, "given", "be some of the components");
  py::array_t<double> controls({components, count}), payoff(count);
  std::copy_n(given.data(), given.size(), controls.mutable_data());
  const SearchJob job{t,
                      count,
                      1,
                      batch_views("tables", tables, {count, 1, 1, 1}),
                      slopes,
                      slopes,
                      int(given.shape(0)),
                      controls.mutable_data(),
                      nullptr,
                      payoff.mutable_data()};
  without_gil([&] { kernels().search_controls(search, job, threads); });
  return py::make_tuple(controls, payoff);
}

Held<ClosedControls> make_closed(py::handle form, const py::list& scales,
                                 const std::vector<double>& fixed, Index rows, int dim,
                                 int columns) {
  require(dim <= max_dim && columns > 0, "dim and columns", "be in range");
  Held<ClosedControls> held;
  ClosedControls& closed = held.view;
  closed = {
      TermsReader(held, rows, dim, columns).form(form).value(), dim, columns, rows, {}, fixed};
  for (const py::handle given : scales) {
    const auto [component, least, centre, reach, lower, upper] =
        given.cast<std::tuple<unsigned, double, double, double, double, double>>();
    require(component < fixed.size() && lower <= upper, "scales", "be those of controls");
    closed.scales.push_back({int(component), least, centre, reach, lower, upper});
  }
  const int given = int(closed.scales.size()), components = closed.form.components();
  require(given == components || given == columns * components, "scales", "fit the form");
  return held;
}

py::tuple closed_controls(const Held<ClosedControls>& held, const In<double>& z) {
  const ClosedControls& closed = held.view;
  const Index points = closed.rows * closed.columns;
  py::array_t<double> controls({Index(closed.fixed.size()), points}), h(points);
  const ClosedJob job{0, closed.rows, view("z", z, {closed.dim, points}), controls.mutable_data(),
                      h.mutable_data()};
  kernels().closed_controls(closed, job, 1);
  return py::make_tuple(controls, h);
}

// `source` is a search, closed controls that may be `timed`, or else a function. With a `game`,
// that is the function of listed controls, or None; and with a `rounding`, it is a bare H.
std::unique_ptr<BoundFlux> make_flux(const py::object& source, const std::vector<Strided>& tables,
                                     const py::object& game, std::optional<double> rounding,
                                     const py::object& timed, bool upwinds, Index rows, int dim,
                                     int columns, const py::object& nodes) {
  const Beliefs& beliefs = nodes.cast<const Held<Beliefs>&>().view;
  const int count = int(tables.size());
  Extents shape{rows, 1, 1, columns};
  FluxRule rule;
  if (py::isinstance<Held<ControlSearch>>(source)) {
    const ControlSearch& search = source.cast<const Held<ControlSearch>&>().view;
    require_tables(search, count), require(search.dim == dim, "source", "fit the axes");
    rule = searched_flux(search, upwinds);
  } else if (py::isinstance<Held<ClosedControls>>(source)) {
    const ClosedControls& closed = source.cast<const Held<ClosedControls>&>().view;
    require(closed.rows == rows && closed.dim == dim && closed.columns == columns, "source",
            "fit the rows, the axes and the columns");
    rule = closed_flux(closed, timed.is_none() ? nullptr : &timed.cast<Held<TimedTables>&>().view);
  } else if (const Function* function = source.cast<const Function*>(); rounding) {
    require(function && function->inputs == 1 + count + dim && function->outputs == 1, "source",
            "fit the tables and the axes");
    rule = bare_hamiltonian(*function, *rounding);
  } else if (game.is_none()) {
    require(function && function->inputs == 1 + count + 2 * dim && function->outputs == 1 + 2 * dim,
            "source", "fit the tables and the axes");
    rule = traced_flux(*function, dim);
  } else {
    const StageGame& empty = game.cast<const Held<StageGame>&>().view;
    const int costs = (function ? function->outputs : count) - dim;
    require((!function || function->inputs == 1 + count) && (costs == 1 || costs == beliefs.types),
            "source", "give the drift and the costs");
    require(columns == beliefs.count, "columns", "be the belief nodes");
    shape[1] = empty.u_count, shape[2] = empty.v_count;
    rule = listed_flux(function, empty, beliefs, upwinds);
  }
  auto bound = std::make_unique<BoundFlux>(
      NativeFlux(rule, batch_views("tables", tables, shape), dim, columns),
      std::array<Index, 3>{dim, rows, columns});
  bound->owners = py::make_tuple(source, tables, timed, nodes);
  return bound;
}

}  // namespace

void bind_search(py::module_& module) {
  py::class_<Held<ControlSearch>>(module, "ControlSearch")
      .def(py::init(&make_search), py::kw_only(), "whole"_a, "dim"_a, "start"_a, "groups"_a,
           "coupled"_a)
      .def("__call__", &best_controls, py::kw_only(), "t"_a, "tables"_a, "z"_a, "given"_a,
           "threads"_a);
  py::class_<Held<ClosedControls>>(module, "ClosedControls")
      .def(py::init(&make_closed), py::kw_only(), "form"_a, "scales"_a, "fixed"_a, "rows"_a,
           "dim"_a, "columns"_a)
      .def("__call__", &closed_controls, "z"_a);
  py::class_<BoundFlux>(module, "NativeFlux")
      .def(py::init(&make_flux), py::kw_only(), "source"_a, "tables"_a, "game"_a, "rounding"_a,
           "timed"_a, "upwinds"_a, "rows"_a, "dim"_a, "columns"_a, "beliefs"_a)
      .def_property_readonly("failure", [](const BoundFlux& bound) -> py::object {
        const auto& found = bound.flux.failure;
        if (!found) return py::none();
        return py::make_tuple(found->t, found->row, found->belief, found->witness);
      });
}

}  // namespace vexgame
