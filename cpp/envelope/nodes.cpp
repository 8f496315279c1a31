#include "envelope/nodes.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numeric>
#include <tuple>
#include <utility>

namespace vexgame {
namespace {

constexpr int coarsest = 63;
using Point = std::array<std::int64_t, max_types>;

// All dim + 1 coordinates, which sum to the total.
Point barycentric(const Nodes& nodes, int node) {
  Point c{};
  std::copy_n(nodes.at(node), nodes.dim, c.begin());
  c[nodes.dim] = nodes.total - std::accumulate(c.begin(), c.end(), std::int64_t{0});
  return c;
}

// How often the lattice can be halved and still hold the point. The last non-zero coordinate is
// left out, so that every face has coarse points even when the total is odd.
int lattice_level(Point c, int dim) {
  int last = dim;
  while (c[last] == 0) --last;
  std::uint64_t bits = 0;
  for (int j = 0; j < last; ++j) bits |= std::uint64_t(c[j]);
  return std::min(coarsest, std::countr_zero(bits));
}

// Levels that thin out as a lattice's do, from a hash of the index.
int scattered_level(int node, int dim) {
  std::uint64_t z = (std::uint64_t(node) + 1) * 0x9E3779B97F4A7C15u;
  z = (z ^ (z >> 31)) * 0xD6E8FEB86659FD93u;
  return std::min(coarsest - 1, std::countl_zero(z) / dim);
}

template <class Key>
std::vector<int> sorted_by(int count, Key key) {
  std::vector<std::pair<decltype(key(0)), int>> keyed(count);
  for (int m = 0; m < count; ++m) keyed[m] = {key(m), m};
  std::sort(keyed.begin(), keyed.end());
  std::vector<int> result(count);
  for (int m = 0; m < count; ++m) result[m] = keyed[m].second;
  return result;
}

void find_neighbours(Nodes& nodes) {
  const auto key = [&](const Point& c) { return nodes.snake(c.data(), 1, nodes.total); };
  std::vector<std::uint64_t> keys(nodes.count);
  for (int k = 0; k < nodes.count; ++k) keys[k] = key(barycentric(nodes, nodes.sweep[k]));
  const auto moved = [&](Point c, int to, int from) {
    ++c[to];
    if (--c[from] < 0) return -1;
    const std::uint64_t wanted = key(c);
    const auto found = std::lower_bound(keys.begin(), keys.end(), wanted);
    return found != keys.end() && *found == wanted ? nodes.sweep[found - keys.begin()] : -1;
  };
  for (int m = 0; m < nodes.count; ++m) {
    const Point c = barycentric(nodes, m);
    Nodes::Stretch own{m, m + 1, {}};
    for (int i = 0, k = 0; i <= nodes.dim; ++i) {
      for (int j = 0; j < i; ++j, k += 2) {
        const int a = moved(c, i, j), b = moved(c, j, i);
        if (a >= 0 && b >= 0) own.neighbours[k] = a - m, own.neighbours[k + 1] = b - m;
      }
    }
    if (m > 0 && nodes.stretches.back().neighbours == own.neighbours) {
      ++nodes.stretches.back().end;
    } else {
      nodes.stretches.push_back(own);
    }
  }
}

void find_positions(Nodes& nodes) {
  const auto& c = nodes.coordinates;
  const double direction = c.back() > c.front() ? 1 : -1;
  const double unit = direction / double(std::bit_ceil(std::uint64_t(nodes.total)));
  std::vector<double> positions(nodes.count);
  bool even = true;
  for (int m = 0; m < nodes.count; ++m) {
    positions[m] = unit * double(c[m]);
    // A double must hold each position exactly, or small gaps would lose their digits.
    if (std::int64_t(double(c[m])) != c[m] || (m > 0 && positions[m] <= positions[m - 1])) return;
    even = even && (m < 2 || c[m] - c[m - 1] == c[1] - c[0]);
  }
  nodes.positions = std::move(positions);
  nodes.evenly_spaced = even;
}

}  // namespace

Nodes::Nodes(std::vector<std::int64_t> coordinates_, int count_, int dim_, std::int64_t total_)
    : coordinates(std::move(coordinates_)),
      count(count_),
      dim(dim_),
      total(total_),
      fineness(std::int64_t(std::bit_floor((std::uint64_t{1} << 60) / std::uint64_t(total_)))),
      resolution(1),
      corners(dim_ + 1, -1),
      rank(count_) {
  for (int m = 0; m < count; ++m) {
    const Point c = barycentric(*this, m);
    for (int j = 0; j <= dim; ++j) {
      if (c[j] == total && corners[j] < 0) corners[j] = m;
    }
  }
  if (dim == 0) return;

  resolution = std::llround(std::ceil(std::pow(count * std::tgamma(dim + 1), 1.0 / dim)));
  const bool lattice = total <= 2 * resolution;
  if (lattice) resolution = total;

  sweep = sorted_by(count, [&](int m) { return snake(at(m), 1, resolution); });
  order = sorted_by(count, [&](int m) {
    const bool corner = std::find(corners.begin(), corners.end(), m) != corners.end();
    const int level = corner    ? coarsest
                      : lattice ? lattice_level(barycentric(*this, m), dim)
                                : scattered_level(m, dim);
    return std::tuple(-level, snake(at(m), 1, resolution >> level));
  });
  for (int k = 0; k < count; ++k) rank[order[k]] = k;
  if (lattice && dim > 1) find_neighbours(*this);
  if (dim == 1) find_positions(*this);
}

std::uint64_t Nodes::snake(const std::int64_t* point, std::int64_t scale,
                           std::int64_t cells) const {
  const double unit = double(cells) / (double(total) * double(scale));
  std::uint64_t key = 0;
  bool backward = false;
  for (int j = 0; j < dim; ++j) {
    const auto c = std::int64_t(double(point[j]) * unit + 0.5);
    key = key * std::uint64_t(cells + 2) + std::uint64_t(backward ? cells + 1 - c : c);
    backward ^= c & 1;
  }
  return key;
}

}  // namespace vexgame
