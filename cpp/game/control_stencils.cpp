#include "game/control_stencils.hpp"

#include <cmath>
#include <tuple>
#include <unordered_map>
#include <unordered_set>
#include <utility>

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
                              Index count, int most)
    : families_(families(motion, game, nodes, count)) {
  // Runs of consecutive rows fill whole groups. Their ends, which also lie together, come after.
  std::vector<std::tuple<Index, bool, Index, Index>> runs;  // family, whether an end, and its rows
  for (Index first = 0, r = 1; r <= count; ++r) {
    if (r < count && family(r) == family(first)) continue;
    const Index cut = r - (r - first) % most;
    if (cut > first) runs.emplace_back(family(first), false, first, cut);
    if (cut < r) runs.emplace_back(family(first), true, cut, r);
    first = r;
  }
  std::ranges::sort(runs);
  order_.reserve(count);
  Index last = -1;  // the family that the last group may take more of
  for (const auto& [name, is_end, first, stop] : runs) {
    for (Index r = first; r < stop; ++r) {
      const Index place = Index(order_.size()), joins = game.endings.place(r) < 0 ? name : -1;
      if (joins < 0 || joins != last || place - starts_.back() == most) starts_.push_back(place);
      order_.push_back(r);
      last = joins;
    }
  }
  starts_.push_back(count);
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
  make_likely();
}

// Neighbours need nearly the same pairs, and many stencils at once are made in half the time.
void ControlStencils::make_likely() {
  std::erase_if(made_, [&](auto pair) {
    return !std::exchange(own_.entries[index(pair[0], pair[1])].asked, false);
  });
  constexpr int most = 32;
  const int dim = motion_.space->dim(), batch = std::clamp(128 / motion_.outcomes, 1, most);
  for (std::size_t first = 0; first < made_.size(); first += batch) {
    const auto* pairs = made_.data() + first;
    const int count = int(std::min<std::size_t>(batch, made_.size() - first));
    double shifts[most * max_dim];
    unsigned sizes[most];
    for (int k = 0; k < count; ++k)
      game_.shift(row_, pairs[k][0], pairs[k][1], motion_.tau, shifts + k * dim);
    std::size_t start = own_.pool.size();
    maker_.append_each(node_, shifts, count, own_.pool, sizes);
    for (int k = 0; k < count; start += sizes[k++])
      own_.entries[index(pairs[k][0], pairs[k][1])] = {wanted_age_, start, sizes[k]};
  }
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
  if (now_ == &own_ && motion_.interpolation == Interpolation::linear) made_.push_back({u, v});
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
