#include "difference/linear_terms.hpp"

#include <cmath>
#include <numeric>
#include <utility>

#include "rates/noise_stencil.hpp"

namespace vexgame {

namespace {

// The slots of `tables_`, each with one table per axis.
enum Slot { behind = 0, ahead = max_dim, given_drift = 2 * max_dim };

Table by_row(const std::vector<double>& column) {
  return {column.data(), column.size() > 1, 0, 0, false};
}

// Of an array along the nodes, which may be the same for all.
double at_row(const Array& array, Index row) { return array.data[row * array.strides[2]]; }

bool is_zero(const Array& array) {
  return std::all_of(array.data, array.data + entries(array.shape),
                     [](double a) { return a == 0; });
}

std::vector<Array> at_time(const double& t, const Components& points) {
  std::vector<Array> inputs{Array{&t}};
  inputs.insert(inputs.end(), points.begin(), points.end());
  return inputs;
}

}  // namespace

LinearTerms::LinearTerms(const Lattice& lattice, const GridLegs& legs, Data data)
    : lattice_(lattice),
      legs_(legs),
      data_(std::move(data)),
      dim_(lattice.dim),
      nodes_(lattice.rows),
      motion_(data_.motion->evaluator()),
      payoffs_(data_.edge ? data_.payoffs->evaluator() : nullptr) {
  std::iota(nodes_.begin(), nodes_.end(), lattice.first);
  points_ = legs.points(nodes_);
  if (data_.edge) {
    around_ = lattice.halo();
    around_.insert(around_.end(), nodes_.begin(), nodes_.end());
    std::ranges::sort(around_);
  }
  in_box_.assign(lattice.rows, true);
  for (int a = 0; a < dim_; ++a) {
    for (Index r = 0; r < lattice.rows && lattice.axes[a].is_padded(); ++r)
      in_box_[r] &= lattice.axes[a].is_in_box(legs.along(nodes_[r], a));
  }
}

void LinearTerms::update(double t, Terms& terms) {
  const bool first = !time_;
  if (!first && (time_ == t || !(data_.motion_moves || data_.edge_moves || data_.payoffs_move)))
    return;
  time_.reset();
  if (first || data_.motion_moves) coefficients_ = (*motion_)(at_time(t, points_));
  if (data_.edge && (first || data_.edge_moves)) find_cuts(t, terms);
  if (data_.edge && (first || data_.edge_moves || data_.payoffs_move)) {
    const std::vector<double> paid = payoffs_at(t, met_);
    const int types = data_.payoffs->outputs;
    for (const double* next = paid.data(); Cut& cut : terms.cuts) {
      if (cut.share > 0) std::copy_n(next, types, cut.payoff), next += types;
    }
  }
  write_noise(t, terms);
  time_ = t;
}

// A slope's stencil reaches `ghost_layers` cells, so as many rows behind a cut leg are cut too.
void LinearTerms::find_cuts(double t, Terms& terms) {
  Region region(*data_.edge->region);
  const Array& inside = region.contains(Array{&t}, points_);
  live_.resize(lattice_.rows);
  for (Index r = 0; r < lattice_.rows; ++r) live_[r] = at_row(inside, r) == 0;
  terms.live = by_row(live_);

  const CutLegs found = legs_.cut_along_axes(*data_.edge, t, around_);
  std::map<Index, double> shares;  // by leg
  met_ = {};
  for (std::size_t i = 0; i < found.legs.size(); ++i) {
    const Index node = found.legs[i] / (2 * dim_), way = found.legs[i] % (2 * dim_);
    for (int k = 0; k < ghost_layers; ++k) {
      const Index row = legs_.neighbour(node, int(way / 2), way % 2 ? -k : k) - lattice_.first;
      if (row < 0 || row >= lattice_.rows || live_[row] == 0) continue;
      double& share = shares[2 * dim_ * row + way];
      if (k > 0) continue;
      share = found.shares[i], met_.legs.push_back(2 * dim_ * row + way);
      met_.points.insert(met_.points.end(), &found.points[i * dim_],
                         &found.points[i * dim_] + dim_);
    }
  }
  terms.cuts.clear();
  for (const auto& [leg, share] : shares)
    terms.cuts.push_back({leg / 2 / dim_, int(leg / 2 % dim_), int(leg % 2), share, {}});
}

// (legs, types)
std::vector<double> LinearTerms::payoffs_at(double t, const CutLegs& found) {
  const Index count = Index(found.legs.size());
  std::vector<double> paid;
  if (count == 0) return paid;
  Components places(dim_);
  for (int a = 0; a < dim_; ++a) {
    double* x = places[a].reshaped({1, 1, count, 1});
    for (Index i = 0; i < count; ++i) x[i] = found.points[i * dim_ + a];
  }
  const std::vector<Array>& by_type = (*payoffs_)(at_time(t, places));
  for (Index i = 0; i < count; ++i) {
    for (const Array& own : by_type) paid.push_back(at_row(own, i));
  }
  return paid;
}

// The numbers of a table by row, or of one for all rows if `count` is 1.
double* LinearTerms::table_for(int slot, Index count, Table& table) {
  tables_[slot].resize(count);
  table = by_row(tables_[slot]);
  return tables_[slot].data();
}

Noise::Ending& LinearTerms::end_leg(Index row, double rate, const double* payoff) {
  Noise::Ending& ending = endings_[row];
  ending.row = row, ending.rate += rate;
  for (int i = 0; i < data_.payoffs->outputs; ++i) ending.paid[i] += rate * payoff[i];
  return ending;
}

void LinearTerms::write_noise(double t, Terms& terms) {
  Noise& noise = terms.noise;
  noise.neighbours.clear(), noise.drift.clear(), noise.endings.clear(), endings_.clear();
  const bool varies = lattice_.is_padded() || data_.edge || !data_.groups.empty() ||
                      std::ranges::any_of(coefficients_, &Array::axes);
  whole_.assign(varies ? lattice_.rows : 1, 0);
  for (int a = 0; a < dim_; ++a) {
    const auto has_axis = [a](const auto& group) { return std::ranges::count(group, a) > 0; };
    const Array& variance = coefficients_[a * dim_ + a];
    if (std::ranges::none_of(data_.groups, has_axis) && !is_zero(variance))
      add_neighbours(a, variance, terms);
    const bool is_given = int(coefficients_.size()) > dim_ * dim_;
    const bool cancels =
        lattice_.axes[a].is_padded() && std::ranges::any_of(data_.groups, has_axis);
    if (!is_given && !cancels) continue;
    double* drift = table_for(given_drift + a, Index(whole_.size()),
                              noise.drift.emplace_back(a, Table{}).second);
    for (Index r = 0; r < Index(whole_.size()); ++r)
      drift[r] = is_given ? at_row(coefficients_[dim_ * dim_ + a], r) : 0;
  }
  if (!data_.groups.empty()) add_oblique(t, noise);
  for (auto& [row, ending] : endings_)
    ending.surplus = std::max(ending.surplus, 0.0), noise.endings.push_back(ending);

  noise.in_box = noise.in_padding = 0;
  for (Index r = 0; r < Index(whole_.size()); ++r) {
    whole_[r] = std::abs(whole_[r]) * (data_.edge ? live_[r] : 1);
    if (in_box_[r]) noise.in_box = std::max(noise.in_box, whole_[r]);
  }
  if (lattice_.is_padded()) noise.in_padding = std::ranges::max(whole_);
  noise.rate = by_row(whole_);
}

void LinearTerms::add_neighbours(int axis, const Array& variance, Terms& terms) {
  const bool is_even = !lattice_.axes[axis].is_padded() && !data_.edge;
  const Index count = is_even ? entries(variance.shape) : lattice_.rows;
  Noise::Neighbours& own = terms.noise.neighbours.emplace_back();
  own.axis = axis;
  double* rates[2];
  rates[0] = table_for(behind + axis, count, own.behind);
  rates[1] = table_for((is_even ? behind : ahead) + axis, count, own.ahead);
  const auto write = [&](Index r, double back, double forth) {
    const double half = at_row(variance, r) / 2;
    rates[0][r] = half * shortley_weller(back, forth);
    rates[1][r] = half * shortley_weller(forth, back);
  };
  const auto length = [&](Index r, int side) {
    return legs_.cell_length(axis, is_even ? 0 : legs_.along(nodes_[r], axis), side);
  };
  for (Index r = 0; r < count; ++r) write(r, length(r, 0), length(r, 1));
  for (Index r = 0, step = count > 1; r < Index(whole_.size()); ++r)
    whole_[r] += rates[0][r * step] + rates[1][r * step];

  // A row's two cuts along an axis follow each other.
  for (auto cut = terms.cuts.begin(); cut != terms.cuts.end();) {
    const Index r = cut->row;
    const Cut* ends[2]{};
    for (; cut != terms.cuts.end() && cut->row == r; ++cut) {
      if (cut->axis == axis && cut->share > 0) ends[cut->side] = &*cut;
    }
    if (!ends[0] && !ends[1]) continue;
    const auto kept = [&](int side) {
      return length(r, side) * (ends[side] ? ends[side]->share : 1);
    };
    const double uncut = rates[0][r] + rates[1][r];
    write(r, kept(0), kept(1));
    endings_[r].surplus += rates[0][r] + rates[1][r] - uncut;
    for (int side = 0; side < 2; ++side) {
      if (ends[side]) end_leg(r, std::exchange(rates[side][r], 0), ends[side]->payoff);
    }
  }
}

// Each jump is followed by its opposite.
void LinearTerms::list_oblique(Index row, const std::vector<int>& group, Noise& noise) {
  double covariance[max_dim * max_dim];
  for (double* next = covariance; const int a : group) {
    for (const int b : group) *next++ = at_row(coefficients_[a * dim_ + b], row);
  }
  for (const NoiseStencil::Term& term :
       NoiseStencil(legs_, nodes_[row], group, covariance, data_.longest.data())) {
    for (const int way : {1, -1}) {
      Index offset[max_dim];
      std::ranges::transform(term.offset, offset, [=](Index cells) { return way * cells; });
      noise.jumps.push_back({lattice_.position(nodes_[row], offset), term.weight / 2});
      offsets_.insert(offsets_.end(), offset, offset + dim_);
      jump_nodes_.push_back(nodes_[row]), whole_[row] += term.weight / 2;
    }
  }
}

void LinearTerms::add_oblique(double t, Noise& noise) {
  noise.starts.assign(1, 0), noise.jumps.clear(), offsets_.clear(), jump_nodes_.clear();
  for (Index r = 0; r < lattice_.rows; ++r) {
    if (r % 4096 == 0) checkpoint();
    for (const std::vector<int>& group : data_.groups) list_oblique(r, group, noise);
    noise.starts.push_back(Index(noise.jumps.size()));
  }
  std::vector<double> shares(noise.jumps.size(), 1);
  CutLegs found;
  if (data_.edge) found = legs_.cut(*data_.edge, t, jump_nodes_, offsets_.data(), ghost_layers);
  for (std::size_t i = 0; i < found.legs.size(); ++i) shares[found.legs[i]] = found.shares[i];
  for (std::size_t j = 0; j < shares.size(); ++j) {
    const Index row = jump_nodes_[j] - lattice_.first;
    double& rate = noise.jumps[j].rate;
    if (const double factor = shortley_weller(shares[j], shares[j ^ 1]); factor != 1)
      endings_[row].surplus += rate * (factor - 1), rate *= factor;
    // Among unequal cells the jumps have a mean, which a drift cancels.
    for (const auto& [a, table] : noise.drift) {
      if (!lattice_.axes[a].is_padded()) continue;
      tables_[given_drift + a][row] -=
          rate * shares[j] *
          legs_.distance(a, legs_.along(jump_nodes_[j], a), offsets_[j * dim_ + a]);
    }
  }
  const std::vector<double> paid = payoffs_at(t, found);
  for (std::size_t i = 0; const Index j : found.legs) {
    end_leg(jump_nodes_[j] - lattice_.first, std::exchange(noise.jumps[j].rate, 0),
            &paid[i++ * data_.payoffs->outputs]);
  }
}

}  // namespace vexgame
