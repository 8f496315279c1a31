#include "flow/survey.hpp"

#include <cmath>
#include <numeric>

namespace vexgame {

namespace {

// An edge is searched a little past its end, where rounding may have put the surface. It is looked
// at this many times, and the surface is found to this share of it.
constexpr double overshoot = 1.25, edge_looks = 10, edge_resolution = 0x1p-24;
// Tangents are found on a loop of this radius in cells, to this share of the way round half of it.
constexpr double loop_radius = 0x1p-8, loop_resolution = 0x1p-14;
// A tangent that is steeper than this may be that of another face, at a corner.
constexpr double steep = 16;
// A facet keeps this many cells clear of the wall, to allow for the errors in those two.
constexpr double square_margin = 0x1p-32, slanted_margin = 0x1p-10;
// A wall that moves is looked for at this many times between two frames.
constexpr double looks_in_time = 64;

using Point = std::array<double, max_dim>;

// place(path, share, q) writes a point in the lattice's cells.
template <class Place>
Region::Paths on_lattice(const Mover& mover, const RegionLattice& lattice, Place place) {
  return [&, place](std::span<const Index> which, const double* shares, Components& points) {
    const int dim = lattice.dim();
    double* out[max_dim];
    points.resize(dim);
    for (int a = 0; a < dim; ++a) out[a] = points[a].reshaped({Index(which.size()), 1, 1, 1});
    for (std::size_t i = 0; i < which.size(); ++i) {
      Point q;
      place(which[i], shares[i], q);
      for (int a = 0; a < dim; ++a) out[a][i] = lattice.lines()[a].point(q[a]);
    }
    mover.fold(points);
  };
}

std::vector<Scan> scans_of(Index count, double looks) {
  std::vector<Scan> scans;
  for (Index path = 0; path < count; ++path) scans.push_back({path, looks});
  return scans;
}

// Half a loop leads from the free side of a cut to the other, by way of another axis. It meets the
// surface in the direction of a tangent.
struct HalfLoop {
  Index facet;
  Edge side;
  double slope = 0;  // the normal's entry for that axis, if that for the facet's own is its way
};

class FacetSurvey {
 public:
  FacetSurvey(const Mover& mover, Region& region, double t, const RegionLattice& lattice,
              std::span<Facet> facets)
      : mover_(mover), region_(region), t_(t), lattice_(lattice), facets_(facets) {}

  void refine() {
    std::vector<HalfLoop> halves, others;
    for (const Index f : cut_edges()) {
      for (int b = 0; b < lattice_.dim(); ++b) {
        if (b != facets_[f].edge.axis) halves.push_back({f, {b, has_room(f, {b, 1}) ? 1 : -1}});
      }
    }
    find_slopes(halves);
    for (const auto& [f, side, slope] : halves) {
      facets_[f].normal[side.axis] = slope;
      const Edge other{side.axis, -side.way};
      if (std::abs(slope) > steep && has_room(f, other)) others.push_back({f, other});
    }
    find_slopes(others);  // at a corner, the face that is squarer to the edge counts
    for (const auto& [f, side, slope] : others) {
      double& own = facets_[f].normal[side.axis];
      own = std::abs(slope) < std::abs(own) ? slope : own;
    }
    std::ranges::for_each(facets_, normalise);
  }

 private:
  // Returns the facets whose edges do meet the region.
  std::vector<Index> cut_edges() {
    cuts_.resize(facets_.size());
    for (std::size_t f = 0; f < facets_.size(); ++f)
      std::copy_n(lattice_.site(facets_[f].node).k, lattice_.dim(), cuts_[f].begin());
    const auto edges = on_lattice(mover_, lattice_, [&](Index f, double share, Point& q) {
      q = cuts_[f], q[facets_[f].edge.axis] += facets_[f].edge.way * overshoot * share;
    });
    std::vector<Index> cut;
    for (const auto& [f, before, _] : region_.first_meetings(
             scans_of(Index(facets_.size()), edge_looks), edges, t_, 0, edge_resolution)) {
      facets_[f].offset = overshoot * before;
      cuts_[f][facets_[f].edge.axis] += facets_[f].edge.way * facets_[f].offset;
      cut.push_back(f);
    }
    return cut;
  }

  bool has_room(Index f, Edge side) const {
    const RegionLattice::Line& line = lattice_.lines()[side.axis];
    const double q = cuts_[f][side.axis] + side.way;
    return line.wraps() || (q >= 0 && q <= double(line.axis.cells));
  }

  void find_slopes(std::vector<HalfLoop>& halves) {
    const auto loops = on_lattice(mover_, lattice_, [&](Index h, double share, Point& q) {
      const auto [f, side, _] = halves[h];
      const double ahead = 2 * share - 1;
      q = cuts_[f], q[facets_[f].edge.axis] += loop_radius * facets_[f].edge.way * ahead;
      q[side.axis] += loop_radius * side.way * (1 - std::abs(ahead));
    });
    // Most surfaces lie along most axes, which two looks show.
    std::vector<Index> every(halves.size());
    std::iota(every.begin(), every.end(), 0);
    const auto before = region_.contains(loops, every, 0.5 - loop_resolution, t_),
               after = region_.contains(loops, every, 0.5 + loop_resolution, t_);
    std::vector<Scan> scans = scans_of(Index(halves.size()), 1);
    std::erase_if(scans, [&](const Scan& scan) { return !before[scan.path] && after[scan.path]; });
    for (const Meeting& met : region_.first_meetings(scans, loops, t_, 0, loop_resolution)) {
      const double ahead = met.before + met.after - 1;
      halves[met.path].slope = -halves[met.path].side.way * ahead / (1 - std::abs(ahead));
    }
  }

