#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <limits>
#include <numbers>
#include <utility>

#include "permea/core/build_mode.hpp"

// A few numbers processed together in SIMD registers, with the elementary functions that soil laws need.
// Eigen 3.4 vectorizes neither log1p, expm1 nor select for doubles, so these use the vector types of GCC
// and Clang directly. The functions are accurate to a few units in the last place.
namespace permea::detail {

#if defined(__AVX512F__)
inline constexpr int register_lanes = 8;
#elif defined(__AVX__)
inline constexpr int register_lanes = 4;
#else
inline constexpr int register_lanes = 2;
#endif

namespace simd {

using Real = double __attribute__((vector_size(8 * register_lanes)));
using Bits = std::uint64_t __attribute__((vector_size(8 * register_lanes)));
using Mask = decltype(Real{} < Real{});

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double ln2_high = 0x1.62e42feep-1;  // k * ln2_high is exact for every exponent k
inline constexpr double ln2_low = 0x1.a39ef35793c76p-33;

inline Real all(double value) { return value - Real{}; }

/// x = k ln 2 + r gives exp(x) = 2^k (1 + expm1(r)). Results under 1e-307 are flushed to zero.
struct Exponential {
  Real half_power;  // 2^(k - 1), which cannot overflow
  Real rest;        // expm1(r)

  [[gnu::always_inline]] explicit Exponential(Real x) {
    constexpr double shifter = 0x1.8p52 + 1022;  // leaves the biased exponent in the lowest bits
    const Real shifted = x * std::numbers::log2e + shifter;
    const Real k = shifted - shifter;
    const Real r = (x - k * ln2_high) - k * ln2_low;
    const Real r2 = r * r;
    const Real r4 = r2 * r2;
    // Taylor's series to degree 13, grouped by Estrin's scheme to keep the chain of dependencies short.
    const Real low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
    const Real middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
    const Real high = (1. / 3628800 + r * (1. / 39916800)) + r2 * (1. / 479001600 + r * (1. / 6227020800));
    rest = r + r2 * (low + r4 * (middle + r4 * high));
    half_power = std::bit_cast<Real>(std::bit_cast<Bits>(shifted) << 52U);
  }
};

[[gnu::always_inline]] inline Real exp(Real x) {
  const Exponential e(x);
  const Real value = e.half_power * (2 + 2 * e.rest);
  return x < -707 ? Real{} : (x > 709.78 ? all(infinity) : value);
}

[[gnu::always_inline]] inline Real expm1(Real x) {
  const Exponential e(x);
  const Real value = 2 * (e.half_power * e.rest + (e.half_power - 0.5));
  return x < -707 ? all(-1) : (x > 709.78 ? all(infinity) : value);
}

/// x = 2^k (1 + f) with 1 + f in [sqrt(1/2), sqrt(2)), and log(1 + f) = 2 atanh(s) with s = f / (2 + f).
/// Arguments under 2.3e-308 count as zero.
[[gnu::always_inline]] inline Real log(Real x) {
  constexpr auto one = std::bit_cast<std::uint64_t>(1.0);
  constexpr auto root_half = std::bit_cast<std::uint64_t>(std::numbers::sqrt2 / 2);
  const Bits bits = std::bit_cast<Bits>(x) + (one - root_half);
  const Real k = std::bit_cast<Real>((bits >> 52U) | std::bit_cast<std::uint64_t>(0x1p52)) - (0x1p52 + 1023);
  const Real f = std::bit_cast<Real>((bits & 0xfffffffffffffU) + root_half) - 1;
  const Real s = f / (2 + f);
  const Real z = s * s;
  const Real z2 = z * z;
  const Real z4 = z2 * z2;
  const Real low = (2. / 3 + z * (2. / 5)) + z2 * (2. / 7 + z * (2. / 9));
  const Real middle = (2. / 11 + z * (2. / 13)) + z2 * (2. / 15 + z * (2. / 17));
  const Real series = z * (low + z4 * (middle + z4 * (2. / 19 + z * (2. / 21))));
  const Real value = k * ln2_high + (f - (s * (f - series) - k * ln2_low));
  const Real tiny = x < 0 ? all(std::numeric_limits<double>::quiet_NaN()) : all(-infinity);
  return x < std::numeric_limits<double>::min() ? tiny : (x < infinity ? value : x);
}

[[gnu::always_inline]] inline Real log1p(Real x) {
  const Real sum = 1 + x;
  const Real lost = x - (sum - 1);  // what rounding took from the sum; log's slope there is 1 / sum
  return log(sum) + (lost == 0 ? lost : (x < infinity ? lost / sum : x));
}

/// Each function above is one long chain of dependencies, and the processor overlaps those of several
/// registers.
inline constexpr int registers = 4;

/// `part(i)` for each register.
template <class Part>
[[gnu::always_inline]] inline auto each(const Part& part) {
  return std::array<decltype(part(0)), registers>{part(0), part(1), part(2), part(3)};
}

}  // namespace simd

/// The outcome of comparing two Batches, lane by lane.
struct BatchMask {
  std::array<simd::Mask, simd::registers> parts;
};

/// Behaves as a double does, in each of its lanes.
class Batch {
 public:
  static constexpr int lanes = simd::registers * register_lanes;

