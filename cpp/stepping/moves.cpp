#include "stepping/moves.hpp"

#include <utility>

namespace vexgame {

MoveTables::MoveTables(const Moves& moves, bool wants_drift, bool wants_costs, int threads) {
  const FlowJob& job = moves.job;
  std::vector<FlowBlock> blocks;
  if (moves.follows_drift || moves.follows_costs || job.exit || job.stops) {
    blocks = follow(job, threads);
    if (moves.follows_drift) drift = joined(blocks, &FlowBlock::shifts, moves.span);
    if (moves.follows_costs) costs = joined(blocks, &FlowBlock::paid, moves.span);
    if (moves.has_floor) floor = joined(blocks, &FlowBlock::floor, 1);
    if (moves.has_ceiling) ceiling = joined(blocks, &FlowBlock::ceiling, 1);
  }
  list_endings(moves, blocks, threads);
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

// A type ends at the first that it meets of its own region and of the one that all types share.
void MoveTables::list_endings(const Moves& moves, const std::vector<FlowBlock>& shared,
                              int threads) {
  const FlowJob& job = moves.job;
  const Index regions = std::max<Index>(1, moves.own_exits.size());
  std::vector<std::vector<FlowBlock>> own(regions);
  for (std::size_t i = 0; i < moves.own_exits.size(); ++i) {
    FlowJob alone = job;
    alone.exit = moves.own_exits[i], alone.stops.reset();
    if (alone.exit) own[i] = follow(alone, threads);
  }
  const auto each_ending = [&](auto note) {
    for (Index i = 0; i < regions; ++i) {
      for (const std::vector<FlowBlock>* blocks : {&shared, &std::as_const(own[i])}) {
        for (const FlowBlock& block : *blocks) {
          for (const FlowEnding& ending : block.endings) note(i, ending);
        }
      }
    }
  };
  each_ending(
      [&](Index, const FlowEnding& ending) { places.resize(job.rows), places[ending.row] = 1; });
  if (places.empty()) return;
  int count = 0;
  for (int& place : places) place = place ? count++ : -1;
  const Index dim = Index(job.starts.size()), us = job.u_count, vs = job.v_count;
  double *own_shares = zeros({count, us, vs, regions}, shares),
         *own_points = zeros({count, us, vs, regions * dim}, points);
  std::vector<double*> by_type;
  for (std::size_t i = 0; i < job.p.size(); ++i)
    by_type.push_back(zeros({count, us, vs, job.beliefs}, ending_costs.emplace_back()));
  each_ending([&](Index region, const FlowEnding& ending) {
    const auto& [row, u, v, share, point, paid] = ending;
    const Index move = (places[row] * us + u) * vs + v, entry = move * regions + region;
    if (own_shares[entry] > 0 && own_shares[entry] < share) return;
    own_shares[entry] = share;
    std::copy_n(point.begin(), dim, own_points + entry * dim);
    for (Index k = 0; k < Index(paid.size()); ++k) {
      if (regions == 1 || k / job.beliefs == region)
        by_type[k / job.beliefs][move * job.beliefs + k % job.beliefs] = paid[k] / moves.span;
    }
  });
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
  game.endings = {places.data(), Table::of(shares), {}, int(shares.shape[3])};
  add(ending_costs, game.endings.costs);
}

}  // namespace vexgame
