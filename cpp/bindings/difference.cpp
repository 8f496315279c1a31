#include "bindings/functions.hpp"
#include "bindings/terms.hpp"
#include "difference/chain.hpp"
#include "difference/integrator.hpp"
#include "expr/timed_tables.hpp"
#include "flow/node_stops.hpp"
#include "rates/selling.hpp"
#include "step/kernels.hpp"

namespace vexgame {

namespace {

// An integrator, with the Python objects that its callbacks have last returned.
class BoundIntegrator {
 public:
  // The closed forms may hold views of `timed`. Unless `forms_move`, they are asked for once.
  BoundIntegrator(const Lattice& lattice, const Held<Beliefs>& beliefs, const GridLegs& legs,
                  const py::object& linear, double span, double refinement, double rate,
                  bool slopes, double scale, double range, double infinite,
                  std::optional<Limits> limits, const In<Index>& blocks,
                  const std::vector<BoundFlux*>& fluxes, BoundRates* rates, bool forms_move,
                  std::vector<Held<TimedTables>*> timed, double sign, const py::array& shared,
                  const py::array& halo, const In<Index>& halo_nodes, int threads)
      : lattice_(lattice),
        rows_(lattice.rows),
        count_(beliefs.view.count),
        dim_(lattice.dim),
        edges_(Index(lattice.edges().size())),
        forms_move_(forms_move),
        arrays_(py::make_tuple(shared, halo, fluxes, rates, timed, linear)),
        rates_(rates ? &rates->rates : nullptr),
        linear_(lattice, legs, read_linear(linear, lattice.dim, beliefs.view.types)),
        timed_(std::move(timed)) {
    const Index* starts = indices("blocks", blocks, {any}, rows_ + 1);
    const std::vector<Index> ends(starts, starts + blocks.size());
    require(ends.size() > 1 && ends.front() == 0 && ends.back() == rows_ &&
                std::ranges::is_sorted(ends),
            "blocks", "cover the rows in order");
    using Sizes = std::array<Index, 3>;
    require(fluxes.empty() || (fluxes.size() == 1u + (edges_ > 0) &&
                               fluxes[0]->shape == Sizes{dim_, rows_, count_} &&
                               (edges_ == 0 || fluxes[1]->shape == Sizes{dim_, edges_, count_})),
            "fluxes", "be those of the rows and of the edges");
    require(
        !rates || (rates->size == legs.grid().size() && rates_->rows() == rows_ &&
                   rates_->beliefs() == count_ && lattice.size() < INT32_MAX &&
                   (rates_->controls() == 0 ||
                    (!fluxes.empty() && fluxes[0]->flux.witness_count() == rates_->controls()))),
        "rates", "be those of the rows and of their flux");
    const Index* nodes = view("halo_nodes", halo_nodes, {any});
    const bool alone = shared.size() == 0;
    Callbacks call{[this](double t) { return terms(t); },
                   [this](double t, bool last) { return stages(t, last); },
                   {}};
    if (!alone)
      call.synchronise = [this](Measures own, bool exchange) { return synchronise(own, exchange); };
    operator_.reset(kernels().make_operator(
        Setup{.lattice = &lattice,
              .beliefs = beliefs.view,
              .rate = rate,
              .slopes = slopes,
              .scale = scale,
              .range = range,
              .infinite = infinite,
              .limits = limits,
              .span = span,
              .blocks = ends,
              .flux = fluxes.empty() ? nullptr : &fluxes[0]->flux,
              .edge_flux = fluxes.size() < 2 ? nullptr : &fluxes[1]->flux,
              .rates = rates_,
              .sign = sign,
              .shared = output<double>("shared", shared, {alone ? 0 : rows_, count_}),
              .halo = output<double>("halo", halo, {halo_nodes.shape(0), count_}),
              .halo_nodes = {nodes, nodes + halo_nodes.size()},
              .threads = threads,
              .call = call}));
    integrator_.emplace(*operator_, lattice.axes, slopes, refinement);
  }

  void load(const Held<Slice>& rows, py::object calls) {
    rows.require_rows("rows", rows_);
    const Borrowed borrowed(*this, calls);
    integrator_->restart();
    without_gil([&] { operator_->load(integrator_->state(), rows.view); });
  }

