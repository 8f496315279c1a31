// Follows moves with their controls held, by the classical Runge-Kutta rule, past the stops and up
// to the exit.
#pragma once

#include "flow/terrain.hpp"

namespace vexgame {

struct FlowExit {
  const Function* indicator;  // of t and x
  const Function* payoffs;    // of t, x and p, by type
  bool moves;                 // whether the indicator depends on t
  // Each start's cell, by axis; and the cells around it that are free of the exit.
  std::vector<Array> cells;
  Array room;
  // (3, types, types), or null: the types' switching up to the start, the middle and the end.
  const double* transitions;
};

struct FlowStops {
  // Of t, x and p, in the core's sign: the floor's parts and then the ceiling's. Each has one part
  // for all types, or one per type. A payoff that is NaN does not count.
  const Function* payoffs;
  double cost_sign;
  std::vector<Array> cells;  // each start's; infinite along an axis that no stop depends on
  Array wanted;              // by row: 0 if its moves are not to be watched
  double glimpse;            // the longest time between two looks, for stops that move
  bool counts_end;           // or else the nodes around a move's end answer for that
};

// Functions of t, x and the parameters.
struct Integrands {
  const Function *drift, *costs;
};

// A batch has the axes row, u, v and belief.
struct FlowJob {
  const Terrain* terrain;
  Integrands at_start, on_the_way;  // which differ only in how they explain a failure
  bool is_placed;                   // whether they depend on x
  Index rows;
  int u_count, v_count;
  Index beliefs;  // the length of the last axis
  std::vector<Array> starts, parameters, p;
  double t, length;  // of one substep
  int substeps;
  double decay;  // the discount's rate times that length
  std::optional<FlowExit> exit;
  std::optional<FlowStops> stops;
};

// A move that meets the exit.
struct FlowEnding {
  Index row;
  int u, v;
  double share;                       // of the whole move
  std::array<double, max_dim> point;  // just inside
  std::vector<double> paid;           // in all, and discounted, (types, beliefs)
};

// Of consecutive rows: the whole shifts and discounted costs, whatever exit they pass. The stops
// are as in MoveStops, in game/stage_game.hpp.
struct FlowBlock {
  Index first, rows;
  Components shifts, paid, floor, ceiling;
  std::vector<FlowEnding> endings;
};

// A block has two rows or more, unless the job has not.
std::vector<FlowBlock> follow(const FlowJob& job, int threads);

// For straight legs (count, dim), which are folded into the space. One that starts in the region
// meets nothing. Each point, (meetings, dim), is just inside.
std::vector<Meeting> meet_along_legs(const Terrain& terrain, const Function& region, double t,
                                     const double* starts, const double* ends, Index count,
                                     int looks, double resolution, std::vector<double>& points);

}  // namespace vexgame
