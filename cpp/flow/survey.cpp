#include "flow/survey.hpp"

#include <cmath>

namespace vexgame {

namespace {

// An edge is searched a little past its end, where rounding may have put the surface. It is looked
// at this many times, and the surface is found to this share of it.
constexpr double overshoot = 1.25, edge_looks = 10, edge_resolution = 0x1p-36;
// Tangents are found on a loop of this radius in cells, to this share of the way round half of it.
constexpr double loop_radius = 0x1p-12, loop_resolution = 0x1p-16;
// A facet keeps this many cells clear of the wall, to allow for the errors in those two.
constexpr double square_margin = 0x1p-32, slanted_margin = 0x1p-11;
// A wall that moves is looked for at this many times between two frames.
constexpr double looks_in_time = 64;

// place(path, share, q) writes a point in the lattice's cells.
template <class Place>
Region::Paths on_lattice(const Mover& mover, const RegionLattice& lattice, Place place) {
  return [&, place](std::span<const Index> which, const double* shares, Components& points) {
    const int dim = lattice.dim();
    double* out[max_dim];
    points.resize(dim);
    for (int a = 0; a < dim; ++a) out[a] = points[a].reshaped({Index(which.size()), 1, 1, 1});
    for (std::size_t i = 0; i < which.size(); ++i) {
      double q[max_dim];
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

void refine(const Mover& mover, Region& region, double t, const RegionLattice& lattice,
            std::span<Facet> facets) {
  const int dim = lattice.dim();
  std::vector<std::array<double, max_dim>> cuts(facets.size());
  for (std::size_t f = 0; f < facets.size(); ++f)
    std::copy_n(lattice.site(facets[f].node).k, dim, cuts[f].begin());
  const auto edges = on_lattice(mover, lattice, [&](Index f, double share, double* q) {
    std::copy_n(cuts[f].begin(), dim, q);
    q[facets[f].edge.axis] += facets[f].edge.way * overshoot * share;
  });
  const std::vector<Meeting> met = region.first_meetings(scans_of(Index(facets.size()), edge_looks),
                                                         edges, t, 0, edge_resolution);
  for (const auto& [f, before, _] : met) {
    facets[f].offset = overshoot * before;
    cuts[f][facets[f].edge.axis] += facets[f].edge.way * facets[f].offset;
  }

  // Half a loop leads from the free side of a cut to the other, by way of another axis. It meets
  // the surface in the direction of a tangent. At a corner the two halves differ, and the squarer
  // counts.
  struct Half {
    Index facet;
    Edge side;
  };
  std::vector<Half> halves;
  for (const Meeting& meeting : met) {
    for (int b = 0; b < dim; ++b) {
      const RegionLattice::Line& line = lattice.lines()[b];
      for (const int way : {-1, 1}) {
        const double q = cuts[meeting.path][b] + way;
        if (b != facets[meeting.path].edge.axis &&
            (line.wraps() || (q >= 0 && q <= double(line.axis.cells))))
          halves.push_back({meeting.path, {b, way}});
      }
    }
  }
  const auto loops = on_lattice(mover, lattice, [&](Index h, double share, double* q) {
    const auto [f, side] = halves[h];
    const double ahead = 2 * share - 1;
    std::copy_n(cuts[f].begin(), dim, q);
    q[facets[f].edge.axis] += loop_radius * facets[f].edge.way * ahead;
    q[side.axis] += loop_radius * side.way * (1 - std::abs(ahead));
  });
  const Half* last = nullptr;
  for (const auto& [h, before, after] :
       region.first_meetings(scans_of(Index(halves.size()), 1), loops, t, 0, loop_resolution)) {
    const auto [f, side] = halves[h];
    const double ahead = before + after - 1;
    const double slope =
        std::abs(ahead) < 2 * loop_resolution ? 0 : -side.way * ahead / (1 - std::abs(ahead));
    double& own = facets[f].normal[side.axis];
    const bool is_second = last && last->facet == f && last->side.axis == side.axis;
    if (!is_second || std::abs(slope) < std::abs(own)) own = slope;
    last = &halves[h];
  }

  for (Facet& facet : facets) {
    double largest = 0, sum = 0;
    for (const double entry : facet.normal)
      largest = std::max(largest, std::abs(entry)), sum += std::abs(entry);
    for (double& entry : facet.normal) entry /= largest;
    facet.offset = sum > 1 ? facet.offset / largest - slanted_margin
                           : std::max(0.0, facet.offset - square_margin);
  }
}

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
    refine(mover, region, t, walls, some);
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
    const auto still = on_lattice(mover, first, [&](Index s, double, double* q) {
      std::copy_n(suspects[s].k, first.dim(), q);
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
