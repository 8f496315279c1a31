// Where the drift depends on the type, each outcome of the noise moves the belief as well.
#pragma once

#include <unordered_map>

#include "belief/evidence.hpp"
#include "belief/reader.hpp"
#include "envelope/envelope.hpp"
#include "stencil/maker.hpp"

namespace vexgame::VEXGAME_LEVEL {

// One thread's workspace. It holds  (p . L) V(x, p L / (p . L))  for the nodes and outcomes met.
class LearntRows {
 public:
  // The rows that are read are `sign` times the minimiser's, and so are these.
  LearntRows(const Evidence& evidence, const Motion& motion, const Beliefs& beliefs, double sign)
      : evidence_(evidence),
        motion_(motion),
        count_(beliefs.count),
        sign_(sign),
        envelope_(*beliefs.nodes),
        reader_(count_),
        lowered_(evidence.on_hull() ? count_ : 0) {}

  void set_row(Index r) {
    if (evidence_.kind(r) != kind_ || places_.size() * count_ > 1 << 17) places_.clear();
    kind_ = evidence_.kind(r);
    motions_ = evidence_.motions(r, work_);
  }

  // The stencil of what the maker has found, on the rows of slice(). row_of(node) is V there.
  template <class RowOf>
  void rewrite(const StencilMaker& maker, Interpolation kind, RowOf row_of,
               std::vector<Weight>& stencil) {
    stencil.clear();
    for (int k = 0; k < motion_.outcomes; ++k) {
      const double share = maker.discounted_probability(k);
      for (const Weight term : maker.outcome(k, kind)) {
        if (term.weight == 0) continue;
        const auto [entry, fresh] =
            places_.try_emplace(term.node * motion_.outcomes + k, Index(places_.size()));
        if (fresh) add(row_of(term.node), motions_[k]);
        stencil.push_back({entry->second, share * term.weight});
      }
    }
  }

  // Valid until the next rewrite.
  Slice slice() const { return {rows_.data(), count_, nullptr}; }

 private:
  void add(const double* row, const BeliefMotion& motion) {
    rows_.resize(std::max(rows_.size(), places_.size() * count_));
    double* out = rows_.data() + (places_.size() - 1) * count_;
    if (lowered_.empty()) return reader_.read(motion, row, out);
    for (int m = 0; m < count_; ++m) lowered_[m] = sign_ * row[m];
    if (!envelope_.lower_finite(lowered_.data())) return void(std::fill_n(out, count_, NAN));
    reader_.read(motion, *envelope_.hull(), out);
    for (int m = 0; m < count_; ++m) out[m] *= sign_;
  }

  const Evidence& evidence_;
  const Motion& motion_;
  const int count_;
  const double sign_;
  Envelope envelope_;
  BeliefReader reader_;
  Evidence::Workspace work_;
  int kind_ = -1;
  std::span<const BeliefMotion> motions_;
  std::unordered_map<Index, Index> places_;
  std::vector<double> lowered_, rows_;
};

}  // namespace vexgame::VEXGAME_LEVEL
