#include "play/steering.hpp"

#include "bindings/reading.hpp"
#include "expr/pooled.hpp"
#include "play/slopes.hpp"

namespace vexgame {

namespace {

// A view whose functions keep their evaluators. The pools must go before the functions do.
template <class View>
struct WithPools : Held<View> {
  std::vector<std::shared_ptr<Pooled>> pools;

  const Function* pooled(const Function* function) {
    return function ? pools.emplace_back(std::make_shared<Pooled>(*function)).get() : nullptr;
  }
};

// From controls (rows, count, width).
Options read_options(py::handle given) {
  const auto controls = given.cast<In<double>>();
  const double* first = view("controls", controls, {any, any, any});
  Options options(controls.shape(0), int(controls.shape(1)), int(controls.shape(2)));
  std::copy_n(first, controls.size(), options.controls.data());
  return options;
}

py::tuple as_options(const Options& options) {
  const std::vector<Index> shape{options.rows, options.count, options.width};
  return py::make_tuple(py::array_t<double>(shape, options.controls.data()),
                        as_array(options.order));
}

// `u` and `v` are (1, count, width).
WithPools<Reach> make_reach(const py::object& given, const py::object& drift,
                            const std::vector<std::pair<char, int>>& parameters,
                            const py::object& variances, py::handle u, py::handle v,
                            double usual_rate, bool varies, double shortest, double longest) {
  WithPools<Reach> held;
  held.hold(py::make_tuple(given, drift, variances));
  const Discretisation& where = given.cast<const Held<Discretisation>&>().view;
  Reach& reach = held.view;
  reach = {&where,
           held.pooled(drift.cast<const Function*>()),
           {},
           held.pooled(variances.cast<const Function*>()),
           read_options(u),
           read_options(v),
           usual_rate,
           varies,
           shortest,
           longest};
  for (const auto& [name, j] : parameters) {
    const int width = name == 'u'   ? reach.u.width
                      : name == 'v' ? reach.v.width
                                    : where.beliefs.types;
    require(j >= 0 && j < width, "parameters", "be components");
    reach.parameters.push_back({name, j});
  }
  const int dim = where.dim();
  require(reach.drift->inputs == 1 + dim + std::ssize(parameters) && reach.drift->outputs == dim &&
              reach.variances->inputs == 1 + dim && reach.variances->outputs == dim,
          "drift and variances", "fit the space");
  return held;
}

py::array_t<double> look_lengths(const WithPools<Reach>& held, double t, const In<double>& x) {
  const Reach& reach = held.view;
  const double* states = view("x", x, {any, reach.where->dim()});
  Numbers found;
  interruptibly([&, count = x.shape(0)] {
    const Numbers cells = reach.varies ? reach.where->cells(states, count) : Numbers();
    found = reach.lengths(t, states, cells.data(), count);
  });
  return as_array(found);
}

// At each x, of V at a mixture of `columns` with `shares`, (count, any); (count, dim).
py::array_t<double> slopes_of_play(const Held<Discretisation>& held, const In<double>& values,
                                   const In<double>& x, const In<int>& columns,
                                   const In<double>& shares, double infinite) {
  const Discretisation& where = held.view;
  const double* states = view("x", x, {any, where.dim()});
  const Index count = x.shape(0), beliefs = where.beliefs.count;
  const Slice slice{view("values", values, {where.space().size(), beliefs}), beliefs, nullptr};
  const int* column = indices("columns", columns, {count, any}, beliefs);
  const int width = int(columns.shape(1));
  const double* share = view("shares", shares, {count, width});
  require(width <= max_types, "columns", "be at most six");
  Numbers found;
  interruptibly([&] {
    found = play_slopes(
        where, states, where.cells(states, count).data(), count, infinite, [&](Index r) {
          return Blend(slice, slice, 0, column + r * width, share + r * width, width);
        });
  });
  return as_rows(found.data(), count, where.dim());
}

// These read the records of python/vexgame/_play/prepared.py.

Player read_player(py::handle given, const Options& some) {
  Player player{read_options(given.attr("listed")), read_options(given.attr("sample")),
                given.attr("is_continuous").cast<bool>()};
  const auto order = given.attr("order").cast<In<int>>();
  const int count = player.listed.count;
  std::copy_n(indices("order", order, {count}, count), count, player.listed.order.data());
  require(player.listed.rows == 1 && player.sample.rows == 1 && player.listed.width == some.width &&
              player.sample.width == some.width,
          "u and v", "be lists of their controls");
  return player;
}

Attainer read_attainer(py::handle given, WithPools<Steering>& held) {
  const py::object source = given.attr("source");
  Attainer found{held.pooled(given.attr("tables").cast<const Function*>()), nullptr,
                 given.attr("notches").cast<std::vector<Numbers>>(),
                 given.attr("largest").cast<double>(), nullptr};
  const Discretisation& where = held.view.where();
  const std::size_t components = held.view.u.listed.width + held.view.v.listed.width;
  bool fits = found.tables->inputs == 1 + where.dim() + where.beliefs.types;
  if (py::isinstance<Held<ClosedControls>>(source)) {
    found.closed = &source.cast<const Held<ClosedControls>&>().view;
    fits &= found.closed->dim == where.dim() && found.closed->fixed.size() == components &&
            found.notches.size() == components;
  } else {
    found.search = &source.cast<const Held<ControlSearch>&>().view;
    fits &= found.search->dim == where.dim() && found.search->start.size() == components &&
            found.search->whole.function->inputs == 1 + found.tables->outputs + int(components);
  }
  require(fits, "attainer", "fit the game");
  return found;
}

FreeMoves read_free_moves(py::handle given, WithPools<Steering>& held) {
  FreeMoves found{given.attr("motion").cast<const Held<Motion>&>().with_rows("motion", any),
                  given.attr("moves").cast<const Held<Moves>&>().view,
                  given.attr("stages").cast<const Held<Stages>&>().view,
                  given.attr("discount").cast<double>(),
                  given.attr("is_discounted_within").cast<bool>(),
                  given.attr("longest_substep").cast<double>()};
  FlowJob& job = found.moves.job;
  require(job.parameters.size() == held.view.reach.parameters.size() && job.beliefs == 1 &&
              !job.exit && found.longest_substep > 0,
          "moves", "be free");
  for (Integrands* own : {&job.at_start, &job.on_the_way})
    *own = {held.pooled(own->drift), held.pooled(own->costs)};
  if (job.stops) job.stops->payoffs = held.pooled(job.stops->payoffs);
  return found;
}

WithPools<Steering> make_steering(const py::object& reach, py::handle u, py::handle v, double sign,
                                  double infinite, const py::object& attainer,
                                  const py::object& free_moves, bool is_mixed, bool is_continuous,
                                  bool follows_gradient, bool has_obstacles, bool has_rivals,
                                  bool pays_to_see, bool replies_to_each) {
  require(!is_mixed || !(is_continuous || follows_gradient), "mixed play", "be among lists");
  WithPools<Steering> held;
  held.hold(py::make_tuple(reach, attainer, free_moves));
  const Reach& own = reach.cast<const WithPools<Reach>&>().view;
  held.view = {own,
               read_player(u, own.u),
               read_player(v, own.v),
               sign,
               infinite,
               {},
               {},
               is_mixed,
               is_continuous,
               follows_gradient,
               has_obstacles,
               has_rivals,
               pays_to_see,
               replies_to_each};
  if (!attainer.is_none()) held.view.attainer = read_attainer(attainer, held);
  if (!free_moves.is_none()) held.view.free_moves = read_free_moves(free_moves, held);
  return held;
}

// The methods of Helper, in python/vexgame/_play/steering.py.
class PythonSteering final : public SteeringHelper {
 public:
  // `values` is null unless all the slices lie in memory.
  PythonSteering(py::handle helper, const Discretisation& where, const SteeringRequest& request,
                 const double* values)
      : helper_(helper), where_(where), request_(request), values_(values) {}

