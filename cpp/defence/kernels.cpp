#include "defence/backup.hpp"
#include "defence/mixer.hpp"
#include "defence/prospects.hpp"
#include "defence/replies.hpp"
#include "defence/safety.hpp"

namespace vexgame::VEXGAME_LEVEL {

namespace {

// Calls work(prospects, workspace, k) for k below `count`, at the row that row_of(k) gives. Each
// thread has one workspace from make(). `moved` says whether the row differs from the last call's.
template <class RowOf, class Make, class Work>
void at_rows(const Defence& defence, Index count, Index pairs, RowOf row_of, Make make, Work work) {
  parallel_ranges(
      count, pairs * defence.motion->outcomes * (100 + defence.beliefs.count), defence.threads,
      [&] { return std::pair(Prospects<PointStencils>(defence), make()); },
      [&](auto& own, Index begin, Index end) {
        for (Index k = begin; k < end; ++k) {
          const Index r = row_of(k);
          const bool moved = k == begin || r != row_of(k - 1);
          if (moved) {
            own.first.stencils.set_row(r, defence.x + r * defence.motion->space->dim());
            own.first.set_row(r, 0);
          }
          work(own.first, own.second, k, moved);
        }
      });
}

// The same for each play, row by row.
template <class Make, class Play>
void each_play(const Defence& defence, const Plays& plays, Index pairs, Make make, Play play) {
  std::vector<Index> order(plays.count);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](Index k) { return plays.rows[k]; });
  at_rows(
      defence, plays.count, pairs, [&](Index k) { return plays.rows[order[k]]; }, make,
      [&](auto& prospects, auto& work, Index k, bool moved) {
        play(prospects, work, order[k], moved);
      });
}

// The option that a lot in [0, 1) falls on. What is left of the lot can serve for another draw.
template <class Chance>
int draw(int count, Chance chance, double& lot) {
  int last = 0;
  for (int k = 0; k < count; ++k) {
    if (chance(k) == 0) continue;
    if (lot < chance(last = k)) break;
    lot -= chance(k);
  }
  lot /= chance(last);
  return last;
}

void replies(const Defence& defence, const int* seen, const double* promises, int* out) {
  const Index count = defence.beliefs.count;
  at_rows(
      defence, defence.rows, defence.game->v_count, std::identity(),
      [&] { return Replies(defence); },
      [&](auto& prospects, Replies& found, Index r, bool) {
        if (promises) {
          found.owe(prospects, promises + r * count * defence.beliefs.types);
          for (int u = 0; u <= seen[r]; ++u) found.keep_or_improve(prospects, u);
        } else {
          found.find_best(prospects, seen[r], 0, int(count));
        }
        std::copy_n(found.v.begin(), count, out + r * count);
      });
}

void safest(const Defence& defence, const int* rivals, int* replies) {
  const Index count = defence.beliefs.count;
  at_rows(
      defence, defence.rows, 3 * (defence.game->u_count + defence.game->v_count), std::identity(),
      [&] { return Safety(defence); },
      [&](auto& prospects, Safety& safety, Index r, bool) {
        safety.improve(prospects, rivals ? rivals + r * count : nullptr, replies + r * count);
      });
}

void answer_seen(const Defence& defence, const Plays& plays, const int* seen, const int* replies) {
  const int count = defence.beliefs.count;
  const Mixer blank(defence.beliefs);
  each_play(
      defence, plays, defence.game->v_count, [&] { return std::pair(Replies(defence), blank); },
      [&](auto& prospects, auto& work, Index k, bool moved) {
        auto& [found, mixer] = work;
        if (const Index r = plays.rows[k]; moved) {
          std::copy_n(replies + r * count, count, found.v.begin());
          found.follow(prospects, seen[r], found.columns.data());
          mixer.set(found.columns.data(), prospects.stop() != nullptr);
        }
        const Mixture mixture = mixer.mix(plays.promises + k * defence.beliefs.types);
        double lot = plays.lots[k];
        const auto weight = [&](int j) { return mixture.weights[j]; };
        const int column = mixture.nodes[draw(defence.beliefs.types, weight, lot)];
        plays.v[k] = column < count ? int(found.v[column]) : -1, plays.next[k] = column % count;
        if (column < count && prospects.stops_on_way(column)) plays.next[k] = -1;
      });
}

// max over v of min over u and the belief nodes of: the payoff there, less the promise.
class Hedger {
 public:
  explicit Hedger(const Defence& defence)
      : defence_(defence),
        count_(defence.beliefs.count),
        us_(defence.game->u_count),
        promised_(count_),
        least_(count_),
        best_(count_),
        stopping_(count_, 2) {
    std::iota(us_.begin(), us_.end(), 0);
  }

