// Chooses among the builds of the vector code.
#include <stdexcept>

#include "step/kernels.hpp"

namespace vexgame {

namespace baseline {
extern const Kernels table;
}
#ifdef VEXGAME_X86
namespace avx2 {
extern const Kernels table;
}
namespace avx512 {
extern const Kernels table;
}
#endif

namespace {

struct Level {
  std::string name;
  const Kernels* table;
};

std::vector<Level> supported() {
  std::vector<Level> result{{"baseline", &baseline::table}};
#ifdef VEXGAME_X86
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
      __builtin_cpu_supports("bmi2")) {
    result.push_back({"avx2", &avx2::table});
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw")) {
      result.push_back({"avx512", &avx512::table});
    }
  }
#endif
  return result;
}

const Kernels* selected = &baseline::table;

}  // namespace

std::vector<std::string> levels() {
  std::vector<std::string> names;
  for (const Level& level : supported()) names.push_back(level.name);
  return names;
}

void select_level(const std::string& name) {
  for (const Level& level : supported()) {
    if (level.name != name) continue;
    selected = level.table;
    return;
  }
  throw std::invalid_argument("this CPU cannot run the level " + name);
}

const Kernels& kernels() { return *selected; }

}  // namespace vexgame
