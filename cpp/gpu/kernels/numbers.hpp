// What the formulas need of a number, and of the standard library, which NVRTC does not have.
//
// The headers of this folder are never part of the core. The build joins them and the formulas into
// one text, in the order of cpp/gpu/CMakeLists.txt. For each problem, Python puts its `Real` and
// the constants of its shape before that text, and the functions of model.hpp after it.
#pragma once

#define VEXGAME_LEVEL gpu
#define VEXGAME_INLINE __forceinline__
#define VEXGAME_LAMBDA

#ifdef __CUDACC_RTC__
#define INFINITY __longlong_as_double(0x7ff0000000000000)
#define NAN __longlong_as_double(0x7ff8000000000000)

namespace std {

using ::abs, ::acos, ::asin, ::asinh, ::atan, ::atan2, ::cbrt, ::copysign, ::cos, ::cosh, ::erf,
    ::erfc, ::exp, ::expm1, ::floor, ::fmod, ::hypot, ::isfinite, ::log, ::log1p, ::nearbyint,
    ::pow, ::sin, ::sinh, ::sqrt, ::tan, ::tanh;

template <class T>
T min(T a, T b) {
  return b < a ? b : a;
}
template <class T>
T max(T a, T b) {
  return a < b ? b : a;
}
template <class T>
T clamp(T x, T low, T high) {
  return min(max(x, low), high);
}

}  // namespace std
#endif

namespace vexgame::gpu {

// Floats have an instruction for these. Both return b if a is NaN.
VEXGAME_INLINE double lesser(double a, double b) { return a < b ? a : b; }
VEXGAME_INLINE double greater(double a, double b) { return a > b ? a : b; }
VEXGAME_INLINE float lesser(float a, float b) { return fminf(a, b); }
VEXGAME_INLINE float greater(float a, float b) { return fmaxf(a, b); }

VEXGAME_INLINE Real absolute(Real x) { return std::abs(x); }
VEXGAME_INLINE Real positive(Real x) { return greater(x, Real(0)); }
VEXGAME_INLINE Real square_root(Real x) { return std::sqrt(x); }
VEXGAME_INLINE Real with_sign(Real size, Real sign) { return std::copysign(size, sign); }
VEXGAME_INLINE Real if_less(Real x, Real y, Real yes, Real no) { return x < y ? yes : no; }

// The power of two that takes a positive x into [2, 4).
VEXGAME_INLINE double rough_inverse(double x) {
  return __longlong_as_double(~__double_as_longlong(x) & 0x7ff0000000000000);
}
VEXGAME_INLINE float rough_inverse(float x) {
  return __int_as_float(~__float_as_int(x) & 0x7f800000);
}

// The same number. What is derived from it is not hoisted out of a loop, to crowd the registers.
VEXGAME_INLINE int afresh(int number) {
  asm volatile("" : "+r"(number));
  return number;
}

template <int K>
struct Constant {
  static constexpr int value = K;
  constexpr operator int() const { return K; }
};

// Calls f(Constant<k>) for k from Begin up to End. Arrays that are indexed so stay in registers.
template <int End, int Begin = 0, class F>
VEXGAME_INLINE void each(F f) {
  if constexpr (Begin < End) f(Constant<Begin>()), each<End, Begin + 1>(f);
}

}  // namespace vexgame::gpu
