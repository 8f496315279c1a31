#include "space/walled_space.hpp"

#include <cmath>

namespace vexgame {

namespace {

// A weight that is only rounding.
constexpr double negligible = 1e-9;
// A point backs away from a wall by steps of at most half a cell, and up to this many for a cell.
constexpr int most_retreats = 8;

// Makes the weights sum to 1, and gives those of 0 a node that is read anyway.
bool rescale(std::span<Weight> weights) {
  double sum = 0;
  for (const Weight& term : weights) sum += term.weight;
  if (sum < negligible) return false;
  const Index heaviest = std::ranges::max(weights, {}, &Weight::weight).node;
  for (Weight& term : weights) term = {term.weight == 0 ? heaviest : term.node, term.weight / sum};
  return true;
}

}  // namespace

WalledSpace::WalledSpace(std::shared_ptr<const Space> space, std::vector<double> points, int span,
                         Sweep sweep, bool has_ghosts)
    : space_(std::move(space)), points_(std::move(points)), span_(span), sweep_(std::move(sweep)) {
  dim_ = space_->dim(), size_ = space_->size();
  departures_ = stands(sweep_.first(), has_ghosts);
  if (sweep_.moves()) arrivals_ = stands(sweep_.last(), has_ghosts);
}

Spot WalledSpace::spot_of(Index node) const {
  const Walls& walls = sweep_.first();
  if (is_mesh()) return walls.spot_at(points_.data() + node * dim_);
  Spot spot{};
  auto rest = unsigned(node);
  for (int a = dim_ - 1; a >= 0; --a) {
    const RegionLattice::Line& line = walls.lines()[a];
    const unsigned count = unsigned(line.nodes - 1) / unsigned(walls.parts()) + 1;
    spot.q[a] = double(spot.site.k[a] = Index{rest % count} * walls.parts());
    spot.site.node += spot.site.k[a] * line.stride, rest /= count;
  }
  return spot;
}

WalledSpace::Stands WalledSpace::stands(const Walls& walls, bool has_ghosts) const {
  Stands found{std::vector<int>(size_, Stands::itself), {}};
  for (Index node = 0; node < size_; ++node) {
    if (room(node) >= 0) continue;
    const Spot own = spot_of(node);
    const bool is_free = walls.is_free(own.site);
    const auto free = is_free      ? (is_mesh() ? walls.nearest_free(own, 1) : own)
                      : has_ghosts ? walls.nearest_free(own, sweep_.reach())
                                   : std::nullopt;
    found.places[node] = free ? int(found.spots.size()) : Stands::none;
    if (free) found.spots.push_back(*free);
  }
  return found;
}

std::optional<Spot> WalledSpace::stand(const Stands& stands, Index node) const {
  const int place = stands.places[node];
  if (place == Stands::none) return std::nullopt;
  return place == Stands::itself ? spot_of(node) : stands.spots[place];
}

bool WalledSpace::stands_for(Index node, double* shift) const {
  const std::optional<Spot> free = stand(departures_, node);
  const Spot own = spot_of(node);
  for (int a = 0; a < dim_; ++a)
    shift[a] =
        free && free->is_deflected ? (free->q[a] - own.q[a]) * sweep_.first().lines()[a].cell : 0;
  return free.has_value();
}

int WalledSpace::room(Index node) const {
  return is_mesh() ? sweep_.room_at(points_.data() + node * dim_) : sweep_.room(node);
}

// A mesh's edge may take a move up to twice its length away.
bool WalledSpace::is_clear(int room, const double* shifts, int count, Interpolation kind) const {
  if (is_mesh()) return sweep_.fits((room - span_) / 2.0, shifts, count);
  return sweep_.fits(room - (kind == Interpolation::cubic ? cubic_room + 1 : 0), shifts, count);
}

// The space's own weights, for a move from `point` that has got to the spot.
void WalledSpace::weigh(const double* point, const Spot& spot, Interpolation kind,
                        Weight* out) const {
  double end[max_dim];
  sweep_.last().point_of(spot, end);
  if (!is_mesh() || !point) return void(space_->at(end, kind, out));
  for (int a = 0; a < dim_; ++a) end[a] -= point[a];
  space_->from(point, end, 1, kind, out);
}

// Takes the weight from the corners that are out of the spot's sight, and returns it. `screen` is
// what hides the heaviest of them.
double WalledSpace::hide(const Spot& spot, Weight* weights, const Facet*& screen) const {
  const Walls& walls = sweep_.last();
  double hidden = 0, heaviest = 0;
  for (Weight& term : std::span(weights, dim_ + 1)) {
    const double size = std::abs(term.weight);
    if (size == 0) continue;
    const auto free = stand(sweep_.moves() ? arrivals_ : departures_, term.node);
    const Site goal = (free ? *free : spot_of(term.node)).site;
    if (free && walls.sees(spot.site, goal)) continue;
    Site walker = spot.site;
    walls.walk(walker, goal);  // up to what hides it
    hidden += size, term.weight = 0;
    for (const Facet& facet : walls.facets_at(walker)) {
      if (size > heaviest && walls.gap(walker, goal, facet.edge.axis) * facet.edge.way > 0)
        screen = &facet, heaviest = size;
    }
  }
  return hidden;
}

// Returns false if no node is in sight. Near a wall a cubic gives way to a simplex.
bool WalledSpace::read(const double* point, const Spot& spot, Interpolation kind,
                       Weight* out) const {
  const Walls& walls = sweep_.last();
  if (kind == Interpolation::cubic) {
    double end[max_dim];
    walls.point_of(spot, end);
    if (walls.room_at(end) >= cubic_room) return weigh(point, spot, kind, out), true;
  }
  const auto finish = [&] {
    if (!rescale({out, std::size_t(dim_ + 1)})) return false;
    std::fill(out + dim_ + 1, out + width(kind), Weight{out[0].node, 0});
    return true;
  };
  // The hidden weight falls in straight pieces on the way, so the secant finds where it ends.
  Spot backed = spot;
  double before = 0, cells = 0;
  for (int retreats = 0; retreats <= most_retreats * std::max(1, span_); ++retreats) {
    const Facet* screen = nullptr;
    weigh(point, backed, Interpolation::linear, out);
    const double hidden = hide(backed, out, screen);
    if (hidden < negligible) return finish();
    if (!screen) break;
    cells = retreats == 0 ? hidden / 2 : hidden < before ? cells * hidden / (before - hidden) : 1;
    cells = std::min(cells, 0.5), before = hidden;
    double step[max_dim];
    walls.away_from(*screen, step);
    for (int a = 0; a < dim_; ++a) step[a] *= cells * walls.parts(), backed.beyond[a] = 0;
    backed.is_deflected = false;
    walls.slide(backed, step);
    if (backed.is_deflected) break;
  }
  // In a narrow place, the corners in sight have to do.
  const Facet* screen = nullptr;
  backed = spot, std::fill_n(backed.beyond, dim_, 0);
  weigh(point, backed, Interpolation::linear, out), hide(backed, out, screen);
  return finish();
}

// A move that ends where no node is in sight is cut short. A state deep in a wall stays put.
void WalledSpace::land(const double* point, const std::optional<Spot>& start, const double* shift,
                       Interpolation kind, Weight* out) const {
  for (const double share : {1.0, 0.5, 0.0}) {
    double part[max_dim];
    for (int a = 0; a < dim_; ++a) part[a] = share * shift[a];
    const std::optional<Spot> end = start ? sweep_.move(*start, part) : start;
    if (end && read(point, *end, kind, out)) return;
  }
  space_->at(point, Interpolation::linear, out);
  std::fill(out + dim_ + 1, out + width(kind), Weight{out[0].node, 0});
}

double WalledSpace::at(const double* point, Interpolation kind, Weight* out) const {
  const Walls& walls = sweep_.last();
  const double outside = space_->at(point, kind, out), nowhere[max_dim] = {};
  if (is_clear(walls.room_at(point), nowhere, 1, kind)) return outside;
  const std::optional<Spot> spot = walls.anchor(point, sweep_.reach());
  if (!spot || !read(nullptr, *spot, kind, out)) land(point, std::nullopt, nowhere, kind, out);
  return outside;
}

double WalledSpace::from(const double* point, const double* shifts, int count, Interpolation kind,
                         Weight* out) const {
  const double outside = space_->from(point, shifts, count, kind, out);
  const int room = sweep_.room_at(point);
  if (is_clear(room, shifts, count, kind)) return outside;
  const std::optional<Spot> start = sweep_.first().anchor(point, sweep_.reach());
  for (int k = 0; k < count; ++k, shifts += dim_, out += width(kind)) {
    if (!is_clear(room, shifts, 1, kind)) land(point, start, shifts, kind, out);
  }
  return outside;
}

void WalledSpace::around(Index node, const double* shifts, int count, Interpolation kind,
                         Weight* out) const {
  const int own_room = room(node);
  space_->around(node, shifts, count, kind, out);
  if (is_clear(own_room, shifts, count, kind)) return;
  const std::optional<Spot> start = stand(departures_, node);
  double point[max_dim];
  sweep_.first().point_of(spot_of(node), point);
  for (int k = 0; k < count; ++k, shifts += dim_, out += width(kind)) {
    if (!is_clear(own_room, shifts, 1, kind)) land(point, start, shifts, kind, out);
  }
}

bool WalledSpace::factors(Index node, const double* shift, Cubic* out, Weight* linear) const {
  return is_clear(room(node), shift, 1, Interpolation::cubic) &&
         space_->factors(node, shift, out, linear);
}

void WalledSpace::slope(Index node, int axis, std::vector<Weight>& out) const {
  if (room(node) >= 1 + span_) space_->slope(node, axis, out);
}

void WalledSpace::families(const Index* nodes, Index count, const double* reach, Interpolation kind,
                           Index* out) const {
  space_->families(nodes, count, reach, kind, out);
  for (Index r = 0; r < count; ++r) {
    if (!is_clear(room(nodes[r]) - 1, reach, 1, kind)) out[r] = size_ + nodes[r];
  }
}

}  // namespace vexgame
