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
    Point u;
    double loss;
    double guess;  // on a line: the vertex of the parabola through the lattice's losses
    Point unit;    // of distances along each axis: the half width, until it is magnified
  };
  // The losses (trials, rows) of controls (components, trials, rows).
  using Loss = std::function<const double*(const std::vector<int>& rows, const double* controls,
                                           int trials)>;

  PatternSearch(const ControlRange& range, Loss loss)
      : range_(range),
        dim_(int(range.centre.size())),
        finest_(range.spacing / parts),
        loss_(std::move(loss)) {}

  // Moves each problem to better neighbours, until the nearest are no better. Where those are too
  // far apart to show the loss's shape, as in a range that is far wider than is needed, it goes on
  // in smaller units.
  void improve(std::vector<Problem>& problems) {
    Open open;
    for (Problem& problem : problems) open.push_back(&problem);
    dim_ == 1 ? along_line(open = unsettled(open)) : in_space(open);
    while (!(open = magnified(open)).empty())
      dim_ == 1 ? along_line(open) : in_space(in_doubt(open));
  }

 private:
  using Open = std::vector<Problem*>;
  using Frame = std::array<Point, max_components>;
  static constexpr int most_rounds = 60;
  // A search ends at one such part of the distance that it covers, and the next covers that part.
  static constexpr double parts = 256;
  // No scale resolves a jump, or a loss of 0. So a unit stays once it is below this, and below this
  // share of the half width.
  static constexpr double least_unit = 0x1p-12;

  // The way into the range from a limit of an axis, or 0 if it is on none.
  int inward(const Problem& problem, int j) const {
    return (problem.u[j] == range_.lower[j]) - (problem.u[j] == range_.upper[j]);
  }

  // The losses at the two nearest neighbours along each axis.
  const double* around(const Open& open) {
    return losses(open, 2 * dim_, [&](int i, int k) {
      const int j = k / 2, way = inward(*open[i], j);
      Point u = open[i]->u;
      u[j] += (way ? way * (1 + k % 2) : 2 * (k % 2) - 1) * finest_ * open[i]->unit[j];
      return u;
    });
  }

  // Given a difference along an axis that bounds what a convex loss can still gain.
  bool is_coarse(const Problem& problem, int j, double gain) const {
    return std::abs(gain) > finest_ / 4 * std::abs(problem.loss) &&
           problem.unit[j] > least_unit * std::min(1.0, range_.half_width[j]);
  }

  // Shrinks each unit over which the loss bends too much, and returns the problems that had one.
  Open magnified(const Open& open) {
    const double* table = around(open);
    Open found;
    for (std::size_t i = 0, n = open.size(); i < n; ++i) {
      Problem& problem = *open[i];
      const Point before = problem.unit;
      for (int j = 0; j < dim_; ++j) {
        const double first = table[2 * j * n + i] - problem.loss,
                     second = table[(2 * j + 1) * n + i] - problem.loss;
        const double bend = second + (inward(problem, j) ? -2 : 1) * first;
        if (is_coarse(problem, j, bend)) problem.unit[j] /= parts;
      }
      if (problem.unit != before) found.push_back(&problem);
    }
    return found;
  }

  // Those with a better neighbour, or with no worse one: on a plateau, such as a penalty's.
  Open in_doubt(const Open& open) {
    const double* table = around(open);
    Open found;
    for (std::size_t i = 0, n = open.size(); i < n; ++i) {
      double least = INFINITY, most = -INFINITY;
      for (int k = 0; k < 2 * dim_; ++k)
        least = std::min(least, table[k * n + i]), most = std::max(most, table[k * n + i]);
      if (least < open[i]->loss || most == open[i]->loss) found.push_back(open[i]);
    }
    return found;
  }

  // Accepts each end of the range, and each guess, whose nearest neighbours are no better and show
  // the loss's shape. Returns the other problems.
  Open unsettled(const Open& all) {
    Open ends, inner, open;
    for (Problem* problem : all) (inward(*problem, 0) ? ends : inner).push_back(problem);
    const double* table = around(ends);
    for (std::size_t i = 0, n = ends.size(); i < n; ++i) {
      const double loss = ends[i]->loss;
      if (table[i] < loss || is_coarse(*ends[i], 0, loss - 2 * table[i] + table[n + i]))
        open.push_back(ends[i]);
    }
    table = losses(inner, 3, [&](int i, int k) {
      return Point{inner[i]->guess + (k - 1) * finest_ * inner[i]->unit[0]};
    });
    for (std::size_t i = 0, n = inner.size(); i < n; ++i) {
      Problem& problem = *inner[i];
      const double before = table[i], own = table[n + i], after = table[2 * n + i];
      const bool is_least = own <= std::min({problem.loss, before, after});
      if (is_least && own < problem.loss)
        problem.u[0] = controls_.data()[n + i], problem.loss = own;
      // Between neighbours that are level it is in the very bottom, however that bends.
      if (!is_least || is_coarse(problem, 0, before - after)) open.push_back(&problem);
    }
    return open;
  }

  // Halving the distance brackets a minimum.
  void along_line(const Open& open) {
    for (double distance = range_.spacing / 2; distance >= finest_; distance /= 2) {
      move(open, 2, [&](int i, int k) {
        return Point{open[i]->u[0] + (2 * k - 1) * distance * open[i]->unit[0]};
      });
    }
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
        return neighbour(before[i], distances[i], ways[k]);
      });
      move(open, 4, [&](int i, int k) {
        if (k == 0) {
          const Point step = newton_step(frame, table + i, Index(open.size()), before[i].loss);
          return neighbour(before[i], distances[i], step);
        }
        Point come = stepped(open[i]->u, -1, starts[i].u);
        for (int j = 0; j < dim_; ++j) come[j] /= std::max(open[i]->unit[j], 1e-300);
        const double reach = distances[i] * (1 << 2 * (k - 1));
        return neighbour(*open[i], reach / std::max(length(come), 1e-300), come);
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

  // The same in a problem's units.
  Point neighbour(const Problem& from, double distance, const Point& way) const {
    Point u = from.u;
    for (int j = 0; j < dim_; ++j) u[j] += distance * way[j] * from.unit[j];
    return u;
  }

  // The point of the range's ball that is nearest to u.
  Point in_ball(Point u) const {
    Point offset{};
    for (int j = 0; j < dim_; ++j) offset[j] = u[j] - range_.centre[j];
    const double scale = length(offset) / range_.half_width[0];
    for (int j = 0; scale > 1 && j < dim_; ++j) u[j] = range_.centre[j] + offset[j] / scale;
    return u;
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
    double* controls = controls_.resized(dim_ * size);
    for (int i = 0; i < n; ++i) rows_[i] = open[i]->row;
    const auto write = [&](auto dim) {
      for (int k = 0, at = 0; k < trials; ++k) {
        for (int i = 0; i < n; ++i, ++at) {
          const Point u = range_.is_ball ? in_ball(trial(i, k)) : trial(i, k);
          for (int j = 0; j < dim; ++j)
            controls[j * size + at] = std::clamp(u[j], range_.lower[j], range_.upper[j]);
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
            problem->u[j] = controls_.data()[j * trials * open.size() + at];
        }
        ++at;
      }
    }
    return table;
  }

  const ControlRange& range_;
  const int dim_;
  const double finest_;  // the distance at which a search ends, in units
  Loss loss_;
  std::vector<int> rows_;
  Buffer controls_;  // the last trials
};

}  // namespace vexgame::VEXGAME_LEVEL
