#include "bindings/arrays.hpp"
#include "difference/integrator.hpp"

namespace vexgame {

namespace {

// Python's own records come as plain attributes, which saves a class for each.
class TermsReader {
 public:
  TermsReader(Holder& holder, Index rows, int dim, int beliefs)
      : holder_(holder), rows_(rows), dim_(dim), beliefs_(beliefs) {}

  Table table(const char* name, py::handle array) {
    holder_.rows = rows_;
    return holder_.table(name, array.cast<Strided>(), 1, 1, beliefs_);
  }

  std::optional<Table> optional_table(py::handle record, const char* name) {
    const py::object array = record.attr(name);
    return array.is_none() ? std::nullopt : std::optional(table(name, array));
  }

  int axis(py::handle number) const {
    const int a = number.cast<int>();
    require(a >= 0 && a < dim_, "an axis", "be one of the grid's");
    return a;
  }

  std::vector<std::pair<int, Table>> by_axis(py::handle record, const char* name) {
    std::vector<std::pair<int, Table>> tables;
    for (const auto [key, array] : py::dict(record.attr(name)))
      tables.emplace_back(axis(key), table(name, array));
    return tables;
  }

  std::optional<ClosedForm> form(py::handle record) {
    if (record.is_none()) return {};
    ClosedForm form{by_axis(record, "drift"),
                    optional_table(record, "cost"),
                    record.attr("cost_sign").cast<double>(),
                    {}};
    for (const py::handle given : record.attr("balls")) {
      ControlBall ball{{},
                       given.attr("side").cast<double>(),
                       optional_table(given, "curvature"),
                       given.attr("notches").cast<double>()};
      for (const py::handle part : given.attr("components"))
        ball.components.push_back({by_axis(part, "gains"), optional_table(part, "price")});
      require(!ball.components.empty() && ball.components.size() <= max_components, "components",
              "be from one to six");
      form.balls.push_back(std::move(ball));
    }
    std::size_t components = 0;
    for (const ControlBall& ball : form.balls) components += ball.components.size();
    require(components <= 2 * max_components, "balls", "have at most twelve components");
    return form;
  }

