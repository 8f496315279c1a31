#include "difference/native_flux.hpp"

#include <cmath>
#include <span>

#include "flow/values.hpp"
#include "formulas/sampled_speeds.hpp"
#include "game/upwind.hpp"
#include "step/kernels.hpp"

namespace vexgame {

namespace {

// Some rows of a table that has no axes but those of the rows and the beliefs.
void gather(const Array& table, std::span<const Index> rows, Values& out) {
  if (table.shape[0] == 1) return out.assign(table);
  double* next = out.reshaped({Index(rows.size()), 1, 1, table.shape[3]});
  for (const Index r : rows) {
    for (Index m = 0; m < table.shape[3]; ++m) *next++ = table.at({r, 0, 0, m});
  }
}

}  // namespace

const double* NativeFlux::unchecked(double t, Index first, Index rows, double* sides, int threads) {
  const Index size = rows * beliefs_;
  double *h = h_.resized(size), *witness = witness_.resized(rule_.witnesses * size);
  FluxBlock block{t, first, rows, dim_, beliefs_, {}, sides, h, witness, threads};
  for (const Array& table : tables_) block.tables.push_back(table.rows(first, rows));
  rule_.apply(block);
  return h;
}

void NativeFlux::check(double t, Index first, Index rows, const double* sides) {
  const Index size = rows * beliefs_;
  const double *h = h_.data(), *witness = witness_.data();
  if (const Index bad = first_not_finite(h, size); bad < size && !failure) {
    failure = {t, first + bad / beliefs_, int(bad % beliefs_), {}};
    for (Index k = 0; k < (rule_.bare ? dim_ : rule_.witnesses); ++k)
      failure->witness.push_back((rule_.bare ? sides : witness)[k * size + bad]);
  }
}

void NativeFlux::raise_to_chords(double t, Index first, Index rows, const double* z, int axis,
                                 const double* spans, double* alpha) {
  std::vector<Index> spanned;
  for (Index r = 0; r < rows; ++r) {
    if (std::any_of(spans + r * beliefs_, spans + (r + 1) * beliefs_, std::identity()))
      spanned.push_back(r);
  }
  if (!chords_) chords_ = rule_.bare->evaluator();
  const Sampling<double> sampling{rule_.rounding};
  const std::size_t length = std::max(2, (1 << 12) / beliefs_);
  Components given(tables_.size() + dim_);
  for (std::size_t begin = 0; begin < spanned.size(); begin += length) {
    const auto own = std::span(spanned).subspan(begin, std::min(length, spanned.size() - begin));
    const Index count = Index(own.size());
    for (std::size_t k = 0; k < tables_.size(); ++k)
      gather(tables_[k].rows(first, rows), own, given[k]);
    Values* slopes = &given[tables_.size()];
    for (int a = 0; a < dim_; ++a)
      gather(Array::dense(z + a * rows * beliefs_, {rows, 1, 1, beliefs_}), own, slopes[a]);
    double* moved = slopes[axis].reshaped({count, 1, chord_count + 1, beliefs_});
    for (const Index r : own) {
      for (int j = 0; j <= chord_count; ++j) {
        for (Index i = r * beliefs_; i < (r + 1) * beliefs_; ++i)
          *moved++ = z[axis * rows * beliefs_ + i] + sampling.chord_end(j, spans[i]);
      }
    }
    std::vector<Array> inputs = views(given);
    inputs.insert(inputs.begin(), Array{&t});
    const Array& h = (*chords_)(inputs)[0];
    for (Index k = 0; k < count; ++k) {
      for (Index m = 0, i = own[k] * beliefs_; m < beliefs_; ++m, ++i) {
        for (int j = 1; j <= chord_count; ++j)
          alpha[i] =
              sampling.raised(alpha[i], h.at({k, 0, j - 1, m}), h.at({k, 0, j, m}), spans[i]);
      }
    }
  }
}

FluxRule bare_hamiltonian(const Function& h, double rounding) {
  const auto apply = [&h](const FluxBlock& block) {
    const auto range = [&](std::unique_ptr<Evaluator>& evaluate, Index begin, Index end) {
      const Extents shape{end - begin, 1, 1, block.beliefs};
      const Index offset = begin * block.beliefs;
      std::vector<Array> inputs = block.inputs(begin, end);
      for (int a = 0; a < block.dim; ++a)
        inputs.push_back(Array::dense(block.sides + a * block.size() + offset, shape));
      evaluate->write(inputs, shape, block.h + offset);
    };
    const Index cost = h.is_opaque ? 0 : 8 * Index{block.beliefs} * block.dim;
    parallel_ranges(
        block.rows, cost, h.threads(block.threads), [&] { return h.evaluator(); }, range);
  };
  return {apply, 0, false, &h, rounding};
}

FluxRule traced_flux(const Function& flux, int dim) {
  const auto apply = [&flux](const FluxBlock& block) {
    const auto range = [&](std::unique_ptr<Evaluator>& evaluate, Index begin, Index end) {
      const Extents shape{end - begin, 1, 1, block.beliefs};
      const Index offset = begin * block.beliefs, count = entries(shape);
      std::vector<Array> inputs = block.inputs(begin, end);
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
  return {apply, 2 * dim, true};
}

FluxRule searched_flux(const ControlSearch& search, bool upwinds) {
  const auto apply = [&search, upwinds](const FluxBlock& block) {
    const Index half = upwinds ? block.dim * block.size() : 0;
    double *behind = block.sides, *ahead = behind + half;
    kernels().search_controls(search,
                              {block.t, block.rows, block.beliefs, block.tables, behind, ahead, 0,
                               block.witness, upwinds ? ahead : nullptr, block.h},
                              block.threads);
    for (Index i = 0; i < half; ++i)
      behind[i] = std::max(-ahead[i], 0.0), ahead[i] = std::max(ahead[i], 0.0);
  };
  return {apply, int(search.start.size()), upwinds};
}

FluxRule closed_flux(const ClosedControls& closed, TimedTables* timed) {
  const auto apply = [&closed, timed](const FluxBlock& block) {
    if (timed) timed->update(block.t);
    const ClosedJob job{block.first, block.rows, block.sides, block.witness, block.h};
    kernels().closed_controls(closed, job, block.threads);
    if (timed && timed->failure) *block.h = NAN;
  };
  return {apply, int(closed.fixed.size()), false};
}

FluxRule listed_flux(const Function* terms, const StageGame& empty, const Beliefs& beliefs,
                     bool upwinds) {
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
      (int(game.drift.size()) < block.dim ? game.drift : game.costs).push_back(Table::of(term));
    }
    const auto [z, rows, h] = std::tuple(block.sides, block.rows, block.h);
    if (upwinds) return upwind_hamiltonian(game, beliefs, z, rows, h, block.threads);
    kernels().hamiltonian(game, beliefs, z, rows, h, block.threads);
  };
  return {apply, 0, upwinds};
}

}  // namespace vexgame
