#include <numeric>

#include "game/pattern_search.hpp"
#include "machine/simd.hpp"

namespace vexgame::VEXGAME_LEVEL {

namespace {

// Each column holds one number per point: the tables, the controls, and the slopes behind and
// ahead.
struct Points {
  int count = 0;
  Buffer numbers;

  double* column(int k) const { return numbers.data() + Index{k} * count; }
  void resize(int columns, int points) { numbers.resized(Index{columns} * (count = points)); }
};

// Controls to try: (components, trials, points), or the same at every point.
struct Trials {
  const double* controls;
  int count;
  bool shared;
};

// What one group's search keeps from block to block.
struct Workspace {
  std::unique_ptr<Evaluator> payoff;
  Points subset, replies;
  Buffer sampled, refined, least, start, lowest, well;
  std::vector<PatternSearch::Problem> problems;
};

class Searcher {
 public:
  Searcher(const ControlSearch& search, const SearchJob& job)
      : search_(search),
        job_(job),
        controls_(int(job.tables.size())),
        behind_(controls_ + int(search.start.size())),
        ahead_(behind_ + search.dim),
        columns_(ahead_ + search.dim),
        whole_(search.whole.function->evaluator()),
        spaces_(search.groups.size()) {
    for (std::size_t g = 0; g < spaces_.size(); ++g)
      spaces_[g].payoff = search.groups[g].payoff.function->evaluator();
  }

  void solve(Index first, int count) {
    const Index all = job_.rows * job_.beliefs;
    const auto exchange = [&](auto copy, auto* outer, int column, int columns) {
      for (int k = 0; outer && k < columns; ++k)
        copy(outer + k * all + first, points_.column(column + k));
    };
    const auto take = [=](const double* outer, double* own) { std::copy_n(outer, count, own); };
    points_.resize(columns_, count);
    for (int k = 0; k < controls_; ++k)
      Flattened(job_.tables[k], {job_.rows, 1, 1, job_.beliefs})
          .copy(first, count, points_.column(k));
    for (int k = controls_; k < behind_; ++k)
      std::fill_n(points_.column(k), count, search_.start[k - controls_]);
    exchange(take, job_.controls, controls_, job_.given);
    exchange(take, job_.behind, behind_, search_.dim),
        exchange(take, job_.ahead, ahead_, search_.dim);

    if (job_.given == 0) choose_all(points_, 1);
    choose_all(points_, -1);

    const std::vector<Array>& terms = (*whole_)(inputs(points_));
    add_up(search_.whole, terms, points_, 1, 1, job_.payoff + first);
    exchange([=](double* outer, const double* own) { std::copy_n(own, count, outer); },
             job_.controls, controls_, behind_ - controls_);
    for (int a = 0; job_.drift && a < search_.dim; ++a)
      Flattened(terms[a], {1, 1, 1, count}).copy(0, count, job_.drift + a * all + first);
  }

 private:
  // Points lie along the last axis of a batch, and trials along the one before.
  std::vector<Array>& inputs(const Points& points) {
    inputs_.assign(1, Array{&job_.t});
    for (int k = 0; k < behind_; ++k)
      inputs_.push_back(Array::dense(points.column(k), {1, 1, 1, points.count}));
    return inputs_;
  }

  // `side` times the payoff, (trials, points).
  void add_up(const Payoff& payoff, const std::vector<Array>& terms, const Points& points,
              int trials, double side, double* __restrict out) const {
    const int n = points.count;
    for (int k = 0; k < trials; ++k, out += n) {
      for (std::size_t j = 0; j < terms.size(); ++j) {
        const auto add = [&](auto value) {
          if (j == 0) {
            for (int i = 0; i < n; ++i) out[i] = value(i);
          } else {
            for (int i = 0; i < n; ++i) out[i] += value(i);
          }
        };
        const double *term = terms[j].data + k * terms[j].strides[2], first = side * *term;
        const bool is_shared = terms[j].shape[3] == 1;
        if (payoff.axes[j] < 0) {
          is_shared ? add([=](int) { return first; }) : add([=](int i) { return side * term[i]; });
          continue;
        }
        const double *behind = points.column(behind_ + payoff.axes[j]),
                     *ahead = points.column(ahead_ + payoff.axes[j]);
        if (is_shared) {
          add([=, slopes = *term > 0 ? ahead : behind](int i) { return first * slopes[i]; });
          continue;
        }
        add([=](int i) {
          const double speed = term[i], back = behind[i], forth = ahead[i];
          return side * speed * (speed > 0 ? forth : back);
        });
      }
    }
  }

