#include "space/walls.hpp"

#include <cmath>

namespace vexgame {

namespace {

// A move that wraps or reflects for longer than this many cells ends there.
constexpr double most_pieces = 1 << 16;
// In a sharp corner, projections on its facets take turns up to this many times.
constexpr int most_rounds = 8;
// However its facets lie, a spot stays within this many cells of its node along each axis.
constexpr double tether = 1.5;
// A length in cells that is only rounding.
constexpr double hair = 1e-11;

// The directions in which free nodes are looked for. With many axes, those along three or more
// would be too many.
std::vector<std::array<int, max_dim>> rays_of(int dim) {
  std::vector<std::array<int, max_dim>> rays;
  for (int number = 0, count = int(std::pow(3, dim)); number < count; ++number) {
    std::array<int, max_dim> ray{};
    for (int a = 0, rest = number; a < dim; ++a, rest /= 3) ray[a] = rest % 3 - 1;
    const auto axes = max_dim - std::ranges::count(ray, 0);
    if (axes <= (dim > 3 ? 2 : 3)) rays.push_back(ray);
  }
  return rays;
}

}  // namespace

Walls::Walls(RegionLattice lattice) : RegionLattice(std::move(lattice)), rays_(rays_of(dim())) {
  const Index size = Index(codes().size());
  const int open = free_bit | ((1 << dim()) - 1);
  const auto add = [&](const Site& site, Edge edge) {
    if (!is_free(site)) return;
    facets_.push_back({site.node, edge, 0.5, {}});
    facets_.back().normal[edge.axis] = edge.way;
  };
  for (Site here{}; here.node < size; ++here.node) {
    const int code = codes()[here.node];
    for (int a = 0; a < dim() && code != open; ++a) {
      if (code >> a & 1 || !shift(here, a, 1)) continue;
      add(here, {a, -1}), shift(here, a, -1), add(here, {a, 1});
    }
    for (int a = dim() - 1; a >= 0 && ++here.k[a] == lines()[a].nodes; --a) here.k[a] = 0;
  }
  std::ranges::stable_sort(facets_, {}, &Facet::node);
  firsts_.assign(size / run + 2, 0);
  for (const Facet& facet : facets_) ++firsts_[facet.node / run + 1];
  for (std::size_t k = 1; k < firsts_.size(); ++k) firsts_[k] += firsts_[k - 1];
  find_doors();
}

// A door is any place with less than one of the grid's cells between a wall and what is opposite.
void Walls::find_doors() {
  is_by_door_.assign(grid().size(), false);
  for (const Facet& facet : facets_) {
    const Site own = site(facet.node);
    Site across = own;
    int width = 1;
    while (width <= parts() && step(across, {facet.edge.axis, -facet.edge.way})) ++width;
    if (width > parts()) continue;
    const Index node = coarse_node(own);
    for (const auto& ray : rays_) {
      Index offsets[max_dim];
      std::ranges::copy(ray, offsets);
      is_by_door_[grid().neighbour(node, offsets)] = true;
    }
  }
}

// The way into a door may start sideways.
bool Walls::sees(const Site& start, const Site& goal) const {
  Site walker = start;
  return walk(walker, goal) ||
         (is_by_door_[coarse_node(start)] && connects(start, goal, (parts() + 1) / 2));
}

std::span<const Facet> Walls::facets_at(const Site& site) const {
  const Facet* first = facets_.data() + firsts_[site.node / run];
  const Facet* last = facets_.data() + firsts_[site.node / run + 1];
  while (first < last && first->node < site.node) ++first;
  const Facet* end = first;
  while (end < last && end->node == site.node) ++end;
  return {first, end};
}

Spot Walls::spot_at(const double* point) const {
  Spot spot{};
  for (int a = 0; a < dim(); ++a) {
    const Line& line = lines()[a];
    const double x = std::abs(point[a]) < 1e150 ? point[a] : 0, folded = grid().fold(a, x);
    spot.q[a] = line.in_cells(folded);
    if (line.axis.boundary == Boundary::extrapolate) spot.beyond[a] = (x - folded) / line.cell;
    shift(spot.site, a, Index(spot.q[a] + 0.5));
  }
  return spot;
}

void Walls::point_of(const Spot& spot, double* point) const {
  for (int a = 0; a < dim(); ++a) point[a] = lines()[a].point(spot.q[a] + spot.beyond[a]);
}

std::optional<Spot> Walls::nearest_free(const Spot& spot, int reach, const Walls* before) const {
  const double finest = std::ranges::min(lines(), {}, &Line::cell).cell;
  std::optional<Spot> best;
  double least = INFINITY;
  for (int r = 1; r <= reach && (r - 1.5) * finest < std::sqrt(least); ++r) {
    for (const auto& ray : rays_) {
      Site tried = spot.site;
      int a = 0;
      while (a < dim() && shift(tried, a, r * ray[a])) ++a;
      if (a < dim() || !is_free(tried)) continue;
      double squares = 0;
      for (a = 0; a < dim(); ++a)
        squares += std::pow((double(tried.k[a]) - spot.q[a]) * lines()[a].cell, 2);
      if (!(squares < least * (1 - 1e-6))) continue;  // rounding must not break a tie
      if (Site walker = spot.site; before && !before->walk(walker, tried)) continue;
      least = squares, best = Spot{tried, {}, {}, true};
    }
  }
  if (!best) return best;
  std::copy_n(best->site.k, dim(), best->q);
  best->is_deflected = spot.is_deflected || best->site.node != spot.site.node;
  slide_to(*best, spot);
  return best;
}

std::optional<Spot> Walls::anchor(const double* point, int reach) const {
  const Spot spot = spot_at(point);
  const auto holds = [&](const Spot& tried) {
    return is_free(tried.site) &&
           std::ranges::all_of(facets_at(tried.site), [&](const Facet& facet) {
             return depth(tried, facet) < 0.01;  // a curved wall is not quite its tangent plane
           });
  };
  if (holds(spot)) return spot;
  std::optional<Spot> best;
  double least = INFINITY;
  for (int corner = 1; corner < 1 << dim(); ++corner) {
    Spot tried = spot;
    double squares = 0;
    for (int a = 0; a < dim(); ++a) {
      if (corner >> a & 1) shift(tried.site, a, spot.q[a] < double(spot.site.k[a]) ? -1 : 1);
      squares += std::pow(double(tried.site.k[a]) - spot.q[a], 2);
    }
    if (squares < least && holds(tried)) least = squares, best = tried;
  }
  return best ? best : nearest_free(spot, reach);
}

double Walls::depth(const Spot& spot, const Facet& facet) const {
  double sum = -facet.offset;
  for (int a = 0; a < dim(); ++a) sum += facet.normal[a] * (spot.q[a] - double(spot.site.k[a]));
  return sum;
}

void Walls::away_from(const Facet& facet, double* step) const {
  double largest = 0;
  for (int a = 0; a < dim(); ++a) {
    step[a] = -facet.normal[a] / (lines()[a].cell * lines()[a].cell);
    largest = std::max(largest, std::abs(step[a]));
  }
  for (int a = 0; a < dim(); ++a) step[a] /= largest;
}

// Adds a piece by the box's boundary rules. An edge that reflects turns the later pieces too.
inline void Walls::advance(Spot& spot, double* piece) const {
  for (int a = 0; a < dim(); ++a) {
    const Line& line = lines()[a];
    const double aim = spot.q[a] + spot.beyond[a] + piece[a];
    if ((aim >= 0 && aim <= double(line.axis.cells)) || line.wraps()) [[likely]] {
      spot.q[a] = aim, spot.beyond[a] = 0;
    } else if (line.axis.boundary == Boundary::reflect) {
      spot.q[a] = line.in_cells(grid().fold(a, line.point(aim))), piece[a] = -piece[a];
    } else {
      spot.q[a] = aim < 0 ? 0 : double(line.axis.cells), spot.beyond[a] = aim - spot.q[a];
    }
  }
}

// Takes the node toward the point. Returns whether it is then the nearest one.
inline bool Walls::follow(Spot& spot) const {
  for (;;) {
    bool is_held = false, moved = false;
    for (int a = 0; a < dim(); ++a) {
      for (double gap; std::abs(gap = spot.q[a] - double(spot.site.k[a])) > 0.5; moved = true) {
        if (step(spot.site, {a, gap > 0 ? 1 : -1})) continue;
        is_held = true;
        break;
      }
    }
    if (!is_held || !moved) return !is_held;
  }
}

// Takes the point to the nearest one that its node's facets leave free.
inline void Walls::project(Spot& spot) const {
  const std::span<const Facet> own = facets_at(spot.site);
  for (int round = 0, moved = !own.empty(); moved && round < most_rounds; ++round) {
    moved = false;
    for (const Facet& facet : own) {
      const double deep = depth(spot, facet);
      if (deep <= hair) continue;
      double away[max_dim], rate = 0;
      away_from(facet, away);
      for (int a = 0; a < dim(); ++a) rate -= facet.normal[a] * away[a];
      for (int a = 0; a < dim(); ++a) {
        if (away[a] == 0) continue;
        spot.q[a] += deep / rate * away[a], spot.beyond[a] = 0;
        if (!lines()[a].wraps())
          spot.q[a] = std::clamp(spot.q[a], 0.0, double(lines()[a].axis.cells));
      }
      moved = spot.is_deflected = true;
    }
  }
}

// Beside a slanted wall, the free nodes are a staircase. Takes the node up one stair, if that
// brings it nearer to the point.
void Walls::step_aside(Spot& spot) const {
  const auto squares = [&](const Site& site) {
    double sum = 0;
    for (int a = 0; a < dim(); ++a) sum += std::pow(spot.q[a] - double(site.k[a]), 2);
    return sum;
  };
  Site best = spot.site;
  for (int a = 0; a < dim(); ++a) {
    const double gap = spot.q[a] - double(spot.site.k[a]);
    for (int b = 0; b < dim() && std::abs(gap) > 0.5; ++b) {
      for (const int way : {-1, 1}) {
        Site tried = spot.site;
        if (b != a && step(tried, {b, way}) && step(tried, {a, gap > 0 ? 1 : -1}) &&
            squares(tried) < squares(best))
          best = tried;
      }
    }
  }
  spot.site = best;
}

void Walls::slide(Spot& spot, const double* shift) const {
  double longest = 1, piece[max_dim];
  for (int a = 0; a < dim(); ++a) longest = std::max(longest, std::abs(shift[a]));
  const double pieces = std::ceil(std::min(longest, 1e100) - hair);
  for (int a = 0; a < dim(); ++a) piece[a] = std::abs(shift[a]) < 1e100 ? shift[a] / pieces : 0;
  for (int left = int(std::min(pieces, most_pieces)); left > 0; --left) {
    advance(spot, piece);
    const bool is_near = follow(spot);
    if (is_near && facets_at(spot.site).empty()) continue;
    for (int round = 0; round < most_rounds; ++round) {
      project(spot);
      const Index node = spot.site.node;
      if (!follow(spot)) step_aside(spot);
      if (spot.site.node == node) break;
    }
    for (int a = 0; a < dim(); ++a) {
      const double k = double(spot.site.k[a]), held = std::clamp(spot.q[a], k - tether, k + tether);
      if (held != spot.q[a]) spot.q[a] = held, spot.beyond[a] = 0, spot.is_deflected = true;
    }
  }
}

void Walls::slide_to(Spot& spot, const Spot& aim) const {
  double shift[max_dim];
  for (int a = 0; a < dim(); ++a) shift[a] = aim.q[a] - spot.q[a], spot.beyond[a] = 0;
  slide(spot, shift);
  for (int a = 0; a < dim(); ++a) {
    if (std::abs(spot.q[a] - aim.q[a]) < 1e3 * hair) spot.beyond[a] = aim.beyond[a];
  }
}

}  // namespace vexgame
