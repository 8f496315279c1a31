#include "expr/operations.hpp"

namespace vexgame::VEXGAME_LEVEL {

void operate(Operation operation, const double* first, const double* second, const double* third,
             double* __restrict out, int count) {
  switch (operation) {
#define VEXGAME_LOOP(name, arity, value)                                       \
  case Operation::name:                                                        \
    for (int i = 0; i < count; ++i) {                                          \
      [[maybe_unused]] const double a = first[i], b = second[i], c = third[i]; \
      out[i] = value;                                                          \
    }                                                                          \
    return;
    VEXGAME_OPERATIONS(VEXGAME_LOOP)
#undef VEXGAME_LOOP
    case Operation::entry:
      return;
  }
}

}  // namespace vexgame::VEXGAME_LEVEL