  void answer(Prospects<PointStencils>& prospects, const Plays& plays, Index r, double* stops) {
    weigh(plays.promises + r * defence_.beliefs.types, promised_);
    // Neither the order of the u's nor a first guess of v changes the answer.
    double value = -INFINITY;
    const int guess = defence_.v_order[rank_];
    if (worst(prospects, guess, value))
      value = lowest(least_) - 1e-9 * (1 + std::abs(lowest(least_)));
    for (int j = 0; j < defence_.game->v_count; ++j) {
      if (!worst(prospects, defence_.v_order[j], value)) continue;
      value = lowest(least_) + 1e-12 * (1e-2 + std::abs(lowest(least_)));
      best_.swap(least_), rank_ = j;
    }
    plays.v[r] = defence_.v_order[rank_];
    plays.next[r] = int(std::ranges::min_element(best_) - best_.begin());
    stops[r] = 0;
    if (const double* paid = prospects.stop()) {
      weigh(paid, least_);
      double unit = 1e-300;
      for (int m = 0; m < count_; ++m)
        unit = std::max({unit, std::abs(best_[m]), std::abs(promised_[m])});
      for (int m = 0; m < count_; ++m) {
        stopping_.payoff(m, 0) = best_[m] / unit;
        stopping_.payoff(m, 1) = std::clamp((least_[m] - promised_[m]) / unit, -1e12, 1e12);
      }
      if (!std::isnan(stopping_.solve())) stops[r] = stopping_.v_weights[1];
    }
  }

 private:
  static double lowest(const std::vector<double>& row) { return std::ranges::min(row); }

  void weigh(const double* vector, std::vector<double>& out) const {
    std::fill(out.begin(), out.end(), 0);
    for (int i = 0; i < defence_.beliefs.types; ++i) {
      for (int m = 0; m < count_; ++m)
        out[m] += vector[i] * defence_.beliefs.by_type[i * count_ + m];
    }
  }

  // Sets `least_` to the least over u, unless some u brings v down to `bar`.
  bool worst(Prospects<PointStencils>& prospects, int v, double bar) {
    std::fill(least_.begin(), least_.end(), INFINITY);
    for (auto u = us_.begin(); u != us_.end(); ++u) {
      unsigned beaten = 0;
      for_blocks<4>(0, count_, [&](auto block) VEXGAME_LAMBDA {
        const auto paid = prospects.payoffs(block, *u, v), promised = block.read(promised_.data());
        const auto bars = block.filled(bar);
        auto least = block.read(least_.data());
        block.each([&](int k) VEXGAME_LAMBDA {
          least.at[k] = lesser(paid.at[k] - promised.at[k], least.at[k]);
          beaten |= where_less(least.at[k], bars.at[k]);
        });
        block.write(least_.data(), least);
      });
      if (!beaten) continue;
      std::rotate(us_.begin(), u, u + 1);
      return false;
    }
    return true;
  }

  const Defence& defence_;
  const int count_;
  std::vector<int> us_;
  std::vector<double> promised_, least_, best_;
  MatrixGame stopping_;
  int rank_ = 0;  // of the best v so far
};

void answer_unseen(const Defence& defence, const Plays& plays, double* stops) {
  each_play(
      defence, plays, 3 * (defence.game->u_count + defence.game->v_count),
      [&] { return Hedger(defence); },
      [&](auto& prospects, Hedger& hedger, Index k, bool) {
        hedger.answer(prospects, plays, k, stops);
      });
}

void expect(const Defence& defence, const int* nodes, double* out) {
  at_rows(
      defence, defence.rows, 1, std::identity(), [] { return 0; },
      [&](auto& prospects, int, Index r, bool) {
        prospects.vectors(0, 0, nodes[r], nodes[r] + 1, out + r * defence.beliefs.types);
      });
}

// Stopping is one more option. Where it is not allowed, it repeats the first v.
Backup blank_backup(const Defence& defence) {
  return Backup(defence.game->u_count, defence.game->v_count + (defence.stop.data != nullptr),
                defence.beliefs.count, defence.beliefs.types);
}

template <class Stencils>
void fill(Backup& backup, Prospects<Stencils>& prospects, const Defence& defence) {
  const int vs = defence.game->v_count, count = defence.beliefs.count;
  const double* stop = prospects.stop();
  for (int u = 0; u < defence.game->u_count; ++u) {
    for (int v = 0; v < vs; ++v) prospects.vectors(u, v, 0, count, backup.vector(u, v, 0));
    for (int k = 0; k < count && defence.stop.data; ++k) {
      std::copy_n(stop ? stop : backup.vector(u, 0, k), defence.beliefs.types,
                  backup.vector(u, vs, k));
    }
  }
}

