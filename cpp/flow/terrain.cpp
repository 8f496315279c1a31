#include "flow/terrain.hpp"

#include <cmath>
#include <utility>

namespace vexgame {

Mover::Mover(const Terrain& terrain) : terrain_(terrain), dim_(terrain.space->dim()) {
  if (terrain.walls) walls_.emplace(*terrain.walls);
}

void Mover::mix(const Weight* weights, double* point) const {
  for (int a = 0; a < dim_; ++a) {
    point[a] = 0;
    for (int j = 0; j <= dim_; ++j)
      point[a] += weights[j].weight * terrain_.nodes[weights[j].node * dim_ + a];
  }
}

void Mover::fold(Components& points) const {
  for (int a = 0; a < dim_ && terrain_.grid; ++a) {
    for (double& x : std::span(points[a].buffer.data(), entries(points[a].shape)))
      x = terrain_.grid->fold(a, x);
  }
  if (terrain_.grid) return;
  for (Index i = 0, count = dim_ ? entries(points[0].shape) : 0; i < count; ++i) {
    double point[max_dim];
    Weight weights[max_dim + 1];
    for (int a = 0; a < dim_; ++a) point[a] = points[a].data[i];
    if (terrain_.space->at(point, Interpolation::linear, weights) > 0) mix(weights, point);
    for (int a = 0; a < dim_; ++a) points[a].buffer.data()[i] = point[a];
  }
}

// f(start, shifts (count, dim), count) changes the shifts of one start into what `out` is to hold.
// One that is not finite counts as 0 here: it shows in the flow itself.
template <class F>
void Mover::each_row(const std::vector<Array>& starts, const Components& shifts, Components& out,
                     F f) {
  Extents shape = starts[0].shape;
  for (const Values& shift : shifts) shape = broadcast(shape, shift.shape);
  const Index count = shape[1] * shape[2] * shape[3];
  out.resize(dim_), row_.resize(count * dim_);
  for (int a = 0; a < dim_; ++a)
    Flattened(shifts[a], shape).copy(0, entries(shape), out[a].reshaped(shape));
  for (Index r = 0; r < shape[0]; ++r) {
    double start[max_dim];
    for (int a = 0; a < dim_; ++a) {
      start[a] = starts[a].at({r, 0, 0, 0});
      const double* from = out[a].data + r * count;
      for (Index k = 0; k < count; ++k)
        row_[k * dim_ + a] = std::abs(from[k]) < 1e150 ? from[k] : 0;
    }
    f(start, row_.data(), int(count));
    for (int a = 0; a < dim_; ++a) {
      for (Index k = 0; k < count; ++k) out[a].buffer.data()[r * count + k] = row_[k * dim_ + a];
    }
  }
}

void Mover::end(const std::vector<Array>& starts, const Components& shifts, Components& ends) {
  if (const Grid* grid = terrain_.grid) {
    ends.resize(dim_);
    for (int a = 0; a < dim_; ++a) {
      const bool is_open = terrain_.open_axes >> a & 1;
      ends[a].assign([=](double x, double s) { return is_open ? x + s : grid->fold(a, x + s); },
                     starts[a], shifts[a]);
    }
    return;
  }
  each_row(starts, shifts, ends, [&](const double* start, double* moves, int count) {
    weights_.resize(count * (dim_ + 1));
    terrain_.space->from(start, moves, count, Interpolation::linear, weights_.data());
    for (int k = 0; k < count; ++k, moves += dim_) {
      double reached[max_dim];
      mix(weights_.data() + k * (dim_ + 1), reached);
      for (int a = 0; a < dim_; ++a) {
        const double aim = start[a] + moves[a];
        moves[a] = std::abs(reached[a] - aim) > terrain_.slack ? reached[a] : aim;
      }
    }
  });
}

const Components& Mover::slide(const std::vector<Array>& starts, const Components& shifts) {
  if (!walls_) return shifts;
  const Sweep& sweep = *terrain_.sweep;
  const Walls& walls = sweep.last();
  Index entry = 0;
  near_.clear();
  each_row(starts, shifts, slid_, [&](const double* start, double* moves, int count) {
    const int room = sweep.room_at(start);
    std::optional<Spot> spot;
    bool is_anchored = false;
    for (int k = 0; k < count; ++k, ++entry, moves += dim_) {
      if (sweep.fits(terrain_.grid ? room : room / 2.0, moves, 1)) continue;
      if (!std::exchange(is_anchored, true)) spot = sweep.first().anchor(start, sweep.reach());
      const std::optional<Spot> end = spot ? sweep.move(*spot, moves) : spot;
      if (!end) {
        std::fill_n(moves, dim_, 0);
        continue;
      }
      if (end->is_deflected) {
        walls.point_of(*end, moves);
        for (int a = 0; a < dim_; ++a) moves[a] = walls.grid().shortest(a, moves[a] - start[a]);
      }
      near_.push_back({entry, {}, *end}), std::copy_n(start, dim_, near_.back().start);
    }
  });
  if (!near_.empty()) end(starts, slid_, tried_), back_out(tried_);
  return slid_;
}

// A wall may bulge beyond its facets. A move that ends in it is taken back to its surface: along
// their normals if that leads out of it, or else toward the move's free node.
void Mover::back_out(const Components& ends) {
  constexpr double back_cells = 0.25, resolution = 0x1p-10;
  const Walls& walls = terrain_.sweep->last();
  const Flattened inside(walls_->contains(Array{&terrain_.t}, ends), slid_[0].shape);
  std::erase_if(near_, [&](const Slid& move) {
    double room;
    return *inside.read(move.entry, 1, &room) == 0;
  });
  if (near_.empty()) return;

  std::vector<std::array<double, max_dim>> backs(near_.size());  // from each end to a free point
  const auto coordinate = [&](Index i, int a, double share) {
    return ends[a].data[near_[i].entry] + (1 - share) * backs[i][a];
  };
  const Region::Paths paths = [&](auto which, const double* shares, Components& points) {
    points.resize(dim_);
    for (int a = 0; a < dim_; ++a) {
      double* out = points[a].reshaped({Index(which.size()), 1, 1, 1});
      for (std::size_t i = 0; i < which.size(); ++i) out[i] = coordinate(which[i], a, shares[i]);
    }
    fold(points);
  };
  std::vector<Index> every;
  std::vector<Scan> scans;
  for (Index i = 0; i < Index(near_.size()); ++i) {
    const std::span<const Facet> facets = walls.facets_at(near_[i].end.site);
    for (const Facet& facet : facets) {
      double away[max_dim];
      walls.away_from(facet, away);
      for (int a = 0; a < dim_; ++a)
        backs[i][a] += back_cells * away[a] * walls.lines()[a].cell / double(facets.size());
    }
    every.push_back(i), scans.push_back({i, 1});
  }
  const std::vector<bool> is_still_inside = walls_->contains(paths, every, 0, terrain_.t);
  for (const Index i : every) {
    if (!is_still_inside[i]) continue;
    const Slid& move = near_[i];
    for (int a = 0; a < dim_; ++a) {
      const double node = walls.lines()[a].point(double(move.end.site.k[a]));
      backs[i][a] = walls.grid().shortest(a, node - ends[a].data[move.entry]);
    }
  }
  for (const Meeting& met : walls_->first_meetings(scans, paths, terrain_.t, 0, resolution)) {
    const Slid& move = near_[met.path];
    for (int a = 0; a < dim_; ++a) {
      const double end = coordinate(met.path, a, std::max(0.0, met.before - resolution));
      slid_[a].buffer.data()[move.entry] = walls.grid().shortest(a, end - move.start[a]);
    }
  }
}

void Mover::move(const std::vector<Array>& starts, const Components& shifts, Components& ends) {
  end(starts, slide(starts, shifts), ends);
}

}  // namespace vexgame
