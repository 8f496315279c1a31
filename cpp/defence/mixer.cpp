#include "defence/mixer.hpp"

#include <algorithm>
#include <cmath>

#include "envelope/line.hpp"
#include "game/simplex.hpp"

namespace vexgame {

namespace {

// A payoff of this size has had a share of the penalty for what is forbidden.
constexpr double infinite = 1e30;
// A promise that lies below 0 by so many times all other numbers is kept by any mixture.
constexpr double far_below = 8;

// The revised simplex method for:  max t,  where  sum of mu_k d_k = t + s,  for weights mu and a
// surplus s >= 0 by type. Its prices are a belief, at which the best column is to be found.
//
// So the tableau holds only the column that enters, and then the inverse of the basis.
template <class Types>
class Basis {
 public:
  static constexpr int surplus = -1;

  // It starts from one column alone.
  Basis(Types types, int column, const double* d) : types_(types) {
    const int worst = int(std::min_element(d, d + types) - d);
    for (int i = 0; i < types; ++i) {
      held_[i] = i == worst ? column : surplus;
      inverse(i, types) = i == worst ? 1 : d[i] - d[worst];
      if (i != worst) inverse(i, worst) = 1, inverse(i, i) = -1;
    }
    inverse(types, worst) = -1, inverse(types, types) = d[worst];
  }

  double price(int type) { return -inverse(types_, type); }
  double level() { return inverse(types_, types_); }

  // Takes in a column: its entries by type, and then its share of the weights' sum. Returns false
  // if only rounding had called for it.
  bool enter(int column, const double* entries) {
    for (int row = 0; row <= types_; ++row)
      table().at(row, 0) = std::inner_product(entries, entries + types_ + 1, &inverse(row, 0), 0.0);
    const int leave = table().leaving(0, 1e-11, 0);
    if (leave >= 0) held_[leave] = column, table().pivot(leave, 0);
    return leave >= 0;
  }

  // A true mixture, whatever rounding has done.
  Mixture mixture() {
    Mixture found{};
    for (int row = 0; row < types_; ++row) {
      if (held_[row] != surplus)
        found.nodes[row] = held_[row], found.weights[row] = table().amount(row);
    }
    normalise(found.weights, types_);
    return found;
  }

 private:
  Tableau<double> table() { return {numbers_, types_, types_ + 1}; }
  double& inverse(int row, int column) { return table().at(row, 1 + column); }

