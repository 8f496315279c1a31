// min over u of max over v of a payoff, for a whole row of beliefs at once.
#pragma once

#include <array>
#include <cmath>
#include <numeric>
#include <optional>
#include <span>

#include "envelope/nodes.hpp"
#include "game/matrix_game.hpp"
#include "game/stage_game.hpp"
#include "machine/simd.hpp"
#include "stencil/motion.hpp"

namespace vexgame::VEXGAME_LEVEL {

// Adds `weight` times the running cost, averaged over the types, to a block of payoffs.
template <class Block>
VEXGAME_INLINE void add_cost(Block block, typename Block::Values& sum,
                             const std::vector<Table>& costs, const Beliefs& beliefs, Index r,
                             int u, int v, double weight) {
  const bool shared = costs.size() == 1;
  const double* p = beliefs.by_type;
  for (const Table& cost : costs) {
    const double* entry = cost.at(r, u, v);
    if (!cost.by_belief && shared) {
      block.each([&](int k) VEXGAME_LAMBDA { sum.at[k] += weight * *entry; });
    } else if (!cost.by_belief) {
      block.add(sum, p, weight * *entry);
    } else if (shared) {
      block.add(sum, entry, weight);
    } else {
      const auto share = block.read(p), price = block.read(entry);
      block.each([&](int k) VEXGAME_LAMBDA { sum.at[k] += weight * price.at[k] * share.at[k]; });
    }
    p += beliefs.count;
  }
}

// Adds what the noise's outcomes that end at the exit pay.
template <class Block>
VEXGAME_INLINE void add_paid(Block block, typename Block::Values& sum, const Motion& motion,
                             const Beliefs& beliefs, Index r) {
  for (int i = 0; motion.paid.data && i < beliefs.types; ++i)
    block.add(sum, beliefs.by_type + i * beliefs.count, motion.paid.at(r)[i]);
}

// Clips a block of payoffs by the stops on the way. mean(sum, tables) adds their mean over the
// types.
template <class Block, class Mean>
VEXGAME_INLINE void clip_by_stops(Block block, typename Block::Values& sum, const MoveStops& stops,
                                  Mean mean) {
  if (!stops.ceiling.empty()) {
    auto high = block.filled(0);
    mean(high, stops.ceiling);
    block.each([&](int k) VEXGAME_LAMBDA { sum.at[k] = lesser(high.at[k], sum.at[k]); });
  }
  if (!stops.floor.empty()) {
    auto low = block.filled(0);
    mean(low, stops.floor);
    block.each([&](int k) VEXGAME_LAMBDA { sum.at[k] = greater(low.at[k], sum.at[k]); });
  }
}

// A rough count of the operations in a row's min-max.
inline Index minimax_cost(const StageGame& game, int count) {
  const Index pairs =
      game.mixed ? 8 * Index{game.u_count} * game.v_count : game.u_count + game.v_count;
  return pairs * (count + 16) * 8;
}

// One thread's workspace.
class Minimax {
 public:
  Minimax(const StageGame& game, int count)
      : u_count_(game.u_count), v_count_(game.v_count), count_(count), replies_(v_count_) {
    if (game.mixed) matrix_.emplace(u_count_, v_count_);
  }

  // payoff(block, u, v) gives the payoffs at a block of beliefs.
  template <class Payoff>
  VEXGAME_INLINE void write(double* out, Payoff payoff) {
    std::size_t index = 0;
    // A few beliefs at the end get a narrow block of their own: fewer lanes prune sooner.
    const int cut =
        count_ > lanes && count_ % lanes <= lanes / 2 ? count_ - count_ % lanes : count_;
    for (const auto& [begin, end] : {std::pair(0, cut), std::pair(cut, count_)}) {
      for_blocks<2>(begin, end, [&](auto block) VEXGAME_LAMBDA {
        if (matrix_) {
          mixed(block, payoff, out);
        } else {
          block.write(out, pure(block, payoff, order(index++)));
        }
      });
    }
  }

  // The same at a single belief, where payoff(u, v) gives one number.
  template <class Payoff>
  double at_point(Payoff payoff) {
    using Single = Block<1, 1>;
    auto single = [&](Single, int u, int v)
                      VEXGAME_LAMBDA { return Single::Values{{payoff(u, v)}}; };
    if (!matrix_) return pure(Single{0, 0}, single, order(0)).at[0];
    double value;
    mixed(Single{0, 0}, single, &value);
    return value;
  }

  // The same in pure play at belief m, where the block's lanes are nodes.
  template <class Block, class Payoff>
  VEXGAME_INLINE typename Block::Values at_nodes(Block block, int m, Payoff payoff) {
    return pure(block, payoff, order(m));
  }

