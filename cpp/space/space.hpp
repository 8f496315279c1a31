// A state space turns points into weights on its nodes.
#pragma once

#include <array>
#include <type_traits>
#include <vector>

#include "machine/parallel.hpp"

namespace vexgame {

inline constexpr int max_dim = 6;

// Calls f(dim), with a constant for the usual dimensions, so that loops over the axes unroll.
template <class F>
void with_dim(int dim, F f) {
  if (dim == 1) return f(std::integral_constant<int, 1>());
  if (dim == 2) return f(std::integral_constant<int, 2>());
  if (dim == 3) return f(std::integral_constant<int, 3>());
  if (dim == 4) return f(std::integral_constant<int, 4>());
  f(dim);
}

struct Weight {
  Index node;
  double weight;
};

enum class Interpolation { linear, cubic };

// A cubic's nodes along one axis, as terms of a node's number, and their weights.
using Cubic = std::array<Weight, 4>;

class Space {
 public:
  virtual ~Space() = default;

  int dim() const { return dim_; }
  Index size() const { return size_; }

  // The number of weights of one point.
  int width(Interpolation kind) const {
    return kind == Interpolation::cubic ? 1 << 2 * dim_ : dim_ + 1;
  }

  // Writes width(kind) weights for a point. Returns how far outside the space it lies.
  virtual double at(const double* point, Interpolation kind, Weight* out) const = 0;

  // The same for the end of each of `count` steps (count, dim) from a point in the space. Returns
  // how far outside the last one aims.
  virtual double from(const double* point, const double* shifts, int count, Interpolation kind,
                      Weight* out) const = 0;

  // Writes width(kind) weights for each of `count` shifts (count, dim) from a node.
  virtual void around(Index node, const double* shifts, int count, Interpolation kind,
                      Weight* out) const = 0;

  // The cubic weights of one such shift, as a product of one Cubic per axis, if they are one.
  // It then writes the linear ones too.
  virtual bool factors(Index /*node*/, const double* /*shift*/, Cubic* /*out*/,
                       Weight* /*linear*/) const {
    return false;
  }

  // Appends the weights of the difference quotient along an axis at a node.
  virtual void slope(Index node, int axis, std::vector<Weight>& out) const = 0;

  // Nodes of one family have the same weights, at the same differences of node number, for every
  // shift within `reach` (one length per axis), and the same slopes. Writes the family of each. One
  // of size() or more has a single node.
  virtual void families(const Index* nodes, Index count, const double* reach, Interpolation kind,
                        Index* out) const = 0;

 protected:
  int dim_ = 0;
  Index size_ = 1;
};

// For each of `count` points (count, dim), or for its step by `shifts` if that is not null: the
// nodes and weights, (count, width), and how far outside the space it lies.
void weigh_points(const Space& space, const double* points, const double* shifts, Index count,
                  Interpolation kind, Index* nodes, double* weights, double* outside);

}  // namespace vexgame
