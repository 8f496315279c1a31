// The control scheme:  Y = min_u max_v { tau l + E[V(x + tau b + sigma xi sqrt(tau))] },  V = Vex
// Y. Also a game's Hamiltonian,  H = min_u max_v { b . z + l },  for the random walk.
#pragma once

#include <unordered_map>

#include "scheme/minimax.hpp"
#include "scheme/random_walk.hpp"

namespace vexgame::VEXGAME_LEVEL {

// Cubic expectations at one node. The limiter needs whole rows, so each is kept once made.
class LimitedRows {
 public:
  LimitedRows(const Nodes& nodes, const Stage& stage, bool used)
      : limiter_(nodes),
        count_(nodes.count),
        v_count_(stage.v_count),
        places_(used ? std::size_t(stage.u_count) * stage.v_count : 0, -1) {}

  void clear() {
    for (const std::size_t pair : made_) places_[pair] = -1;
    made_.clear();
  }

  const double* get(const Slice& slice, Index node, ControlStencils& stencils, double discount,
                    int u, int v) {
    const std::size_t pair = std::size_t(u) * v_count_ + v;
    if (places_[pair] < 0) {
      places_[pair] = Index(made_.size()) * count_;
      made_.push_back(pair);
      if (rows_.size() < made_.size() * count_) rows_.resize(made_.size() * count_);
      const auto [cubic, linear] = stencils.get(u, v);
      limiter_.write(slice, node, cubic, linear, discount, rows_.data() + places_[pair]);
    }
    return rows_.data() + places_[pair];
  }

 private:
  Limiter limiter_;
  int count_, v_count_;
  std::vector<Index> places_;
  std::vector<std::size_t> made_;
  std::vector<double> rows_;
};

inline Index minimax_cost(const Stage& stage, int count) {
  const Index pairs =
      stage.mixed ? 8 * Index{stage.u_count} * stage.v_count : stage.u_count + stage.v_count;
  return pairs * (count + 16) * 8;
}

inline Index semi_lagrangian(const Motion& motion, const Stage& stage, const Slice& slice,
                             const Index* state_nodes, Index rows, const Ending& ending,
                             int threads) {
  const Beliefs& beliefs = ending.beliefs;
  const bool cubic = motion.interpolation == Interpolation::cubic;
  const double cost_weight = stage.cost_sign * motion.tau;

  // Visit the rows family by family, so that stencils are made once for each.
  const std::vector<Index> family = ControlStencils::families(motion, stage, state_nodes, rows);
  std::vector<Index> order(rows);
  std::iota(order.begin(), order.end(), 0);
  if (!family.empty()) {
    std::stable_sort(order.begin(), order.end(),
                     [&](Index a, Index b) { return family[a] < family[b]; });
  }

  struct Worker {
    Finisher finisher;
    ControlStencils stencils;
    Minimax minimax;
    LimitedRows limited;
  };
  const auto make = [&] {
    return Worker{Finisher(ending), ControlStencils(motion, stage), Minimax(stage, beliefs.count),
                  LimitedRows(*beliefs.nodes, stage, cubic)};
  };
  FirstIndex failed;
  const auto step = [&](Worker& work, Index r) {
    const Index node = state_nodes[r];
    double* next = ending.next + r * ending.next_stride;
    work.stencils.set_row(r, node, family.empty() ? -1 : family[r]);
    const auto solve = [&](auto continuation) VEXGAME_LAMBDA {
      work.minimax.write(work.finisher.y(next), [&](auto block, int u, int v) VEXGAME_LAMBDA {
        auto sum = continuation(block, u, v);
        add_cost(block, sum, stage, beliefs, r, u, v, cost_weight);
        return sum;
      });
    };
    if (cubic) {
      work.limited.clear();
      solve([&](auto block, int u, int v) VEXGAME_LAMBDA {
        return block.read(work.limited.get(slice, node, work.stencils, motion.discount, u, v));
      });
    } else {
      solve([&, slice](auto block, int u, int v) VEXGAME_LAMBDA {
        auto sum = block.filled(0);
        for (const Weight& term : work.stencils.get(u, v).mean) {
          block.add(sum, slice.row(node + term.node), term.weight);
        }
        return sum;
      });
    }
    const auto size = [&] {
      return input_size(slice, node, work.stencils.get(0, 0).mean, *beliefs.nodes);
    };
    // A penalty that some control avoids need not have gone into Y.
    const auto sizes = [&](double* out) {
      std::fill_n(out, beliefs.count, INFINITY);
      for (int k = -stage.v_count + 1; k < stage.u_count; ++k) {
        const Stencil mean = work.stencils.get(std::max(k, 0), std::max(-k, 0)).mean;
        for (int m = 0; m < beliefs.count; ++m)
          out[m] = std::min(out[m], input_size(slice, node, mean, m));
      }
    };
    if (!work.finisher.finish(r, next, size, sizes)) failed.report(r);
  };
  parallel_ranges(rows, minimax_cost(stage, beliefs.count) + finish_cost(ending), threads, make,
                  [&](Worker& work, Index begin, Index end) {
                    for (Index k = begin; k < end; ++k) step(work, order[k]);
                  });
  return failed.get();
}

inline void hamiltonian(const Stage& stage, const Beliefs& beliefs, const double* z, Index rows,
                        double* out, int threads) {
  const int count = beliefs.count;
  parallel_ranges(
      rows, minimax_cost(stage, count), threads, [&] { return Minimax(stage, count); },
      [&](Minimax& minimax, Index begin, Index end) {
        for (Index r = begin; r < end; ++r) {
          minimax.write(out + r * count, [&](auto block, int u, int v) VEXGAME_LAMBDA {
            auto sum = block.filled(0);
            const double* slope = z + r * count;
            for (const Table& drift : stage.drift) {
              block.add(sum, slope, *drift.at(r, u, v));
              slope += rows * count;
            }
            add_cost(block, sum, stage, beliefs, r, u, v, stage.cost_sign);
            return sum;
          });
        }
      });
}

}  // namespace vexgame::VEXGAME_LEVEL