  // The order in which at_point tries each player's controls. Any order gives the same value.
  std::span<int> u_order() { return {order(0), std::size_t(u_count_)}; }
  std::span<int> v_order() { return {order(0) + u_count_, std::size_t(v_count_)}; }

  // In mixed play, the last matrix game, with its strategies.
  MatrixGame& matrix() { return *matrix_; }

 private:
  // The order in which a block tries the controls: all of u's, then all of v's.
  int* order(std::size_t index) {
    const std::size_t size = u_count_ + v_count_;
    if (orders_.size() == index * size) {
      orders_.resize((index + 1) * size);
      std::iota(orders_.end() - size, orders_.end() - v_count_, 0);
      std::iota(orders_.end() - v_count_, orders_.end(), 0);
    }
    return orders_.data() + index * size;
  }

  VEXGAME_INLINE static void promote(int* list, int k) {
    const int moved = list[k];
    for (; k > 0; --k) list[k] = list[k - 1];
    list[0] = moved;
  }

  // The best replies to the first u, at both ends of a block and in its middle, refute most others.
  void promote_replies(int* vs) const {
    int at[3] = {};
    std::array<double, 3> most = replies_[0];
    for (int j = 1; j < v_count_; ++j) {
      for (int k = 0; k < 3; ++k) {
        at[k] += (j - at[k]) & -int(replies_[j][k] > most[k]);
        most[k] = greater(replies_[j][k], most[k]);
      }
    }
    for (const int v : {vs[at[0]], vs[at[1]], vs[at[2]]})
      promote(vs, int(std::find(vs, vs + v_count_, v) - vs));
  }

  // Alpha-beta pruning. A control u is dropped as soon as some replies make it no better than the
  // best so far at every belief. Controls that did well move to the front for the next node, which
  // changes the work but never the value.
  template <class Block, class Payoff>
  VEXGAME_INLINE typename Block::Values pure(Block block, Payoff& payoff, int* us) {
    constexpr bool wide = Block::width * Block::vectors >= 8;
    int* vs = us + u_count_;
    auto best = block.filled(INFINITY);
    for (int i = 0; i < u_count_; ++i) {
      auto worst = block.filled(-INFINITY);
      int j = 0;
      for (; j < v_count_; ++j) {
        const auto paid = payoff(block, us[i], vs[j]);
        if (wide && i == 0) {
          replies_[j] = {lane(paid.at[0], 0), lane(paid.at[Block::vectors - 1], Block::width - 1),
                         lane(paid.at[Block::vectors / 2], 0)};
        }
        unsigned better = 0;
        block.each([&](int k) VEXGAME_LAMBDA {
          worst.at[k] = greater(worst.at[k], paid.at[k]);
          better |= where_less(worst.at[k], best.at[k]);
        });
        if (!better) break;
      }
      if (j < v_count_) {
        promote(vs, j);
        continue;
      }
      block.each([&](int k) VEXGAME_LAMBDA { best.at[k] = lesser(worst.at[k], best.at[k]); });
      promote(us, i);
      if (wide && i == 0 && v_count_ > 8 && u_count_ > 2) promote_replies(vs);
      if (v_count_ > 256) checkpoint();
    }
    return best;
  }

  template <class Block, class Payoff>
  void mixed(Block block, Payoff& payoff, double* out) {
    constexpr int width = Block::width, size = width * Block::vectors;
    matrices_.resize(std::size_t(u_count_) * v_count_ * size);
    double* entry = matrices_.data();
    for (int u = 0; u < u_count_; ++u) {
      for (int v = 0; v < v_count_; ++v, entry += size) {
        const auto paid = payoff(block, u, v);
        block.each([&](int k) VEXGAME_LAMBDA { store(entry + k * width, paid.at[k]); });
      }
    }
    for (int k = 0; k < size; ++k) {
      entry = matrices_.data() + k;
      for (int u = 0; u < u_count_; ++u) {
        for (int v = 0; v < v_count_; ++v, entry += size) matrix_->payoff(u, v) = *entry;
      }
      out[block.position(k / width) + k % width] = matrix_->solve();
    }
    if (u_count_ * Index{v_count_} > 256) checkpoint();
  }

  int u_count_, v_count_, count_;
  std::vector<std::array<double, 3>> replies_;
  std::vector<int> orders_;
  std::optional<MatrixGame> matrix_;
  std::vector<double> matrices_;
};

}  // namespace vexgame::VEXGAME_LEVEL
