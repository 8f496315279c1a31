#include "game/upwind.hpp"

#include <cmath>
#include <optional>

#include "formulas/min_max.hpp"
#include "game/matrix_game.hpp"
#include "space/space.hpp"

namespace vexgame {

namespace {

struct Worker {
  ControlPair best;
  std::optional<MatrixGame> matrix;
};

}  // namespace

void upwind_hamiltonian(const StageGame& game, const Beliefs& beliefs, double* sides, Index rows,
                        double* out, int threads) {
  const Index count = beliefs.count, entries = rows * count;
  const int terms = int(game.costs.size());
  const auto solve = [&](auto dim, Worker& work, Index r, Index m) {
    double* behind = sides + r * count + m;
    double* ahead = behind + dim * entries;
    double slopes[2][max_dim], speeds[2][max_dim] = {}, shares[max_types];
    for (int a = 0; a < dim; ++a)
      slopes[0][a] = behind[a * entries], slopes[1][a] = ahead[a * entries];
    for (int i = 0; i < terms; ++i)
      shares[i] = game.cost_sign * (terms > 1 ? beliefs.by_type[i * count + m] : 1);
    const auto payoff = [&](int u, int v) {
      double sum = 0;
      for (int a = 0; a < dim; ++a) {
        const double b = *game.drift[a].at(r, u, v);
        sum += b * slopes[b > 0][a];
      }
      for (int i = 0; i < terms; ++i)
        sum += shares[i] * game.costs[i].at(r, u, v)[game.costs[i].by_belief * m];
      return sum;
    };
    const auto play = [&](int u, int v, double chance) {
      for (int a = 0; a < dim; ++a) {
        const double b = *game.drift[a].at(r, u, v);
        speeds[b > 0][a] += chance * std::abs(b);
      }
    };
    if (MatrixGame* matrix = work.matrix ? &*work.matrix : nullptr) {
      for (int u = 0; u < game.u_count; ++u) {
        for (int v = 0; v < game.v_count; ++v) matrix->payoff(u, v) = payoff(u, v);
      }
      out[r * count + m] = matrix->solve();
      for (int u = 0; u < game.u_count; ++u) {
        for (int v = 0; v < game.v_count; ++v)
          play(u, v, matrix->u_weights[u] * matrix->v_weights[v]);
      }
    } else {
      out[r * count + m] = min_max(game.u_count, game.v_count, payoff, work.best);
      play(work.best.u, work.best.v, 1);
    }
    for (int a = 0; a < dim; ++a)
      behind[a * entries] = speeds[0][a], ahead[a * entries] = speeds[1][a];
  };
  const auto make = [&] {
    Worker work{{0, 0}, {}};
    if (game.mixed) work.matrix.emplace(game.u_count, game.v_count);
    return work;
  };
  const Index pairs =
      game.mixed ? 8 * Index{game.u_count} * game.v_count : game.u_count + game.v_count;
  parallel_ranges(rows, 16 * pairs * count, threads, make,
                  [&](Worker& work, Index begin, Index end) {
                    with_dim(int(game.drift.size()), [&](auto dim) {
                      for (Index r = begin; r < end; ++r) {
                        for (Index m = 0; m < count; ++m) solve(dim, work, r, m);
                      }
                    });
                  });
}

}  // namespace vexgame
