#include "flow/region.hpp"

namespace vexgame {

const Array& Region::contains(const Array& t, const Components& points) {
  inputs_.assign(1, t);
  inputs_.insert(inputs_.end(), points.begin(), points.end());
  return (*indicator_)(inputs_)[0];
}

std::vector<bool> Region::contains(const Paths& paths, std::span<const Index> which, double share,
                                   double t) {
  std::vector<bool> found(which.size());
  if (which.empty()) return found;
  Components points;
  paths(which, std::vector(which.size(), share).data(), points);
  const Array& inside = contains(Array{&t}, points);
  for (std::size_t i = 0; i < which.size(); ++i) found[i] = inside.at({Index(i), 0, 0, 0}) != 0;
  return found;
}

std::vector<Meeting> Region::first_meetings(std::vector<Scan> scans, const Paths& paths, double t,
                                            double duration, double resolution) {
  std::vector<Index> which;
  std::vector<double> shares, times;
  Components points;
  const auto look = [&](Index path, double share, double when) {
    which.push_back(path), shares.push_back(share), times.push_back(t + when * duration);
  };
  const auto seen = [&] {
    checkpoint();
    paths(which, shares.data(), points);
    const Extents shape{duration == 0 ? 1 : Index(which.size()), 1, 1, 1};
    const Array inside = contains(Array::dense(times.data(), shape), points);
    which.clear(), shares.clear(), times.clear();
    return [inside](Index i) { return inside.at({i, 0, 0, 0}) != 0; };
  };

  std::vector<Meeting> found;
  std::vector<double> found_at;
  const auto is_over = [](const Scan& scan) { return scan.next > scan.looks; };
  while (std::erase_if(scans, is_over), !scans.empty()) {
    for (const Scan& scan : scans) look(scan.path, scan.next / scan.looks, scan.next / scan.looks);
    const auto is_inside = seen();
    for (Index i = 0; Scan& scan : scans) {
      if (is_inside(i++)) {
        found.push_back({scan.path, (scan.next - 1) / scan.looks, scan.next / scan.looks});
        found_at.push_back(found.back().after), scan.next = scan.looks;
      }
      ++scan.next;
    }
  }

  const auto middle = [](const Meeting& meeting) { return (meeting.before + meeting.after) / 2; };
  for (std::vector<Meeting*> wide;; wide.clear()) {
    for (std::size_t k = 0; k < found.size(); ++k) {
      if (found[k].after - found[k].before <= resolution) continue;
      wide.push_back(&found[k]), look(found[k].path, middle(found[k]), found_at[k]);
    }
    if (wide.empty()) break;
    const auto is_inside = seen();
    for (Index i = 0; Meeting* meeting : wide)
      (is_inside(i++) ? meeting->after : meeting->before) = middle(*meeting);
  }
  std::ranges::sort(found, {}, &Meeting::path);
  return found;
}

}  // namespace vexgame