  const Types types_;
  int held_[max_types];  // the last row holds t
  double numbers_[(max_types + 1) * (max_types + 2)] = {};
};

}  // namespace

Mixer::Mixer(const Beliefs& beliefs) : beliefs_(beliefs) {
  if (beliefs.types != 2) {
    nearby_ = std::make_shared<NearbyNodes>(beliefs);
    return;
  }
  line_ = Line(beliefs.by_type, beliefs.count).nodes;
  frontier_.resize(beliefs.count + 1);
}

void Mixer::set(const double* vectors, bool stops) {
  vectors_ = vectors, stops_ = stops;
  drop_penalties();
  if (beliefs_.types == 2) return find_frontier();
  unit_ = INFINITY;  // one that a penalty for some type does not set
  for (int i = 0; i < beliefs_.types; ++i) {
    double largest = 0;
    for (int k = 0; k < beliefs_.count + stops; ++k)
      largest = std::max(largest, std::abs(vectors_[k * beliefs_.types + i]));
    if (largest > 0) unit_ = std::min(unit_, largest);
  }
}

// Beside them, the other types' payoffs would have no digits left.
void Mixer::drop_penalties() {
  const int types = beliefs_.types, count = beliefs_.count;
  barred_ = 0;
  for (int i = 0; i < types; ++i) {
    int k = 0;
    while (k < count && vectors_[k * types + i] >= infinite) ++k;
    barred_ |= unsigned{k == count} << i;
  }
  if (!barred_) return;
  unbarred_.assign(vectors_, vectors_ + (count + stops_) * types);
  vectors_ = unbarred_.data(), largest_ = 0;
  for (std::size_t j = 0; j < unbarred_.size(); ++j) {
    if (barred_ >> j % types & 1) unbarred_[j] = 0;
    largest_ = std::max(largest_, std::abs(unbarred_[j]));
  }
}

const double* Mixer::without_barred(const double* promise) {
  double size = largest_;
  for (int i = 0; i < beliefs_.types; ++i) size = std::max(size, std::abs(promise[i]));
  for (int i = 0; i < beliefs_.types; ++i)
    lowered_[i] = barred_ >> i & 1 ? -far_below * size : promise[i];
  return lowered_;
}

void Mixer::find_frontier() {
  Corner* const corners = frontier_.data();
  int size = 0;
  const auto corner = [&](int k) {
    const double* vector = vectors_ + 2 * k;
    return Corner{vector[0] - vector[1], vector[0] + vector[1], k};
  };
  // The upper hull, without the corners that a neighbour beats in both components.
  const auto append = [&](const Corner c) {
    if (size > 0 && corners[size - 1].sum - c.sum >= c.gap - corners[size - 1].gap) return;
    for (; size > 0; --size) {
      const Corner &b = corners[size - 1], &a = corners[std::max(size - 2, 0)];
      const bool beaten = c.sum - b.sum >= c.gap - b.gap;
      const bool under =
          size > 1 && (b.sum - a.sum) * (c.gap - b.gap) < (c.sum - b.sum) * (b.gap - a.gap);
      if (!beaten && !under) break;
    }
    corners[size++] = c;
  };
  for (const int k : line_) {
    const Corner c = corner(k);
    if (size > 0) {  // where V is affine, the vectors differ by rounding alone
      const double apart =
          std::abs(c.gap - corners[size - 1].gap) + std::abs(c.sum - corners[size - 1].sum);
      if (apart <= 1e-11 * std::abs(std::abs(c.sum) - std::abs(c.gap))) continue;
    }
    // Of two that are out of order, the one that is worse at this node serves no node at all.
    const double lean = 2 * beliefs_.by_type[k] - 1;
    const auto later = [&] { return size > 0 && corners[size - 1].gap >= c.gap; };
    while (later() && c.sum - corners[size - 1].sum > lean * (corners[size - 1].gap - c.gap))
      --size;
    if (!later()) append(c);
  }
  if (stops_) {
    const Corner stop = corner(beliefs_.count);
    Corner* place = std::ranges::upper_bound(corners, corners + size, stop.gap, {}, &Corner::gap);
    const Corner* end = corners + size + 1;
    std::copy_backward(place, corners + size, corners + size + 1);
    size = int(place - corners);
    for (*place = stop; place < end; ++place) append(*place);
  }
  size_ = size, above_ = 0;
}

Mixture Mixer::by_simplex(const double* promise) const {
  if (beliefs_.types == 3) return by_simplex(promise, std::integral_constant<int, 3>());
  return by_simplex(promise, beliefs_.types);
}

template <class Types>
[[gnu::flatten]] Mixture Mixer::by_simplex(const double* promise, Types types) const {
  constexpr int most_pivots = 100;
  double unit = unit_, entries[max_types + 1], p[max_types];
  for (int i = 0; i < types; ++i) unit = std::max(unit, std::abs(promise[i]));
  const auto excess = [&](int k) {
    for (int i = 0; i < types; ++i) entries[i] = (vectors_[k * types + i] - promise[i]) / unit;
    entries[types] = 1;
    return entries;
  };
  Basis basis(types, 0, excess(0));
  for (int pivots = 0; pivots < most_pivots; ++pivots) {
    double promised = 0;
    for (int i = 0; i < types; ++i) promised += (p[i] = basis.price(i)) * promise[i];
    if (const double* least = std::min_element(p, p + types); *least < -1e-12) {
      for (int i = 0; i <= types; ++i) entries[i] = -(p + i == least);
      if (basis.enter(basis.surplus, entries)) continue;
      break;
    }
    // Once the promise is kept, a node must be able to double the excess to be worth a pivot.
    const double least = promised + unit * (basis.level() + 1e-13);
    double bar = least + unit * std::max(basis.level(), 0.0);
    int best = -1;
    const auto offer = [&](int k) {
      double worth = 0;
      for (int i = 0; i < types; ++i) worth += p[i] * vectors_[k * types + i];
      if (worth > bar) bar = worth, best = k;
    };
    nearby_->each(p, offer);
    if (best < 0) bar = least;
    if (stops_) offer(beliefs_.count);
    if (best < 0 || !basis.enter(best, excess(best))) break;
  }
  return basis.mixture();
}

}  // namespace vexgame
