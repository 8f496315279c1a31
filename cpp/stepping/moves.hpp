// What held controls do in some time, as the tables of a straight move that ends at the same place.
#pragma once

#include "flow/flow.hpp"
#include "game/stage_game.hpp"

namespace vexgame {

struct Moves {
  FlowJob job;  // it needs a terrain only if something is followed
  double span;  // the whole length
  // Whether these change along a move. If not, they are read once, and the costs times `level`.
  bool follows_drift, follows_costs;
  double level;
  // (types, types), or null: the mean chance, along a move, that one type has turned into another.
  const double* switching;
  bool has_floor, has_ceiling;
  // Empty, or by type: the region that ends its game alone, unless no move can meet that.
  std::vector<std::optional<FlowExit>> own_exits;
};

// The means of the drift and of the discounted costs, and what the moves meet. See StageGame.
class MoveTables {
 public:
  MoveTables(const Moves& moves, bool wants_drift, bool wants_costs, int threads);

  std::vector<Array> drift, costs, floor, ceiling;

  // Empty, unless some move meets the exit. Each table has a row for each row with such a move.
  std::vector<int> places;
  Array shares, points;  // (rows, u, v, regions), and (rows, u, v, regions dim)
  std::vector<Array> ending_costs;

  // Adds them to a game that lacks them, and is valid as long as they are.
  void add_to(StageGame& game) const;

 private:
  std::vector<Array> read_once(const FlowJob& job, const Function& function);
  std::vector<Array> joined(const std::vector<FlowBlock>& blocks, Components FlowBlock::* part,
                            double divisor);
  void list_endings(const Moves& moves, const std::vector<FlowBlock>& shared, int threads);
  void switch_costs(const double* chances);
  double* zeros(const Extents& shape, Array& view);

  Components owned_;
  std::vector<std::unique_ptr<Evaluator>> evaluators_;
};

}  // namespace vexgame
