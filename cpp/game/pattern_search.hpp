// Many small minimisations over one range of controls at once, from values alone.
#pragma once

#include <cmath>
#include <functional>
#include <utility>

#include "game/control_search.hpp"

namespace vexgame::VEXGAME_LEVEL {

class PatternSearch {
 public:
  using Point = std::array<double, max_components>;
  // It starts from a point of the lattice.
  struct Problem {
    int row;
    Point w;
    double loss;
    double guess;  // on a line: the vertex of the parabola through the lattice's losses
  };
  // The losses (trials, rows) of controls (components, trials, rows).
  using Loss = std::function<const double*(const std::vector<int>& rows, const double* controls,
                                           int trials)>;

  PatternSearch(const ControlRange& range, Loss loss)
      : range_(range),
        dim_(int(range.centre.size())),
        finest_(range.spacing / 256),
        loss_(std::move(loss)) {}

  double control(double w, int j) const {
    const double exact = range_.centre[j] + range_.half_width[j] * w;
    return std::clamp(exact, range_.lower[j], range_.upper[j]);
  }

  // Moves each problem to better neighbours, until the nearest are no better.
  void improve(std::vector<Problem>& problems) {
    Open open;
    for (Problem& problem : problems) open.push_back(&problem);
    dim_ == 1 ? along_line(open) : in_space(open);
  }

 private:
  using Open = std::vector<Problem*>;
  using Frame = std::array<Point, max_components>;
  static constexpr int most_rounds = 60;

  // An end of the range, or a guess, is accepted if its nearest neighbours are no better. Otherwise
  // halving the distance brackets a minimum.
  void along_line(const Open& all) {
    Open ends, inner, open;
    for (Problem* problem : all) (std::abs(problem->w[0]) == 1 ? ends : inner).push_back(problem);
    const double* table =
        losses(ends, 1, [&](int i, int) { return Point{ends[i]->w[0] * (1 - finest_)}; });
    for (std::size_t i = 0; i < ends.size(); ++i) {
      if (table[i] < ends[i]->loss) open.push_back(ends[i]);
    }
    table =
        losses(inner, 3, [&](int i, int k) { return Point{inner[i]->guess + (k - 1) * finest_}; });
    for (std::size_t i = 0, n = inner.size(); i < n; ++i) {
      Problem& problem = *inner[i];
      if (table[n + i] > std::min({problem.loss, table[i], table[2 * n + i]})) {
        open.push_back(&problem);
      } else if (table[n + i] < problem.loss) {
        problem.w[0] = problem.guess, problem.loss = table[n + i];
      }
    }
    for (double distance = range_.spacing / 2; distance >= finest_; distance /= 2)
      move(open, 2, [&](int i, int k) { return Point{open[i]->w[0] + (2 * k - 1) * distance}; });
  }

  // The distance is halved only where nothing was better. A valley is followed by Newton's step, by
  // the way that the point has come, and by turning the neighbours about.
  void in_space(Open open) {
    std::vector<Problem> starts, before;
    for (const Problem* problem : open) starts.push_back(*problem);
    std::vector<double> distances(open.size(), range_.spacing / 2);
    for (int turn = 0; turn < most_rounds && !open.empty(); ++turn) {
      const Frame frame = turned(turn);
      const std::vector<Point> ways = neighbours(frame);
      before.clear();
      for (const Problem* problem : open) before.push_back(*problem);
      const double* table = move(open, int(ways.size()), [&](int i, int k) {
        return stepped(before[i].w, distances[i], ways[k]);
      });
      move(open, 4, [&](int i, int k) {
        if (k == 0) {
          const Point step = newton_step(frame, table + i, Index(open.size()), before[i].loss);
          return stepped(before[i].w, distances[i], step);
        }
        const Point come = stepped(open[i]->w, -1, starts[i].w);
        const double reach = distances[i] * (1 << 2 * (k - 1));
        return stepped(open[i]->w, reach / std::max(length(come), 1e-300), come);
      });
      std::size_t kept = 0;
      for (std::size_t i = 0; i < open.size(); ++i) {
        if (turn % 3 == 2 && !(open[i]->loss < before[i].loss)) distances[i] /= 2;
        if (distances[i] < finest_) continue;
        open[kept] = open[i], starts[kept] = starts[i], distances[kept++] = distances[i];
      }
      open.resize(kept);
    }
  }

  // The axes in every third turn, and otherwise their mirror images in a plane that wanders.
  Frame turned(int turn) const {
    constexpr Point primes{2, 3, 5, 7, 11, 13};
    Point normal{};
    for (int j = 0; j < dim_; ++j) normal[j] = std::fmod(turn * std::sqrt(primes[j]), 1) - 0.5;
    const double scale = turn % 3 ? -2 / (length(normal) * length(normal)) : 0;
    Frame frame{};
    for (int j = 0; j < dim_; ++j) {
      frame[j][j] = 1;
      frame[j] = stepped(frame[j], scale * normal[j], normal);
    }
    return frame;
  }

