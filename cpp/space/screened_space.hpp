// A space in which a step from a node reads no node that a thin exit hides from it.
#pragma once

#include <memory>

#include "space/region_lattice.hpp"

namespace vexgame {

struct Screen {
  std::shared_ptr<const RegionLattice> exit;
  // By node: the lattice's node that it is tied to, or -1 in the exit; and how many times `cell` a
  // step from it may go along each axis without reading a node that is near the exit.
  std::vector<Index> sites;
  std::vector<double> room, cell;
};

class ScreenedSpace final : public Space {
 public:
  ScreenedSpace(std::shared_ptr<const Space> space, std::shared_ptr<const Screen> screen)
      : space_(std::move(space)), screen_(std::move(screen)) {
    dim_ = space_->dim(), size_ = space_->size();
  }

  double at(const double* point, Interpolation kind, Weight* out) const override {
    return space_->at(point, kind, out);
  }
  // A point has the sight of the node that has most of its weight.
  double from(const double* point, const double* shifts, int count, Interpolation kind,
              Weight* out) const override;
  void around(Index node, const double* shifts, int count, Interpolation kind,
              Weight* out) const override;
  bool factors(Index node, const double* shift, Cubic* out, Weight* linear) const override {
    return is_clear(node, shift) && space_->factors(node, shift, out, linear);
  }
  void slope(Index node, int axis, std::vector<Weight>& out) const override {
    space_->slope(node, axis, out);
  }
  void families(const Index* nodes, Index count, const double*, Interpolation,
                Index* out) const override {
    for (Index r = 0; r < count; ++r) out[r] = size_ + nodes[r];
  }

 private:
  bool is_clear(Index node, const double* shift) const;
  bool hides(Index node, Index other) const;
  void screen(Index node, const double* shifts, int count, Interpolation kind, Weight* out) const;

  std::shared_ptr<const Space> space_;
  std::shared_ptr<const Screen> screen_;
};

}  // namespace vexgame
