#include "flow/surface.hpp"

#include <cmath>
#include <limits>
#include <map>

namespace vexgame {

namespace {

// How many cells past a surface are read. A curved wall's facets stand off it by less.
constexpr double hair = 1.0 / 128;
// A stop offers more if it pays better by this share of its range, as it does than a penalty.
constexpr double leap = 0.25;
// A corner with no more weight than this is none of the face that a point is on.
constexpr double least_weight = 1e-9;

class SurfaceEvaluator final : public Evaluator {
 public:
  SurfaceEvaluator(const Function& function, const Surfaces& surfaces)
      : evaluate_(function.evaluator()),
        standing_(surfaces),
        is_timed_(surfaces.offers_move),
        x_(surfaces.barriers.dim()) {}

  const std::vector<Array>& operator()(const std::vector<Array>& inputs) override {
    const int dim = int(x_.size());
    Extents shape = is_timed_ ? inputs[0].shape : one_entry;
    for (int a = 0; a < dim; ++a) shape = broadcast(shape, inputs[1 + a].shape);
    const Index count = entries(shape);
    for (int a = 0; a < dim; ++a)
      Flattened(inputs[1 + a], shape).copy(0, count, x_[a].reshaped(shape));
    std::vector<double> times(count);
    if (is_timed_) Flattened(inputs[0], shape).copy(0, count, times.data());
    std::map<double, std::vector<Index>> by_time;
    for (Index i = 0; i < count; ++i) by_time[times[i]].push_back(i);
    for (const auto& [t, which] : by_time) {
      Points points(which.size());
      for (std::size_t k = 0; k < which.size(); ++k) {
        for (int a = 0; a < dim; ++a) points[k][a] = x_[a].data[which[k]];
      }
      points = standing_(t, std::move(points));
      for (std::size_t k = 0; k < which.size(); ++k) {
        for (int a = 0; a < dim; ++a) x_[a].buffer.data()[which[k]] = points[k][a];
      }
    }
    inputs_ = inputs;
    std::ranges::copy(x_, inputs_.begin() + 1);
    return (*evaluate_)(inputs_);
  }

