#include "stepping/chain_system.hpp"

#include <cmath>
#include <limits>

namespace vexgame {

namespace {

// Up to so many diagonals beside the main one, a band is the quicker to factorise.
constexpr Index widest_band = 48;
// A pivot must have this share of the rest of its row. It does unless some chances are negative.
constexpr double least_pivot = 0.01;

}  // namespace

ChainSystem::ChainSystem(SparseRows chain, double diagonal, const Factorise& general)
    : chain_(std::move(chain)), diagonal_(diagonal), places_(chain_.size()) {
  find_classes();
  for (Index k = 0; k < chain_.size(); ++k) places_[order_[k]] = k;
  for (Class& own : classes_) {
    if (factorise_band(own)) continue;
    SparseRows matrix;
    for (Index row = 0; row < own.size(); ++row, matrix.end_row())
      each_entry(own, row, [&](Index j, double value) { matrix.terms.push_back({j, value}); });
    own.general = general(matrix);
  }
}

// Tarjan's search. A class keeps the states' own order, and so any band that they have.
void ChainSystem::find_classes() {
  constexpr Index unseen = -1, done = std::numeric_limits<Index>::max();
  struct Visit {
    Index state, term, height;
  };
  std::vector<Visit> path;
  std::vector<Index> open;    // the states that are in no class yet
  std::vector<Index> lowest;  // by state, the lowest place among those that it leads to
  lowest.assign(chain_.size(), unseen);
  const auto visit = [&](Index state) {
    path.push_back({state, chain_.starts[state], lowest[state] = Index(open.size())});
    open.push_back(state);
  };
  for (Index root = 0; root < chain_.size(); ++root) {
    if (lowest[root] == unseen) visit(root);
    while (!path.empty()) {
      auto& [state, term, height] = path.back();
      if (term < chain_.starts[state + 1]) {
        if (const Index next = chain_.terms[term].column; lowest[next] == unseen)
          visit(next);
        else
          lowest[state] = std::min(lowest[state], lowest[next]), ++term;
        continue;
      }
      if (lowest[state] == height) {
        const Index begin = Index(order_.size());
        std::sort(open.begin() + height, open.end());
        for (const Index member : std::span(open).subspan(height))
          order_.push_back(member), lowest[member] = done;
        open.resize(height);
        classes_.push_back({begin, Index(order_.size())});
      }
      path.pop_back();
    }
  }
}

// Calls f(column, value) for a row of a class's own matrix.
template <class F>
void ChainSystem::each_entry(const Class& own, Index row, F f) const {
  f(row, diagonal_);
  for (const auto [column, chance] : chain_.row(order_[own.begin + row])) {
    if (places_[column] >= own.begin) f(places_[column] - own.begin, -chance);
  }
}

// Gauss's elimination in place. It returns false where that will not do.
bool ChainSystem::factorise_band(Class& own) {
  const Index size = own.size();
  for (Index row = 0; row < size; ++row) {
    each_entry(own, row, [&](Index j, double) {
      own.below = std::max(own.below, row - j), own.above = std::max(own.above, j - row);
    });
  }
  if (own.below + own.above > widest_band) return false;
  own.offset = Index(bands_.size());
  bands_.resize(own.offset + size * (own.below + own.above + 1));
  for (Index row = 0; row < size; ++row)
    each_entry(own, row,
               [&](Index j, double value) { bands_[own.middle(row) + j - row] += value; });
  for (Index k = 0; k < size; ++k) {
    const double* pivot = &bands_[own.middle(k)];
    double rest = 0;
    for (Index j = 1; j <= own.above; ++j) rest = std::max(rest, std::abs(pivot[j]));
    if (!(std::abs(*pivot) > least_pivot * rest)) return false;
    for (Index down = 1; down <= std::min(own.below, size - 1 - k); ++down) {
      double* under = &bands_[own.middle(k + down) - down];
      if (*under == 0) continue;
      const double factor = *under /= *pivot;
      for (Index j = 1; j <= own.above; ++j) under[j] -= factor * pivot[j];
    }
  }
  return true;
}

void ChainSystem::solve_band(const Class& own, double* x) const {
  for (Index k = 0; k < own.size(); ++k) {
    const double* middle = &bands_[own.middle(k)];
    for (Index j = std::min(own.below, k); j > 0; --j) x[k] -= middle[-j] * x[k - j];
  }
  for (Index k = own.size() - 1; k >= 0; --k) {
    const double* middle = &bands_[own.middle(k)];
    for (Index j = std::min(own.above, own.size() - 1 - k); j > 0; --j)
      x[k] -= middle[j] * x[k + j];
    x[k] /= *middle;
  }
}

void ChainSystem::solve(double* b) const {
  std::vector<double> x(order_.size());  // by place
  for (const Class& own : classes_) {
    for (Index k = own.begin; k < own.end; ++k) {
      x[k] = b[order_[k]];
      for (const auto [column, chance] : chain_.row(order_[k])) {
        if (places_[column] < own.begin) x[k] += chance * x[places_[column]];
      }
    }
    own.general ? own.general(&x[own.begin]) : solve_band(own, &x[own.begin]);
  }
  for (std::size_t k = 0; k < x.size(); ++k) b[order_[k]] = x[k];
}

}  // namespace vexgame
