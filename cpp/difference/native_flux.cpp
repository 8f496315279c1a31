#include "difference/native_flux.hpp"

#include <cmath>

#include "game/upwind.hpp"
#include "step/kernels.hpp"

namespace vexgame {

const double* NativeFlux::operator()(double t, Index first, Index rows, double* sides,
                                     int threads) {
  const Index size = rows * beliefs_;
  double *h = h_.resized(size), *witness = witness_.resized(rule_.witnesses * size);
  FluxBlock block{t, rows, dim_, beliefs_, {}, sides, h, witness, threads};
  for (const Array& table : tables_) block.tables.push_back(table.rows(first, rows));
  rule_.apply(block);
  if (const Index bad = first_not_finite(h, size); bad < size && !failure) {
    failure = {t, first + bad / beliefs_, int(bad % beliefs_), {}};
    for (Index k = 0; k < rule_.witnesses; ++k) failure->witness.push_back(witness[k * size + bad]);
  }
  return h;
}

FluxRule traced_flux(const Function& flux, int dim) {
  const auto apply = [&flux](const FluxBlock& block) {
    const auto range = [&](std::unique_ptr<Evaluator>& evaluate, Index begin, Index end) {
      const Extents shape{end - begin, 1, 1, block.beliefs};
      const Index offset = begin * block.beliefs, count = entries(shape);
      std::vector<Array> inputs{Array{&block.t}};
      for (const Array& table : block.tables) inputs.push_back(table.rows(begin, end - begin));
      for (int k = 0; k < 2 * block.dim; ++k) {
        double* slopes = block.witness + k * block.size() + offset;
        std::copy_n(block.sides + k * block.size() + offset, count, slopes);
        inputs.push_back(Array::dense(slopes, shape));
      }
      const std::vector<Array>& outputs = (*evaluate)(inputs);
      for (int k = 0; k <= 2 * block.dim; ++k) {
        double* out = k == 0 ? block.h : block.sides + (k - 1) * block.size();
        Flattened(outputs[k], shape).copy(0, count, out + offset);
      }
    };
    parallel_ranges(
        block.rows, 16 * Index{block.beliefs} * block.dim, flux.threads(block.threads),
        [&] { return flux.evaluator(); }, range);
  };
  return {apply, 2 * dim};
}

FluxRule searched_flux(const ControlSearch& search) {
  const auto apply = [&search](const FluxBlock& block) {
    const Index half = block.dim * block.size();
    double *behind = block.sides, *ahead = behind + half;
    kernels().search_controls(search,
                              {block.t, block.rows, block.beliefs, block.tables, behind, ahead, 0,
                               block.witness, ahead, block.h},
                              block.threads);
    for (Index i = 0; i < half; ++i)
      behind[i] = std::max(-ahead[i], 0.0), ahead[i] = std::max(ahead[i], 0.0);
  };
  return {apply, int(search.start.size())};
}

FluxRule listed_flux(const Function* terms, const StageGame& empty, const Beliefs& beliefs) {
  const std::shared_ptr<Evaluator> evaluate = terms ? terms->evaluator() : nullptr;
  const auto apply = [=](const FluxBlock& block) {
    std::vector<Array> found = block.tables;
    if (evaluate) found.insert(found.begin(), Array{&block.t}), found = (*evaluate)(found);
    StageGame game = empty;
    for (const Array& term : found) {
      const Index size = entries(term.shape);
      if (const Index bad = evaluate ? first_not_finite(term.data, size) : size; bad < size) {
        std::fill_n(block.h, block.size(), 0);
        block.h[bad / (size / term.shape[0]) * block.beliefs] = NAN;
        return;
      }
      const auto [row, u, v, belief] = term.strides;
      (int(game.drift.size()) < block.dim ? game.drift : game.costs)
          .push_back({term.data, row, u, v, belief != 0});
    }
    upwind_hamiltonian(game, beliefs, block.sides, block.rows, block.h, block.threads);
  };
  return {apply, 0};
}

}  // namespace vexgame
