// A game's Hamiltonian:  H = min_u max_v { b . z + l }.

#include "game/minimax.hpp"

namespace vexgame::VEXGAME_LEVEL {

void hamiltonian(const StageGame& game, const Beliefs& beliefs, const double* z, Index rows,
                 double* out, int threads) {
  const int count = beliefs.count;
  parallel_ranges(
      rows, minimax_cost(game, count), threads, [&] { return Minimax(game, count); },
      [&](Minimax& minimax, Index begin, Index end) {
        for (Index r = begin; r < end; ++r) {
          minimax.write(out + r * count, [&](auto block, int u, int v) VEXGAME_LAMBDA {
            auto sum = block.filled(0);
            const double* slope = z + r * count;
            for (const Table& drift : game.drift) {
              block.add(sum, slope, *drift.at(r, u, v));
              slope += rows * count;
            }
            add_cost(block, sum, game.costs, beliefs, r, u, v, game.cost_sign);
            return sum;
          });
        }
      });
}

}  // namespace vexgame::VEXGAME_LEVEL
