#include "machine/parallel.hpp"

#include <pthread.h>

#include <chrono>
#include <exception>
#include <mutex>
#include <thread>

#ifdef _OPENMP
#include <omp.h>
#endif

namespace vexgame {
namespace {

using Clock = std::chrono::steady_clock;
using namespace std::chrono_literals;

struct Cancelled {};

// What the threads of one loop share.
struct Team {
  const std::thread::id caller = std::this_thread::get_id();
  Clock::time_point checked = Clock::now();
  std::atomic<bool> cancelled{false};
  std::atomic<int> finished{0};
  std::mutex mutex;
  std::exception_ptr error;
};

thread_local Team* current = nullptr;
void (*interrupt_check)() = nullptr;
bool is_child = false;
[[maybe_unused]] const int fork_handler = pthread_atfork(nullptr, nullptr, [] { is_child = true; });

// An exception that left a parallel region would abort the process.
void guarded(Team& team, const std::function<void()>& work) {
  Team* const outer = current;
  current = &team;
  try {
    work();
  } catch (const Cancelled&) {
  } catch (...) {
    const std::lock_guard lock(team.mutex);
    if (!team.error) team.error = std::current_exception();
    team.cancelled = true;
  }
  current = outer;
}

// Only the caller can hear an interrupt, so it keeps listening until the others are done.
[[maybe_unused]] void wait_for(Team& team, int size) {
  const auto start = Clock::now();
  while (team.finished < size) {
    checkpoint();
    if (Clock::now() - start > 5ms) {
      std::this_thread::sleep_for(200us);
    } else {
      std::this_thread::yield();
    }
  }
}

}  // namespace

int openmp_version() {
#ifdef _OPENMP
  return _OPENMP;
#else
  return 0;
#endif
}

#ifdef _OPENMP
int openmp_threads() { return omp_get_max_threads(); }

int openmp_cpu_count() { return omp_get_num_procs(); }

std::vector<int> openmp_places() {
  std::vector<int> cpus;
  for (int place = 0; place < omp_get_num_places(); ++place) {
    const std::size_t first = cpus.size();
    cpus.resize(first + omp_get_place_num_procs(place));
    omp_get_place_proc_ids(place, cpus.data() + first);
  }
  return omp_get_proc_bind() == omp_proc_bind_false ? std::vector<int>() : cpus;
}
#else
int openmp_threads() { return 1; }
int openmp_cpu_count() { return 1; }
std::vector<int> openmp_places() { return {}; }
#endif

int team_member() {
#ifdef _OPENMP
  return omp_get_thread_num();
#else
  return 0;
#endif
}

bool forked() { return is_child; }

void set_interrupt_check(void (*check)()) { interrupt_check = check; }

void checkpoint() {
  if (!current) return;
  if (current->cancelled) throw Cancelled{};
  if (!interrupt_check || std::this_thread::get_id() != current->caller) return;
  const auto now = Clock::now();
  if (now - current->checked < 50ms) return;
  current->checked = now;
  interrupt_check();
}

void run_team(int threads, const std::function<void()>& work) {
  Team team;
  if (threads <= 1 || forked() || !openmp_version()) {
    guarded(team, work);
  } else {
#ifdef _OPENMP
#pragma omp parallel num_threads(threads)
    {
      guarded(team, work);
      ++team.finished;
      if (omp_get_thread_num() == 0) guarded(team, [&] { wait_for(team, omp_get_num_threads()); });
    }
#endif
  }
  if (team.error) std::rethrow_exception(team.error);
}

}  // namespace vexgame
