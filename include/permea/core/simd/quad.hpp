#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <utility>

#include "permea/core/dual.hpp"
#include "permea/core/simd/instructions.hpp"

namespace permea::detail {

/// Four doubles, for loops that have too many live values for a Batch. They fill one register of AVX2, or two
/// of the baseline. Use it under CompiledFor<set>.
template <Instructions set>
class Quad {
 public:
  Quad() = default;
  // Since this is not trivial, a Quad is passed through memory, whatever the instructions of the two sides.
  Quad(const Quad& other) { *this = other; }
  Quad& operator=(const Quad&) = default;

  /// With `value(lane)` in each lane.
  template <class Value>
  static Quad of(const Value& value) {
    return build([&](Real& out, int i) {
      if constexpr (wide) {
        out = Real{value(0), value(1), value(2), value(3)};
      } else {
        out = Real{value(2 * i), value(2 * i + 1)};
      }
    });
  }

  static Quad load(const double* from) {
    return build([&](Real& out, int i) { std::memcpy(&out, from + 2 * i, sizeof out); });
  }

  /// The values and the derivatives of the Dual<> that `address(lane)` points to.
  template <class Address>
  static std::pair<Quad, Quad> of_duals(const Address& address) {
    const auto pair = [&](int lane) {
      Two both;
      std::memcpy(&both, address(lane), sizeof both);
      return both;
    };
    std::pair<Quad, Quad> result;
    each([&](int i) {
      if constexpr (wide) {
        const Real even = __builtin_shufflevector(pair(0), pair(2), 0, 1, 2, 3);
        const Real odd = __builtin_shufflevector(pair(1), pair(3), 0, 1, 2, 3);
        result.first.parts_[i] = __builtin_shufflevector(even, odd, 0, 4, 2, 6);
        result.second.parts_[i] = __builtin_shufflevector(even, odd, 1, 5, 3, 7);
      } else {
        result.first.parts_[i] = __builtin_shufflevector(pair(2 * i), pair(2 * i + 1), 0, 2);
        result.second.parts_[i] = __builtin_shufflevector(pair(2 * i), pair(2 * i + 1), 1, 3);
      }
    });
    return result;
  }

  void store(double* to) const {
    each([&](int i) { std::memcpy(to + 2 * i, &parts_[i], sizeof(Real)); });
  }

  /// Each lane goes `stride` numbers after the one before it.
  void store(double* to, std::ptrdiff_t stride) const {
    to[0] = parts_[0][0];
    to[stride] = parts_[0][1];
    to[2 * stride] = parts_[registers - 1][wide ? 2 : 0];
    to[3 * stride] = parts_[registers - 1][wide ? 3 : 1];
  }

  friend Quad operator+(const Quad& a, const Quad& b) {
    return build([&](Real& out, int i) { out = a.parts_[i] + b.parts_[i]; });
  }
  friend Quad operator-(const Quad& a, const Quad& b) {
    return build([&](Real& out, int i) { out = a.parts_[i] - b.parts_[i]; });
  }
  friend Quad operator*(const Quad& a, const Quad& b) {
    return build([&](Real& out, int i) { out = a.parts_[i] * b.parts_[i]; });
  }
  friend Quad operator*(double a, const Quad& b) {
    return build([&](Real& out, int i) { out = a * b.parts_[i]; });
  }

  [[nodiscard]] Quad magnitude() const {
    constexpr std::uint64_t all_but_sign = ~std::uint64_t{0} >> 1U;
    return build([&](Real& out, int i) { out = Real(Bits(parts_[i]) & all_but_sign); });
  }

  /// `yes` in the lanes in which this is positive, and else `no`.
  [[nodiscard]] Quad if_positive(const Quad& yes, const Quad& no) const {
    return build([&](Real& out, int i) { out = parts_[i] > 0 ? yes.parts_[i] : no.parts_[i]; });
  }

 private:
  static constexpr bool wide = set != Instructions::baseline;
  static constexpr int registers = wide ? 1 : 2;
  using Two = Register<Instructions::baseline>::Real;
  using Real = typename Register<wide ? Instructions::avx2 : Instructions::baseline>::Real;
  using Bits = typename Register<wide ? Instructions::avx2 : Instructions::baseline>::Bits;

  template <class Part>
  static void each(const Part& part) {
    part(0);
    if constexpr (!wide) part(1);
  }

  template <class Part>
  static Quad build(const Part& part) {
    Quad result;
    each([&](int i) { part(result.parts_[i], i); });
    return result;
  }

  alignas(sizeof(Real)) Real parts_[registers];
};

}  // namespace permea::detail