  Batch() = default;
  Batch(double value) : parts_(simd::each([=](int /*i*/) { return simd::all(value); })) {}

  [[nodiscard]] double operator[](int lane) const {
    return parts_[lane / register_lanes][lane % register_lanes];
  }
  void set(int lane, double value) { parts_[lane / register_lanes][lane % register_lanes] = value; }

  friend Batch operator-(const Batch& a) {
    return of([&](int i) { return -a.parts_[i]; });
  }
  friend Batch operator+(const Batch& a, const Batch& b) {
    return of([&](int i) { return a.parts_[i] + b.parts_[i]; });
  }
  friend Batch operator-(const Batch& a, const Batch& b) {
    return of([&](int i) { return a.parts_[i] - b.parts_[i]; });
  }
  friend Batch operator*(const Batch& a, const Batch& b) {
    return of([&](int i) { return a.parts_[i] * b.parts_[i]; });
  }
  friend Batch operator/(const Batch& a, const Batch& b) {
    return of([&](int i) { return a.parts_[i] / b.parts_[i]; });
  }
  friend BatchMask operator<(const Batch& a, const Batch& b) {
    return {simd::each([&](int i) { return a.parts_[i] < b.parts_[i]; })};
  }
  friend BatchMask operator<=(const Batch& a, const Batch& b) {
    return {simd::each([&](int i) { return a.parts_[i] <= b.parts_[i]; })};
  }
  friend BatchMask operator>(const Batch& a, const Batch& b) { return b < a; }
  friend BatchMask operator>=(const Batch& a, const Batch& b) { return b <= a; }

  friend Batch select(const BatchMask& mask, const Batch& yes, const Batch& no) {
    return of([&](int i) { return mask.parts[i] ? yes.parts_[i] : no.parts_[i]; });
  }

  [[gnu::noinline]] friend Batch exp(const Batch& x) {
    return of([&](int i) __attribute__((always_inline)) { return simd::exp(x.parts_[i]); });
  }
  [[gnu::noinline]] friend Batch expm1(const Batch& x) {
    return of([&](int i) __attribute__((always_inline)) { return simd::expm1(x.parts_[i]); });
  }
  /// Inlined side by side, the two share their Exponential.
  [[gnu::noinline]] friend std::pair<Batch, Batch> expm1_and_exp(const Batch& x) {
    return {of([&](int i) __attribute__((always_inline)) { return simd::expm1(x.parts_[i]); }),
            of([&](int i) __attribute__((always_inline)) { return simd::exp(x.parts_[i]); })};
  }
  [[gnu::noinline]] friend Batch log(const Batch& x) {
    return of([&](int i) __attribute__((always_inline)) { return simd::log(x.parts_[i]); });
  }
  [[gnu::noinline]] friend Batch log1p(const Batch& x) {
    return of([&](int i) __attribute__((always_inline)) { return simd::log1p(x.parts_[i]); });
  }
  friend Batch pow(const Batch& x, const Batch& exponent) { return exp(exponent * log(x)); }
  friend Batch sqrt(const Batch& x) { return exp(0.5 * log(x)); }

 private:
  template <class Part>
  [[gnu::always_inline]] static Batch of(const Part& part) {
    Batch result;
    result.parts_ = simd::each(part);
    return result;
  }

  std::array<simd::Real, simd::registers> parts_;
};

inline BatchMask operator!(const BatchMask& mask) {
  return {simd::each([&](int i) { return ~mask.parts[i]; })};
}

inline bool any(const BatchMask& mask) {
  const simd::Mask either = mask.parts[0] | mask.parts[1] | mask.parts[2] | mask.parts[3];
  auto found = either[0];
  for (int lane = 1; lane < register_lanes; ++lane) found |= either[lane];
  return found != 0;
}

}  // namespace permea::detail
