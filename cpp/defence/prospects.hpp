// What pairs of controls lead to from one state: by belief node, and by type.
#pragma once

#include <cmath>
#include <utility>

#include "belief/by_type.hpp"
#include "defence/defence.hpp"
#include "game/control_stencils.hpp"
#include "game/minimax.hpp"

namespace vexgame::VEXGAME_LEVEL {

// The stencils from any point of the space, as ControlStencils has them from a node.
class PointStencils {
 public:
  PointStencils(const Motion& motion, const StageGame& game)
      : motion_(motion), game_(game), maker_(motion), made_(game.v_count) {}

  void set_row(Index r, const double* x) {
    row_ = r, x_ = x;
    maker_.set_row(r);
    for (Made& made : made_) made.u = -1;
  }

  // Valid until the next call with that v.
  ControlStencils::Pair get(int u, int v) {
    Made& made = made_[v];
    if (std::exchange(made.u, u) != u) {
      double shift[max_dim];
      game_.shift(row_, u, v, motion_.tau, shift);
      made.weights.clear();
      maker_.append_at(x_, shift, motion_.interpolation, made.weights);
    }
    return {made.weights, {}};
  }

 private:
  struct Made {
    int u = -1;
    std::vector<Weight> weights;
  };
  const Motion& motion_;
  const StageGame& game_;
  StencilMaker maker_;
  std::vector<Made> made_;
  Index row_ = 0;
  const double* x_ = nullptr;
};

// One thread's workspace.
template <class Stencils>
class Prospects {
 public:
  explicit Prospects(const Defence& defence)
      : stencils(*defence.motion, *defence.game),
        defence_(defence),
        game_(*defence.game),
        count_(defence.beliefs.count),
        types_(defence.beliefs.types),
        parts_(defence.share > 0 ? 2 : 1),
        shares_{1 - defence.share, defence.share},
        cost_weight_(game_.cost_sign * defence.motion->tau),
        on_way_(count_) {}

  Stencils stencils;

  // The stencils' nodes count from `origin`.
  void set_row(Index r, Index origin) {
    row_ = r, origin_ = origin, place_ = game_.endings.place(r);
  }

  // The step's cost and the later value, at a block of beliefs.
  template <class Block>
  VEXGAME_INLINE typename Block::Values payoffs(Block block, int u, int v) {
    auto sum = block.filled(0);
    if (game_.endings.met(place_, u, v)) [[unlikely]] {
      if (!game_.endings.ends(place_, u, v))
        return block.read(means_of_vectors(u, v, block.position(0), block.last + Block::width));
      add_cost(block, sum, game_.endings.costs, defence_.beliefs, place_, u, v, cost_weight_);
    } else {
      const Stencil stencil = stencils.get(u, v).mean;
      for (int part = 0; part < parts_; ++part) {
        const double *values = defence_.outlooks[part].values + origin_ * count_,
                     share = shares_[part];
        for (const Weight& term : stencil)
          block.add(sum, values + term.node * count_, share * term.weight);
      }
      add_cost(block, sum, game_.costs, defence_.beliefs, row_, u, v, cost_weight_);
      add_paid(block, sum, *defence_.motion, defence_.beliefs, row_);
    }
    clip_by_stops(block, sum, game_.stops, [&](auto& bound, const auto& tables) VEXGAME_LAMBDA {
      add_cost(block, bound, tables, defence_.beliefs, row_, u, v, 1);
    });
    return sum;
  }