  // With `steady_stages`, those are not asked for again. They may hold views of `stops`.
  auto integrate(double from, double to, double since, double length, double longest, Index burst,
                 py::array out, py::object calls, const Held<Stages>* steady_stages,
                 Held<NodeStops>* stops) {
    const Index stride = row_stride("out", out, count_);
    require_shape("out", out, {rows_, count_});
    double* data = static_cast<double*>(out.mutable_data());
    const Borrowed borrowed(*this, calls);
    stops_ = stops ? &stops->view : nullptr;
    steady_stages_ = steady_stages ? &steady_stages->with_rows("stages", rows_) : nullptr;
    return without_gil([&] {
      Integrator::Result result{};
      run_team(1,
               [&] { result = integrator_->integrate(from, to, {since, length, longest}, burst); });
      operator_->unload(integrator_->state(), data, stride);
      return std::tuple(result.outcome, result.reached, result.stages);
    });
  }

  // F; the chain's transitions, in two lists; and its other rate of ending.
  py::tuple linearise(double t, bool plain, py::object calls) {
    py::array_t<double> flow({rows_, count_});
    const Borrowed borrowed(*this, calls);
    integrator_->restart();
    ListedRates listed;
    StateJumps jumps = without_gil([&, sums = flow.mutable_data()] {
      std::vector<double> speeds(2 * dim_ * rows_ * count_);
      std::optional<NodeRates::Listing> listing;
      if (rates_) listing.emplace(*rates_, &listed);
      run_team(1,
               [&] { operator_->linearise(integrator_->state(), t, plain, sums, speeds.data()); });
      return state_jumps(lattice_, linear_, terms_, speeds.data(), int(count_));
    });
    for (Index i = 0; rates_ && i < rows_ * count_; ++i) jumps.ending[i] += rates_->decay[i];
    return py::make_tuple(flow, py::make_tuple(as_arrays(jumps), as_arrays(listed)),
                          as_array(jumps.ending));
  }

  double advection() const { return integrator_->speeds().advection; }

 private:
  // The callbacks' owner holds this object, so it is held in turn only during a call.
  struct Borrowed {
    BoundIntegrator& self;
    Borrowed(BoundIntegrator& owner, py::handle calls) : self(owner) { self.calls_ = calls; }
    ~Borrowed() { self.calls_ = py::handle(); }
  };

  const Terms* terms(double t) {
    linear_.update(t, terms_);
    if (!forms_time_ || (forms_move_ && forms_time_ != t)) read_forms(t);
    for (Held<TimedTables>* tables : timed_) tables->view.update(t);
    return &terms_;
  }

  void read_forms(double t) {
    const py::gil_scoped_acquire held;
    const py::tuple forms = calls_.attr("closed_forms")(t);
    forms_ = {}, forms_time_ = t;
    terms_.form = TermsReader(forms_, rows_, int(dim_), int(count_)).form(forms[0]);
    terms_.edge_form = TermsReader(forms_, edges_, int(dim_), int(count_)).form(forms[1]);
  }

  const Stages* stages(double t, bool last) {
    if (steady_stages_ && !last) {
      if (stops_) stops_->update(t);
      return steady_stages_;
    }
    const py::gil_scoped_acquire held;
    stages_ = calls_.attr("after")(t, last);
    return &stages_.cast<const Held<Stages>&>().with_rows("stages", rows_);
  }

  Measures synchronise(Measures own, bool exchange) {
    const py::gil_scoped_acquire held;
    const std::array<double, 5> mine{own.box.advection, own.box.diffusion, double(!own.box.finite),
                                     own.padding.advection, own.padding.diffusion};
    const auto most = calls_.attr("synchronise")(mine, exchange).cast<std::array<double, 5>>();
    return {{{most[0], most[1]}, most[2] == 0}, {most[3], most[4]}};
  }

