// The warm start for three types: turns the last row's triangulation into a hull of the new
// heights.
//
// An edge that bends the wrong way is flipped. Where it cannot be, one of its ends lies above a
// triangle of other nodes, and is removed. A flip lowers the surface and a removal is for good, so
// this ends, at the unique hull of the vertices that are left.
#pragma once

#include "envelope/triangulation.hpp"

namespace vexgame {

template <class Simplices>
class Repair {
  using Facet = typename Simplices::Facet;

 public:
  explicit Repair(Simplices& triangulation) : triangulation_(triangulation) {}

  // Also removes the vertices that are not `hopeful`. There must be no stand-ins. Returns false if
  // it would be quicker to start again, or a vertex cannot be removed.
  bool run(const int* hopeful) {
    hopeful_ = hopeful;
    budget_ = 16 + int(triangulation_.facets.size());
    pending_.clear();
    stuck_.clear();
    for (int f = 0; f < int(triangulation_.facets.size()); ++f) {
      examine(f, f);
      if (!drain()) return false;
    }
    while (!stuck_.empty()) {
      const int before = budget_;
      pending_.swap(stuck_);
      if (!drain() || (budget_ == before && !stuck_.empty())) return false;
    }
    triangulation_.resume();
    return true;
  }

 private:
  struct Corner {
    int facet, slot;
  };

  static int after(int slot) { return slot == 2 ? 0 : slot + 1; }
  static int place(const std::array<int, 3>& list, int entry) {
    return (list[1] == entry) + 2 * (list[2] == entry);
  }
  void relink(int facet, int from, int to) {
    if (facet >= 0)
      triangulation_.facets[facet].across[place(triangulation_.facets[facet].across, from)] = to;
  }

  bool drain() {
    while (!pending_.empty() && budget_ > 0) {
      const int f = pending_.back();
      pending_.pop_back();
      examine(f, -1);
    }
    return pending_.empty();
  }

  // Mends the first fault of a facet, looking at its edges with the facets numbered above `done`.
  void examine(int f, int done) {
    const Facet& facet = triangulation_.facets[f];
    if (facet.vertex[0] < 0) return;
    for (int slot = 0; slot < 3; ++slot) {
      if (!hopeful_[facet.vertex[slot]] && remove(f, slot)) return;
    }
    for (int side = 0; side < 3; ++side) {
      const int g = facet.across[side];
      if (g <= done) continue;
      const int back = place(triangulation_.facets[g].across, f),
                far = triangulation_.facets[g].vertex[back];
      const auto w = triangulation_.weights(facet, far);
      if (!triangulation_.beneath(facet, w, far)) continue;
      const int a = after(side), b = after(a);
      if (sign(w[a]) > 0 && sign(w[b]) > 0) return flip(f, side, g, back);
      if (remove(f, sign(w[a]) > 0 ? a : b)) return;
    }
  }

  void flip(int f, int side, int g, int back) {
    Facet &first = triangulation_.facets[f], &second = triangulation_.facets[g];
    const int beside_first = first.across[after(side)], beside_second = second.across[after(back)];
    first.vertex[after(after(side))] = second.vertex[back];
    second.vertex[after(after(back))] = first.vertex[side];
    first.across[side] = beside_second;
    first.across[after(side)] = g;
    second.across[back] = beside_first;
    second.across[after(back)] = f;
    relink(beside_second, g, f);
    relink(beside_first, f, g);
    pending_.push_back(f);
    pending_.push_back(g);
    --budget_;
  }

  // Merges a vertex into a neighbour that sees all its other neighbours. If none does, the facet is
  // put by until later changes have made room.
  bool remove(int f, int slot) {
    const int vertex = triangulation_.facets[f].vertex[slot];
    star_.assign(1, {f, slot});
    for (const int turn : {1, 2}) {  // one way round, and the other way if the boundary is met
      int g = triangulation_.facets[f].across[(slot + turn) % 3];
      for (; g >= 0 && g != f;
           g = triangulation_.facets[g].across[(star_.back().slot + turn) % 3]) {
        star_.push_back({g, place(triangulation_.facets[g].vertex, vertex)});
      }
      if (g == f) break;
    }
    for (const int turn : {1, 2}) {
      for (const Corner corner : star_) {
        const int target = triangulation_.facets[corner.facet].vertex[(corner.slot + turn) % 3];
        if (!can_merge(target)) continue;
        merge(target);
        return true;
      }
    }
    stuck_.push_back(f);
    return false;
  }

  bool can_merge(int target) const {
    return std::ranges::all_of(star_, [&](Corner corner) {
      const Facet& facet = triangulation_.facets[corner.facet];
      const auto w = triangulation_.weights(facet, target);
      const int a = after(corner.slot), b = after(a);
      // A vertex on the boundary may only slide along it.
      if ((facet.across[a] < 0 && sign(w[a]) != 0) || (facet.across[b] < 0 && sign(w[b]) != 0))
        return false;
      return facet.vertex[a] == target || facet.vertex[b] == target || sign(w[corner.slot]) > 0;
    });
  }

  void merge(int target) {
    for (const auto [f, slot] : star_) {
      Facet& facet = triangulation_.facets[f];
      const int own = place(facet.vertex, target);
      if (facet.vertex[own] != target) {
        facet.vertex[slot] = target;
        pending_.push_back(f);
        continue;
      }
      relink(facet.across[slot], f, facet.across[own]);
      relink(facet.across[own], f, facet.across[slot]);
      triangulation_.release(f);
    }
    budget_ -= int(star_.size()) / 4 + 1;
  }

  Simplices& triangulation_;
  const int* hopeful_ = nullptr;
  int budget_ = 0;
  std::vector<int> pending_, stuck_;
  std::vector<Corner> star_;
};

}  // namespace vexgame
