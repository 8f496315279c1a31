#include "defence/nearby.hpp"

#include <algorithm>
#include <numeric>

namespace vexgame {

NearbyNodes::NearbyNodes(const Beliefs& beliefs)
    : nodes_(beliefs.count), cuts_(beliefs.count), cell_(1 / double(beliefs.nodes->resolution)) {
  std::iota(nodes_.begin(), nodes_.end(), 0);
  cut(beliefs, 0, beliefs.count);
}

// Across the type whose share varies most.
void NearbyNodes::cut(const Beliefs& beliefs, int begin, int end) {
  if (end - begin <= leaf) return;
  const auto first = nodes_.begin() + begin, last = nodes_.begin() + end;
  const auto share_of = [&](int type) {
    return [row = beliefs.by_type + type * beliefs.count](int node) { return row[node]; };
  };
  int widest = 0;
  double most = 0;
  for (int type = 0; type < beliefs.types; ++type) {
    const auto share = share_of(type);
    const auto [low, high] = std::ranges::minmax_element(first, last, {}, share);
    if (const double width = share(*high) - share(*low); width > most) most = width, widest = type;
  }
  const int middle = (begin + end) / 2;
  std::ranges::nth_element(first, nodes_.begin() + middle, last, {}, share_of(widest));
  cuts_[middle] = {widest, share_of(widest)(nodes_[middle])};
  cut(beliefs, begin, middle);
  cut(beliefs, middle, end);
}

}  // namespace vexgame
