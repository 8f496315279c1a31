#include "play/steering.hpp"

#include "play/look.hpp"
#include "play/slopes.hpp"

namespace vexgame {

namespace {

// A control that is held for long does best against the smaller slopes that it meets on its way.
constexpr double slope_shares[]{1.0, 0.8, 0.6, 0.35};
// The controls that attain H are accurate wherever V is smooth, which a sample's are not. So they
// are kept unless they lose this share of V's change over the cells ahead.
constexpr double favoured_share = 0.01;
// The most moves that are followed at once.
constexpr Index most_moves = 1 << 18;

// The options of a player who has a sample of its set beside its `best` controls.
Options with_sample(const Player& player, const Options& best) {
  if (player.sample.count == 1) return best.followed_by(1, {});
  return best.followed_by(player.is_continuous ? best.count : 1, player.sample);
}

// It answers one request. Rows leave it as they are decided.
class Steerer {
 public:
  Steerer(const Steering& steering, const SteeringRequest& request, SteeringHelper& helper,
          const Decisions& out)
      : steering_(steering),
        where_(steering.where()),
        request_(request),
        helper_(helper),
        out_(out),
        looker_(steering, request, helper),
        dim_(where_.dim()),
        types_(where_.beliefs.types),
        at_{request.count, dim_, types_, Numbers(request.x, request.x + request.count * dim_),
            Numbers(request.p, request.p + request.count * types_)},
        rows_(request.count) {
    std::iota(rows_.begin(), rows_.end(), 0);
    at_.is_u_given = request.u;
    if (request.u) {
      at_.u = Options(request.count, 1, steering.u.listed.width);
      std::copy_n(request.u, at_.u.controls.size(), at_.u.controls.data());
    }
  }

  void run() {
    const bool follows =
        steering_.follows_gradient && (steering_.is_continuous || request_.looks_on);
    const bool needs_slopes = follows || steering_.is_continuous;
    if (needs_slopes || (request_.looks_on && steering_.reach.varies))
      cells_ = where_.cells(at_.x.data(), at_.count);
    if (needs_slopes) read_slopes();
    if (follows) follow_gradient();
    if (at_.count == 0) return;
    steering_.is_continuous ? offer_around_gradient() : offer_lists();
    if (request_.u && request_.looks_on && steering_.has_rivals)
      at_.u = with_sample(steering_.u, at_.u);  // which player 1 may change to
    look_ahead();
  }

 private:
  void read_slopes() {
    const Between now = looker_.between(request_.t);
    const Slice first = helper_.values(now.first),
                second = now.share > 0 ? helper_.values(now.second) : first;
    z_ = play_slopes(where_, at_.x.data(), cells_.data(), at_.count, steering_.infinite,
                     [&](Index r) {
                       const Mixture belief = where_.locate(at_.p.data() + r * types_);
                       return Blend(first, second, now.share, belief.nodes, belief.weights, types_);
                     });
    for (double& slope : z_) slope *= steering_.sign;
  }

  // The u's and v's that attain H at these shares of the slopes. Each v replies to any `given` u,
  // of which there is one, or one for each share.
  std::pair<Options, Options> attaining(std::span<const double> shares,
                                        const Options* given) const {
    const int repeats = int(shares.size());
    const Index points = at_.count * repeats;
    Options u(at_.count, repeats, steering_.u.listed.width),
        v(at_.count, repeats, steering_.v.listed.width);
    Attainment job{request_.t,
                   at_,
                   repeats,
                   given ? u.width : 0,
                   Numbers(dim_ * points),
                   Numbers((u.width + v.width) * points)};
    for (Index r = 0, point = 0; r < at_.count; ++r) {
      for (int k = 0; k < repeats; ++k, ++point) {
        for (int a = 0; a < dim_; ++a) job.z[a * points + point] = z_[r * dim_ + a] * shares[k];
        for (int j = 0; j < job.given; ++j)
          job.controls[j * points + point] = given->at(r, k % given->count)[j];
      }
    }
    if (!steering_.attainer || !steering_.attainer->attain(job))
      helper_.attain(looker_.between(request_.t), job);
    for (Index point = 0; point < points; ++point) {
      const double* found = job.controls.data() + point;
      for (int j = 0; j < u.width; ++j) u.controls[point * u.width + j] = found[j * points];
      for (int j = 0; j < v.width; ++j)
        v.controls[point * v.width + j] = found[(u.width + j) * points];
    }
    return {std::move(u), std::move(v)};
  }

  // The positions at which is_so(row, axis, speed) holds along some axis, or else the others. Each
  // has one pair of controls.
  template <class Test>
  Indices by_drift(const Positions& at, bool holds, Test is_so) const {
    std::vector<Array> inputs{Array{&request_.t}};
    inputs.reserve(1 + dim_ + steering_.reach.parameters.size());
    append_columns(at.x.data(), at.count, dim_, inputs);
    append_parameters(steering_.reach.parameters, at, inputs);
    const auto drift = steering_.reach.drift->evaluator();
    const std::vector<Array>& speeds = (*drift)(inputs);
    Indices found;
    for (Index r = 0; r < at.count; ++r) {
      bool some = false;
      for (int a = 0; a < dim_; ++a) some |= is_so(r, a, speeds[a].at({r, 0, 0, 0}));
      if (some == holds) found.push_back(r);
    }
    return found;
  }

