// Expectations over one step, as weights on the rows of the later slice.
#pragma once

#include <span>

#include "stencil/motion.hpp"

namespace vexgame {

// Weights whose `node` is a difference from the node that the step starts at.
using Stencil = std::span<const Weight>;

// Makes stencils one at a time, by appending to a list.
class StencilMaker {
 public:
  explicit StencilMaker(const Motion& motion);

  // Selects row r's sigma and probabilities.
  void set_row(Index r);
  double discounted_probability(int k) const { return motion_.discount * probability_[k]; }

  // The noise's move in outcome k of the selected row, (dim).
  const double* move(int k) const { return moves_.data() + k * motion_.space->dim(); }

  // The outcomes' probabilities with that shift. They are valid until the next call.
  const double* chances(const double* shift) {
    return motion_.density.data ? thinned(shift) : probability_;
  }

  // The discounted E[V(x + shift + sigma xi sqrt(tau))]. With `factors`, each outcome counts that
  // many times its probability.
  void append(Index node, const double* shift, Interpolation kind, std::vector<Weight>& out,
              const double* factors = nullptr);

  // Linear stencils for `count` shifts (count, dim), one after another, with the size of each.
  void append_each(Index node, const double* shifts, int count, std::vector<Weight>& out,
                   unsigned* sizes);

  // The same as `append` from any point of the space. The weights' nodes count from 0.
  void append_at(const double* point, const double* shift, Interpolation kind,
                 std::vector<Weight>& out);

  // Finds where each outcome leads, from a node or from any point, for `outcome` to give its
  // weights.
  void find(Index node, const double* shift, Interpolation kind);
  void find_at(const double* point, const double* shift, Interpolation kind);
  Stencil outcome(int k, Interpolation kind) const {
    const std::size_t width = motion_.space->width(kind);
    return {found_.data() + k * width, width};
  }

  // The cubic weights of each outcome as Space::factors gives them, (outcomes, dim), if it does.
  // It then also appends the linear stencil.
  bool factors(Index node, const double* shift, Cubic* out, std::vector<Weight>& linear);

  // Sums the weights of equal nodes from position `first` on, and drops those no larger than
  // `least`.
  static void merge(std::vector<Weight>& weights, std::size_t first, double least);

  // The longest move of the selected row along an axis.
  double reach(int axis) const;

 private:
  void add_moves(const double* shifts, int count = 1);
  const double* thinned(const double* shift);
  Weight* pack(const Weight* found, int width, Index origin, const double* shift,
               const double* factors, Weight* end);
  void append_found(Index origin, Interpolation kind, const double* shift, const double* factors,
                    std::vector<Weight>& out);

  const Motion& motion_;
  const double *sigma_ = nullptr, *probability_, *density_ = nullptr;
  std::vector<double> moves_, shifts_, chances_;
  // (jumps, dim): the share of a jump's chance that a variance of one cell along an axis replaces.
  std::vector<double> replaced_;
  std::vector<Weight> found_;
};

}  // namespace vexgame
