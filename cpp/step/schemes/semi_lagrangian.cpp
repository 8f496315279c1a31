// The control scheme:  Y = min_u max_v { tau l + E[V(x + tau b + sigma xi sqrt(tau))] }.

#include "game/control_stencils.hpp"
#include "game/minimax.hpp"
#include "game/node_tiles.hpp"
#include "stencil/factored.hpp"
#include "stencil/limiter.hpp"
#include "step/learnt_rows.hpp"
#include "step/pipeline.hpp"
#include "step/step.hpp"
#include "step/survivors.hpp"

namespace vexgame::VEXGAME_LEVEL {

namespace {

// Expectations at one node that need whole rows, for the cubic limiter or for Bayes' rule. Each is
// kept once made.
class WholeRows {
 public:
  // If `factored`, no stencil is shared among nodes.
  WholeRows(const Beliefs& beliefs, const Motion& motion, const StageGame& game,
            const Evidence* typed, bool factored)
      : limiter_(*beliefs.nodes),
        motion_(motion),
        game_(game),
        maker_(motion),
        count_(beliefs.count),
        v_count_(game.v_count),
        places_(typed || motion.interpolation == Interpolation::cubic
                    ? std::size_t(game.u_count) * game.v_count
                    : 0,
                -1) {
    if (factored) factored_.emplace(motion);
    if (typed) learnt_.emplace(*typed, motion, beliefs, 1);
  }

  void set_row(Index r) {
    row_ = r;
    if (factored_ || learnt_) maker_.set_row(r);
    if (learnt_) learnt_->set_row(r);
    for (const std::size_t pair : made_) places_[pair] = -1;
    made_.clear();
  }

  const double* get(const Slice& slice, Index node, ControlStencils& stencils, int u, int v) {
    const std::size_t pair = std::size_t(u) * v_count_ + v;
    if (places_[pair] < 0) {
      places_[pair] = Index(made_.size()) * count_;
      made_.push_back(pair);
      if (rows_.size() < made_.size() * count_) rows_.resize(made_.size() * count_);
      double* out = rows_.data() + places_[pair];
      if (learnt_) {
        write_learnt(slice, node, u, v, out);
      } else if (!factored_ || !write_factored(slice, node, u, v, out)) {
        const auto [cubic, linear] = stencils.get(u, v);
        limiter_.write(slice, node, cubic, linear, motion_.discount, out);
      }
    }
    return rows_.data() + places_[pair];
  }

 private:
  [[gnu::noinline]] bool write_factored(const Slice& slice, Index node, int u, int v, double* out) {
    double shift[max_dim];
    game_.shift(row_, u, v, motion_.tau, shift);
    linear_.clear();
    if (!factored_->set(maker_, node, shift, linear_)) return false;
    const auto cubic_on = [&](auto block) VEXGAME_LAMBDA { return factored_->on(block, slice); };
    limiter_.limit(slice, node, cubic_on, linear_, motion_.discount, out);
    return true;
  }

  [[gnu::noinline]] void write_learnt(const Slice& slice, Index node, int u, int v, double* out) {
    double shift[max_dim];
    game_.shift(row_, u, v, motion_.tau, shift);
    const auto make = [&](Interpolation kind, std::vector<Weight>& stencil) {
      maker_.find(node, shift, kind);
      learnt_->rewrite(maker_, kind, [&](Index at) { return slice.row(at); }, stencil);
    };
    make(Interpolation::linear, linear_);
    if (motion_.interpolation == Interpolation::cubic) {
      make(Interpolation::cubic, cubic_);
      return limiter_.write(learnt_->slice(), 0, cubic_, linear_, motion_.discount, out);
    }
    sum_.clear();
    sum_.add(learnt_->slice(), 0, linear_);
    sum_.write(out, count_);
  }

  Limiter limiter_;
  Sum sum_;
  std::optional<LearntRows> learnt_;
  const Motion& motion_;
  const StageGame& game_;
  StencilMaker maker_;
  std::optional<FactoredSum> factored_;
  std::vector<Weight> linear_, cubic_;
  Index row_ = 0;
  int count_, v_count_;
  std::vector<Index> places_;
  std::vector<std::size_t> made_;
  std::vector<double> rows_;
};

class ControlSources final : public Sources {
 public:
  ControlSources(const Slice& slice, Index node, ControlStencils& stencils, const StageGame& game,
                 const Nodes& nodes)
      : slice_(slice), node_(node), stencils_(stencils), game_(game), nodes_(nodes) {}

  double size() const override {
    return input_size(slice_, node_, stencils_.get(0, 0).mean, nodes_);
  }

  // A penalty that some control avoids need not have gone into Y.
  void by_belief(double* out) const override {
    std::fill_n(out, nodes_.count, INFINITY);
    for (int k = -game_.v_count + 1; k < game_.u_count; ++k) {
      const Stencil mean = stencils_.get(std::max(k, 0), std::max(-k, 0)).mean;
      for (int m = 0; m < nodes_.count; ++m)
        out[m] = std::min(out[m], input_size(slice_, node_, mean, m));
    }
  }

