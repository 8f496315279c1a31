// About 106 bits, as the sum of two doubles. On many machines `long double` is only a double.
#pragma once

#include <compare>

namespace vexgame {

// Every operand must be finite, and below 1e290 in size.
class DoubleDouble {
 public:
  DoubleDouble(double value = 0) : high_(value), low_(0) {}
  explicit operator double() const { return high_; }
  auto operator<=>(const DoubleDouble&) const = default;

  DoubleDouble operator-() const { return {-high_, -low_}; }

  friend DoubleDouble operator+(DoubleDouble a, DoubleDouble b) {
    const DoubleDouble highs = sum(a.high_, b.high_), lows = sum(a.low_, b.low_);
    const DoubleDouble most = sum(highs.high_, highs.low_ + lows.high_);
    return sum(most.high_, most.low_ + lows.low_);
  }

  friend DoubleDouble operator*(DoubleDouble a, DoubleDouble b) {
    const DoubleDouble highs = product(a.high_, b.high_);
    return sum(highs.high_, highs.low_ + (a.high_ * b.low_ + a.low_ * b.high_));
  }

  friend DoubleDouble operator/(DoubleDouble a, DoubleDouble b) {
    DoubleDouble quotient;
    for (int digits = 0; digits < 3; ++digits) {
      const double part = a.high_ / b.high_;
      quotient = quotient + part;
      a -= b * part;
    }
    return quotient;
  }

  friend DoubleDouble operator-(DoubleDouble a, DoubleDouble b) { return a + -b; }
  void operator-=(DoubleDouble other) { *this = *this - other; }

 private:
  DoubleDouble(double high, double low) : high_(high), low_(low) {}

  // Exact, by Knuth's rule.
  static DoubleDouble sum(double a, double b) {
    const double high = a + b, of_b = high - a;
    return {high, (a - (high - of_b)) + (b - of_b)};
  }

  // Exact, by Dekker's: halves of 26 bits multiply without rounding.
  static DoubleDouble product(double a, double b) {
    const auto upper_half = [](double x) {
      const double scaled = (0x1p27 + 1) * x;
      return scaled - (scaled - x);
    };
    const double a1 = upper_half(a), a2 = a - a1, b1 = upper_half(b), b2 = b - b1, high = a * b;
    return {high, ((a1 * b1 - high) + a1 * b2 + a2 * b1) + a2 * b2};
  }

  double high_, low_;
};

}  // namespace vexgame
