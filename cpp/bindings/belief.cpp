#include "belief/bayes.hpp"
#include "belief/by_type.hpp"
#include "belief/evidence.hpp"
#include "belief/implicit.hpp"
#include "bindings/functions.hpp"

namespace vexgame {

namespace {

template <class T>
std::vector<T> copied(const In<T>& array) {
  return {array.data(), array.data() + array.size()};
}

BeliefMotion on_hull(const In<std::int64_t>& targets, const std::optional<In<double>>& chances) {
  BeliefMotion motion;
  motion.targets = copied(targets);
  if (chances)
    require_shape("chances", *chances, {targets.shape(0)}), motion.chances = copied(*chances);
  return motion;
}

// `columns` and `weights` are (terms, count).
BeliefMotion on_triangulation(const In<int>& columns, const In<double>& weights, bool optional) {
  const int* column = indices("columns", columns, {any, any}, columns.shape(1));
  require_shape("weights", weights, {columns.shape(0), columns.shape(1)});
  BeliefMotion motion;
  motion.weights = copied(weights), motion.optional = optional;
  motion.set_columns(column, int(columns.shape(0)), int(columns.shape(1)));
  return motion;
}

std::unique_ptr<Evidence> make_evidence(const Held<Beliefs>& beliefs, const OneHull* triangulation,
                                        const In<double>& likelihoods, const In<int>& kinds,
                                        const std::optional<In<double>>& transition,
                                        bool keeps_variance, Index bytes, int threads) {
  const Index types = beliefs.view.types;
  const double* first = view("likelihoods", likelihoods, {any, any, any, types});
  const auto positive = [](double x) { return x > 0 && x < 1e300; };
  require(types > 1 && likelihoods.size() > 0 &&
              std::all_of(first, first + likelihoods.size(), positive),
          "likelihoods", "be positive, for two types or more");
  indices("kinds", kinds, {any}, likelihoods.shape(0));
  if (transition) require_shape("transition", *transition, {types, types});
  Evidence::Given given{.beliefs = beliefs.view,
                        .triangulation = triangulation ? triangulation->hull.get() : nullptr,
                        .parts = int(likelihoods.shape(1)),
                        .outcomes = int(likelihoods.shape(2)),
                        .likelihoods = copied(likelihoods),
                        .kinds = copied(kinds),
                        .transition = transition ? copied(*transition) : std::vector<double>(),
                        .keeps_variance = keeps_variance};
  return without_gil([&] { return std::make_unique<Evidence>(std::move(given), bytes, threads); });
}

// `p` and `likelihoods` are (count or 1, types).
py::array_t<double> posteriors(const In<double>& p, const In<double>& likelihoods,
                               const std::optional<In<double>>& transition) {
  const double* prior = view("p", p, {any, any});
  const Index types = p.shape(1);
  require(types <= max_types, "p", "have no more types than a hull");
  const double* likelihood = view("likelihoods", likelihoods, {any, types});
  const double* mixing = transition ? view("transition", *transition, {types, types}) : nullptr;
  const bool one_prior = p.shape(0) == 1, one_outcome = likelihoods.shape(0) == 1;
  const Index count = one_prior ? likelihoods.shape(0) : p.shape(0);
  require(one_outcome || likelihoods.shape(0) == count, "likelihoods",
          "have the rows of p, or one");
  py::array_t<double> found({count, types});
  double* out = found.mutable_data();
  without_gil([&] {
    for (Index q = 0; q < count; ++q)
      posterior(int(types), prior + (one_prior ? 0 : q * types),
                likelihood + (one_outcome ? 0 : q * types), mixing, out + q * types);
  });
  return found;
}

// Writes payoffs (rows, types) times by_type (types, count) to `out`.
void mix(const In<double>& payoffs, const In<double>& by_type, py::array_t<double> out,
         int threads) {
  const double* shares = view("by_type", by_type, {any, any});
  const Index types = by_type.shape(0), count = by_type.shape(1);
  const double* paid = view("payoffs", payoffs, {any, types});
  const Index rows = payoffs.shape(0);
  require_shape("out", out, {rows, count});
  const Index stride = row_stride("out", out, count);
  double* means = out.mutable_data();
  without_gil([&] {
    with_types(int(types), [&](auto known) {
      parallel_ranges(
          rows, count * types, threads, [] { return 0; },
          [&](int, Index begin, Index end) {
            for (Index r = begin; r < end; ++r) {
              for (Index m = 0; m < count; ++m) {
                double mean = 0;
                for (int i = 0; i < known; ++i) mean += paid[r * known + i] * shares[i * count + m];
                means[r * stride + m] = mean;
              }
            }
          });
    });
  });
}

BeliefChain make_belief_chain(const Held<Beliefs>& beliefs, std::array<double, 2> switching) {
  require(beliefs.view.types == 2, "beliefs", "be those of two types");
  return {beliefs.view, switching};
}

// From every entry of a slice, whose rows have news of these strengths.
py::tuple belief_transitions(const BeliefChain& chain, const In<double>& strengths) {
  const double* strength = view("strengths", strengths, {any});
  const int count = chain.beliefs.count;
  ListedRates listed;
  for (Index r = 0; r < strengths.size(); ++r) {
    for (int m = 0; const int place : chain.places) {
      const Index source = r * count + m++;
      for (int side = 0; const double rate : chain.rates(place, strength[r])) {
        const int column = chain.line.nodes[chain.beside(place, side++)];
        if (rate != 0) listed.add(rate, source, r * count + column);
      }
    }
  }
  return as_arrays(listed);
}

// Takes an `ImplicitStep` in each row of `values`, in place. `strengths` is (rows or 1, 1, 1), and
// each obstacle is (rows or 1, 1, beliefs).
void implicit_step(const BeliefChain& chain, py::array_t<double> values,
                   const In<double>& strengths, double length,
                   const std::optional<In<double>>& floor, const std::optional<In<double>>& ceiling,
                   bool splits, int threads) {
  const Index count = chain.beliefs.count, stride = row_stride("values", values, count);
  Holder held;
  const Matrices news = held.matrices("strengths", strengths, 1, 1),
                 low = held.matrices("floor", floor, 1, count),
                 high = held.matrices("ceiling", ceiling, 1, count);
  const Index rows = values.shape(0);
  held.require_rows("values", rows);
  double* first = values.mutable_data();
  without_gil([&] {
    parallel_ranges(
        rows, 32 * count, threads, [&] { return ImplicitStep(chain, length, splits); },
        [&](ImplicitStep& step, Index begin, Index end) {
          for (Index r = begin; r < end; ++r)
            step(*news.at(r), low.at(r), high.at(r), first + r * stride);
        });
  });
}

}  // namespace

void bind_belief(py::module_& module) {
  py::class_<BeliefChain>(module, "BeliefChain")
      .def(py::init(&make_belief_chain), py::kw_only(), "beliefs"_a, "switching"_a,
           py::keep_alive<1, 2>())
      .def("transitions", &belief_transitions, "strengths"_a)
      .def("implicit_step", &implicit_step, py::kw_only(), "values"_a.noconvert(), "strengths"_a,
           "length"_a, "floor"_a, "ceiling"_a, "splits"_a, "threads"_a);
  module.def("posteriors", &posteriors, py::kw_only(), "p"_a, "likelihoods"_a, "transition"_a);
  module.def("mix", &mix, py::kw_only(), "payoffs"_a, "by_type"_a, "out"_a.noconvert(),
             "threads"_a);
  py::class_<BeliefMotion>(module, "BeliefMotion")
      .def_static("on_hull", &on_hull, py::kw_only(), "targets"_a, "chances"_a = py::none())
      .def_static("on_triangulation", &on_triangulation, py::kw_only(), "columns"_a, "weights"_a,
                  "optional"_a = false);
  py::class_<Evidence>(module, "Evidence")
      .def(py::init(&make_evidence), py::kw_only(), "beliefs"_a, "triangulation"_a, "likelihoods"_a,
           "kinds"_a, "transition"_a, "keeps_variance"_a, "bytes"_a, "threads"_a,
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>());
}

}  // namespace vexgame
