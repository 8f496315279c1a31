// The right-hand side of  dV/ds = H + diffusion - rate V  at one time, as views of tables.
//
// Tables are by row and belief, in the sign of a minimiser unless they say otherwise.
#pragma once

#include <optional>
#include <vector>

#include "envelope/nodes.hpp"
#include "game/stage_game.hpp"
#include "space/space.hpp"

namespace vexgame {

inline constexpr int max_components = 6;

// One component w of a control, scaled to [-1, 1]. It adds gain * w to the drift along some axes,
// and  price * w  to the cost.
struct Component {
  std::vector<std::pair<int, Table>> gains;  // by axis
  std::optional<Table> price;
};

// Components that range over the unit ball, and add  curvature |w|^2 / 2  to their player's cost.
// A box is a product of balls of one dimension.
struct ControlBall {
  std::vector<Component> components;
  double side;                     // 1 for the minimiser, and -1 for the maximiser
  std::optional<Table> curvature;  // not negative
  double notches = 0;              // unless 0, a lone component takes only the values k / notches
};

// A Hamiltonian that needs no search.
struct ClosedForm {
  std::vector<std::pair<int, Table>> drift;  // with every control at its centre, by axis
  std::optional<Table> cost;
  double cost_sign = 1;
  std::vector<ControlBall> balls;
};

// The diffusion is a sum of second differences, each along one direction of the grid.
struct Direction {
  int first, second, turn;  // one cell along `first`, and `turn` cells along `second`
  Table weight;
};

// Where a row's stencil meets the exit. Directions count the axes, and then the diffusion's
// diagonals in their order.
struct Cut {
  Index row;
  int direction;
  double distance[2];           // in cells, backward and forward; 0 if it is more than three
  double payoff[2][max_types];  // there, by type
};

struct Terms {
  std::vector<Direction> diffusion;
  double stiffness = 0;            // half of the most that the diffusion and the rate damp a mode
  std::optional<ClosedForm> form;  // without one, H is called
  std::optional<ClosedForm> edge_form;  // the same at the lattice's edge nodes
  std::optional<Table> live;            // 0 in the exit region, and 1 elsewhere
  std::vector<Cut> cuts;                // by ascending row
};

}  // namespace vexgame
