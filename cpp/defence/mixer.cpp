#include "defence/mixer.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace vexgame {

void Mixer::set(const double* vectors, int count, int stride) {
  vectors_ = vectors, count_ = count, stride_ = stride;
  if (types_ != 2) return;
  frontier_.resize(count);
  for (int k = 0; k < count; ++k, vectors += stride) {  // they come nearly in order
    const Corner corner{vectors[0] - vectors[1], vectors[0] + vectors[1], k};
    int place = k;
    for (; place > 0 && frontier_[place - 1].gap > corner.gap; --place)
      frontier_[place] = frontier_[place - 1];
    frontier_[place] = corner;
  }
  // The upper hull, without the corners that a neighbour beats in both components.
  int size = 0;
  for (int k = 0; k < count; ++k) {
    const Corner c = frontier_[k];
    if (size > 0 && frontier_[size - 1].sum - c.sum >= c.gap - frontier_[size - 1].gap) continue;
    for (; size > 0; --size) {
      const Corner &b = frontier_[size - 1], &a = frontier_[std::max(size - 2, 0)];
      const bool beaten = c.sum - b.sum >= c.gap - b.gap;
      const bool under =
          size > 1 && (b.sum - a.sum) * (c.gap - b.gap) < (c.sum - b.sum) * (b.gap - a.gap);
      if (!beaten && !under) break;
    }
    frontier_[size++] = c;
  }
  frontier_.resize(size);
}

std::span<const Mixer::Part> Mixer::mix(const double* promise) {
  parts_.clear();
  if (types_ == 2) {
    const double gap = promise[0] - promise[1];
    const auto above = std::ranges::lower_bound(frontier_, gap, {}, &Corner::gap);
    if (above == frontier_.begin() || above == frontier_.end()) {
      parts_.push_back({(above == frontier_.end() ? above[-1] : *above).vector, 1});
    } else {
      const double share = (gap - above[-1].gap) / (above->gap - above[-1].gap);
      parts_.push_back({above[-1].vector, 1 - share});
      parts_.push_back({above->vector, share});
    }
    return parts_;
  }
  // As a game in which player 2 has the many rows, so that the simplex has few constraints.
  if (!game_ || int(game_->u_weights.size()) != count_) game_.emplace(count_, types_);
  // Its value is near 0, so it is given a unit: one that a penalty for some type does not set.
  double unit = INFINITY;
  for (int i = 0; i < types_; ++i) {
    double largest = std::abs(promise[i]);
    for (int k = 0; k < count_; ++k)
      largest = std::max(largest, std::abs(vectors_[k * stride_ + i]));
    if (largest > 0) unit = std::min(unit, largest);
  }
  for (int i = 0; i < types_; ++i) unit = std::max(unit, std::abs(promise[i]));
  for (int k = 0; k < count_; ++k) {
    for (int i = 0; i < types_; ++i)
      game_->payoff(k, i) = (promise[i] - vectors_[k * stride_ + i]) / unit;
  }
  if (std::isnan(game_->solve())) throw std::overflow_error("the payoffs have overflowed");
  for (int k = 0; k < count_; ++k) {
    if (game_->u_weights[k] > 0) parts_.push_back({k, game_->u_weights[k]});
  }
  return parts_;
}

}  // namespace vexgame
