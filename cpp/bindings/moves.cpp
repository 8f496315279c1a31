#include "bindings/moves.hpp"

#include "flow/flow.hpp"
#include "flow/node_stops.hpp"
#include "flow/quadrature.hpp"

namespace vexgame {

namespace {

// Reads the fields of a Python record, and has `holder` keep what it gives views of.
struct Record {
  py::handle fields;
  Holder& holder;

  template <class T>
  T get(const char* name) const {
    return fields.attr(name).cast<T>();
  }
  In<double> array(const char* name) const {
    const auto found = get<In<double>>(name);
    return holder.hold(found), found;
  }
  std::vector<Array> by_axis(const char* name, Index rows, int dim) const {
    return columns(name, array(name), rows, dim);
  }
  const Function* function(const char* name, std::size_t inputs) const {
    const auto* found = get<const Function*>(name);
    require(found && found->inputs == int(inputs), name, "have the inputs that it is given");
    return holder.hold(fields.attr(name)), found;
  }
};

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
  const int dim = int(job.starts.size());
  const FlowStops found{.payoffs = stops.function("payoffs", 1 + dim + job.p.size()),
                        .cost_sign = stops.get<double>("cost_sign"),
                        .cells = stops.by_axis("cells", job.rows, dim),
                        .wanted = stops.by_axis("wanted", job.rows, 1)[0],
                        .glimpse = stops.get<double>("glimpse"),
                        .counts_end = stops.get<bool>("counts_end")};
  require(job.costs->outputs < 2 || found.payoffs->outputs == 2 * job.costs->outputs, "stops",
          "have a part for each cost");
  return found;
}

// Each component of every block, as one array.
py::list joined(const std::vector<FlowBlock>& blocks, Components FlowBlock::* part, Index rows) {
  py::list arrays;
  for (std::size_t k = 0; k < (blocks[0].*part).size(); ++k) {
    Extents shape = one_entry;
    for (const FlowBlock& block : blocks) shape = broadcast(shape, (block.*part)[k].shape);
    if (shape[0] == 1) {
      arrays.append(as_numpy((blocks[0].*part)[k]));
      continue;
    }
    py::array_t<double> whole({rows, shape[1], shape[2], shape[3]});
    for (const FlowBlock& block : blocks) {
      shape[0] = block.rows;
      Flattened((block.*part)[k], shape)
          .copy(0, entries(shape),
                whole.mutable_data() + block.first * (entries(shape) / block.rows));
    }
    arrays.append(whole);
  }
  return arrays;
}

py::array_t<double> zeros(const std::vector<Index>& shape) {
  py::array_t<double> array(shape);
  std::fill_n(array.mutable_data(), array.size(), 0);
  return array;
}

// None, or the places, shares and costs of Endings in game/stage_game.hpp, and the points.
py::object ending_tables(const FlowJob& job, const std::vector<FlowBlock>& blocks) {
  const Index dim = Index(job.starts.size()), types = Index(job.p.size());
  py::array_t<int> places(job.rows);
  int *place = places.mutable_data(), count = 0;
  std::fill_n(place, job.rows, 0);
  for (const FlowBlock& block : blocks) {
    for (const FlowEnding& ending : block.endings) place[ending.row] = 1;
  }
  for (Index r = 0; r < job.rows; ++r) place[r] = place[r] ? count++ : -1;
  if (count == 0) return py::none();
  const Index us = job.u_count, vs = job.v_count;
  auto shares = zeros({count, us, vs, 1}), points = zeros({count, us, vs, dim});
  auto costs = zeros({types, count, us, vs, job.beliefs});
  for (const FlowBlock& block : blocks) {
    for (const auto& [row, u, v, share, point, paid] : block.endings) {
      *shares.mutable_data(place[row], u, v) = share;
      std::copy_n(point.begin(), dim, points.mutable_data(place[row], u, v));
      for (Index i = 0; i < types; ++i) {
        double* out = costs.mutable_data(i, place[row], u, v);
        for (Index m = 0; m < job.beliefs; ++m)
          out[m] = paid[i * job.beliefs + m] / (job.length * job.substeps);
      }
    }
  }
  return py::make_tuple(places, shares, py::list(costs), points);
}

py::tuple follow_moves(const Held<Terrain>& terrain, const Function& drift, const Function& costs,
                       bool is_placed, const In<double>& x, const std::vector<Strided>& parameters,
                       const std::vector<Strided>& p, const std::array<int, 3>& counts, double t,
                       double length, int substeps, double decay, py::handle exit, py::handle stops,
                       int threads) {
  const int dim = terrain.view.space->dim(), inputs = 1 + dim + int(parameters.size());
  const Index rows = x.shape(0);
  const auto [u_count, v_count, beliefs] = counts;
  require(rows > 0 && std::ranges::min(counts) > 0, "counts", "be positive");
  require(drift.inputs == inputs && costs.inputs == inputs && drift.outputs == dim,
          "drift and costs", "fit the moves");
  const Extents shape{rows, u_count, v_count, beliefs};
  FlowJob job{.terrain = &terrain.view,
              .drift = &drift,
              .costs = &costs,
              .is_placed = is_placed && dim > 0,
              .rows = rows,
              .u_count = u_count,
              .v_count = v_count,
              .beliefs = beliefs,
              .starts = columns("x", x, rows, dim),
              .parameters = batch_views("parameters", parameters, shape),
              .p = batch_views("p", p, shape),
              .t = t,
              .length = length,
              .substeps = substeps,
              .decay = decay,
              .exit = {},
              .stops = {}};
  Holder holder;
  if (!exit.is_none()) job.exit = read_exit({exit, holder}, job);
  if (!stops.is_none()) job.stops = read_stops({stops, holder}, job);
  const std::vector<FlowBlock> blocks = without_gil([&] { return follow(job, threads); });
  const auto whole = [&](Components FlowBlock::* part, bool wanted = true) {
    return wanted ? joined(blocks, part, rows) : py::list();
  };
  const auto has = [&](const char* side) { return job.stops && stops.attr(side).cast<bool>(); };
  return py::make_tuple(whole(&FlowBlock::shifts), whole(&FlowBlock::paid),
                        ending_tables(job, blocks), whole(&FlowBlock::floor, has("has_floor")),
                        whole(&FlowBlock::ceiling, has("has_ceiling")));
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

}  // namespace

void bind_moves(py::module_& module) {
  module.def("follow", &follow_moves, py::kw_only(), "terrain"_a, "drift"_a, "costs"_a,
             "is_placed"_a, "x"_a, "parameters"_a, "p"_a, "counts"_a, "t"_a, "length"_a,
             "substeps"_a, "decay"_a, "exit"_a, "stops"_a, "threads"_a);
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