  // Decides the rows at which a period's move is shorter than a look's.
  void follow_gradient() {
    std::tie(at_.u, at_.v) = attaining(std::span(slope_shares, 1), request_.u ? &at_.u : nullptr);
    for (Index r = 0; r < at_.count; ++r) decide(rows_[r], at_.u.at(r), at_.v.at(r));
    const Indices rest = by_drift(at_, true, [&](Index r, int a, double speed) {
      return std::abs(speed) * request_.period > cells_ahead * cells_[r * dim_ + a];
    });
    rows_ = rest, at_ = at_.of(rest), z_ = rows_of(z_, dim_, rest),
    cells_ = rows_of(cells_, dim_, rest);
  }

  void offer_lists() {
    if (!request_.u) at_.u = steering_.u.listed;
    at_.v = steering_.v.listed;
    at_.favour.assign(at_.count, 0);
  }

  // Each player has the controls that attain H at some shares of the gradient, and a sample.
  void offer_around_gradient() {
    auto [u, v] = attaining(slope_shares, request_.u ? &at_.u : nullptr);
    if (!request_.u) at_.u = with_sample(steering_.u, u);
    if (!request_.u && steering_.replies_to_each)
      v = v.followed_by(v.count, attaining(Numbers(at_.u.count, 1), &at_.u).second);
    at_.v = with_sample(steering_.v, v);
    at_.favour.assign(at_.count, 0);
    for (Index r = 0; r < at_.count; ++r) {
      for (Index k = r * dim_; k < (r + 1) * dim_; ++k)
        at_.favour[r] += std::abs(z_[k]) * cells_[k];
      at_.favour[r] *= favoured_share * cells_ahead;
    }
  }

  // In blocks of rows that look equally far.
  void look_ahead() {
    const double t = request_.t, period = std::max(request_.period, steering_.reach.shortest);
    Numbers lengths = request_.looks_on
                          ? steering_.reach.lengths(t, at_.x.data(), cells_.data(), at_.count)
                          : Numbers(at_.count);
    for (double& length : lengths)
      length = std::min(std::max(length, request_.period), where_.time.end() - t);
    Indices order(at_.count);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](Index r) { return lengths[r]; });
    const Index most = std::max<Index>(1, most_moves / (Index{at_.u.count} * at_.v.count));
    for (auto first = order.begin(); first != order.end();) {
      const double length = lengths[*first];
      const auto last = std::find_if(first, first + std::min(most, order.end() - first),
                                     [&](Index r) { return lengths[r] != length; });
      const Look look{t, length, std::min(period, length)};
      Positions some = last - first == at_.count ? std::move(at_) : at_.of({first, last});
      if (request_.keeps) helper_.keep(look, some);
      Indices rows(first, last);
      for (Index& row : rows) row = rows_[row];
      decide_by_look(look, some, rows);
      first = last;
    }
  }

  // To stand still may be best to hold only since all else would overshoot the goal. So the period
  // decides there, unless the look is needed to see an obstacle or a rival.
  void decide_by_look(const Look& look, const Positions& at, const Indices& rows) {
    const Picks picks = looker_.best(look, at);
    for (Index r = 0; r < at.count; ++r) {
      decide(rows[r], at.u.at(r, picks.u[r]), at.v.at(r, picks.v[r]));
      if (!steering_.is_mixed) continue;
      std::copy_n(&picks.u_weights[r * at.u.count], at.u.count,
                  out_.u_weights + rows[r] * at.u.count);
      std::copy_n(&picks.v_weights[r * at.v.count], at.v.count,
                  out_.v_weights + rows[r] * at.v.count);
    }
    if (look.period == look.length || steering_.has_rivals || steering_.has_obstacles) return;
    const Positions picked{at.count,
                           dim_,
                           types_,
                           at.x,
                           at.p,
                           at.u.among(picks.u, at.count),
                           at.v.among(picks.v, at.count)};
    Indices still = by_drift(picked, false, [](Index, int, double speed) { return speed != 0; });
    if (still.empty()) return;
    const Positions some = at.of(still);
    for (Index& row : still) row = rows[row];
    decide_by_look({look.t, look.period, look.period}, some, still);
  }

  void decide(Index row, const double* u, const double* v) const {
    const int u_width = steering_.u.listed.width, v_width = steering_.v.listed.width;
    std::copy_n(u, u_width, out_.u + row * u_width),
        std::copy_n(v, v_width, out_.v + row * v_width);
  }

  const Steering& steering_;
  const Discretisation& where_;
  const SteeringRequest& request_;
  SteeringHelper& helper_;
  const Decisions out_;
  const Looker looker_;
  const int dim_, types_;
  // Of the rows that are left. The last two are (count, dim).
  Positions at_;
  Indices rows_;
  Numbers cells_, z_;
};

}  // namespace

void steer(const Steering& steering, const SteeringRequest& request, SteeringHelper& helper,
           const Decisions& out) {
  if (request.count > 0) Steerer(steering, request, helper, out).run();
}

}  // namespace vexgame
