#include "difference/field.hpp"

#include <sys/mman.h>

#include <cmath>
#include <cstring>
#include <new>

#include "formulas/affine.hpp"

namespace vexgame {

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

void Field::fill_ghosts(const double* speeds, double least, double most) {
  const Index count = beliefs_.count;
  char* affine = affine_.get();
  for (int a = lattice_.dim - 1; a >= 0; --a) {
    const Lattice::Ghosts& ghosts = lattice_.ghosts(a);
    for (const auto& [to, from, length] : ghosts.copies) {
      std::copy_n(row(from), length * count, row(to));
      if (classifies()) std::copy_n(affine + from, length, affine + to);
    }
    const Index deep = lattice_.count(a) > 2 ? 2 : 1;
    for (const auto& [position, inward, edge] : ghosts.continuations) {
      const double *first = row(position), *second = row(position + inward),
                   *third = row(position + deep * inward);
      const double* speed = speeds + (a * Index(lattice_.edges().size()) + edge) * count;
      for (Index m = 0; m < count; ++m) {
        const bool bends = ghosts_bend(inward > 0 ? speed[m] : -speed[m], lattice_.count(a));
        for (int k = 1; k <= ghost_layers; ++k) {
          row(position - k * inward)[m] =
              limited_ghost(k, first[m], second[m], third[m], bends, least, most);
        }
      }
      if (!classifies()) continue;
      const char flag =
          affine[position] && affine[position + inward] && affine[position + deep * inward];
      for (int k = 1; k <= ghost_layers; ++k) affine[position - k * inward] = flag;
    }
  }
}

}  // namespace vexgame
