// The walls over a stretch of time. Those that move push what is in their way.
#pragma once

#include <memory>

#include "space/walls.hpp"

namespace vexgame {

class Sweep {
 public:
  // The walls at some shares of the time, from 0 to 1; or else one frame for all of it. No wall
  // passes right over a point between two frames. A state up to `reach` of the lattice's cells
  // inside a wall counts as at its nearest free point.
  Sweep(std::vector<std::shared_ptr<const Walls>> frames, std::vector<double> shares, int reach)
      : frames_(std::move(frames)), shares_(std::move(shares)), reach_(reach) {}

  const Walls& first() const { return *frames_.front(); }
  const Walls& last() const { return *frames_.back(); }
  bool moves() const { return frames_.size() > 1; }
  int reach() const { return reach_; }

  // The least over the frames of what `RegionLattice` calls so.
  int room(Index node) const {
    return least([=](const Walls& walls) { return walls.room(node); });
  }
  int room_at(const double* point) const {
    return least([=](const Walls& walls) { return walls.room_at(point); });
  }

  // Whether moves (count, dim) stay within so many of the grid's cells.
  bool fits(double room, const double* shifts, int count) const;

  // Where a move (dim) from a free spot ends. Nothing is left of one that a wall has crushed.
  std::optional<Spot> move(Spot spot, const double* shift) const;

 private:
  template <class F>
  int least(F f) const {
    int found = f(first());
    for (std::size_t k = 1; k < frames_.size(); ++k) found = std::min(found, f(*frames_[k]));
    return found;
  }

  std::vector<std::shared_ptr<const Walls>> frames_;
  std::vector<double> shares_;
  int reach_;
};

}  // namespace vexgame
