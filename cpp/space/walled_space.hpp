// A grid or a mesh with walls in it, for one step.
//
// A move slides along the walls, and then reads only the nodes on its own side. A node just inside
// a wall is a ghost: it stands for its nearest free point, and moves from there. So a door that has
// no node in it is open. A point whose simplex has a corner out of sight backs away from the wall
// until it has none, which gains it no ground along the wall.
#pragma once

#include "space/sweep.hpp"

namespace vexgame {

class WalledSpace final : public Space {
 public:
  // The room that a cubic's nodes need.
  static constexpr int cubic_room = 2;

  // A mesh comes with its `points` (size, dim), and with the `span` of its largest cell in those of
  // the walls' grid. A grid has neither.
  WalledSpace(std::shared_ptr<const Space> space, std::vector<double> points, int span, Sweep sweep,
              bool has_ghosts);

  // `at` is at the end of the step.
  double at(const double* point, Interpolation kind, Weight* out) const override;
  double from(const double* point, const double* shifts, int count, Interpolation kind,
              Weight* out) const override;
  void around(Index node, const double* shifts, int count, Interpolation kind,
              Weight* out) const override;
  bool factors(Index node, const double* shift, Cubic* out, Weight* linear) const override;
  void slope(Index node, int axis, std::vector<Weight>& out) const override;
  void families(const Index* nodes, Index count, const double* reach, Interpolation kind,
                Index* out) const override;

  const Sweep& sweep() const { return sweep_; }

  // Whether a node stands for a free point, itself or another, at the start of the step. Writes
  // the move from the node to that point.
  bool stands_for(Index node, double* shift) const;

 private:
  // The free points that the nodes near a wall stand for.
  struct Stands {
    static constexpr int itself = -1, none = -2;
    std::vector<int> places;  // by node: its spot, or one of those
    std::vector<Spot> spots;
  };

  bool is_mesh() const { return !points_.empty(); }
  Spot spot_of(Index node) const;
  Stands stands(const Walls& walls, bool has_ghosts) const;
  std::optional<Spot> stand(const Stands& stands, Index node) const;
  int room(Index node) const;
  bool is_clear(int room, const double* shifts, int count, Interpolation kind) const;
  void land(const double* point, const std::optional<Spot>& start, const double* shift,
            Interpolation kind, Weight* out) const;
  bool read(const double* point, const Spot& spot, Interpolation kind, Weight* out) const;
  void weigh(const double* point, const Spot& spot, Interpolation kind, Weight* out) const;
  double hide(const Spot& spot, Weight* weights, const Facet*& screen) const;

  std::shared_ptr<const Space> space_;
  std::vector<double> points_;
  int span_;
  Sweep sweep_;
  Stands departures_, arrivals_;  // the second only if the walls move
};

}  // namespace vexgame
