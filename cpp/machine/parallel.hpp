// The one parallel loop of the library, and how it is interrupted.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <functional>
#include <vector>

namespace vexgame {

using Index = std::int64_t;

// Whether this build has OpenMP, and the version date that the compiler reports (0 without).
int openmp_version();

// The threads that OpenMP would use now: what omp_set_num_threads last asked for, as threadpoolctl
// does, or else its default.
int openmp_threads();

// How many CPUs OpenMP sees.
int openmp_cpu_count();

// The CPUs that OpenMP binds its threads to, or none if it does not bind them.
std::vector<int> openmp_places();

// True in a forked child. It inherits OpenMP's record of the parent's threads but not the threads,
// and would wait for them for ever, so every loop runs serially there.
bool forked();

// Installs a function that throws if the user has asked to stop. Only a thread that called into the
// library ever runs it.
void set_interrupt_check(void (*check)());

// Throws if the running loop should end: on an interrupt, or an error in another thread.
void checkpoint();

// This thread's number in its team.
int team_member();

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
  // Each thread has its own share, so that it meets the same rows from one call to the next, and in
  // order: that keeps its cache and its warm start. When that is done, it helps the others.
  struct alignas(64) Share {
    std::atomic<Index> next;
  };
  std::vector<Share> shares(team);
  for (int k = 0; k < team; ++k) shares[k].next = ranges * k / team;
  run_team(team, [&] {
    auto worker = make();
    for (int turn = 0; turn < team; ++turn) {
      const int k = (team_member() + turn) % team;
      for (Index r; (r = shares[k].next++) < ranges * (k + 1) / team;) {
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
