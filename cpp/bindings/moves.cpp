#include "bindings/moves.hpp"

#include "flow/node_stops.hpp"
#include "flow/quadrature.hpp"
#include "stepping/moves.hpp"

namespace vexgame {

namespace {

FlowExit read_exit(const Record& exit, const FlowJob& job) {
  const int dim = int(job.starts.size());
  const Index types = Index(job.p.size());
  const FlowExit found{
      .indicator = exit.function("indicator", 1 + dim),
      .payoffs = exit.function("payoffs", 1 + dim + types),
      .moves = exit.get<bool>("moves"),
      .cells = exit.by_axis("cells", job.rows, dim),
      .room = exit.by_axis("room", job.rows, 1)[0],
      .transitions = exit.fields.attr("transitions").is_none()
                         ? nullptr
                         : view("transitions", exit.array("transitions"), {3, types, types})};
  require(dim > 0 && found.indicator->outputs == 1 && found.payoffs->outputs == types, "exit",
          "fit the space and the types");
  return found;
}

FlowStops read_stops(const Record& stops, const FlowJob& job) {
  const int dim = int(job.starts.size()), costs = job.at_start.costs->outputs;
  const FlowStops found{.payoffs = stops.function("payoffs", 1 + dim + job.p.size()),
                        .cost_sign = stops.get<double>("cost_sign"),
                        .cells = stops.by_axis("cells", job.rows, dim),
                        .wanted = stops.by_axis("wanted", job.rows, 1)[0],
                        .glimpse = stops.get<double>("glimpse"),
                        .counts_end = stops.get<bool>("counts_end")};
  require(costs < 2 || found.payoffs->outputs == 2 * costs, "stops", "have a part for each cost");
  return found;
}

Integrands read_integrands(const Record& integrands, const FlowJob& job) {
  const std::size_t inputs = 1 + job.starts.size() + job.parameters.size();
  return {integrands.function("drift", inputs), integrands.function("costs", inputs)};
}

void read_course(const Record& course, Moves& moves) {
  FlowJob& job = moves.job;
  const int dim = int(job.starts.size());
  job.terrain = &course.get<const Held<Terrain>&>("terrain").view;
  job.on_the_way = read_integrands({course.fields.attr("integrands"), course.holder}, job);
  job.is_placed = course.get<bool>("is_placed") && dim > 0;
  job.substeps = course.get<int>("substeps");
  job.length = moves.span / job.substeps, job.decay = course.get<double>("discount") * job.length;
  require(job.rows > 0 && job.substeps > 0 && job.terrain->space->dim() == dim &&
              job.at_start.drift->outputs == dim && job.on_the_way.drift->outputs == dim &&
              job.on_the_way.costs->outputs == job.at_start.costs->outputs,
          "course", "fit the moves");
  moves.follows_drift = course.get<bool>("follows_drift");
  moves.follows_costs = course.get<bool>("follows_costs");
  if (const py::object exit = course.fields.attr("exit"); !exit.is_none())
    job.exit = read_exit({exit, course.holder}, job);
  for (const py::handle exit : course.fields.attr("own_exits")) {
    moves.own_exits.emplace_back();
    if (!exit.is_none()) moves.own_exits.back() = read_exit({exit, course.holder}, job);
  }
  require(moves.own_exits.empty() || moves.own_exits.size() == job.p.size(), "own_exits",
          "have one entry per type");
  if (const py::object given = course.fields.attr("stops"); !given.is_none()) {
    const Record stops{given, course.holder};
    job.stops = read_stops(stops, job);
    moves.has_floor = stops.get<bool>("has_floor"),
    moves.has_ceiling = stops.get<bool>("has_ceiling");
  }
}

// Without a `course`, nothing changes along a move, and it meets nothing.
Held<Moves> make_moves(py::handle integrands, const std::vector<Strided>& x,
                       const std::vector<Strided>& parameters, const std::vector<Strided>& p,
                       const Extents& shape, double length, double level,
                       const std::optional<In<double>>& switching, const py::object& course) {
  require(std::min({shape[1], shape[2], shape[3]}) > 0, "shape", "be positive");
  Held<Moves> held;
  held.hold(py::make_tuple(x, parameters, p, switching, course));
  Moves& moves = held.view;
  FlowJob& job = moves.job;
  job.rows = shape[0], job.u_count = int(shape[1]), job.v_count = int(shape[2]),
  job.beliefs = shape[3];
  job.starts = batch_views("x", x, {shape[0], 1, 1, 1});
  job.parameters = batch_views("parameters", parameters, shape), job.p = batch_views("p", p, shape);
  job.at_start = read_integrands({integrands, held}, job);
  const Index costs = job.at_start.costs->outputs;
  moves.span = length, moves.level = level;
  if (switching) moves.switching = view("switching", *switching, {costs, costs});
  if (!course.is_none()) read_course({course, held}, moves);
  return held;
}

py::list as_list(const std::vector<Array>& arrays) {
  py::list list;
  for (const Array& array : arrays) list.append(as_numpy(array));
  return list;
}

// The drift, the costs, the endings or None, the floor and the ceiling.
py::tuple tabulate(const Held<Moves>& held, double t, bool drift, bool costs, int threads) {
  Moves moves = held.view;
  moves.job.t = t;
  const MoveTables found = without_gil([&] { return MoveTables(moves, drift, costs, threads); });
  py::object endings = py::none();
  if (!found.places.empty()) {
    endings = py::make_tuple(as_array(found.places), as_numpy(found.shares),
                             as_list(found.ending_costs), as_numpy(found.points));
  }
  return py::make_tuple(as_list(found.drift), as_list(found.costs), endings, as_list(found.floor),
                        as_list(found.ceiling));
}

Ridges read_ridges(const Record& ridges, const NodeStops& stops) {
  const int dim = int(stops.x.size());
  const In<double> rays = ridges.array("rays");
  const double* offsets = view("rays", rays, {dim, any, any});
  Ridges found{.terrain = &ridges.get<const Held<Terrain>&>("terrain").view,
               .payoffs = ridges.function("payoffs", 1 + dim + stops.p.size()),
               .cells = ridges.by_axis("cells", stops.rows, dim),
               .rays = {},
               .prominence = ridges.get<double>("prominence")};
  require(dim > 0 && found.terrain->space->dim() == dim && found.payoffs->outputs == 2, "ridges",
          "fit the space");
  const Extents shape{1, rays.shape(1), rays.shape(2), 1};
  for (int a = 0; a < dim; ++a)
    found.rays.push_back(Array::dense(offsets + a * entries(shape), shape));
  return found;
}

Held<NodeStops> make_node_stops(const py::object& payoffs, const In<double>& x, const In<double>& p,
                                const std::optional<py::array>& floor,
                                const std::optional<py::array>& ceiling, const In<bool>& in_window,
                                double slack, const py::object& ridges, int threads) {
  view("x", x, {any, any});
  const double* shares = view("p", p, {any, any});
  const Index rows = x.shape(0), types = p.shape(0), width = p.shape(1);
  const auto table = [&](const char* name, const std::optional<py::array>& side) {
    return side ? output<double>(name, *side, {rows, width}) : nullptr;
  };
  Held<NodeStops> held;
  NodeStops& stops = held.view;
  stops = {.payoffs = payoffs.cast<const Function*>(),
           .x = columns("x", x, rows, int(x.shape(1))),
           .p = {},
           .rows = rows,
           .width = width,
           .floor = table("floor", floor),
           .ceiling = table("ceiling", ceiling),
           .in_window = view("in_window", in_window, {rows}),
           .slack = slack,
           .ridges = {},
           .threads = threads};
  for (Index i = 0; i < types; ++i)
    stops.p.push_back(Array::dense(shares + i * width, {1, 1, 1, width}));
  require(!stops.payoffs ||
              (stops.payoffs->inputs == 1 + x.shape(1) + types && stops.payoffs->outputs == 2),
          "payoffs", "fit the space and the types");
  if (!ridges.is_none()) stops.ridges = read_ridges({ridges, held}, stops);
  held.hold(py::make_tuple(payoffs, x, p, floor, ceiling, in_window, ridges));
  return held;
}

Index find_crossing(const Strided& floor, const Strided& ceiling, const In<bool>& in_window,
                    double slack) {
  const Extents shape{in_window.size(), 1, 1, batch_view("floor", floor).shape[3]};
  const std::vector<Array> sides = batch_views("floor and ceiling", {floor, ceiling}, shape);
  require(in_window.size() > 0, "in_window", "have a row");
  return first_crossing(sides[0], sides[1], in_window.data(), slack);
}

}  // namespace

void bind_moves(py::module_& module) {
  module.def("first_crossing", &find_crossing, py::kw_only(), "floor"_a, "ceiling"_a, "in_window"_a,
             "slack"_a);
  py::class_<Held<Moves>>(module, "Moves")
      .def(py::init(&make_moves), py::kw_only(), "integrands"_a, "x"_a, "parameters"_a, "p"_a,
           "shape"_a, "length"_a, "level"_a, "switching"_a, "course"_a)
      .def("tables", &tabulate, "t"_a, py::kw_only(), "drift"_a, "costs"_a, "threads"_a);
  module.def("simpson", [](double decay) { return simpson(decay); }, "decay"_a);
  py::class_<Held<NodeStops>>(module, "NodeStops")
      .def(py::init(&make_node_stops), py::kw_only(), "payoffs"_a, "x"_a, "p"_a, "floor"_a,
           "ceiling"_a, "in_window"_a, "slack"_a, "ridges"_a, "threads"_a)
      .def("update",
           [](Held<NodeStops>& held, double t) { without_gil([&] { held.view.update(t); }); })
      .def_property_readonly("failure",
                             [](const Held<NodeStops>& held) { return held.view.failure; });
}

}  // namespace vexgame