 private:
  std::unique_ptr<Evaluator> evaluate_;
  Standing standing_;
  bool is_timed_;
  Components x_;
  std::vector<Array> inputs_;
};

}  // namespace

Offers::Offers(const Function& payoffs, std::vector<Array> p, const std::vector<double>& times,
               const Points& sample)
    : payoffs_(&payoffs), p_(std::move(p)) {
  std::vector<double> least(width(), INFINITY), most(width(), -INFINITY);
  for (const double t : times) {
    for (int i = 0; const double offer : at(t, sample)) {
      const int k = i++ % width();
      if (offer < INFINITY)
        least[k] = std::min(least[k], offer), most[k] = std::max(most[k], offer);
    }
  }
  for (int k = 0; k < width(); ++k) {
    const double noise = Barriers::rounding * std::max(-least[k], most[k]);
    leaps_.push_back(least[k] <= most[k] ? leap * (most[k] - least[k]) + noise
                                         : std::numeric_limits<double>::max() / 2);
  }
}

std::vector<double> Offers::at(double t, const Points& x) const {
  std::vector<double> offers(x.size() * width());
  if (x.empty()) return offers;
  const Components axes = by_axis(x, dim());
  std::vector<Array> inputs{Array{&t}};
  inputs.insert(inputs.end(), axes.begin(), axes.end());
  inputs.insert(inputs.end(), p_.begin(), p_.end());
  const std::unique_ptr<Evaluator> evaluate = payoffs_->evaluator();
  const std::vector<Array>& found = (*evaluate)(inputs);
  for (Index i = 0; i < Index(x.size()); ++i) {
    for (int k = 0; k < width(); ++k) {
      double& offer = offers[i * width() + k] = found[k].at({i, 0, 0, 0});
      for (Index m = 1; m < found[k].shape[3]; ++m) {
        const double other = found[k].at({i, 0, 0, m});
        offer = k == 0 ? std::max(offer, other) : std::min(offer, other);
      }
    }
  }
  return offers;
}

bool Offers::gain(const double* offers, const double* known) const {
  for (int k = 0; k < width() && known[0] != 0; ++k) {
    if (offers[k] + leaps_[k] < known[k]) return true;
  }
  return false;
}

Point Surfaces::cell_at(const Point& x) const {
  Weight corners[max_dim + 1];
  barriers.terrain.space->at(x.data(), Interpolation::linear, corners);
  Point cell{};
  for (int a = 0; a < barriers.dim(); ++a) cell[a] = cells[a].at({corners[0].node, 0, 0, 0});
  return cell;
}

Points Surfaces::past(double t, const Points& x,
                      std::span<const std::vector<Rebound>> around) const {
  const int dim = barriers.dim(), width = offers->width();
  const Grid* grid = barriers.terrain.grid;
  Points found = x;
  for (const std::vector<Rebound>& rebounds : around) {
    Points surface, inward, beyond, so_far;
    std::vector<bool> is_far;
    for (const Rebound& met : rebounds) {
      const Point cell = cell_at(met.point);
      double hairs = 0, distance = 0;
      for (int a = 0; a < dim; ++a) {
        const double gap = barriers.shortest(a, met.point[a] - x[met.leg][a]);
        hairs = std::max(hairs, std::abs(met.back[a] / (hair * cell[a])));
        distance = std::max(distance, std::abs(gap) / cell[a]);
      }
      Point step{}, point{};
      for (int a = 0; a < dim; ++a) {
        step[a] = met.back[a] / hairs, point[a] = met.point[a] - step[a];
        if (grid) point[a] = grid->fold(a, point[a]);
        if (offers->is_opaque())  // it may index a table
          point[a] = std::clamp(point[a], barriers.lower[a], barriers.upper[a]);
      }
      surface.push_back(met.point), inward.push_back(step), beyond.push_back(point);
      so_far.push_back(found[met.leg]), is_far.push_back(distance > hair);
    }
    std::vector<double> there = offers->at(t, beyond), known = offers->at(t, so_far);
    std::ranges::transform(known, offers->at(t, barriers.ends(surface, inward)), known.begin(),
                           [](double a, double b) { return std::min(a, b); });
    for (std::size_t k = 0; k < rebounds.size(); ++k) {
      if (is_far[k]) there[k * width] = INFINITY;  // moves find an exit between the nodes
      if (offers->gain(&there[k * width], &known[k * width])) found[rebounds[k].leg] = beyond[k];
    }
  }
  return found;
}

Points Surfaces::past(double t, const Points& x) const {
  Points cell(x.size());
  std::ranges::transform(x, cell.begin(), [&](const Point& point) { return cell_at(point); });
  std::vector<std::vector<Rebound>> around;
  for (int leg = 0; leg < 2 * barriers.dim(); ++leg) {
    Points moves(x.size());
    for (std::size_t i = 0; i < x.size(); ++i)
      moves[i][leg / 2] = (leg % 2 ? hair : -hair) * cell[i][leg / 2];
    around.push_back(barriers.rebounds(x, moves));
  }
  return past(t, x, around);
}

Points Standing::operator()(double t, Points x) {
  const Terrain& terrain = surfaces_.barriers.terrain;
  if (terrain.walls) x = surfaces_.past(t, x);
  if (!terrain.grid) take_faces(t, x);
  return x;
}

void Standing::read_nodes(double t, std::span<const Weight> corners) {
  if (t != time_) nodes_.clear(), time_ = t;
  std::unordered_map<Index, std::size_t> fresh;  // with their places among the points
  Points points;
  for (const auto [node, weight] : corners) {
    if (weight <= least_weight || nodes_.contains(node)) continue;
    if (!fresh.emplace(node, points.size()).second) continue;
    Point& point = points.emplace_back();
    for (int a = 0; const Array& axis : surfaces_.places) point[a++] = axis.at({node, 0, 0, 0});
  }
  points = surfaces_.past(t, points);
  const std::vector<double> offers = surfaces_.offers->at(t, points);
  const int width = surfaces_.offers->width();
  for (const auto& [node, k] : fresh)
    nodes_[node] = {points[k], {offers.data() + k * width, offers.data() + (k + 1) * width}};
}

// A face of a mesh has the offers that all its corners have.
void Standing::take_faces(double t, Points& x) {
  const int count = surfaces_.barriers.dim() + 1, width = surfaces_.offers->width();
  std::vector<Point*> on_faces;
  std::vector<Weight> corners;
  Points points;
  for (Point& point : x) {
    Weight own[max_dim + 1];
    surfaces_.barriers.terrain.space->at(point.data(), Interpolation::linear, own);
    if (std::ranges::min(std::span(own, count), {}, &Weight::weight).weight > least_weight)
      continue;
    on_faces.push_back(&point), points.push_back(point);
    corners.insert(corners.end(), own, own + count);
  }
  read_nodes(surfaces_.offers_move ? t : 0, corners);
  const std::vector<double> known = surfaces_.offers->at(t, points);
  std::vector<double> shared;
  for (std::size_t i = 0; i < points.size(); ++i) {
    const std::span<const Weight> own(&corners[i * count], count);
    shared.assign(width, -INFINITY);
    for (const auto [node, weight] : own) {
      for (int k = 0; k < width && weight > least_weight; ++k)
        shared[k] = std::max(shared[k], nodes_[node].offers[k]);
    }
    if (surfaces_.offers->gain(shared.data(), &known[i * width]))
      *on_faces[i] = nodes_[std::ranges::max(own, {}, &Weight::weight).node].place;
  }
}

OnSurfaces::OnSurfaces(const Function& function, const Surfaces& surfaces)
    : function_(function), surfaces_(surfaces) {
  inputs = function.inputs, outputs = function.outputs;
  is_opaque = function.is_opaque || surfaces.is_opaque();
}

std::unique_ptr<Evaluator> OnSurfaces::evaluator() const {
  return std::make_unique<SurfaceEvaluator>(function_, surfaces_);
}

}  // namespace vexgame
