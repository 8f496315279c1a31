// The one parallel loop of the library, and how it is interrupted.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <functional>

namespace vexgame {

using Index = std::int64_t;

// Whether this build has OpenMP, and the version date that the compiler reports (0 without).
int openmp_version();

// True in a forked child. It inherits OpenMP's record of the parent's threads but not the threads,
// and would wait for them for ever, so every loop runs serially there.
bool forked();

// Installs a function that throws if the user has asked to stop. Only a thread that called into the
// library ever runs it.
void set_interrupt_check(void (*check)());

// Throws if the running loop should end: on an interrupt, or an error in another thread.
void checkpoint();

// Runs `work` once on each of up to `threads` threads, and rethrows the first exception.
void run_team(int threads, const std::function<void()>& work);

// Calls body(worker, begin, end) on disjoint ranges that cover [0, count), with one worker, made by
// make(), per thread. `cost` is a rough count of operations per item: it sizes the ranges, and
// keeps small jobs on one thread.
template <class Make, class Body>
void parallel_ranges(Index count, Index cost, int threads, Make make, Body body) {
  constexpr Index range_cost = 1 << 16;
  const Index length = std::max<Index>(1, range_cost / std::max<Index>(1, cost));
  const Index ranges = (count + length - 1) / length;
  const int team = static_cast<int>(std::clamp<Index>(ranges, 1, threads));
  std::atomic<Index> next{0};
  run_team(team, [&] {
    auto worker = make();
    for (;;) {
      // Long stretches first, so that neighbouring rows meet the same cache and warm start.
      const Index take = std::max<Index>(1, (ranges - next.load()) / (2 * team));
      const Index first = next.fetch_add(take);
      if (first >= ranges) return;
      for (Index r = first; r < std::min(first + take, ranges); ++r) {
        checkpoint();
        body(worker, r * length, std::min(count, (r + 1) * length));
      }
    }
  });
}

// The least index that any thread has reported.
class FirstIndex {
 public:
  void report(Index index) {
    Index seen = least_.load();
    while ((seen < 0 || index < seen) && !least_.compare_exchange_weak(seen, index)) {
    }
  }
  Index get() const { return least_.load(); }  // -1 if there was none

 private:
  std::atomic<Index> least_{-1};
};

}  // namespace vexgame
