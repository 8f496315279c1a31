// The size of what went into a row of Y, for a scheme that weighs one stencil.
#pragma once

#include "stencil/weigh.hpp"
#include "step/pipeline.hpp"

namespace vexgame::VEXGAME_LEVEL {

class StencilSources final : public Sources {
 public:
  StencilSources(const Slice& slice, Index node, Stencil stencil, const Nodes& nodes)
      : slice_(slice), node_(node), stencil_(stencil), nodes_(nodes) {}

  double size() const override { return input_size(slice_, node_, stencil_, nodes_); }

  void by_belief(double* out) const override {
    for (int m = 0; m < nodes_.count; ++m) out[m] = input_size(slice_, node_, stencil_, m);
  }

 private:
  const Slice& slice_;
  const Index node_;
  const Stencil stencil_;
  const Nodes& nodes_;
};

}  // namespace vexgame::VEXGAME_LEVEL