  void not_kept(Index step) override {
    const py::gil_scoped_acquire held;
    helper_.attr("not_kept")(step);
  }

  Slice values(Index slice) override {
    const Index size = where_.space().size(), count = where_.beliefs.count;
    if (values_) return {values_ + slice * size * count, count, nullptr};
    const py::gil_scoped_acquire held;
    if (!slices_.contains(slice))
      slices_.emplace(slice, helper_.attr("values")(slice, request_.keeps).cast<In<double>>());
    return {view("values", slices_.at(slice), {size, count}), count, nullptr};
  }

  void attain(const Between& now, Attainment& job) override {
    const py::gil_scoped_acquire held;
    const Index points = job.at.count * job.repeats;
    const py::object given =
        job.given ? as_rows(job.controls.data(), job.given, points) : py::object(py::none());
    take_answer("attain",
                helper_.attr("attain")(as_tuple(now), job.t, states(job.at), beliefs(job.at),
                                       as_rows(job.z.data(), job.at.dim, points), given),
                job.controls);
  }

  void keep(const Look& look, Positions& at) override {
    const py::gil_scoped_acquire held;
    const py::tuple found = helper_.attr("keep")(as_tuple(look), as_tuple(at));
    for (std::size_t k = 0; Options* own : {&at.u, &at.v}) {
      Options kept = read_options(found[k++]);
      require((kept.rows == 1 || kept.rows == at.count) && kept.count == own->count &&
                  kept.width == own->width,
              "keep", "replace options by as many");
      own->rows = kept.rows, own->controls = std::move(kept.controls);
    }
  }

