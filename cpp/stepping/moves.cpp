#include "stepping/moves.hpp"

namespace vexgame {

MoveTables::MoveTables(const Moves& moves, bool wants_drift, bool wants_costs, int threads) {
  const FlowJob& job = moves.job;
  if (moves.follows_drift || moves.follows_costs || job.exit || job.stops) {
    const std::vector<FlowBlock> blocks = follow(job, threads);
    if (moves.follows_drift) drift = joined(blocks, &FlowBlock::shifts, moves.span);
    if (moves.follows_costs) costs = joined(blocks, &FlowBlock::paid, moves.span);
    if (moves.has_floor) floor = joined(blocks, &FlowBlock::floor, 1);
    if (moves.has_ceiling) ceiling = joined(blocks, &FlowBlock::ceiling, 1);
    list_endings(moves, blocks);
  }
  if (wants_drift && !moves.follows_drift) drift = read_once(job, *job.at_start.drift);
  if (wants_costs && !moves.follows_costs) {
    costs = read_once(job, *job.at_start.costs);
    for (Array& cost : std::span(costs).first(moves.level == 1 ? 0 : costs.size())) {
      owned_.emplace_back().assign([&](double rate) { return moves.level * rate; }, cost);
      cost = owned_.back();
    }
  }
  if (moves.switching && costs.size() > 1) switch_costs(moves.switching);
}

std::vector<Array> MoveTables::read_once(const FlowJob& job, const Function& function) {
  std::vector<Array> inputs{Array{&job.t}};
  inputs.insert(inputs.end(), job.starts.begin(), job.starts.end());
  inputs.insert(inputs.end(), job.parameters.begin(), job.parameters.end());
  return (*evaluators_.emplace_back(function.evaluator()))(inputs);
}

// Each component of every block as one table. It has one row if no block has more.
std::vector<Array> MoveTables::joined(const std::vector<FlowBlock>& blocks,
                                      Components FlowBlock::* part, double divisor) {
  std::vector<Array> tables;
  for (std::size_t k = 0; k < (blocks[0].*part).size(); ++k) {
    Extents shape = one_entry;
    for (const FlowBlock& block : blocks) shape = broadcast(shape, (block.*part)[k].shape);
    const bool is_shared = shape[0] == 1;
    shape[0] = is_shared ? 1 : blocks.back().first + blocks.back().rows;
    double* out = owned_.emplace_back().reshaped(shape);
    tables.push_back(owned_.back());
    for (const FlowBlock& block : std::span(blocks).first(is_shared ? 1 : blocks.size())) {
      shape[0] = is_shared ? 1 : block.rows;
      const double* own = Flattened((block.*part)[k], shape).read(0, entries(shape), out);
      out = std::transform(own, own + entries(shape), out, [=](double a) { return a / divisor; });
    }
  }
  return tables;
}

void MoveTables::list_endings(const Moves& moves, const std::vector<FlowBlock>& blocks) {
  if (std::ranges::all_of(blocks, [](const FlowBlock& own) { return own.endings.empty(); })) return;
  const FlowJob& job = moves.job;
  places.resize(job.rows);
  for (const FlowBlock& block : blocks) {
    for (const FlowEnding& ending : block.endings) places[ending.row] = 1;
  }
  int count = 0;
  for (int& place : places) place = place ? count++ : -1;
  const Index dim = Index(job.starts.size()), us = job.u_count, vs = job.v_count;
  double *own_shares = zeros({count, us, vs, 1}, shares),
         *own_points = zeros({count, us, vs, dim}, points);
  std::vector<double*> by_type;
  for (std::size_t i = 0; i < job.p.size(); ++i)
    by_type.push_back(zeros({count, us, vs, job.beliefs}, ending_costs.emplace_back()));
  for (const FlowBlock& block : blocks) {
    for (const auto& [row, u, v, share, point, paid] : block.endings) {
      const Index move = (places[row] * us + u) * vs + v;
      own_shares[move] = share;
      std::copy_n(point.begin(), dim, own_points + move * dim);
      for (std::size_t k = 0; k < paid.size(); ++k)
        by_type[k / job.beliefs][move * job.beliefs + k % job.beliefs] = paid[k] / moves.span;
    }
  }
}

void MoveTables::switch_costs(const double* chances) {
  const std::vector<Array> unswitched = costs;
  for (Array& cost : costs) {
    Values sum, next;
    for (const Array& other : unswitched) {
      next.assign([chance = *chances++](double a, double b) { return a + chance * b; }, sum, other);
      std::swap(sum, next);
    }
    cost = owned_.emplace_back(std::move(sum));
  }
}

double* MoveTables::zeros(const Extents& shape, Array& view) {
  double* numbers = owned_.emplace_back().reshaped(shape);
  view = owned_.back();
  std::fill_n(numbers, entries(shape), 0);
  return numbers;
}

void MoveTables::add_to(StageGame& game) const {
  const auto add = [](const std::vector<Array>& arrays, std::vector<Table>& tables) {
    if (tables.empty()) std::ranges::transform(arrays, std::back_inserter(tables), Table::of);
  };
  add(drift, game.drift), add(costs, game.costs);
  add(floor, game.stops.floor), add(ceiling, game.stops.ceiling);
  if (places.empty()) return;
  game.endings = {places.data(), Table::of(shares), {}};
  add(ending_costs, game.endings.costs);
}

}  // namespace vexgame