Index backup_cost(const Defence& defence) {
  return Index{100} * defence.game->u_count * defence.game->v_count * defence.beliefs.count;
}

void answer_mixed(const Defence& defence, const Plays& plays) {
  const int us = defence.game->u_count, vs = defence.game->v_count;
  each_play(
      defence, plays, backup_cost(defence) / 100, [&] { return blank_backup(defence); },
      [&](auto& prospects, Backup& backup, Index r, bool moved) {
        if (moved) fill(backup, prospects, defence);
        backup.solve_for_promise(plays.promises + r * defence.beliefs.types);
        double lot = plays.lots[r];
        const int option =
            draw(vs + (defence.stop.data != nullptr), [&](int k) { return backup.chance(k); }, lot);
        plays.v[r] = option < vs ? option : prospects.stop() ? -1 : 0;
        for (int u = 0; u < us; ++u) {
          double rest = lot;
          plays.next[r * us + u] =
              draw(defence.beliefs.count, [&](int k) { return backup.weight(u, option, k); }, rest);
        }
      });
}

// As answer_seen plays, against each u. `sure` is room for what each reply guarantees.
void guarantee_pure(Prospects<ControlStencils>& prospects, Replies& replies, Mixer& mixer,
                    const Defence& defence, const double* promises, const double* later,
                    double* sure, double* out) {
  const int count = defence.beliefs.count;
  std::fill_n(out, count * defence.beliefs.types, INFINITY);
  replies.owe(prospects, promises);
  for (int u = 0; u < defence.game->u_count; ++u) {
    replies.keep_or_improve(prospects, u);
    replies.follow(prospects, u, sure, later);
    mixer.set(replies.columns.data(), prospects.stop() != nullptr);
    with_types(defence.beliefs.types, [&](auto types) {
      for (int m = 0; m < count; ++m) {
        const Mixture mixture = mixer.mix(promises + m * types);
        for (int i = 0; i < types; ++i) {
          if (mixer.is_barred(i)) continue;
          double paid = 0;
          for (int j = 0; j < types; ++j)
            paid += mixture.weights[j] * sure[mixture.nodes[j] * types + i];
          out[m * types + i] = lesser(out[m * types + i], paid);
        }
      }
    });
    if (u % 16 == 15) checkpoint();
  }
}

void guarantee_mixed(Prospects<ControlStencils>& prospects, Backup& backup, const Defence& defence,
                     double* out) {
  const Beliefs& beliefs = defence.beliefs;
  fill(backup, prospects, defence);
  for (int m = 0; m < beliefs.count; ++m) {
    double p[max_types];
    for (int i = 0; i < beliefs.types; ++i) p[i] = beliefs.by_type[i * beliefs.count + m];
    backup.solve_for_belief(p);
    backup.guarantee(out + m * beliefs.types);
  }
}

void guarantee(const Defence& defence, const Index* nodes, const double* promises,
               const double* later, double* out) {
  const StageGame& game = *defence.game;
  const Index rows = defence.rows, size = Index{defence.beliefs.count} * defence.beliefs.types;
  const ControlStencils::Visit visit(*defence.motion, game, nodes, rows, 1);
  struct Worker {
    Prospects<ControlStencils> prospects;
    Replies replies;
    Mixer mixer;
    std::vector<double> sure;
    std::optional<Backup> backup;
  };
  const Mixer blank(defence.beliefs);
  const auto make = [&] {
    Worker work{Prospects<ControlStencils>(defence), Replies(defence), blank, {}, {}};
    work.sure = work.replies.columns;
    if (game.mixed) work.backup.emplace(blank_backup(defence));
    return work;
  };
  // Long ranges share more stencils.
  const Index cost = std::min<Index>(backup_cost(defence) / (game.mixed ? 1 : 25), 1 << 12);
  parallel_ranges(rows, cost, defence.threads, make, [&](Worker& work, Index begin, Index end) {
    for (Index k = begin; k < end; ++k) {
      const Index r = visit.group(k)[0];
      checkpoint();
      work.prospects.stencils.set_row(r, nodes[r], visit.family(r));
      work.prospects.set_row(r, nodes[r]);
      if (work.backup) {
        guarantee_mixed(work.prospects, *work.backup, defence, out + r * size);
      } else {
        guarantee_pure(work.prospects, work.replies, work.mixer, defence, promises + r * size,
                       later, work.sure.data(), out + r * size);
      }
    }
  });
}

}  // namespace

extern constinit const DefenceKernels defence_kernels{
    replies, safest, answer_seen, answer_unseen, expect, answer_mixed, guarantee};

}  // namespace vexgame::VEXGAME_LEVEL
