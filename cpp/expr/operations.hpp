// The scalar operations that a traced function is made of, with their values at a, b and c.
//
// They are NumPy's functions of the same names, and `cosine` is a / hypot(a, b).
// python/vexgame/_expr/operations.py has their derivatives and their smoothness. A truth value is 0
// or 1.
#pragma once

#include <cmath>

#define VEXGAME_OPERATIONS(X)                                                       \
  X(positive, 1, a)                                                                 \
  X(negative, 1, -a)                                                                \
  X(absolute, 1, std::abs(a))                                                       \
  X(square, 1, (a * a))                                                             \
  X(sqrt, 1, std::sqrt(a))                                                          \
  X(cbrt, 1, std::cbrt(a))                                                          \
  X(exp, 1, std::exp(a))                                                            \
  X(expm1, 1, std::expm1(a))                                                        \
  X(log, 1, std::log(a))                                                            \
  X(log1p, 1, std::log1p(a))                                                        \
  X(sin, 1, std::sin(a))                                                            \
  X(cos, 1, std::cos(a))                                                            \
  X(tan, 1, std::tan(a))                                                            \
  X(arcsin, 1, std::asin(a))                                                        \
  X(arccos, 1, std::acos(a))                                                        \
  X(arctan, 1, std::atan(a))                                                        \
  X(sinh, 1, std::sinh(a))                                                          \
  X(cosh, 1, std::cosh(a))                                                          \
  X(tanh, 1, std::tanh(a))                                                          \
  X(arcsinh, 1, std::asinh(a))                                                      \
  X(erf, 1, std::erf(a))                                                            \
  X(erfc, 1, std::erfc(a))                                                          \
  X(floor, 1, std::floor(a))                                                        \
  X(rint, 1, std::nearbyint(a))                                                     \
  X(add, 2, a + b)                                                                  \
  X(subtract, 2, a - b)                                                             \
  X(multiply, 2, (a * b))                                                           \
  X(divide, 2, a / b)                                                               \
  X(power, 2, std::pow(a, b))                                                       \
  X(minimum, 2, (a < b || a != a) ? a : b)                                          \
  X(maximum, 2, (a > b || a != a) ? a : b)                                          \
  X(arctan2, 2, std::atan2(a, b))                                                   \
  X(hypot, 2, std::hypot(a, b))                                                     \
  X(cosine, 2, a == 0 ? 0 : std::copysign(1 / std::sqrt(1 + (b / a) * (b / a)), a)) \
  X(remainder, 2, modulo(a, b))                                                     \
  X(less, 2, a < b ? 1.0 : 0.0)                                                     \
  X(less_equal, 2, a <= b ? 1.0 : 0.0)                                              \
  X(equal, 2, a == b ? 1.0 : 0.0)                                                   \
  X(where, 3, a != 0 ? b : c)

namespace vexgame {

// With the sign of b, as in Python.
template <class S>
inline S modulo(S a, S b) {
  const S rest = std::fmod(a, b);
  return rest == 0 ? std::copysign(S(0), b) : (rest < 0) != (b < 0) ? rest + b : rest;
}

// Where `entry` reads a dense matrix. An index past an end is that end.
template <class S>
inline long long entry_place(S row, S column, long long rows, long long columns) {
  const long long i = row > 0 ? (row < S(rows) ? (long long)row : rows - 1) : 0;
  return i * columns + (column > 0 ? (column < S(columns) ? (long long)column : columns - 1) : 0);
}

enum class Operation {
#define VEXGAME_NAME(name, arity, value) name,
  VEXGAME_OPERATIONS(VEXGAME_NAME)
#undef VEXGAME_NAME
      entry,  // of matrix number a, in row b and column c. A tape does it, since it has the
              // matrices.
};

// Applies an operation to `count` lanes. Every operand must be readable, even one that it ignores.
using Operate = void(Operation operation, const double* a, const double* b, const double* c,
                     double* out, int count);

}  // namespace vexgame
