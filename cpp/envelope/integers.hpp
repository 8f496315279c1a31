// Exact integer arithmetic for the hull's determinants.
#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <utility>

namespace vexgame {

__extension__ typedef __int128 Int128;
__extension__ typedef unsigned __int128 UInt128;

// A signed integer of N 64-bit words, in two's complement.
template <int N>
class Integer {
 public:
  Integer(std::int64_t x = 0) {
    words_.fill(x < 0 ? ~std::uint64_t{0} : 0);
    words_[0] = std::uint64_t(x);
  }

  Integer& operator+=(const Integer& other) {
    UInt128 carry = 0;
    for (int k = 0; k < N; ++k) {
      carry += UInt128(words_[k]) + other.words_[k];
      words_[k] = std::uint64_t(carry);
      carry >>= 64;
    }
    return *this;
  }
  Integer& operator-=(const Integer& other) {
    bool borrow = false;
    for (int k = 0; k < N; ++k) {
      const UInt128 difference = UInt128(words_[k]) - other.words_[k] - borrow;
      words_[k] = std::uint64_t(difference);
      borrow = (difference >> 64) != 0;
    }
    return *this;
  }
  Integer operator-() const { return Integer() -= *this; }

  Integer operator*(std::int64_t factor) const {
    // Multiply by the factor's unsigned bits, then take off 2^64 times this if it was negative.
    const std::uint64_t negative = factor < 0 ? ~std::uint64_t{0} : 0;
    Integer product, excess;
    UInt128 carry = 0;
    for (int k = 0; k < N; ++k) {
      carry += UInt128(words_[k]) * std::uint64_t(factor);
      product.words_[k] = std::uint64_t(carry);
      carry >>= 64;
      if (k > 0) excess.words_[k] = words_[k - 1] & negative;
    }
    return product -= excess;
  }

  friend int sign(const Integer& x) {
    std::uint64_t any = 0;
    for (const std::uint64_t word : x.words_) any |= word;
    return std::int64_t(x.words_[N - 1]) < 0 ? -1 : any != 0;
  }

  explicit operator double() const {
    if (sign(*this) < 0) return -double(-*this);
    double x = 0;
    for (int k = N - 1; k >= 0; --k) x = x * 0x1p64 + double(words_[k]);
    return x;
  }

 private:
  std::array<std::uint64_t, N> words_;
};

inline int sign(std::int64_t x) { return (x > 0) - (x < 0); }
inline int sign(Int128 x) { return (x > 0) - (x < 0); }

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
std::int64_t quotient(Integer<N> a, const Integer<N>& b) {
  std::int64_t q = 0;
  for (int round = 0; round < 2; ++round) {  // each finds about 50 bits
    const auto part = std::int64_t(std::floor(double(a) / double(b)));
    a -= b * part;
    q += part;
  }
  for (; sign(a) < 0; a += b) --q;
  while (sign(a -= b) >= 0) ++q;
  return q;
}

// Calls f(std::integral_constant<unsigned, k>) for k = 0 .. N - 1.
template <unsigned N, class F>
[[gnu::always_inline]] inline void unrolled(F f) {
  [&]<unsigned... K>(std::integer_sequence<unsigned, K...>) __attribute__((always_inline)) {
    (f(std::integral_constant<unsigned, K>{}), ...);
  }(std::make_integer_sequence<unsigned, N>{});
}

// The linear dependency among N + 1 vectors of length N: w[j] is (-1)^j times the determinant of
// all but a[j], so that the sum of w[j] a[j] is zero.
template <class Number, int N, class Matrix>
[[gnu::always_inline]] inline std::array<Number, N + 1> expanded_dependency(const Matrix& a) {
  // minor[s]: the determinant of the rows in the bit set s and as many leading columns.
  constexpr unsigned all = (2u << N) - 1;
  std::array<Number, all> minor;
  minor[0] = 1;
  unrolled<all>([&](auto s) __attribute__((always_inline)) {
    constexpr unsigned rows = decltype(s)::value;
    constexpr int column = std::popcount(rows) - 1;
    if constexpr (column == 0) {
      minor[rows] = a[std::countr_zero(rows)][0];
    } else if constexpr (column > 0) {
      Number sum = 0;
      unrolled<N + 1>([&](auto r) __attribute__((always_inline)) {
        constexpr unsigned row = decltype(r)::value;
        if constexpr ((rows >> row & 1) != 0) {
          const Number term = minor[rows ^ (1u << row)] * a[row][column];
          std::popcount(rows >> row) % 2 ? sum += term : sum -= term;
        }
      });
      minor[rows] = sum;
    }
  });
  std::array<Number, N + 1> w;
  unrolled<N + 1>([&](auto j) __attribute__((always_inline)) {
    w[j] = j % 2 ? -minor[all ^ (1u << j)] : minor[all ^ (1u << j)];
  });
  return w;
}

// The same in loops, for long integers: their arithmetic takes the time, and is slow to compile.
template <class Number, int N, class Matrix>
[[gnu::noinline]] std::array<Number, N + 1> looped_dependency(const Matrix& a) {
  constexpr unsigned all = (2u << N) - 1;
  std::array<Number, all> minor;
  for (unsigned rows = 1; rows < all; ++rows) {
    int column = -1;
    for (unsigned left = rows; left; left &= left - 1) ++column;
    if (column == 0) {
      minor[rows] = a[std::countr_zero(rows)][0];
      continue;
    }
    Number sum = 0;
    bool adds = column % 2 == 0;
    for (unsigned left = rows; left; left &= left - 1, adds = !adds) {
      const int row = std::countr_zero(left);
      sum += minor[rows ^ (1u << row)] * (adds ? a[row][column] : -a[row][column]);
    }
    minor[rows] = sum;
  }
  std::array<Number, N + 1> w;
  for (int j = 0; j <= N; ++j) w[j] = j % 2 ? -minor[all ^ (1u << j)] : minor[all ^ (1u << j)];
  return w;
}

template <class Number, int N, class Matrix>
[[gnu::always_inline]] inline std::array<Number, N + 1> dependency(const Matrix& a) {
  if constexpr (N > 3 && sizeof(Number) > 8) {
    return looped_dependency<Number, N>(a);
  } else {
    return expanded_dependency<Number, N>(a);
  }
}

}  // namespace vexgame