 private:
  Holder& holder_;
  const Index rows_;
  const int dim_, beliefs_;
};

std::vector<Cut> read_cuts(py::handle record, Index limit, int types) {
  const auto rows = record.attr("rows").cast<In<Index>>(),
             directions = record.attr("directions").cast<In<Index>>();
  const auto distances = record.attr("distances").cast<In<double>>(),
             payoffs = record.attr("payoffs").cast<In<double>>();
  const Index *row = indices("rows", rows, {any}, limit), count = rows.shape(0),
              *direction = view("directions", directions, {count});
  const double *distance = view("distances", distances, {count, 2}),
               *payoff = view("payoffs", payoffs, {count, 2, types});
  std::vector<Cut> cuts(count);
  for (Cut& cut : cuts) {
    cut.row = *row++, cut.direction = int(*direction++);
    for (int side = 0; side < 2; ++side, payoff += types) {
      cut.distance[side] = *distance++;
      require(cut.distance[side] >= 0 && cut.distance[side] <= ghost_layers, "distances",
              "be from 0 to 3");
      std::copy_n(payoff, types, cut.payoff[side]);
    }
  }
  return cuts;
}

Held<Terms> make_terms(const Lattice& lattice, const Held<Beliefs>& beliefs,
                       const py::list& diffusion, double stiffness, py::handle form,
                       py::handle edge_form, py::handle exit) {
  Held<Terms> held;
  const int count = beliefs.view.count;
  TermsReader own(held, lattice.rows, lattice.dim, count);
  for (const py::handle way : diffusion) {
    const int turn = way.attr("turn").cast<int>();
    require(std::abs(turn) <= 1, "turn", "be -1, 0 or 1");
    held.view.diffusion.push_back({own.axis(way.attr("first")), own.axis(way.attr("second")), turn,
                                   own.table("weight", way.attr("weight"))});
  }
  held.view.stiffness = stiffness;
  held.view.form = own.form(form);
  held.view.edge_form =
      TermsReader(held, Index(lattice.edges().size()), lattice.dim, count).form(edge_form);
  if (!exit.is_none()) {
    held.view.live = own.optional_table(exit, "live");
    held.view.cuts = read_cuts(exit, lattice.rows, beliefs.view.types);
  }
  return held;
}

// An integrator, with the Python objects that its callbacks have last returned.
class BoundIntegrator {
 public:
  BoundIntegrator(const Lattice& lattice, const Held<Beliefs>& beliefs, double horizon,
                  double longest, double rate, bool slopes, double scale, const In<Index>& blocks,
                  const py::array& z, double sign, double rounding, const py::array& shared,
                  const py::array& halo, const In<Index>& halo_nodes, int threads)
      : rows_(lattice.rows),
        count_(beliefs.view.count),
        edges_(Index(lattice.edges().size())),
        arrays_(py::make_tuple(z, shared, halo)) {
    const Index* starts = indices("blocks", blocks, {any}, rows_ + 1);
    blocks_.assign(starts, starts + blocks.size());
    require(blocks_.size() > 1 && blocks_.front() == 0 && blocks_.back() == rows_ &&
                std::is_sorted(blocks_.begin(), blocks_.end()),
            "blocks", "cover the rows in order");
    Index longest_block = edges_;
    for (std::size_t k = 1; k < blocks_.size(); ++k)
      longest_block = std::max(longest_block, blocks_[k] - blocks_[k - 1]);
    require(z.size() == 0 || z.size() >= lattice.dim * longest_block * count_, "z",
            "have room for a block");
    const Index* nodes = view("halo_nodes", halo_nodes, {any});
    const bool alone = shared.size() == 0;
    Callbacks call{[this](double t) { return terms(t); },
                   [this](double t, bool last) { return stages(t, last); },
                   [this, has_z = z.size() > 0](double t, int block, bool nudged) {
                     require(has_z, "z", "be given for an H that is called");
                     return hamiltonian(t, block, nudged);
                   },
                   [this](auto... arguments) { return steepest(arguments...); },
                   {}};
    if (!alone)
      call.synchronise = [this](Speeds own, bool exchange) { return synchronise(own, exchange); };
    integrator_.emplace(
        Setup{.lattice = &lattice,
              .beliefs = beliefs.view,
              .rate = rate,
              .slopes = slopes,
              .scale = scale,
              .blocks = blocks_,
              .z = output<double>("z", z, {any}),
              .sign = sign,
              .rounding = rounding,
              .shared = output<double>("shared", shared, {alone ? 0 : rows_, count_}),
              .halo = output<double>("halo", halo, {halo_nodes.shape(0), count_}),
              .halo_nodes = {nodes, nodes + halo_nodes.size()},
              .threads = threads,
              .call = call},
        horizon, longest);
  }

  void load(const Held<Slice>& rows, py::object calls) {
    rows.require_rows("rows", rows_);
    const Borrowed borrowed(*this, calls);
    without_gil([&] { integrator_->load(rows.view); });
  }

  // With `steady_terms` or `steady_stages`, those are not asked for again.
  auto integrate(double from, double to, Index burst, py::array out, py::object calls,
                 const Held<Terms>* steady_terms, const Held<Stages>* steady_stages) {
    const Index stride = row_stride("out", out, count_);
    require_shape("out", out, {rows_, count_});
    double* data = static_cast<double*>(out.mutable_data());
    const Borrowed borrowed(*this, calls);
    steady_terms_ = steady_terms ? &steady_terms->view : nullptr;
    steady_stages_ = steady_stages ? &steady_stages->with_rows("stages", rows_) : nullptr;
    return without_gil([&] {
      Integrator::Result result{};
      run_team(1, [&] { result = integrator_->integrate(from, to, burst); });
      integrator_->unload(data, stride);
      return std::tuple(result.outcome, result.reached, result.stages);
    });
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
    if (steady_terms_) return steady_terms_;
    const py::gil_scoped_acquire held;
    terms_ = calls_.attr("terms")(t);
    return &terms_.cast<const Held<Terms>&>().view;
  }

