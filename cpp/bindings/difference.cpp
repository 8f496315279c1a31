#include "bindings/functions.hpp"
#include "bindings/terms.hpp"
#include "difference/integrator.hpp"
#include "difference/selling.hpp"
#include "expr/timed_tables.hpp"
#include "flow/node_stops.hpp"
#include "step/kernels.hpp"

namespace vexgame {

namespace {

// An integrator, with the Python objects that its callbacks have last returned.
class BoundIntegrator {
 public:
  BoundIntegrator(const Lattice& lattice, const Held<Beliefs>& beliefs, double span, double longest,
                  double refinement, double rate, bool slopes, double scale, double range,
                  std::optional<Limits> limits, const In<Index>& blocks,
                  const std::vector<BoundFlux*>& fluxes, const py::array& z, double sign,
                  double rounding, const py::array& shared, const py::array& halo,
                  const In<Index>& halo_nodes, int threads)
      : rows_(lattice.rows),
        count_(beliefs.view.count),
        dim_(lattice.dim),
        edges_(Index(lattice.edges().size())),
        arrays_(py::make_tuple(z, shared, halo, fluxes)) {
    const bool upwinds = !fluxes.empty();
    const Index* starts = indices("blocks", blocks, {any}, rows_ + 1);
    blocks_.assign(starts, starts + blocks.size());
    require(blocks_.size() > 1 && blocks_.front() == 0 && blocks_.back() == rows_ &&
                std::is_sorted(blocks_.begin(), blocks_.end()),
            "blocks", "cover the rows in order");
    Index longest_block = edges_;
    for (std::size_t k = 1; k < blocks_.size(); ++k)
      longest_block = std::max(longest_block, blocks_[k] - blocks_[k - 1]);
    require(z.size() == 0 || z.size() >= (1 + upwinds) * dim_ * longest_block * count_, "z",
            "have room for a block");
    using Sizes = std::array<Index, 3>;
    require(fluxes.empty() || (fluxes.size() == 1u + (edges_ > 0) &&
                               fluxes[0]->shape == Sizes{dim_, rows_, count_} &&
                               (edges_ == 0 || fluxes[1]->shape == Sizes{dim_, edges_, count_})),
            "fluxes", "be those of the rows and of the edges");
    const Index* nodes = view("halo_nodes", halo_nodes, {any});
    const bool alone = shared.size() == 0;
    Callbacks call{[this](double t) { return terms(t); },
                   [this](double t, bool last) { return stages(t, last); },
                   [this, slopes = output<double>("z", z, {any}), has_z = z.size() > 0, fluxes,
                    threads](double t, int block) {
                     require(has_z, "z", "be given for an H that is called");
                     if (fluxes.empty()) return hamiltonian(t, block);
                     const Index first = block < 0 ? 0 : blocks_[block];
                     const Index rows = block < 0 ? edges_ : blocks_[block + 1] - first;
                     NativeFlux& flux = fluxes[block < 0]->flux;
                     return Table{flux(t, first, rows, slopes, threads), count_, 0, 0, true};
                   },
                   [this](auto... arguments) { return steepest(arguments...); },
                   {}};
    if (!alone)
      call.synchronise = [this](Measures own, bool exchange) { return synchronise(own, exchange); };
    integrator_.emplace(
        Setup{.lattice = &lattice,
              .beliefs = beliefs.view,
              .rate = rate,
              .slopes = slopes,
              .scale = scale,
              .range = range,
              .limits = limits,
              .span = span,
              .blocks = blocks_,
              .upwinds = upwinds,
              .z = output<double>("z", z, {any}),
              .sign = sign,
              .rounding = rounding,
              .shared = output<double>("shared", shared, {alone ? 0 : rows_, count_}),
              .halo = output<double>("halo", halo, {halo_nodes.shape(0), count_}),
              .halo_nodes = {nodes, nodes + halo_nodes.size()},
              .threads = threads,
              .call = call},
        longest, refinement);
  }

  void load(const Held<Slice>& rows, py::object calls) {
    rows.require_rows("rows", rows_);
    const Borrowed borrowed(*this, calls);
    without_gil([&] { integrator_->load(rows.view); });
  }

  // With `steady_terms` or `steady_stages`, those are not asked for again. The first may hold views
  // of `timed`, and the second of `stops`.
  auto integrate(double from, double to, Index burst, py::array out, py::object calls,
                 const Held<Terms>* steady_terms, const Held<Stages>* steady_stages,
                 std::vector<Held<TimedTables>*> timed, Held<NodeStops>* stops) {
    const Index stride = row_stride("out", out, count_);
    require_shape("out", out, {rows_, count_});
    double* data = static_cast<double*>(out.mutable_data());
    const Borrowed borrowed(*this, calls);
    steady_terms_ = steady_terms ? &steady_terms->view : nullptr;
    timed_ = std::move(timed);
    stops_ = stops ? &stops->view : nullptr;
    steady_stages_ = steady_stages ? &steady_stages->with_rows("stages", rows_) : nullptr;
    return without_gil([&] {
      Integrator::Result result{};
      run_team(1, [&] { result = integrator_->integrate(from, to, burst); });
      integrator_->unload(data, stride);
      return std::tuple(result.outcome, result.reached, result.stages);
    });
  }