  // Each type's cost of the step and its later vector, for the belief nodes from `begin` to `end`.
  // With `later`, the vectors are read there, and not in the outlooks.
  void vectors(int u, int v, int begin, int end, double* out, const double* later = nullptr) {
    const bool ends = game_.endings.ends(place_, u, v);
    const Stencil stencil = ends ? Stencil() : stencils.get(u, v).mean;
    const Index stride = Index{count_} * types_, start = origin_ * stride + begin * types_;
    const int size = (end - begin) * types_;
    for_blocks<4>(0, size, [&](auto block) VEXGAME_LAMBDA {
      auto sum = block.filled(0);
      for (int part = 0; part < parts_; ++part) {
        const double* first = (later ? later : defence_.outlooks[part].vectors) + start;
        for (const Weight& term : stencil)
          block.add(sum, first + term.node * stride, shares_[part] * term.weight);
      }
      block.write(out, sum);
    });
    const std::vector<Table>& costs = ends ? game_.endings.costs : game_.costs;
    const Matrices paid = defence_.motion->paid;
    double cost = 0, totals[max_types];
    for (int i = 0; i < types_; ++i) {
      if (i < int(costs.size())) {
        const double* own = costs[i].at(ends ? place_ : row_, u, v);
        cost = costs[i].by_belief ? 0 : cost_weight_ * *own;
        for (int k = begin; k < end && costs[i].by_belief; ++k)  // which each type then has
          out[(k - begin) * types_ + i] += cost_weight_ * own[k];
      }
      totals[i] = paid.data && !ends ? cost + paid.at(row_)[i] : cost;
    }
    with_types(types_, [&](auto types) VEXGAME_LAMBDA {
      for (double* vector = out; vector < out + size; vector += types) {
        for (int i = 0; i < types; ++i) vector[i] += totals[i];
      }
    });
    if (place_ >= 0 && !ends) [[unlikely]]
      end_some_types(u, v, end - begin, out);
    if (game_.stops.any()) [[unlikely]]
      stop_on_way(u, v, begin, end, out, later == nullptr);
  }

  // Whether player 2 stops along the move, by the last vector of that node from the outlooks.
  bool stops_on_way(int k) const { return on_way_[k]; }

  // What stopping takes from each type, or null if it is not allowed.
  const double* stop() const {
    if (!defence_.stop.data) return nullptr;
    const double* paid = defence_.stop.at(row_);
    return std::all_of(paid, paid + types_, [](double f) { return std::isfinite(f); }) ? paid
                                                                                       : nullptr;
  }

 private:
  // A type whose own exit region the move meets pays the same, whatever belief node comes next.
  void end_some_types(int u, int v, int count, double* out) const {
    const unsigned met = game_.endings.met(place_, u, v);
    for (int i = 0; met >> i; ++i) {
      for (int k = 0; k < count && met >> i & 1; ++k)
        out[k * types_ + i] = cost_weight_ * *game_.endings.costs[i].at(place_, u, v);
    }
  }

  // A row that has, from `begin` to `end`, the mean of each node's vector under its own belief.
  [[gnu::noinline]] const double* means_of_vectors(int u, int v, int begin, int end) {
    means_.resize(count_), vectors_.resize(std::size_t(count_) * types_);
    vectors(u, v, begin, end, vectors_.data());
    for (int k = begin; k < end; ++k)
      means_[k] = mean_at(defence_.beliefs, k, &vectors_[(k - begin) * types_]);
    return means_.data();
  }

  // Each type stops along the move if that costs it less. Player 2 does if it gains at the node's
  // belief, unless it `decides` nothing anew. In mixed play it has not seen u, and never does.
  void stop_on_way(int u, int v, int begin, int end, double* out, bool decides) {
    const auto by_type = [&](const std::vector<Table>& tables, int i, double never) {
      return tables.empty() ? never : *tables[tables.size() > 1 ? i : 0].at(row_, u, v);
    };
    double floor[max_types], ceiling[max_types];
    bool may_stop = !game_.mixed;
    for (int i = 0; i < types_; ++i) {
      floor[i] = by_type(game_.stops.floor, i, -INFINITY);
      ceiling[i] = by_type(game_.stops.ceiling, i, INFINITY);
      may_stop &= floor[i] > -1e300;
    }
    for (int k = begin; k < end; ++k, out += types_) {
      for (int i = 0; i < types_; ++i) out[i] = std::min(out[i], ceiling[i]);
      if (decides)
        on_way_[k] =
            may_stop && mean_at(defence_.beliefs, k, floor) > mean_at(defence_.beliefs, k, out);
      if (on_way_[k]) std::copy_n(floor, types_, out);
    }
  }

  const Defence& defence_;
  const StageGame& game_;
  const int count_, types_, parts_;
  const double shares_[2], cost_weight_;
  std::vector<char> on_way_;
  std::vector<double> means_, vectors_;
  Index row_ = 0, origin_ = 0;
  int place_ = -1;
};

}  // namespace vexgame::VEXGAME_LEVEL