  static bool are_finite(const Array& term) {
    return !std::isnan(magnitude(term.data, int(entries(term.shape))));
  }

  void choose_all(Points& points, double side) {
    for (std::size_t g = 0; g < spaces_.size(); ++g) {
      if (search_.groups[g].side == side) choose(points, search_.groups[g], spaces_[g]);
    }
  }

  // What is not finite counts as the best, so that the caller gets to see it.
  const double* losses(const Points& points, const ControlGroup& group, Workspace& space,
                       Trials trials, Buffer& room) {
    const int n = points.count, width = trials.shared ? 1 : n;
    const Index size = Index{trials.count} * n;
    double* out = room.resized(size);
    const auto tried = [&](int j) {
      return Array::dense(trials.controls + Index{j} * trials.count * width,
                          {1, 1, trials.count, width});
    };
    if (search_.coupled && group.side > 0) {
      std::vector<Array> columns;
      for (int k = 0; k < columns_; ++k)
        columns.push_back(Array::dense(points.column(k), {1, 1, 1, n}));
      for (int j = 0; j < group.dim(); ++j) columns[controls_ + group.components[j]] = tried(j);
      space.replies.resize(columns_, int(size));
      for (int k = 0; k < columns_; ++k)
        Flattened(columns[k], {1, 1, trials.count, n}).copy(0, size, space.replies.column(k));
      choose_all(space.replies, -1);
      add_up(search_.whole, (*whole_)(inputs(space.replies)), space.replies, 1, 1, out);
    } else {
      std::vector<Array>& given = inputs(points);
      for (int j = 0; j < group.dim(); ++j) given[1 + controls_ + group.components[j]] = tried(j);
      const std::vector<Array>& terms = (*space.payoff)(given);
      add_up(group.payoff, terms, points, trials.count, group.side, out);
      if (std::ranges::all_of(terms, are_finite)) return out;
    }
    for (Index i = 0; i < size; ++i) out[i] = out[i] - out[i] == 0 ? out[i] : -INFINITY;
    return out;
  }

  void choose(Points& points, const ControlGroup& group, Workspace& space) {
    const int n = points.count, count = group.count();
    const double* table =
        losses(points, group, space, {group.sample.data(), count, true}, space.sampled);
    double *least = space.least.resized(n), *start = space.start.resized(n);
    std::fill_n(least, n, INFINITY);
    std::fill_n(start, n, group.order[0]);
    const int* k = group.order.data();
    const auto row = [&](int j) { return table + Index{k[j]} * n; };
    for (const int* end = k + group.order.size(); k < end; k += 4) {
      const auto at = [&](int j) { return std::min<int>(j, int(end - k) - 1); };
      keep_least<4>({row(0), row(at(1)), row(at(2)), row(at(3))},
                    {k[0], k[at(1)], k[at(2)], k[at(3)]}, n, least, start);
    }
    const auto adopt = [&](int i, auto control) {
      for (int j = 0; j < group.dim(); ++j)
        points.column(controls_ + group.components[j])[i] = control(j);
    };
    const auto adopt_sampled = [&](int i, int k) {
      adopt(i, [&](int j) { return group.sample[j * count + k]; });
    };
    for (int i = 0; i < n; ++i) adopt_sampled(i, int(start[i]));
    if (!group.range) return;

    PatternSearch pattern(
        *group.range, [&](const std::vector<int>& rows, const double* controls, int trials) {
          space.subset.resize(columns_, int(rows.size()));
          for (int k = 0; k < columns_; ++k)
            std::ranges::transform(rows, space.subset.column(k),
                                   [from = points.column(k)](int i) { return from[i]; });
          return losses(space.subset, group, space, {controls, trials, false}, space.refined);
        });
    pose_problems(*group.range, table, n, count - 1, space);
    pattern.improve(space.problems);
    for (const PatternSearch::Problem& problem : space.problems) {
      if (!(problem.loss < least[problem.row])) continue;
      least[problem.row] = problem.loss;
      adopt(problem.row, [&](int j) { return problem.u[j]; });
    }
    for (int i = 0; i < n; ++i) {
      if (table[Index{count - 1} * n + i] <= least[i]) adopt_sampled(i, count - 1);
    }
  }

  // Each point takes the first of these rows that is better than its least. Several rows at once
  // spare loads and stores.
  template <int N>
  static void keep_least(std::array<const double*, N> losses, std::array<int, N> rows, int n,
                         double* __restrict least, double* __restrict place) {
    for (int i = 0; i < n; ++i) {
      double best = least[i], where = place[i];
      for (int j = 0; j < N; ++j) {
        const double loss = losses[j][i], row = rows[j];
        where = loss < best ? row : where, best = loss < best ? loss : best;
      }
      least[i] = best, place[i] = where;
    }
  }

