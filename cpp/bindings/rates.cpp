#include "bindings/moves.hpp"
#include "rates/gains.hpp"
#include "rates/node_rates.hpp"

namespace vexgame {

namespace {

struct BoundGenerator {
  Generator generator;
  py::object owners;

  Index size() const { return generator.space.space->size(); }
};

// V for a generator of a given size.
struct BoundReading : Reading {
  Index size;
  int beliefs;
  py::object owner;

  BoundReading(Index nodes, int count) : size(nodes), beliefs(count) {}

  void require_fit(const BoundGenerator& other) const {
    require(other.size() == size && other.generator.beliefs.count() == beliefs, "reading",
            "fit the generator");
  }

  void read(const py::array& rows, const std::optional<In<int>>& slots,
            std::optional<unsigned> type) {
    require(!type || *type < max_types, "own_type", "be a type");
    own_type = type ? int(*type) : -1;
    require_shape("values", rows, {slots ? any : size, beliefs});
    values = {static_cast<const double*>(rows.data()), row_stride("values", rows, beliefs),
              slots ? indices("slots", *slots, {size}, rows.shape(0)) : nullptr};
    owner = py::make_tuple(rows, slots);
  }

  // Some legs meet the exit after some shares, and pay there by type, (legs, types).
  void cut(const In<Index>& legs, const In<double>& shares, const In<double>& payoffs) {
    const double *share = view("shares", shares, {legs.size()}),
                 *paid = view("payoffs", payoffs, {legs.size(), any});
    const Index types = payoffs.shape(1);
    require(types <= max_types, "payoffs", "have one column per type");
    brinks.clear();
    for (Index k = 0; k < legs.size(); ++k) {
      Brink& brink = brinks[legs.data()[k]] = {share[k], {}};
      std::copy_n(paid + k * types, types, brink.payoff);
    }
  }
};

// `terms` are the kind, the axes and the width of each. `cells` has the points, the spacing and the
// reach of SpaceRates, if any term needs those.
std::unique_ptr<BoundGenerator> make_generator(
    const std::vector<std::tuple<TermKind, std::vector<int>, int>>& terms, const py::object& space,
    const py::object& legs, std::vector<Index> longest, const std::vector<In<double>>& cells,
    const py::object& beliefs, const py::object& triangulation, double belief_cell,
    double belief_reach) {
  const Space& own = space.cast<const Space&>();
  const Beliefs& nodes = beliefs.cast<const Held<Beliefs>&>().view;
  const OneHull* hull = triangulation.cast<const OneHull*>();
  require(nodes.types < 3 || (hull && &hull->nodes == nodes.nodes), "triangulation",
          "be that of the beliefs");
  GridRates grid{legs.cast<const GridLegs*>(), std::move(longest)};
  require(!grid.legs || (&grid.legs->grid() == &own && int(grid.longest.size()) == own.dim()),
          "legs", "be those of the space");
  SpaceRates rates{&own, nullptr, nullptr, nullptr};
  if (cells.size() == 3) {
    rates = {&own, view("points", cells[0], {own.size(), own.dim()}),
             view("spacing", cells[1], {own.size(), own.dim()}),
             view("reach", cells[2], {own.size()})};
  }
  auto bound = std::make_unique<BoundGenerator>(BoundGenerator{
      {{}, grid, rates, {nodes, hull ? hull->hull.get() : nullptr, belief_cell, belief_reach}},
      py::make_tuple(space, legs, cells, beliefs, triangulation)});
  for (const auto& [kind, axes, width] : terms) {
    require(bound->generator.fits(bound->generator.terms.emplace_back(Term{kind, axes, width})),
            "terms", "fit the space and the beliefs");
  }
  return bound;
}

// From paired nodes and columns, with the coefficients (entries, width). It reads only the brinks.
py::tuple list_transitions(const BoundGenerator& bound, const In<Index>& nodes,
                           const In<Index>& columns, const In<double>& coefficients,
                           const BoundReading& reading) {
  const Generator& generator = bound.generator;
  const Index count = nodes.size(), width = generator.width();
  const Index *node = indices("nodes", nodes, {count}, bound.size()),
              *column = indices("columns", columns, {count}, generator.beliefs.count());
  const double* numbers = view("coefficients", coefficients, {count, width});
  require(first_not_finite(numbers, count * width, Generator::largest) == count * width,
          "coefficients", "be finite");
  return as_arrays(without_gil([&] {
    ListedRates listed;
    Transitions found;
    found.brinks = &reading.brinks;
    for (Index i = 0; i < count; ++i) {
      if (i % 4096 == 0) checkpoint();
      found.start({node[i], int(column[i])});
      generator.add(numbers + i * width, found);
      listed.add(found, generator.beliefs.count());
    }
    return listed;
  }));
}

std::unique_ptr<WithGain> make_with_gain(const Function& terms, const BoundGenerator& bound,
                                         const BoundReading& reading, int state_corners,
                                         int belief_corners) {
  reading.require_fit(bound);
  require(state_corners > 0 && belief_corners > 0 &&
              terms.inputs > 2 * (state_corners + belief_corners) &&
              terms.outputs > bound.generator.width(),
          "terms", "take the corners, and give a cost and the coefficients");
  return std::make_unique<WithGain>(terms, bound.generator, reading, state_corners, belief_corners);
}

using BoundPart = std::pair<const BoundGenerator*, const Function*>;

std::unique_ptr<BoundRates> make_rates(const py::object& reading, const py::tuple& parts,
                                       bool keeps, const In<Index>& nodes,
                                       const std::vector<Strided>& x, int threads) {
  BoundReading& shared = reading.cast<BoundReading&>();
  const auto part = [&](int k) {
    const auto [bound, function] = parts[k].cast<BoundPart>();
    require(bound && function, "parts", "be generators with their functions");
    shared.require_fit(*bound);
    require(function->outputs == bound->generator.width() &&
                (k ? function->inputs > int(x.size()) : function->inputs == 1 + int(x.size())),
            "parts", "give their coefficients, from t, x and the steered one's controls");
    return NodeRates::Part{&bound->generator, function};
  };
  const Index* own = indices("nodes", nodes, {any}, shared.size);
  return std::make_unique<BoundRates>(BoundRates{{shared,
                                                  part(0),
                                                  keeps,
                                                  part(1),
                                                  {own, own + nodes.size()},
                                                  batch_views("x", x, {nodes.size(), 1, 1, 1}),
                                                  threads},
                                                 shared.size,
                                                 py::make_tuple(reading, parts, x)});
}

}  // namespace

void bind_rates(py::module_& module) {
  module.attr("ghost_layers") = ghost_layers;
  py::enum_<TermKind>(module, "TermKind")
      .value("variance", TermKind::variance)
      .value("axis", TermKind::axis)
      .value("covariance", TermKind::covariance)
      .value("drift", TermKind::drift)
      .value("source", TermKind::source)
      .value("evidence", TermKind::evidence)
      .value("news", TermKind::news)
      .value("signal", TermKind::signal)
      .value("switching", TermKind::switching)
      .value("silence", TermKind::silence)
      .value("jump", TermKind::jump)
      .value("discount", TermKind::discount);
  py::class_<BoundGenerator>(module, "Generator")
      .def(py::init(&make_generator), py::kw_only(), "terms"_a, "space"_a, "legs"_a, "longest"_a,
           "cells"_a, "beliefs"_a, "triangulation"_a, "belief_cell"_a, "belief_reach"_a)
      .def("transitions", &list_transitions, py::kw_only(), "nodes"_a, "columns"_a,
           "coefficients"_a, "reading"_a);
  py::class_<BoundReading>(module, "Reading")
      .def(py::init<Index, int>(), py::kw_only(), "size"_a, "beliefs"_a)
      .def("read", &BoundReading::read, py::kw_only(), "values"_a, "slots"_a,
           "own_type"_a = py::none())
      .def("cut", &BoundReading::cut, py::kw_only(), "legs"_a, "shares"_a, "payoffs"_a);
  py::class_<WithGain, Function>(module, "WithGain")
      .def(py::init(&make_with_gain), py::kw_only(), "terms"_a, "generator"_a, "reading"_a,
           "state_corners"_a, "belief_corners"_a, py::keep_alive<1, 2>(), py::keep_alive<1, 3>(),
           py::keep_alive<1, 4>())
      .def("__call__", &call_function, "inputs"_a, py::kw_only(), "shape"_a);
  py::class_<BoundRates>(module, "NodeRates")
      .def(py::init(&make_rates), py::kw_only(), "reading"_a, "parts"_a, "keeps"_a, "nodes"_a,
           "x"_a, "threads"_a);
}

}  // namespace vexgame
