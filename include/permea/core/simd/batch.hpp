#pragma once

#include <cstdint>
#include <utility>

#include "permea/core/simd/instructions.hpp"

namespace permea::detail {

/// An elementary function is one long chain of dependencies, and the processor overlaps those of several
/// registers.
inline constexpr int batch_registers = 4;

/// Calls `part(i)` for each register of a batch.
template <class Part>
void each_register(const Part& part) {
  static_assert(batch_registers == 4);
  part(0);
  part(1);
  part(2);
  part(3);
}

/// The outcome of comparing two Batches: per lane, all bits or none.
template <Instructions set>
struct BatchMask {
  friend BatchMask operator!(const BatchMask& mask) {
    BatchMask opposite;
    each_register([&](int i) { opposite.parts[i] = ~mask.parts[i]; });
    return opposite;
  }

  friend bool any(const BatchMask& mask) {
    const auto either = mask.parts[0] | mask.parts[1] | mask.parts[2] | mask.parts[3];
    std::uint64_t found = 0;
    for (int lane = 0; lane < Register<set>::lanes; ++lane) found |= either[lane];
    return found != 0;
  }

  alignas(8 * Register<set>::lanes) typename Register<set>::Bits parts[batch_registers];
};

/// A few numbers that are processed together. It behaves as a double does, in each of its lanes. Use it under
/// CompiledFor<set>.
template <Instructions set>
struct Batch {
  using Real = typename Register<set>::Real;
  using Bits = typename Register<set>::Bits;
  static constexpr int lanes = batch_registers * Register<set>::lanes;

  Batch() = default;
  Batch(double value) {
    const Real all = value + Real{};  // GCC would fill a wide register lane by lane, but for the addition
    each_register([&](int i) { parts[i] = all; });
  }

  /// With `value(lane)` in each lane.
  template <class Value>
  static Batch of(const Value& value) {
    return [&]<int... lane>(std::integer_sequence<int, lane...>) {
      return build([&](Real& out, int i) { out = Real{value(i * Register<set>::lanes + lane)...}; });
    }(std::make_integer_sequence<int, Register<set>::lanes>());
  }

  /// `part(register, i)` sets each register.
  template <class Part>
  static Batch build(const Part& part) {
    Batch result;
    each_register([&](int i) { part(result.parts[i], i); });
    return result;
  }

  [[nodiscard]] double operator[](int lane) const { return reinterpret_cast<const double*>(parts)[lane]; }

  friend Batch operator-(const Batch& a) {
    return build([&](Real& out, int i) { out = -a.parts[i]; });
  }
  friend Batch operator+(const Batch& a, const Batch& b) {
    return build([&](Real& out, int i) { out = a.parts[i] + b.parts[i]; });
  }
  friend Batch operator-(const Batch& a, const Batch& b) {
    return build([&](Real& out, int i) { out = a.parts[i] - b.parts[i]; });
  }
  friend Batch operator*(const Batch& a, const Batch& b) {
    return build([&](Real& out, int i) { out = a.parts[i] * b.parts[i]; });
  }
  friend Batch operator/(const Batch& a, const Batch& b) {
    return build([&](Real& out, int i) { out = a.parts[i] / b.parts[i]; });
  }
  // A comparison that is not part of a choice between reals would be made lane by lane for AVX-512.
  friend BatchMask<set> operator<(const Batch& a, const Batch& b) {
    BatchMask<set> mask;
    each_register([&](int i) { mask.parts[i] = Bits(a.parts[i] < b.parts[i] ? Real(~Bits{}) : Real{}); });
    return mask;
  }
  friend BatchMask<set> operator<=(const Batch& a, const Batch& b) {
    BatchMask<set> mask;
    each_register([&](int i) { mask.parts[i] = Bits(a.parts[i] <= b.parts[i] ? Real(~Bits{}) : Real{}); });
    return mask;
  }
  friend BatchMask<set> operator>(const Batch& a, const Batch& b) { return b < a; }
  friend BatchMask<set> operator>=(const Batch& a, const Batch& b) { return b <= a; }

  friend Batch select(const BatchMask<set>& mask, const Batch& yes, const Batch& no) {
    return build([&](Real& out, int i) {
      out = Real((Bits(yes.parts[i]) & mask.parts[i]) | (Bits(no.parts[i]) & ~mask.parts[i]));
    });
  }

  friend Batch expm1(const Batch& x) { return expm1_and_exp(x).first; }
  friend Batch pow(const Batch& x, const Batch& exponent) { return exp(exponent * log(x)); }
  friend Batch sqrt(const Batch& x) { return exp(0.5 * log(x)); }

  alignas(sizeof(Real)) Real parts[batch_registers];
};

// These are accurate to a few units in the last place.
template <Instructions set>
Batch<set> exp(const Batch<set>& x);
template <Instructions set>
Batch<set> log(const Batch<set>& x);
template <Instructions set>
Batch<set> log1p(const Batch<set>& x);
template <Instructions set>
std::pair<Batch<set>, Batch<set>> expm1_and_exp(const Batch<set>& x);

}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/core/impl/batch_impl.hpp"
#endif