  // One from each point's best sample, and one from its likeliest well if that is elsewhere.
  static void pose_problems(const ControlRange& range, const double* table, int n, int count,
                            Workspace& space) {
    const double *start = space.start.data(),
                 *well = likeliest_wells(range, table, n, count, space);
    const auto loss = [&](int k, int i) { return table[Index{k} * n + i]; };
    const auto pose = [&](int i, int k) {
      space.problems.push_back({i, {}, loss(k, i), 0, {}});
      PatternSearch::Problem& problem = space.problems.back();
      for (std::size_t j = 0; j < range.centre.size(); ++j) {
        problem.unit[j] = range.half_width[j];
        problem.u[j] = std::clamp(range.centre[j] + problem.unit[j] * range.lattice[j * count + k],
                                  range.lower[j], range.upper[j]);
      }
      problem.guess = problem.u[0];
      if (range.shape.size() != 1 || k == 0 || k == count - 1) return;
      const double before = loss(k - 1, i) - problem.loss, after = loss(k + 1, i) - problem.loss;
      if (before > 0 && after > 0)
        problem.guess += problem.unit[0] * range.spacing / 2 * (before - after) / (before + after);
    };
    space.problems.clear();
    for (int i = 0; i < n; ++i) {
      if (!std::isfinite(loss(int(start[i]), i))) continue;
      pose(i, int(start[i]));
      if (loss(int(well[i]), i) > loss(int(start[i]), i)) pose(i, int(well[i]));
    }
  }

  static bool has_well(const double* behind, const double* here, const double* ahead, int n) {
    unsigned wells = 0;
    for_blocks<1>(0, n, [&](auto block) VEXGAME_LAMBDA {
      const auto beside = lesser(block.read(behind).at[0], block.read(ahead).at[0]);
      wells |= where_less(block.read(here).at[0], beside);
    });
    return wells;
  }

  // The lattice's point beside which parabolas through the losses go the lowest.
  static const double* likeliest_wells(const ControlRange& range, const double* table, int n,
                                       int count, Workspace& space) {
    double *lowest = space.lowest.resized(2 * Index{n}), *__restrict bottom = lowest + n;
    double* well = space.well.resized(n);
    std::copy_n(space.least.data(), n, lowest), std::copy_n(space.start.data(), n, well);
    for (int k = 0; k < count; ++k) {
      const double* here = table + Index{k} * n;
      bool has_wells = false;
      int stride = count;
      for (const int points : range.shape) {
        stride /= points;
        if (const int place = k / stride % points; place == 0 || place == points - 1) continue;
        const double *behind = here - Index{stride} * n, *ahead = here + Index{stride} * n;
        if (!has_well(behind, here, ahead, n)) continue;
        if (!std::exchange(has_wells, true)) std::copy_n(here, n, bottom);
        for (int i = 0; i < n; ++i) {
          const double before = behind[i] - here[i], after = ahead[i] - here[i];
          const double gain = (after - before) * (after - before) / (8 * (after + before));
          bottom[i] -= std::min(before, after) > 0 ? gain : 0;
        }
      }
      if (has_wells) keep_least<1>({bottom}, {k}, n, lowest, well);
    }
    return well;
  }

  const ControlSearch& search_;
  const SearchJob& job_;
  const int controls_, behind_, ahead_,
      columns_;  // where each kind of column starts, and their count
  std::unique_ptr<Evaluator> whole_;
  std::vector<Workspace> spaces_;
  Points points_;
  std::vector<Array> inputs_;
};

}  // namespace

void search_controls(const ControlSearch& search, const SearchJob& job, int threads) {
  Index widest[]{1, 1};
  for (const ControlGroup& group : search.groups)
    widest[group.side < 0] = std::max<Index>(widest[group.side < 0], group.count());
  const Index trials = search.coupled ? widest[0] * widest[1] : std::max(widest[0], widest[1]);
  const Function& function = *search.whole.function;
  const Index all = job.rows * job.beliefs,
              length = std::max<Index>(
                  1, Function::batch(function.is_opaque) / std::max<Index>(trials, 32));
  parallel_ranges((all + length - 1) / length, 16 * length * trials, function.threads(threads),
                  [&] { return Searcher(search, job); },
                  [&](Searcher& searcher, Index begin, Index end) {
                    for (Index first = begin * length; first < std::min(all, end * length);
                         first += length)
                      searcher.solve(first, int(std::min(length, all - first)));
                  });
}

}  // namespace vexgame::VEXGAME_LEVEL