  const Stages* stages(double t, bool last) {
    if (steady_stages_ && !last) return steady_stages_;
    const py::gil_scoped_acquire held;
    stages_ = calls_.attr("after")(t, last);
    return &stages_.cast<const Held<Stages>&>().with_rows("stages", rows_);
  }

  Table hamiltonian(double t, int block, bool nudged) {
    const py::gil_scoped_acquire held;
    hamiltonian_ = {};
    hamiltonian_.rows = block < 0 ? edges_ : blocks_[block + 1] - blocks_[block];
    return hamiltonian_.table(
        "hamiltonian", calls_.attr("hamiltonian")(t, block, nudged).cast<Strided>(), 1, 1, count_);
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

  Speeds synchronise(Speeds own, bool exchange) {
    const py::gil_scoped_acquire held;
    const py::tuple all =
        calls_.attr("synchronise")(own.advection, own.diffusion, own.finite, exchange);
    return {all[0].cast<double>(), all[1].cast<double>(), all[2].cast<bool>()};
  }

  const Index rows_, count_, edges_;
  std::vector<Index> blocks_;
  py::object arrays_, terms_, stages_;
  py::handle calls_;
  Holder hamiltonian_;
  const Terms* steady_terms_ = nullptr;
  const Stages* steady_stages_ = nullptr;
  std::optional<Integrator> integrator_;
};

py::array_t<Index> as_array(const std::vector<Index>& nodes) {
  return py::array_t<Index>(Index(nodes.size()), nodes.data());
}

}  // namespace

void bind_difference(py::module_& module) {
  py::class_<Lattice>(module, "Lattice")
      .def(py::init<const std::vector<Axis>&, Index, Index, bool>(), py::kw_only(), "axes"_a,
           "first"_a, "rows"_a, "corners"_a)
      .def("halo", [](const Lattice& lattice) { return as_array(lattice.halo()); })
      .def("edges", [](const Lattice& lattice) { return as_array(lattice.edges()); });
  py::class_<Held<Terms>>(module, "Terms")
      .def(py::init(&make_terms), py::kw_only(), "lattice"_a, "beliefs"_a, "diffusion"_a,
           "stiffness"_a, "form"_a, "edge_form"_a, "exit"_a);
  py::enum_<Integrator::Outcome>(module, "Outcome")
      .value("done", Integrator::Outcome::done)
      .value("not_finite", Integrator::Outcome::not_finite)
      .value("too_stiff", Integrator::Outcome::too_stiff);
  py::class_<BoundIntegrator>(module, "Integrator")
      .def(py::init<const Lattice&, const Held<Beliefs>&, double, double, double, bool, double,
                    const In<Index>&, const py::array&, double, double, const py::array&,
                    const py::array&, const In<Index>&, int>(),
           py::kw_only(), "lattice"_a, "beliefs"_a, "horizon"_a, "longest"_a, "rate"_a, "slopes"_a,
           "scale"_a, "blocks"_a, "z"_a, "sign"_a, "rounding"_a, "shared"_a, "halo"_a,
           "halo_nodes"_a, "threads"_a, py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
      .def("load", &BoundIntegrator::load, py::kw_only(), "rows"_a, "calls"_a)
      .def("integrate", &BoundIntegrator::integrate, py::kw_only(), "start"_a, "end"_a, "burst"_a,
           "out"_a, "calls"_a, "steady_terms"_a, "steady_stages"_a)
      .def_property_readonly("advection", &BoundIntegrator::advection);
}

}  // namespace vexgame