 private:
  const Slice& slice_;
  const Index node_;
  ControlStencils& stencils_;
  const StageGame& game_;
  const Nodes& nodes_;
};

}  // namespace

Index semi_lagrangian(const Step& step) {
  const Motion& motion = step.motion();
  const StageGame& game = step.game();
  const Stages& stages = step.stages;
  const Slice& slice = step.later;
  const Index rows = step.rows, *state_nodes = step.nodes();
  const Beliefs& beliefs = stages.beliefs;
  const bool whole = step.parts.typed || motion.interpolation == Interpolation::cubic;
  const double cost_weight = game.cost_sign * motion.tau;

  const bool tiled = !whole && NodeTile::suits(game, beliefs.count);
  const ControlStencils::Visit visit(motion, game, state_nodes, rows, tiled ? NodeTile::size : 1);

  struct Worker {
    Pipeline pipeline;
    ControlStencils stencils;
    Minimax minimax;
    WholeRows rows;
    NodeTile tile;
    Survivors survivors;
  };
  const auto make = [&] {
    return Worker{Pipeline(stages),
                  ControlStencils(motion, game, step.parts.kept),
                  Minimax(game, beliefs.count),
                  WholeRows(beliefs, motion, game, step.parts.typed, step.number("factored") != 0),
                  NodeTile(game, beliefs, slice, cost_weight),
                  Survivors(stages)};
  };
  FirstIndex failed;
  const auto solve_alone = [&](Worker& work, Index r, double* y) {
    const Index node = state_nodes[r];
    const auto solve = [&](auto payoff) VEXGAME_LAMBDA { work.minimax.write(y, payoff); };
    const auto from_rows = [&](auto block, int u, int v) VEXGAME_LAMBDA {
      auto sum = block.read(work.rows.get(slice, node, work.stencils, u, v));
      add_cost(block, sum, game.costs, beliefs, r, u, v, cost_weight);
      return sum;
    };
    const auto linear = [&, slice](auto block, int u, int v) VEXGAME_LAMBDA {
      auto sum = block.filled(0);
      for (const Weight& term : work.stencils.get(u, v).mean) {
        block.add(sum, slice.row(node + term.node), term.weight);
      }
      add_cost(block, sum, game.costs, beliefs, r, u, v, cost_weight);
      return sum;
    };
    if (whole) work.rows.set_row(r);
    const int place = game.endings.place(r);
    if (place >= 0 || motion.paid.data || game.stops.any()) [[unlikely]] {
      work.survivors.forget();
      const auto going_on = [&](auto block, int u, int v) VEXGAME_LAMBDA {
        auto sum = whole ? from_rows(block, u, v) : linear(block, u, v);
        add_paid(block, sum, motion, beliefs, r);
        return sum;
      };
      const auto survivors = [&](int u, int v, unsigned met) {
        return work.survivors.row(Index{u} * game.v_count + v, met,
                                  [&](auto block) VEXGAME_LAMBDA { return going_on(block, u, v); });
      };
      solve([&](auto block, int u, int v) VEXGAME_LAMBDA {
        auto sum = block.filled(0);
        if (const unsigned met = game.endings.met(place, u, v)) {
          if (!game.endings.ends(place, u, v)) sum = block.read(survivors(u, v, met));
          add_cost(block, sum, game.endings.costs, beliefs, place, u, v, cost_weight);
        } else {
          sum = going_on(block, u, v);
        }
        clip_by_stops(block, sum, game.stops, [&](auto& bound, const auto& tables) VEXGAME_LAMBDA {
          add_cost(block, bound, tables, beliefs, r, u, v, 1);
        });
        return sum;
      });
    } else if (whole) {
      solve(from_rows);
    } else {
      solve(linear);
    }
  };
  const auto step_group = [&](Worker& work, std::span<const Index> group) {
    const Index family = visit.family(group[0]);
    bool together = false;
    for (std::size_t k = 0; k < group.size(); ++k) {
      const Index r = group[k], node = state_nodes[r];
      double *next = stages.next + r * stages.next_stride, *y = work.pipeline.y(next);
      work.stencils.set_row(r, node, family);
      if (k == 0 && group.size() > 1)
        together = work.tile.solve(group, state_nodes, family, work.stencils);
      together ? work.tile.write(int(k), y) : solve_alone(work, r, y);
      const ControlSources sources(slice, node, work.stencils, game, *beliefs.nodes);
      if (!work.pipeline.run(r, next, sources)) failed.report(r);
    }
  };
  const Index cost = minimax_cost(game, beliefs.count) + stages_cost(stages);
  parallel_ranges(visit.groups(), cost * rows / std::max<Index>(1, visit.groups()), step.threads,
                  make, [&](Worker& work, Index begin, Index end) {
                    for (Index k = begin; k < end; ++k) step_group(work, visit.group(k));
                  });
  return failed.get();
}

}  // namespace vexgame::VEXGAME_LEVEL