  py::tuple linearise(double t, bool plain, py::object calls) {
    py::array_t<double> flow({rows_, count_}), speeds({Index{2}, dim_, rows_, count_});
    double *sums = flow.mutable_data(), *sides = speeds.mutable_data();
    std::fill_n(sides, speeds.size(), 0);
    const Borrowed borrowed(*this, calls);
    steady_terms_ = nullptr;
    without_gil([&] { run_team(1, [&] { integrator_->linearise(t, plain, sums, sides); }); });
    return py::make_tuple(flow, speeds);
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
    if (steady_terms_) {
      for (Held<TimedTables>* tables : timed_) tables->view.update(t);
      return steady_terms_;
    }
    const py::gil_scoped_acquire held;
    terms_ = calls_.attr("terms")(t);
    return &terms_.cast<const Held<Terms>&>().view;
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

  Table hamiltonian(double t, int block) {
    const py::gil_scoped_acquire held;
    hamiltonian_ = {};
    hamiltonian_.rows = block < 0 ? edges_ : blocks_[block + 1] - blocks_[block];
    return hamiltonian_.table("hamiltonian", calls_.attr("hamiltonian")(t, block).cast<Strided>(),
                              1, 1, count_);
  }

  Table steepest(double t, int block, int axis, const std::vector<Index>& rows,
                 const std::vector<double>& spans) {
    const py::gil_scoped_acquire held;
    hamiltonian_ = {};
    hamiltonian_.rows = Index(rows.size());
    const py::array_t<Index> which(hamiltonian_.rows, rows.data());
    const py::array_t<double> widths({hamiltonian_.rows, count_}, spans.data());
    const py::object found = calls_.attr("steepest")(t, block, axis, which, widths);
    return hamiltonian_.table("steepest", found.cast<Strided>(), 1, 1, count_);
  }

  Measures synchronise(Measures own, bool exchange) {
    const py::gil_scoped_acquire held;
    const std::array<double, 5> mine{own.box.advection, own.box.diffusion, double(!own.box.finite),
                                     own.padding.advection, own.padding.diffusion};
    const auto most = calls_.attr("synchronise")(mine, exchange).cast<std::array<double, 5>>();
    return {{{most[0], most[1]}, most[2] == 0}, {most[3], most[4]}};
  }

  const Index rows_, count_, dim_, edges_;
  std::vector<Index> blocks_;
  py::object arrays_, terms_, stages_;
  py::handle calls_;
  Holder hamiltonian_;
  const Terms* steady_terms_ = nullptr;
  std::vector<Held<TimedTables>*> timed_;
  const Stages* steady_stages_ = nullptr;
  NodeStops* stops_ = nullptr;
  std::optional<Integrator> integrator_;
};

py::array_t<Index> as_array(const std::vector<Index>& nodes) {
  return py::array_t<Index>(Index(nodes.size()), nodes.data());
}

py::tuple closed_controls(py::handle record, const In<double>& z) {
  const double* slopes = view("z", z, {any, any});
  const Index dim = z.shape(0), rows = z.shape(1);
  require(dim <= max_dim, "z", "have one row per axis");
  Holder tables;
  const ClosedForm form = TermsReader(tables, rows, int(dim), 1).form(record).value();
  py::array_t<double> w({Index{form.components()}, rows}), h(rows);
  kernels().closed_controls(form, int(dim), rows, slopes, w.mutable_data(), h.mutable_data());
  return py::make_tuple(w, h);
}

py::tuple selling(const In<double>& matrices, const In<Index>& limits) {
  const Index* most = view("limits", limits, {any, any});
  const Index count = limits.shape(0), dim = limits.shape(1), terms = dim * (dim + 1) / 2;
  require(dim == 2 || dim == 3, "limits", "have two or three columns");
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
      .def(py::init<const std::vector<Axis>&, Index, Index, Index>(), py::kw_only(), "axes"_a,
           "first"_a, "rows"_a, "reach"_a)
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
  module.def("closed_controls", &closed_controls, py::kw_only(), "form"_a, "z"_a);
  py::class_<Held<Terms>>(module, "Terms")
      .def(py::init(&make_terms), py::kw_only(), "lattice"_a, "beliefs"_a, "noise"_a, "form"_a,
           "edge_form"_a, "exit"_a);
  py::enum_<Integrator::Outcome>(module, "Outcome")
      .value("done", Integrator::Outcome::done)
      .value("not_finite", Integrator::Outcome::not_finite)
      .value("too_stiff", Integrator::Outcome::too_stiff);
  py::class_<BoundIntegrator>(module, "Integrator")
      .def(py::init<const Lattice&, const Held<Beliefs>&, double, double, double, double, bool,
                    double, double, std::optional<Limits>, const In<Index>&,
                    const std::vector<BoundFlux*>&, const py::array&, double, double,
                    const py::array&, const py::array&, const In<Index>&, int>(),
           py::kw_only(), "lattice"_a, "beliefs"_a, "span"_a, "longest"_a, "refinement"_a, "rate"_a,
           "slopes"_a, "scale"_a, "range"_a, "limits"_a, "blocks"_a, "fluxes"_a, "z"_a, "sign"_a,
           "rounding"_a, "shared"_a, "halo"_a, "halo_nodes"_a, "threads"_a, py::keep_alive<1, 2>(),
           py::keep_alive<1, 3>())
      .def("load", &BoundIntegrator::load, py::kw_only(), "rows"_a, "calls"_a)
      .def("integrate", &BoundIntegrator::integrate, py::kw_only(), "start"_a, "end"_a, "burst"_a,
           "out"_a, "calls"_a, "steady_terms"_a, "steady_stages"_a, "timed"_a, "stops"_a)
      .def("linearise", &BoundIntegrator::linearise, py::kw_only(), "t"_a, "plain"_a, "calls"_a)
      .def_property_readonly("advection", &BoundIntegrator::advection);
  module.def("selling", &selling, py::kw_only(), "matrices"_a, "limits"_a);
}

}  // namespace vexgame