  // For each axis: ahead, behind, and then the four diagonals with each earlier axis.
  std::vector<Point> neighbours(const Frame& frame) const {
    std::vector<Point> ways;
    for (int a = 0; a < dim_; ++a) {
      const Point sides[]{frame[a], stepped({}, -1, frame[a])};
      ways.insert(ways.end(), sides, sides + 2);
      for (int b = 0; b < a; ++b) {
        for (const Point& side : sides) {
          for (const double sign : {1, -1}) ways.push_back(stepped(side, sign, frame[b]));
        }
      }
    }
    return ways;
  }

  // Toward the least of the quadratic through the neighbours' losses, or 0 if it has none.
  Point newton_step(const Frame& frame, const double* losses, Index stride, double here) const {
    const auto next = [&] { return *std::exchange(losses, losses + stride) - here; };
    Frame hessian;
    Point descent, step{};
    double largest = 0;
    for (int a = 0; a < dim_; ++a) {
      const double ahead = next(), behind = next();
      descent[a] = (behind - ahead) / 2, hessian[a][a] = ahead + behind;
      largest = std::max(largest, hessian[a][a]);
      for (int b = 0; b < a; ++b) {
        double twist = 0;
        for (const double sign : {1, -1, -1, 1}) twist += sign * next();
        hessian[a][b] = hessian[b][a] = twist / 4;
      }
    }
    for (int a = 0; a < dim_; ++a) {
      if (!(hessian[a][a] > 1e-9 * largest)) return {};
      for (int b = 0; b < dim_; ++b) {
        if (b == a) continue;
        const double share = -hessian[b][a] / hessian[a][a];
        hessian[b] = stepped(hessian[b], share, hessian[a]), descent[b] += share * descent[a];
      }
    }
    for (int a = 0; a < dim_; ++a)
      step = stepped(step, std::clamp(descent[a] / hessian[a][a], -1e6, 1e6), frame[a]);
    return std::isfinite(length(step)) ? step : Point{};
  }

  Point stepped(Point from, double distance, const Point& way) const {
    for (int j = 0; j < dim_; ++j) from[j] += distance * way[j];
    return from;
  }

  double length(const Point& w) const {
    double squares = 0;
    for (int j = 0; j < dim_; ++j) squares += w[j] * w[j];
    return std::sqrt(squares);
  }

  // Of the points in the range that are nearest to trial(problem, k), as (trials, problems). They
  // last until the next trials are made.
  template <class Trial>
  const double* losses(const Open& open, int trials, Trial trial) {
    const int n = int(open.size());
    if (n == 0) return nullptr;
    rows_.resize(n);
    const Index size = Index{trials} * n;
    double *controls = controls_.resized(dim_ * size), *tried = tried_.resized(dim_ * size);
    for (int i = 0; i < n; ++i) rows_[i] = open[i]->row;
    const auto write = [&](auto dim) {
      for (int k = 0, at = 0; k < trials; ++k) {
        for (int i = 0; i < n; ++i, ++at) {
          const Point w = trial(i, k);
          const double scale = range_.is_ball ? std::max(1.0, length(w)) : 1;
          for (int j = 0; j < dim; ++j) {
            const double nearest = std::clamp(scale > 1 ? w[j] / scale : w[j], -1.0, 1.0);
            tried[j * size + at] = nearest, controls[j * size + at] = control(nearest, j);
          }
        }
      }
    };
    dim_ == 1 ? write(std::integral_constant<int, 1>()) : write(dim_);
    return loss_(rows_, controls, trials);
  }

  // The same, and each problem takes the best of them if that is better.
  template <class Trial>
  const double* move(const Open& open, int trials, Trial trial) {
    const double* table = losses(open, trials, trial);
    for (std::size_t k = 0, at = 0; k < std::size_t(trials); ++k) {
      for (Problem* problem : open) {
        if (table[at] < problem->loss) {
          problem->loss = table[at];
          for (int j = 0; j < dim_; ++j)
            problem->w[j] = tried_.data()[j * trials * open.size() + at];
        }
        ++at;
      }
    }
    return table;
  }

  const ControlRange& range_;
  const int dim_;
  const double finest_;  // the distance at which a search ends
  Loss loss_;
  std::vector<int> rows_;
  Buffer tried_, controls_;  // w, and the controls that it stands for
};

}  // namespace vexgame::VEXGAME_LEVEL
