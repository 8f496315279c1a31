// Kushner and Dupuis's flux for listed controls:  min_u max_v { sum of b+ z+ - b- z-, plus l }.
#pragma once

#include "envelope/nodes.hpp"
#include "game/stage_game.hpp"

namespace vexgame {

// `sides` is (2, dim, rows, count), and holds the slopes behind and ahead of each entry. Each is
// replaced by the speed toward that side under the best controls, which among ties are the first.
// The flux goes to `out`, (rows, count).
void upwind_hamiltonian(const StageGame& game, const Beliefs& beliefs, double* sides, Index rows,
                        double* out, int threads);

}  // namespace vexgame
