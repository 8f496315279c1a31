#include "envelope/queries.hpp"

#include <array>
#include <cmath>
#include <span>
#include <tuple>

#include "envelope/rounding.hpp"

namespace vexgame {
namespace {

struct Place {
  Index group;
  std::uint64_t key;
  Index query;
  auto operator<=>(const Place&) const = default;
};

// The queries by row, and within a row in an order that keeps walks short.
std::vector<Place> arrange(const Nodes& nodes, const Queries& queries, const Index* rows) {
  std::vector<Place> places(queries.count);
  for (Index q = 0; q < queries.count; ++q) {
    const std::int64_t* point = queries.points + q * nodes.dim;
    places[q] = {rows ? rows[q] : 0, nodes.snake(point, nodes.fineness, nodes.resolution), q};
  }
  std::sort(places.begin(), places.end());
  return places;
}

// The stretches of equal group in sorted places.
std::vector<std::span<Place>> groups(std::span<Place> places) {
  std::vector<std::span<Place>> result;
  for (std::size_t first = 0, k = 1; k <= places.size(); ++k) {
    if (k < places.size() && places[k].group == places[first].group) continue;
    result.push_back(places.subspan(first, k - first));
    first = k;
  }
  return result;
}

// Answers the queries, and regroups each place by the facet that holds it.
void answer(const Nodes& nodes, const Hull& hull, const Queries& queries, std::span<Place> places) {
  const int size = nodes.dim + 1;
  Hull::Facet facet = -1;
  unsigned done = 0;
  for (Place& place : places) {
    if (++done % 1024 == 0) checkpoint();
    const Mixture mixture = hull.locate(queries.points + place.query * nodes.dim, facet);
    std::copy_n(mixture.nodes, size, queries.nodes + place.query * size);
    std::copy_n(mixture.weights, size, queries.weights + place.query * size);
    place.group = facet;
  }
}

// Sets `touching` to the spread at the nodes on a facet's plane and +inf elsewhere, and counts
// them.
int touch(const Nodes& nodes, const int* facet, const double* y, double tolerance,
          const double* spread, std::vector<double>& touching) {
  const auto slope = facet_slopes(nodes, facet, y);
  const std::int64_t* origin = nodes.at(facet[0]);
  double size = 0;
  for (int j = 0; j <= nodes.dim; ++j) size = std::max(size, std::abs(y[facet[j]]));
  tolerance = noise_near(tolerance, size);
  int count = 0;
  for (int m = 0; m < nodes.count; ++m) {
    double gap = y[m] - y[facet[0]];
    for (int j = 0; j < nodes.dim; ++j) gap -= slope[j] * double(nodes.at(m)[j] - origin[j]);
    const bool own = std::find(facet, facet + nodes.dim + 1, m) != facet + nodes.dim + 1;
    touching[m] = own || gap <= tolerance ? spread[m] : INFINITY;
    count += own || gap <= tolerance;
  }
  return count;
}

struct Workspace {
  std::unique_ptr<Hull> hull, flat;
  std::vector<double> touching;
};

// Calls then(workspace, row, places) after answering each row's queries.
template <class Then>
void by_row(const Nodes& nodes, const double* values, const Index* rows, const Queries& queries,
            int threads, Then then) {
  std::vector<Place> places = arrange(nodes, queries, rows);
  const auto stretches = groups(places);
  parallel_ranges(
      Index(stretches.size()), Index{100} * nodes.count, threads,
      [&] { return Workspace{make_hull(nodes), nullptr, {}}; },
      [&](Workspace& work, Index begin, Index end) {
        for (Index k = begin; k < end; ++k) {
          const Index row = stretches[k].front().group;
          work.hull->build(values + row * nodes.count);
          answer(nodes, *work.hull, queries, stretches[k]);
          then(work, row, stretches[k]);
        }
      });
}

}  // namespace

// By elimination with pivoting.
std::array<double, max_types> facet_slopes(const Nodes& nodes, const int* facet, const double* y) {
  const int n = nodes.dim;
  std::array<std::array<double, max_types>, max_types> a{};
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) a[i][j] = double(nodes.at(facet[i + 1])[j] - nodes.at(facet[0])[j]);
    a[i][n] = y[facet[i + 1]] - y[facet[0]];
  }
  for (int j = 0; j < n; ++j) {
    for (int i = j + 1; i < n; ++i) {
      if (std::abs(a[i][j]) > std::abs(a[j][j])) std::swap(a[i], a[j]);
    }
    for (int i = 0; i < n; ++i) {
      const double factor = i == j ? 0 : a[i][j] / a[j][j];
      for (int k = j; k <= n; ++k) a[i][k] -= factor * a[j][k];
    }
  }
  std::array<double, max_types> result{};
  for (int j = 0; j < n; ++j) result[j] = a[j][n] / a[j][j];
  return result;
}

void locate(const Nodes& nodes, const Hull& hull, const Queries& queries) {
  std::vector<Place> places = arrange(nodes, queries, nullptr);
  run_team(1, [&] { answer(nodes, hull, queries, places); });
}

void locate_in_rows(const Nodes& nodes, const double* values, const Index* rows,
                    const Queries& queries, int threads) {
  by_row(nodes, values, rows, queries, threads, [](Workspace&, Index, std::span<Place>) {});
}

void split_in_rows(const Nodes& nodes, const double* values, const Index* rows,
                   const double* tolerance, const double* spread, const Queries& queries,
                   bool* tied, int threads) {
  const int size = nodes.dim + 1;
  by_row(nodes, values, rows, queries, threads,
         [&](Workspace& work, Index row, std::span<Place> places) {
           std::sort(places.begin(), places.end());
           work.touching.resize(nodes.count);
           for (const auto group : groups(places)) {
             checkpoint();
             const int* facet = queries.nodes + group.front().query * size;
             const bool tie = *std::min_element(facet, facet + size) >= 0 &&
                              touch(nodes, facet, values + row * nodes.count, tolerance[row],
                                    spread, work.touching) > size;
             for (const Place& place : group) tied[place.query] = tie;
             if (!tie) continue;
             if (!work.flat) work.flat = make_hull(nodes);
             work.flat->build(work.touching.data());
             answer(nodes, *work.flat, queries, group);
           }
         });
}

}  // namespace vexgame
