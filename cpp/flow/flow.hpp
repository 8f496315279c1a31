// Follows moves with their controls held, by the classical Runge-Kutta rule, up to the exit.
#pragma once

#include "flow/terrain.hpp"

namespace vexgame {

// A batch has the axes row, u, v and belief.
struct FlowJob {
  const Terrain* terrain;
  // Of t, x and the parameters. `exit` is of t and x, and may be null.
  const Function *drift, *costs, *exit;
  bool is_placed, exit_moves;  // whether the first two depend on x, and the exit on t
  Index rows;
  int u_count, v_count;
  std::vector<Array> starts, parameters;
  double t, length;  // of one substep
  int substeps;
  double decay;                   // the discount's rate times that length
  std::array<double, 3> weights;  // of the costs at the start, the middle and the end of one
  // With an exit: each start's cell, by axis; and the cells around it that are free of the exit.
  std::vector<Array> cells;
  Array room;
};

// A move that meets the exit.
struct FlowEnding {
  Index row;
  int u, v, substep;
  double after;  // the share of that substep, up to a point just inside
  // At its start, half way, just before the exit, and just inside.
  std::array<std::array<double, max_dim>, 4> points;
  std::vector<double> paid;  // before that substep, (costs, beliefs)
};

// Of consecutive rows: the whole shifts and discounted costs, whatever exit they pass.
struct FlowBlock {
  Index first, rows;
  Components shifts, paid;
  std::vector<FlowEnding> endings;
};

// A block has two rows or more, unless the job has not. `beliefs` is the length of `paid`'s rows.
std::vector<FlowBlock> follow(const FlowJob& job, Index beliefs, int threads);

// For straight legs (count, dim), which are folded into the space. One that starts in the region
// meets nothing. Each point, (meetings, dim), is just inside.
std::vector<Meeting> meet_along_legs(const Terrain& terrain, const Function& region, double t,
                                     const double* starts, const double* ends, Index count,
                                     int looks, double resolution, std::vector<double>& points);

}  // namespace vexgame
