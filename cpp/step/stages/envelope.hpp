// The informed player splits the belief:  V = Vex Y.
#pragma once

#include "envelope/envelope.hpp"
#include "step/row.hpp"

namespace vexgame::VEXGAME_LEVEL {

class EnvelopeStage {
 public:
  explicit EnvelopeStage(const Stages& stages)
      : count_(stages.beliefs.count),
        convexify_(stages.convexify),
        envelope_(*stages.beliefs.nodes),
        unsplit_(stages.values ? count_ : 0) {}

  // This is where a row that is not finite is found out.
  VEXGAME_INLINE bool operator()(Row& row) {
    if (!unsplit_.empty()) {
      std::copy_n(row.v, count_, unsplit_.begin());
      row.unsplit = unsplit_.data();
    }
    if (!convexify_) return !std::isnan(magnitude(row.v, count_));
    const bool finite = envelope_.lower_finite(row.v);
    row.hull = envelope_.hull();
    return finite;
  }

 private:
  const int count_;
  const bool convexify_;
  Envelope envelope_;
  std::vector<double> unsplit_;
};

}  // namespace vexgame::VEXGAME_LEVEL