  LookStage stage(const Between& now, const Between& later, const Look& look,
                  const Positions& at) override {
    const py::gil_scoped_acquire held;
    const py::tuple found =
        helper_.attr("stage")(as_tuple(now), later.share, as_tuple(look), as_tuple(at),
                              request_.is_on_chain, request_.threads);
    const auto p = found[4].cast<In<double>>();
    stage_ = py::make_tuple(found, p);
    const LookStage stage{found[0].cast<const Held<Motion>&>().with_rows("motion", at.count),
                          found[1].cast<const Held<StageGame>&>().with_rows("game", at.count),
                          found[2].cast<const Held<Stages>&>().view,
                          found[3].cast<const Evidence*>(), view("p", p, {at.count, at.types})};
    require(std::ssize(stage.game.drift) == at.dim && stage.game.u_count == at.u.count &&
                stage.game.v_count == at.v.count &&
                stage.motion.space->size() == where_.space().size(),
            "stage", "fit the options and the space");
    require(later.share == 0 || !(stage.typed || stage.stages.moves_belief()), "the belief",
            "move only in a look that ends at a kept time");
    require_evidence("news", stage.stages.news, where_.space().size(), 1);
    require_evidence("typed", stage.typed, at.count, stage.motion.outcomes);
    return stage;
  }

 private:
  static py::array states(const Positions& at) { return as_rows(at.x.data(), at.count, at.dim); }
  static py::array beliefs(const Positions& at) { return as_rows(at.p.data(), at.count, at.types); }
  static py::tuple as_tuple(const Between& time) {
    return py::make_tuple(time.first, time.second, time.share);
  }
  static py::tuple as_tuple(const Look& look) {
    return py::make_tuple(look.t, look.length, look.period);
  }
  static py::tuple as_tuple(const Positions& at) {
    return py::make_tuple(states(at), beliefs(at), as_options(at.u), as_options(at.v),
                          as_array(at.favour), at.is_u_given);
  }

  const py::handle helper_;
  const Discretisation& where_;
  const SteeringRequest& request_;
  const double* const values_;
  std::map<Index, In<double>> slices_;
  py::object stage_;
};

// The fields of Decisions. V is read from `values` if that is an array of all the slices.
py::tuple steer_plays(const WithPools<Steering>& held, py::handle helper, py::handle values,
                      const In<Index>& kept, double t, double period, const In<double>& x,
                      const In<double>& p, const std::optional<In<double>>& u, bool looks_on,
                      bool is_on_chain, bool keeps, int threads) {
  const Steering& steering = held.view;
  const Discretisation& where = steering.where();
  const Options &us = steering.u.listed, &vs = steering.v.listed;
  const double* states = view("x", x, {any, where.dim()});
  const Index count = x.shape(0), mixed = steering.is_mixed;
  require(!(u && mixed), "u", "not be given in mixed play");
  const SteeringRequest request{kept_steps(kept),
                                t,
                                period,
                                count,
                                states,
                                view("p", p, {count, where.beliefs.types}),
                                u ? view("u", *u, {count, us.width}) : nullptr,
                                looks_on,
                                is_on_chain,
                                keeps,
                                threads};
  PythonSteering python(
      helper, where, request,
      keeps ? nullptr : in_memory<double>(values, kept.size() * where.space().size(), where));
  py::array_t<double> best_u({count, Index{us.width}}), best_v({count, Index{vs.width}}),
      u_weights({count, mixed * us.count}), v_weights({count, mixed * vs.count});
  const Decisions out{best_u.mutable_data(), best_v.mutable_data(), u_weights.mutable_data(),
                      v_weights.mutable_data()};
  interruptibly([&] { steer(steering, request, python, out); });
  return py::make_tuple(best_u, best_v, u_weights, v_weights);
}

}  // namespace

void bind_steering(py::module_& module) {
  py::class_<WithPools<Reach>>(module, "Reach")
      .def(py::init(&make_reach), py::kw_only(), "where"_a, "drift"_a, "parameters"_a,
           "variances"_a, "u"_a, "v"_a, "usual_rate"_a, "varies"_a, "shortest"_a, "longest"_a)
      .def("lengths", &look_lengths, "t"_a, "x"_a);
  module.def("play_slopes", &slopes_of_play, "where"_a, "values"_a, "x"_a, "columns"_a, "shares"_a,
             "infinite"_a);
  py::class_<WithPools<Steering>>(module, "Steering")
      .def(py::init(&make_steering), py::kw_only(), "reach"_a, "u"_a, "v"_a, "sign"_a, "infinite"_a,
           "attainer"_a, "free_moves"_a, "is_mixed"_a, "is_continuous"_a, "follows_gradient"_a,
           "has_obstacles"_a, "has_rivals"_a, "pays_to_see"_a, "replies_to_each"_a)
      .def("__call__", &steer_plays, "helper"_a, "values"_a, "kept"_a, "t"_a, "period"_a, "x"_a,
           "p"_a, "u"_a, "looks_on"_a, "is_on_chain"_a, "keeps"_a, "threads"_a);
}

}  // namespace vexgame
