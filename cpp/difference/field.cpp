#include "difference/field.hpp"

#include <sys/mman.h>

#include <cmath>
#include <cstring>
#include <new>

#include "formulas/affine.hpp"
#include "machine/parallel.hpp"

namespace vexgame {

namespace {

// A small job does not even start a team.
template <class T, class F>
void parallel_each(const std::vector<T>& items, Index cost, int threads, F f) {
  const auto some = [&](int, Index begin, Index end) {
    for (Index k = begin; k < end; ++k) f(items[k]);
  };
  if (Index(items.size()) * cost < (1 << 17)) return some(0, 0, Index(items.size()));
  parallel_ranges(Index(items.size()), cost, threads, [] { return 0; }, some);
}

}  // namespace

void Field::Unmap::operator()(void* memory) const { munmap(memory, bytes); }

// Zeros that take no memory until they are written.
template <class T>
std::unique_ptr<T, Field::Unmap> Field::untouched(Index count) {
  const std::size_t bytes = count * sizeof(T);
  void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (memory == MAP_FAILED) throw std::bad_alloc();
  return {static_cast<T*>(memory), Unmap{bytes}};
}

Field::Field(const Lattice& lattice, const Beliefs& beliefs, double scale)
    : lattice_(lattice),
      beliefs_(beliefs),
      scale_(scale),
      values_(untouched<double>(lattice.size() * beliefs.count + 32)),
      affine_(untouched<char>(lattice.size())) {}

bool Field::is_affine(const double* row) const {
  double pure[max_types];
  for (int i = 0; i < beliefs_.types; ++i) pure[i] = row[beliefs_.vertex(i)];
  return vexgame::is_affine([row](int m) { return row[m]; }, pure, beliefs_.by_type, beliefs_.types,
                            beliefs_.count, scale_);
}

void Field::fill_ghosts(const double* speeds, double least, double most, int threads) {
  const Index count = beliefs_.count;
  for (int a = lattice_.dim - 1; a >= 0; --a) {
    const auto& [copies, continuations] = lattice_.ghosts(a);
    const double* along = speeds + a * Index(lattice_.edges().size()) * count;
    if (!copies.empty()) {
      parallel_each(copies, copies[0].length * count, threads,
                    [&](Lattice::Copy copy) { repeat(copy); });
    }
    parallel_each(continuations, 12 * count, threads, [&](Lattice::Continuation line) {
      extrapolate(line, lattice_.count(a), along + line.edge * count, least, most);
    });
  }
}

void Field::repeat(Lattice::Copy copy) {
  std::copy_n(row(copy.from), copy.length * beliefs_.count, row(copy.to));
  if (classifies()) std::copy_n(affine_.get() + copy.from, copy.length, affine_.get() + copy.to);
}

void Field::extrapolate(Lattice::Continuation line, Index nodes, const double* speed, double least,
                        double most) {
  const Index position = line.position, inward = line.inward, deep = nodes > 2 ? 2 : 1;
  const double *first = row(position), *second = row(position + inward),
               *third = row(position + deep * inward);
  for (Index m = 0; m < beliefs_.count; ++m) {
    const bool bends = ghosts_bend(inward > 0 ? speed[m] : -speed[m], nodes);
    for (int k = 1; k <= ghost_layers; ++k) {
      row(position - k * inward)[m] =
          limited_ghost(k, first[m], second[m], third[m], bends, least, most);
    }
  }
  if (!classifies()) return;
  char* affine = affine_.get() + position;
  const char flag = affine[0] && affine[inward] && affine[deep * inward];
  for (int k = 1; k <= ghost_layers; ++k) affine[-k * inward] = flag;
}

}  // namespace vexgame