  static void normalise(Facet& facet) {
    double largest = 0, sum = 0;
    for (const double entry : facet.normal)
      largest = std::max(largest, std::abs(entry)), sum += std::abs(entry);
    for (double& entry : facet.normal) entry /= largest;
    facet.offset = sum > 1 ? facet.offset / largest - slanted_margin
                           : std::max(0.0, facet.offset - square_margin);
  }

  const Mover& mover_;
  Region& region_;
  const double t_;
  const RegionLattice& lattice_;
  const std::span<Facet> facets_;
  std::vector<Point> cuts_;  // by facet: the last free point of its edge
};

}  // namespace

RegionLattice survey_lattice(const Terrain& terrain, const Function& indicator, double t,
                             const std::vector<Axis>& axes, int parts,
                             const std::vector<std::vector<double>>& looks) {
  const std::vector<RegionLattice::Line> lines = RegionLattice::lines_of(axes, parts);
  const int dim = int(lines.size());
  const Index size = lines[0].nodes * lines[0].stride, length = lines.back().nodes;
  const Index between = Index(looks[0].size()) / lines[0].nodes;
  const Index batch = std::max<Index>(1, Function::batch(indicator.is_opaque) / length);
  const Mover mover(terrain);
  Region region(indicator);
  Components points(dim), dense(dim);
  std::vector<std::uint8_t> codes(size, RegionLattice::free_bit | ((1 << dim) - 1));

  // Keeps only some bits of the nodes that are in the region, when moved by some looks along an
  // axis. The last axis has one of its own in a batch, so that what depends on fewer is found less
  // often.
  const auto mark = [&](int axis, Index moved, int kept) {
    for (Index first = 0; first < size / length; first += batch) {
      checkpoint();
      const Extents shape{std::min(batch, size / length - first), length, 1, 1};
      for (int a = 0; a < dim; ++a) {
        const bool is_last = a + 1 == dim;
        double* x = points[a].reshaped({is_last ? 1 : shape[0], is_last ? length : 1, 1, 1});
        for (Index i = 0; i < shape[is_last]; ++i) {
          const Index k = is_last ? i : (first + i) * length / lines[a].stride % lines[a].nodes;
          x[i] = looks[a][k * between + (a == axis) * moved];
        }
        if (!terrain.grid)
          Flattened(points[a], shape).copy(0, entries(shape), dense[a].reshaped(shape));
      }
      if (!terrain.grid)
        mover.fold(dense);  // so a wall that ends at a mesh's edge has no way round
      const Array inside = region.contains(Array{&t}, terrain.grid ? points : dense);
      for (Index r = 0; r < shape[0]; ++r) {
        const double* row = inside.data + r * inside.strides[0];
        std::uint8_t* own = codes.data() + (first + r) * length;
        for (Index k = 0, stride = inside.strides[1]; k < length; ++k)
          own[k] &= row[k * stride] != 0 ? kept : 0xff;
      }
    }
  };
  mark(0, 0, 0);
  for (int a = 0; a < dim; ++a) {
    for (Index moved = 1; moved < between; ++moved) mark(a, moved, ~(1 << a));
    const Index stride = lines[a].stride, period = stride * lines[a].nodes;
    const auto close = [&](Index from, Index to, Index count) {
      for (Index k = 0; k < count; ++k)
        codes[from + k] &= codes[to + k] & RegionLattice::free_bit ? 0xff : ~(1 << a);
    };
    for (Index first = 0; first < size; first += period) {
      close(first, first + stride, period - stride);
      if (lines[a].wraps()) close(first + period - stride, first, stride);
    }
  }
  return RegionLattice(axes, parts, std::move(codes));
}

void survey_facets(const Terrain& terrain, const Function& indicator, double t, Walls& walls) {
  const Mover mover(terrain);
  Region region(indicator);
  const std::size_t batch = Function::batch(indicator.is_opaque) / 4;
  for (std::span<Facet> rest = walls.facets(); !rest.empty();) {
    const std::span<Facet> some = rest.first(std::min(batch, rest.size()));
    FacetSurvey(mover, region, t, walls, some).refine();
    rest = rest.subspan(some.size());
  }
}

// A wall that only grazes a node leaves one of the points alone that are half a cell around it.
bool passes_over(const Terrain& terrain, const Function& indicator, const Walls& first,
                 double start, const Walls& second, double end) {
  const Mover mover(terrain);
  Region region(indicator);
  std::vector<Site> suspects;
  for (const Facet& facet : first.facets()) {
    const Site site = first.site(facet.node);
    if (second.is_free(site) && (suspects.empty() || suspects.back().node != site.node))
      suspects.push_back(site);
  }
  for (int probe = -1; probe < 2 * first.dim() && !suspects.empty(); ++probe) {
    const auto still = on_lattice(mover, first, [&](Index s, double, Point& q) {
      std::copy_n(suspects[s].k, first.dim(), q.begin());
      if (probe >= 0) q[probe / 2] += probe % 2 - 0.5;
    });
    std::vector<Scan> scans = scans_of(Index(suspects.size()), looks_in_time);
    for (Scan& scan : scans) scan.next = 0;
    std::vector<Site> covered;
    for (const Meeting& meeting : region.first_meetings(scans, still, start, end - start, 1))
      covered.push_back(suspects[meeting.path]);
    suspects = std::move(covered);
  }
  return !suspects.empty();
}

}  // namespace vexgame
