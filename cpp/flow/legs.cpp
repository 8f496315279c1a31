#include <numeric>

#include "flow/flow.hpp"

namespace vexgame {

std::vector<Meeting> meet_along_legs(const Terrain& terrain, const Function& indicator, double t,
                                     const double* starts, const double* ends, Index count,
                                     int looks, double resolution, std::vector<double>& points) {
  const int dim = terrain.space->dim();
  const Mover mover(terrain);
  // Counted from the end, so that the end is exact. So is the start.
  const Region::Paths legs = [&](std::span<const Index> which, const double* shares,
                                 Components& places) {
    places.resize(dim);
    for (int a = 0; a < dim; ++a) {
      double* out = places[a].reshaped({Index(which.size()), 1, 1, 1});
      for (std::size_t i = 0; i < which.size(); ++i) {
        const double start = starts[which[i] * dim + a], end = ends[which[i] * dim + a];
        out[i] = shares[i] == 0 ? start : end - (1 - shares[i]) * (end - start);
      }
    }
    mover.fold(places);
  };

  Region region(indicator);
  Components places;
  std::vector<Meeting> found;
  const Index length = Function::batch(indicator.is_opaque) / 4;
  for (Index first = 0; first < count; first += length) {
    std::vector<Index> which(std::min(length, count - first));
    std::iota(which.begin(), which.end(), first);
    const std::vector<bool> inside = region.contains(legs, which, 0, t);
    std::vector<Scan> scans;
    for (const Index leg : which) {
      if (!inside[leg - first]) scans.push_back({leg, double(looks)});
    }
    std::vector<double> shares;
    which.clear();
    for (const Meeting& meeting : region.first_meetings(scans, legs, t, 0, resolution))
      found.push_back(meeting), which.push_back(meeting.path), shares.push_back(meeting.after);
    legs(which, shares.data(), places);
    for (std::size_t i = 0; i < which.size(); ++i) {
      for (int a = 0; a < dim; ++a) points.push_back(places[a].data[i]);
    }
  }
  return found;
}

}  // namespace vexgame
