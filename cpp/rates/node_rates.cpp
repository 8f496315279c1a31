#include "rates/node_rates.hpp"

namespace vexgame {

namespace {

// The most entries of a vector, at any CPU level.
constexpr Index widest_vector = 16;

}  // namespace

void ListedRates::add(const Transitions& found, int beliefs) {
  for (const auto& [rate, to, brink] : found.list)
    add(rate, found.from.node * beliefs + found.from.column, to.node * beliefs + to.column, brink);
}

NodeRates::NodeRates(Reading& shared, Part common, bool keeps, Part steered,
                     std::vector<Index> nodes, std::vector<Array> x, int threads)
    : reading(shared),
      common_(common),
      steered_(steered),
      keeps_(keeps && !common.generator->terms.empty()),
      nodes_(std::move(nodes)),
      x_(std::move(x)),
      threads_(threads) {}

void NodeRates::begin(double t) {
  for (std::vector<double>* sums : {&gain, &advection, &diffusion, &surplus, &decay})
    sums->assign(rows() * beliefs() + widest_vector, 0);
  if (!kept_.empty() && !listed_) return add_kept();
  add(common_, t, 0, rows(), nullptr);
}

void NodeRates::add_kept() {
  const auto range = [&](int, Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      gain[i] = common_.generator->gain(kept_[i], reading.values);
      advection[i] = kept_[i].paces.advection, decay[i] = kept_[i].paces.decay;
    }
  };
  parallel_ranges(Index(kept_.size()), 16, threads_, [] { return 0; }, range);
}

void NodeRates::follow(double t, Index first, Index rows, const double* controls) {
  add(steered_, t, first, rows, controls);
}

void NodeRates::add(const Part& part, double t, Index first, Index rows, const double* controls) {
  const Generator& generator = *part.generator;
  const Function& function = *part.coefficients;
  if (generator.terms.empty()) return;
  const int count = beliefs();
  std::vector<Transitions> made(keeps_ && &part == &common_ && !listed_ ? rows * count : 0);
  struct Worker {
    std::unique_ptr<Evaluator> evaluate;
    std::vector<double> numbers;
    Transitions found;
  };
  const auto range = [&](Worker& work, Index begin, Index end) {
    std::vector<Array> inputs{Array{&t}};
    for (const Array& axis : x_) inputs.push_back(axis.rows(first + begin, end - begin));
    for (Index k = 0; int(inputs.size()) < function.inputs; ++k)
      inputs.push_back(
          Array::dense(controls + (k * rows + begin) * count, {end - begin, 1, 1, count}));
    const std::vector<Array>& coefficients = (*work.evaluate)(inputs);
    work.found.brinks = &reading.brinks;
    for (Index r = begin, i = (first + begin) * count; r < end; ++r) {
      for (int m = 0; m < count; ++m, ++i) {
        std::ranges::transform(coefficients, work.numbers.begin(),
                               [&](const Array& own) { return own.at({r - begin, 0, 0, m}); });
        work.found.start({nodes_[first + r], m});
        generator.add(work.numbers.data(), work.found);
        if (&part == &common_) gain[i] = generator.gain(work.found, reading.values);
        const Paces& paces = work.found.paces;
        advection[i] += paces.advection, diffusion[i] += paces.diffusion;
        surplus[i] += paces.surplus, decay[i] += paces.decay;
        if (listed_) listed_->add(work.found, count);
        if (!made.empty()) made[i] = work.found;
      }
    }
  };
  const auto make = [&] {
    return Worker{function.evaluator(), std::vector<double>(function.outputs), {}};
  };
  const Index cost = function.is_opaque ? count / 4 : 32 * Index{count} * function.outputs;
  parallel_ranges(rows, cost, listed_ ? 1 : function.threads(threads_), make, range);
  if (!made.empty()) kept_ = std::move(made);
}

}  // namespace vexgame
