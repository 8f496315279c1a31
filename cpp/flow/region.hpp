// A set of states that may move: whether points are in it, and where paths first meet it.
#pragma once

#include <functional>
#include <span>

#include "expr/function.hpp"
#include "flow/values.hpp"

namespace vexgame {

// A path is looked at `looks` times, evenly, from look number `next` on.
struct Scan {
  Index path;
  double looks, next = 1;
};

// The shares of a path just before the region, and just inside it.
struct Meeting {
  Index path;
  double before, after;
};

// It serves one thread.
class Region {
 public:
  // Writes where some paths are after their shares, as arrays (paths, 1, 1, 1).
  using Paths =
      std::function<void(std::span<const Index> paths, const double* shares, Components& points)>;

  // `indicator` maps t and x to a number that is not 0 inside.
  explicit Region(const Function& indicator) : indicator_(indicator.evaluator()) {}

  // Valid until the next call.
  const Array& contains(const Array& t, const Components& points);

  // Whether each of some paths is inside after one share of it.
  std::vector<bool> contains(const Paths& paths, std::span<const Index> which, double share,
                             double t);

  // For paths that start at time t, and take `duration`. A bracket is narrowed to `resolution`, at
  // the time of the look that found it.
  std::vector<Meeting> first_meetings(std::vector<Scan> scans, const Paths& paths, double t,
                                      double duration, double resolution);

 private:
  std::unique_ptr<Evaluator> indicator_;
  std::vector<Array> inputs_;
};

}  // namespace vexgame
