// The right-hand side of  dV/ds = H + diffusion - rate V  at one time, as views of tables.
//
// Tables are by row and belief, in the sign of a minimiser unless they say otherwise.
#pragma once

#include <optional>
#include <vector>

#include "envelope/nodes.hpp"
#include "game/control_search.hpp"
#include "game/stage_game.hpp"
#include "space/space.hpp"

namespace vexgame {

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

// The noise, as the rates at which a Markov chain jumps.
struct Noise {
  struct Neighbours {
    int axis;
    Table behind, ahead;
  };
  struct Jump {
    Index position;
    double rate;
  };
  // The jumps of one row that end at the exit.
  struct Ending {
    Index row;
    double rate;
    double paid[max_types];  // by type, the sum of their rates times their payoffs
    double surplus;          // what the row's total rate gains by legs that are cut short
  };

  std::vector<Neighbours> neighbours;
  std::vector<Index> starts;  // where each row's oblique jumps start, and the last ones end; if any
  std::vector<Jump> jumps;
  std::vector<std::pair<int, Table>> drift;  // by axis: it cancels their mean, among unequal cells
  std::vector<Ending> endings;               // by ascending row
  Table rate;                                // each row's total, if no leg were cut short
  double in_box, in_padding;                 // the largest of those
};

// A row whose slope to one side would reach into the exit.
struct Cut {
  Index row;
  int axis, side;            // 0 is behind, and 1 ahead
  double share;              // of the next cell, up to the exit; 0 if that is further on
  double payoff[max_types];  // there, by type
};

struct Terms {
  Noise noise;
  std::optional<ClosedForm> form;       // without one, H is called
  std::optional<ClosedForm> edge_form;  // the same at the lattice's edge nodes
  std::optional<Table> live;            // 0 in the exit region, and 1 elsewhere
  std::vector<Cut> cuts;                // by ascending row
};

}  // namespace vexgame