  const Lattice& lattice_;
  const Index rows_, count_, dim_, edges_;
  const bool forms_move_;
  py::object arrays_, stages_;
  NodeRates* const rates_;
  py::handle calls_;
  LinearTerms linear_;
  Terms terms_{};
  Holder forms_;
  std::optional<double> forms_time_;
  const std::vector<Held<TimedTables>*> timed_;
  const Stages* steady_stages_ = nullptr;
  NodeStops* stops_ = nullptr;
  std::unique_ptr<HostOperator> operator_;
  std::optional<Integrator> integrator_;
};

GridLegs make_legs(const Held<Terrain>& terrain, const std::vector<Axis>& axes,
                   const std::vector<In<double>>& lines) {
  require(terrain.view.grid && int(axes.size()) == terrain.view.grid->dim() &&
              lines.size() == axes.size(),
          "axes", "be those of the grid");
  std::vector<std::vector<double>> coordinates;
  for (std::size_t a = 0; a < axes.size(); ++a) {
    const double* x = view("lines", lines[a], {axes[a].node_count()});
    coordinates.emplace_back(x, x + lines[a].size());
  }
  return {terrain.view, axes, std::move(coordinates)};
}

py::tuple cut_along_axes(const GridLegs& legs, py::handle record, double t,
                         const In<Index>& nodes) {
  const Index dim = legs.grid().dim(), *own = indices("nodes", nodes, {any}, legs.grid().size());
  const ExitEdge edge = read_edge(record, int(dim));
  const CutLegs found = without_gil([&, count = std::size_t(nodes.size())] {
    return legs.cut_along_axes(edge, t, {own, count});
  });
  return py::make_tuple(as_array(found.legs), as_array(found.shares),
                        py::array_t<double>({Index(found.legs.size()), dim}, found.points.data()));
}

py::tuple selling(const In<double>& matrices, const In<Index>& limits) {
  const Index* most = view("limits", limits, {any, any});
  const Index count = limits.shape(0), dim = limits.shape(1), terms = dim * (dim + 1) / 2;
  require(dim >= 2 && dim <= max_dim, "limits", "have from two to six columns");
  const double* entries = view("matrices", matrices, {count, dim, dim});
  py::array_t<Index> offsets({count, terms, dim});
  py::array_t<double> weights({count, terms});
  Index* offset = offsets.mutable_data();
  double* weight = weights.mutable_data();
  without_gil([&] { decompose(int(dim), count, entries, most, offset, weight); });
  return py::make_tuple(offsets, weights);
}

}  // namespace

void bind_difference(py::module_& module) {
  py::class_<Lattice>(module, "Lattice")
      .def(py::init<const std::vector<Axis>&, Index, Index, Index, unsigned>(), py::kw_only(),
           "axes"_a, "first"_a, "rows"_a, "reach"_a, "creased"_a = 0)
      .def("halo", [](const Lattice& lattice) { return as_array(lattice.halo()); })
      .def("edges", [](const Lattice& lattice) { return as_array(lattice.edges()); });
  using Pair = std::pair<double, double>;
  py::class_<Limits>(module, "Limits")
      .def(py::init([](Pair below, Pair above, double horizon, double discount) {
             return Limits{
                 {below.first, below.second}, {above.first, above.second}, horizon, discount};
           }),
           py::kw_only(), "below"_a, "above"_a, "horizon"_a, "discount"_a)
      .def("at", &Limits::at, "t"_a);
  py::class_<GridLegs>(module, "GridLegs")
      .def(py::init(&make_legs), py::kw_only(), "terrain"_a, "axes"_a, "lines"_a,
           py::keep_alive<1, 2>())
      .def("cut_along_axes", &cut_along_axes, py::kw_only(), "edge"_a, "t"_a, "nodes"_a);
  py::enum_<Integrator::Outcome>(module, "Outcome")
      .value("done", Integrator::Outcome::done)
      .value("not_finite", Integrator::Outcome::not_finite)
      .value("too_stiff", Integrator::Outcome::too_stiff);
  py::class_<BoundIntegrator>(module, "Integrator")
      .def(py::init<const Lattice&, const Held<Beliefs>&, const GridLegs&, const py::object&,
                    double, double, double, bool, double, double, double, std::optional<Limits>,
                    const In<Index>&, const std::vector<BoundFlux*>&, BoundRates*, bool,
                    std::vector<Held<TimedTables>*>, double, const py::array&, const py::array&,
                    const In<Index>&, int>(),
           py::kw_only(), "lattice"_a, "beliefs"_a, "legs"_a, "linear"_a, "span"_a, "refinement"_a,
           "rate"_a, "slopes"_a, "scale"_a, "range"_a, "infinite"_a, "limits"_a, "blocks"_a,
           "fluxes"_a, "rates"_a, "forms_move"_a, "timed"_a, "sign"_a, "shared"_a, "halo"_a,
           "halo_nodes"_a, "threads"_a, py::keep_alive<1, 2>(), py::keep_alive<1, 3>(),
           py::keep_alive<1, 4>())
      .def("load", &BoundIntegrator::load, py::kw_only(), "rows"_a, "calls"_a)
      .def("integrate", &BoundIntegrator::integrate, py::kw_only(), "start"_a, "end"_a, "since"_a,
           "length"_a, "longest"_a, "burst"_a, "out"_a, "calls"_a, "steady_stages"_a, "stops"_a)
      .def("linearise", &BoundIntegrator::linearise, py::kw_only(), "t"_a, "plain"_a, "calls"_a)
      .def_property_readonly("advection", &BoundIntegrator::advection);
  module.def("selling", &selling, py::kw_only(), "matrices"_a, "limits"_a);
}

}  // namespace vexgame
