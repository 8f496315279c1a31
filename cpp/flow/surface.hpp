// An exit or a stop that is offered only on the surface of a wall, or on the rim of a mesh.
//
// Moves end a hair short of a wall, a rim's nodes are rounded, and its faces are chords of the
// curve that the user means. So a point there stands for a near one at which the offer holds.
#pragma once

#include <unordered_map>

#include "flow/rebound.hpp"

namespace vexgame {

// What the game offers at a point: 0 in the exit, whatever the belief is; and then the least that
// each stop costs its player. Each is infinite where it is not offered.
class Offers {
 public:
  // `payoffs` gives them for t, x and p. Their sizes are judged at some times and points.
  Offers(const Function& payoffs, std::vector<Array> p, const std::vector<double>& times,
         const Points& sample);

  int width() const { return payoffs_->outputs; }
  int dim() const { return payoffs_->inputs - 1 - int(p_.size()); }
  bool is_opaque() const { return payoffs_->is_opaque; }

  // (points, width)
  std::vector<double> at(double t, const Points& x) const;

  // Whether some offers are better than those known, by more than a slope or rounding would make
  // them. Nothing is gained on the exit.
  bool gain(const double* offers, const double* known) const;

 private:
  const Function* payoffs_;
  std::vector<Array> p_;
  std::vector<double> leaps_;
};

// With any walls as they stand at one time.
struct Surfaces {
  Barriers barriers;
  const Offers* offers;
  bool offers_move;
  std::vector<Array> cells;   // by axis, at each node
  std::vector<Array> places;  // by axis, the states that a mesh's nodes stand for

  bool is_opaque() const { return offers->is_opaque() || barriers.terrain.is_opaque(); }

  // Each list has the rebounds of moves from x. Those points go a hair past the surface that they
  // meet, if more is offered only there.
  Points past(double t, const Points& x, std::span<const std::vector<Rebound>> around) const;

  // The same for the surfaces within a hair.
  Points past(double t, const Points& x) const;

  Point cell_at(const Point& x) const;
};

// Finds the states at which the exit and the stops are read. It serves one thread.
class Standing {
 public:
  explicit Standing(const Surfaces& surfaces) : surfaces_(surfaces) {}

  Points operator()(double t, Points x);

 private:
  struct Node {
    Point place;
    std::vector<double> offers;
  };

  void take_faces(double t, Points& x);
  void read_nodes(double t, std::span<const Weight> corners);

  const Surfaces& surfaces_;
  double time_ = 0;
  std::unordered_map<Index, Node> nodes_;  // those that have been read at that time
};

// A function of t, x and any more inputs, which is read at those states.
class OnSurfaces final : public Function {
 public:
  OnSurfaces(const Function& function, const Surfaces& surfaces);

  std::unique_ptr<Evaluator> evaluator() const override;

 private:
  const Function& function_;
  const Surfaces& surfaces_;
};

}  // namespace vexgame
