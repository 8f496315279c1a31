#include "game/control_stencils.hpp"

#include <cmath>
#include <numeric>
#include <unordered_map>
#include <unordered_set>

namespace vexgame {

ControlStencils::ControlStencils(const Motion& motion, const StageGame& game, KeptStencils* kept)
    : motion_(motion), game_(game), maker_(motion), kept_(kept) {
  const auto uses = [&](Index Table::* stride) {
    return std::ranges::any_of(game.drift, [&](const Table& t) { return t.*stride != 0; });
  };
  const Index columns = uses(&Table::v_stride) ? game.v_count : 1;
  v_stride_ = columns > 1;
  u_stride_ = uses(&Table::u_stride) ? columns : 0;
  own_.entries.resize(u_stride_ ? game.u_count * columns : columns);
}

std::vector<Index> ControlStencils::families(const Motion& motion, const StageGame& game,
                                             const Index* nodes, Index count) {
  const auto varies = [](const Table& table) { return table.row_stride != 0; };
  if (motion.sigma.stride != 0 || std::ranges::any_of(game.drift, varies)) return {};
  StencilMaker maker(motion);
  maker.set_row(0);
  double reach[max_dim];
  for (int a = 0; a < motion.space->dim(); ++a) {
    double fastest = 0;
    for (int u = 0; u < game.u_count; ++u) {
      for (int v = 0; v < game.v_count; ++v) {
        fastest = std::max(fastest, std::abs(*game.drift[a].at(0, u, v)));
      }
    }
    reach[a] = maker.reach(a) + motion.tau * fastest;
  }
  std::vector<Index> result(count);
  motion.space->families(nodes, count, reach, motion.interpolation, result.data());
  return result;
}

ControlStencils::Visit::Visit(const Motion& motion, const StageGame& game, const Index* nodes,
                              Index count)
    : order(count), families_(families(motion, game, nodes, count)) {
  std::iota(order.begin(), order.end(), 0);
  if (!families_.empty())
    std::ranges::stable_sort(order, {}, [&](Index r) { return families_[r]; });
}

void ControlStencils::set_row(Index r, Index node, Index family) {
  row_ = r;
  node_ = node;
  if (family >= 0 && family == family_) return;
  family_ = family;
  maker_.set_row(r);
  if (kept_ && (family < 0 || family >= motion_.space->size())) {
    now_ = &kept_->rows[r], wanted_age_ = -1;
    if (!now_->entries.empty()) return;
    const Index weights = motion_.outcomes * motion_.space->width(motion_.interpolation);
    const Index most = Index(own_.entries.size() * (sizeof(Entry) + 2 * weights * sizeof(Weight)));
    if (kept_->room >= most && (kept_->room -= most) >= 0)
      return now_->entries.resize(own_.entries.size());
  }
  own_.pool.clear();
  now_ = &own_, wanted_age_ = ++age_;
}

void ControlStencils::make(int u, int v, Entry& entry) {
  double shift[max_dim];
  game_.shift(row_, u, v, motion_.tau, shift);
  const auto add = [&](Interpolation kind) {
    const std::size_t first = now_->pool.size();
    maker_.append(node_, shift, kind, now_->pool);
    return unsigned(now_->pool.size() - first);
  };
  entry.age = wanted_age_;
  entry.start = now_->pool.size();
  entry.size = add(motion_.interpolation);
  entry.linear_size =
      motion_.interpolation == Interpolation::cubic ? add(Interpolation::linear) : 0;
}

void ControlStencils::mark(const Motion& motion, const StageGame& game, const Index* nodes,
                           Index count, bool* reached) {
  const std::vector<Index> family = families(motion, game, nodes, count);
  ControlStencils stencils(motion, game);
  std::unordered_map<Index, std::vector<Index>> offsets;  // by family
  run_team(1, [&] {
    for (Index r = 0; r < count; ++r) {
      if (!family.empty() && offsets.contains(family[r])) {
        for (const Index offset : offsets[family[r]]) reached[nodes[r] + offset] = true;
        continue;
      }
      checkpoint();
      stencils.set_row(r, nodes[r], -1);
      for (int u = 0; u < (stencils.u_stride_ ? game.u_count : 1); ++u) {
        for (int v = 0; v < (stencils.v_stride_ ? game.v_count : 1); ++v) stencils.get(u, v);
      }
      for (const Weight& term : stencils.own_.pool) reached[nodes[r] + term.node] = true;
      if (family.empty()) continue;
      std::unordered_set<Index> distinct;
      for (const Weight& term : stencils.own_.pool) distinct.insert(term.node);
      offsets[family[r]].assign(distinct.begin(), distinct.end());
    }
  });
}

}  // namespace vexgame
