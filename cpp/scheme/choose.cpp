#include "scheme/choose.hpp"

#include <cmath>
#include <optional>

#include "scheme/matrix_game.hpp"
#include "scheme/stencils.hpp"

namespace vexgame {
namespace {

// Finds the pure min-max by raising a lower bound on each u's worst case until the least is exact.
template <class Payoff>
std::pair<int, int> pure(int u_count, int v_count, Payoff payoff, std::vector<double>& bound,
                         std::vector<int>& reply) {
  bound.assign(u_count, -INFINITY);
  reply.assign(u_count, -1);
  double best = INFINITY;
  for (int u = u_count / 2; reply[u] < 0;
       u = int(std::ranges::min_element(bound) - bound.begin())) {
    double worst = -INFINITY;
    reply[u] = 0;
    for (int v = 0; v < v_count; ++v) {
      const double paid = payoff(u, v);
      if (paid > worst) worst = paid, reply[u] = v;
    }
    bound[u] = worst;
    best = std::min(best, worst);
    for (int other = 0; other < u_count; ++other) {
      if (reply[other] >= 0 || bound[other] > best) continue;
      bound[other] = std::max(bound[other], payoff(other, reply[u]));
      if (v_count == 1) reply[other] = 0;
    }
  }
  const int u = int(std::ranges::min_element(bound) - bound.begin());
  return {u, reply[u]};
}

}  // namespace

void choose(const Motion& motion, const Stage& stage, const Slice& slice, double sign,
            const Situations& situations, const Choices& choices, int threads) {
  const Space& space = *motion.space;
  const int dim = space.dim(), types = situations.types;
  struct Worker {
    StencilMaker maker;
    std::vector<Weight> found;
    std::optional<MatrixGame> game;
    std::vector<double> bound;
    std::vector<int> reply;
  };
  const auto make = [&] {
    Worker work{
        StencilMaker(motion), std::vector<Weight>(space.width(motion.interpolation)), {}, {}, {}};
    if (stage.mixed) work.game.emplace(stage.u_count, stage.v_count);
    return work;
  };

  const auto decide = [&](Worker& work, Index r) {
    work.maker.set_row(r);
    const int* columns = situations.columns + r * types;
    const double* weights = situations.weights + r * types;
    const auto payoff = [&](int u, int v) {
      double later = 0, cost = 0;
      for (int k = 0; k < motion.outcomes; ++k) {
        double point[max_dim];
        for (int a = 0; a < dim; ++a) {
          point[a] = situations.x[r * dim + a] + motion.tau * *stage.drift[a].at(r, u, v) +
                     work.maker.moves()[k * dim + a];
        }
        space.at(point, motion.interpolation, work.found.data());
        for (const Weight& term : work.found) {
          const double* row = slice.row(term.node);
          for (int j = 0; j < types && weights[j] > 0; ++j) {
            later += motion.probability[k] * term.weight * weights[j] * row[columns[j]];
          }
        }
      }
      for (std::size_t i = 0; i < stage.costs.size(); ++i) {
        cost += (stage.costs.size() == 1 ? 1 : situations.p[r * types + i]) *
                *stage.costs[i].at(r, u, v);
      }
      return sign * motion.discount * later + stage.cost_sign * motion.tau * cost;
    };

    if (!work.game) {
      std::tie(choices.u[r], choices.v[r]) =
          pure(stage.u_count, stage.v_count, payoff, work.bound, work.reply);
      return;
    }
    MatrixGame& game = *work.game;
    for (int u = 0; u < stage.u_count; ++u) {
      for (int v = 0; v < stage.v_count; ++v) game.payoff(u, v) = payoff(u, v);
    }
    game.solve();
    std::ranges::copy(game.u_weights, choices.u_weights + r * stage.u_count);
    std::ranges::copy(game.v_weights, choices.v_weights + r * stage.v_count);
    choices.u[r] = int(std::ranges::max_element(game.u_weights) - game.u_weights.begin());
    choices.v[r] = int(std::ranges::max_element(game.v_weights) - game.v_weights.begin());
  };

  const Index cost = Index{stage.u_count + stage.v_count} * motion.outcomes * 100;
  parallel_ranges(situations.count, cost, threads, make, [&](Worker& work, Index begin, Index end) {
    for (Index r = begin; r < end; ++r) decide(work, r);
  });
}

}  // namespace vexgame
