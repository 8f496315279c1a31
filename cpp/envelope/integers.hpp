// Exact integer arithmetic for the hull's determinants.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <type_traits>
#include <utility>

namespace vexgame {

__extension__ typedef __int128 Int128;
__extension__ typedef unsigned __int128 UInt128;

// Calls f(std::integral_constant<unsigned, k>) for k = 0 .. N - 1.
template <unsigned N, class F>
[[gnu::always_inline]] inline void unrolled(F f) {
  [&]<unsigned... K>(std::integer_sequence<unsigned, K...>) __attribute__((always_inline)) {
    (f(std::integral_constant<unsigned, K>{}), ...);
  }(std::make_integer_sequence<unsigned, N>{});
}

// Long integers have signed digits of so many bits, which is what a coordinate has at most. So each
// column of a determinant adds one digit, and 128 bits hold a sum of products without a carry.
inline constexpr int digit_bits = 60;

template <int N>
struct Sum;

// Each digit but the last is within half the base of 0.
template <int N>
struct Integer {
  Integer(std::int64_t x = 0) : digits{x} {}  // one digit

  // Carries. The sum must fit.
  template <int M>
  [[gnu::always_inline]] explicit Integer(const Sum<M>& sum) {
    static_assert(M <= N);
    Int128 carry = 0;
    unrolled<N>([&](auto k) __attribute__((always_inline)) {
      if constexpr (k < M) carry += sum.places[k];
      constexpr int spare = k + 1 < N ? 64 - digit_bits : 0;
      digits[k] = std::int64_t(std::uint64_t(carry) << spare) >> spare;
      carry = (carry >> digit_bits) + (digits[k] < 0);
    });
  }

  Integer& operator+=(const Integer& other) {
    return *this = Integer(times(*this, 1) += times(other, 1));
  }

  Integer operator-() const {
    Integer result;
    unrolled<N>([&](auto k) { result.digits[k] = -digits[k]; });
    return result;
  }

  explicit operator double() const {
    double x = 0;
    for (int k = N - 1; k >= 0; --k)
      x = x * double(std::int64_t{1} << digit_bits) + double(digits[k]);
    return x;
  }

  std::array<std::int64_t, N> digits;
};

// A sum of up to 16 products, each of an `Integer<N>` and a factor of up to 2^62.
template <int N>
struct Sum {
  Sum(std::int64_t x = 0) : places{x} {}

  template <int M>
  [[gnu::always_inline]] Sum& operator+=(const Sum<M>& other) {
    unrolled<M>([&](auto k) { std::get<k>(places) += other.places[k]; });
    return *this;
  }
  Sum& operator-=(const Sum& other) {
    unrolled<N>([&](auto k) { places[k] -= other.places[k]; });
    return *this;
  }
  Sum operator-() const { return Sum() -= *this; }
  // It must fit in N digits.
  Sum operator*(std::int64_t factor) const { return times(Integer<N>(*this), factor); }

  std::array<Int128, N> places;
};

inline Int128 times(std::int64_t x, std::int64_t factor) { return Int128(x) * factor; }

template <int N>
[[gnu::always_inline]] inline Sum<N> times(const Integer<N>& x, std::int64_t factor) {
  Sum<N> product;
  unrolled<N>([&](auto k) { product.places[k] = times(x.digits[k], factor); });
  return product;
}

inline int sign(std::int64_t x) { return (x > 0) - (x < 0); }
inline int sign(Int128 x) { return (x > 0) - (x < 0); }

template <int N>
[[gnu::always_inline]] inline int sign(const Integer<N>& x) {
  std::int64_t leading = 0;
  unrolled<N>([&](auto k) { leading = x.digits[k] ? x.digits[k] : leading; });
  return sign(leading);
}

template <int N>
[[gnu::always_inline]] inline int sign(const Sum<N>& x) {
  return sign(Integer<N + 1>(x));
}

// floor(a / b), for a >= 0, b > 0 and a quotient of at most 2^62.
inline std::int64_t quotient(Int128 a, std::int64_t b) {
#ifdef __x86_64__
  // The compiler cannot know that the quotient fits, and would call its library.
  if (std::uint64_t low = std::uint64_t(a), high = std::uint64_t(a >> 64);
      high < std::uint64_t(b)) {
    __asm__("divq %2" : "+a"(low), "+d"(high) : "r"(b) : "cc");
    return std::int64_t(low);
  }
#endif
  return std::int64_t(UInt128(a) / std::uint64_t(b));
}

template <int N>
std::int64_t quotient(Sum<N> a, const Integer<N>& b) {
  const double inverse = 1 / double(b);
  std::int64_t q = 0;
  for (int round = 0; round < 2; ++round) {  // each finds about 50 bits
    const auto part = std::int64_t(double(Integer<N + 1>(a)) * inverse);
    a -= times(b, part);
    q += part;
  }
  for (; sign(a) < 0; a += times(b, 1)) --q;
  while (sign(a -= times(b, 1)) >= 0) ++q;
  return q;
}

// What holds a determinant of K columns, if `Minor` holds those of all.
template <class Minor, int K>
using Smaller = std::conditional_t<std::is_integral_v<Minor>, Minor, Integer<K>>;

// How many bit sets below that one have so many members.
constexpr unsigned earlier_sets(unsigned set, int members) {
  unsigned count = 0;
  while (set-- > 0) count += std::popcount(set) == members;
  return count;
}

// The determinants of the first K columns and K of the N + 1 rows. They are in the order of the
// rows' bit sets.
template <class Minor, int K, int N, class Matrix>
[[gnu::always_inline]] inline auto minors(const Matrix& a) {
  std::array<Smaller<Minor, K>, earlier_sets(2u << N, K)> found;
  if constexpr (K <= 1) {
    unrolled<found.size()>([&](auto row) {
      if constexpr (K == 0)
        found[row] = 1;
      else
        found[row] = a[row][0];
    });
  } else {
    const auto lesser = minors<Minor, K - 1, N>(a);
    using Total = decltype(times(Smaller<Minor, K - 1>(), 1));
    unrolled<2u << N>([&](auto set) __attribute__((always_inline)) {
      constexpr unsigned rows = decltype(set)::value;
      if constexpr (std::popcount(rows) == K) {
        Total sum = 0;
        unrolled<N + 1>([&](auto r) __attribute__((always_inline)) {
          constexpr unsigned row = decltype(r)::value,
                             others = earlier_sets(rows ^ (1u << row), K - 1);
          if constexpr ((rows >> row & 1) != 0) {
            const auto term = times(lesser[others], a[row][K - 1]);
            std::popcount(rows >> row) % 2 ? sum += term : sum -= term;
          }
        });
        std::get<earlier_sets(rows, K)>(found) = Smaller<Minor, K>(sum);
      }
    });
  }
  return found;
}

// The linear dependency among N + 1 vectors of length N: w[j] is (-1)^j times the determinant of
// all but a[j], so that the sum of w[j] a[j] is zero.
template <class Minor, int N, class Matrix>
[[gnu::always_inline]] inline auto dependency(const Matrix& a) {
  const auto expand = [&]() __attribute__((always_inline)) {
    auto w = minors<Minor, N, N>(a);
    std::ranges::reverse(w);
    unrolled<(N + 1) / 2>([&](auto j) { w[2 * j + 1] = -w[2 * j + 1]; });
    return w;
  };
  if constexpr (N > 2 && !std::is_integral_v<Minor>) {  // one copy of so much code is enough
    return [&]() __attribute__((noinline)) { return expand(); }();
  } else {
    return expand();
  }
}

}  // namespace vexgame
