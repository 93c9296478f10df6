#pragma once

#include <bit>
#include <limits>
#include <numbers>

#include "permea/core/simd/batch.hpp"

namespace permea::detail {

/// The elementary functions that soil laws need, on one register. Eigen 3.4 vectorizes neither log1p nor
/// expm1 for doubles.
template <Instructions set>
struct Elementary {
  using Real = typename Register<set>::Real;
  using Bits = typename Register<set>::Bits;

  static constexpr double infinity = std::numeric_limits<double>::infinity();
  static constexpr double ln2_high = 0x1.62e42feep-1;  // k * ln2_high is exact for every exponent k
  static constexpr double ln2_low = 0x1.a39ef35793c76p-33;

  /// x = k ln 2 + r gives exp(x) = 2^k (1 + expm1(r)). Results under 1e-307 are flushed to zero.
  [[gnu::always_inline]] static void exponential(const Real& x, Real& expm1, Real& exp) {
    constexpr double underflow = -707;
    constexpr double overflow = 709.78;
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
    const Real rest = r + r2 * (low + r4 * (middle + r4 * high));
    const auto half_power = Real(Bits(shifted) << 52U);  // 2^(k - 1), which cannot overflow
    const Real whole = half_power * (2 + 2 * rest);
    const Real less_one = 2 * (half_power * rest + (half_power - 0.5));
    exp = x < underflow ? Real{} : (x > overflow ? infinity - Real{} : whole);
    expm1 = x < underflow ? -1 - Real{} : (x > overflow ? infinity - Real{} : less_one);
  }

  /// x = 2^k (1 + f) with 1 + f in [sqrt(1/2), sqrt(2)), and log(1 + f) = 2 atanh(s) with s = f / (2 + f).
  /// Arguments under 2.3e-308 count as zero.
  [[gnu::always_inline]] static void logarithm(const Real& x, Real& log) {
    constexpr auto one = std::bit_cast<std::uint64_t>(1.0);
    constexpr auto root_half = std::bit_cast<std::uint64_t>(std::numbers::sqrt2 / 2);
    const Bits bits = Bits(x) + (one - root_half);
    const Real k = Real((bits >> 52U) | std::bit_cast<std::uint64_t>(0x1p52)) - (0x1p52 + 1023);
    const Real f = Real((bits & 0xfffffffffffffU) + root_half) - 1;
    const Real s = f / (2 + f);
    const Real z = s * s;
    const Real z2 = z * z;
    const Real z4 = z2 * z2;
    const Real low = (2. / 3 + z * (2. / 5)) + z2 * (2. / 7 + z * (2. / 9));
    const Real middle = (2. / 11 + z * (2. / 13)) + z2 * (2. / 15 + z * (2. / 17));
    const Real series = z * (low + z4 * (middle + z4 * (2. / 19 + z * (2. / 21))));
    const Real value = k * ln2_high + (f - (s * (f - series) - k * ln2_low));
    const Real tiny = x < 0 ? std::numeric_limits<double>::quiet_NaN() - Real{} : -infinity - Real{};
    log = x < std::numeric_limits<double>::min() ? tiny : (x < infinity ? value : x);
  }

  [[gnu::always_inline]] static void logarithm_of_one_plus(const Real& x, Real& log1p) {
    const Real sum = 1 + x;
    const Real lost = x - (sum - 1);  // what rounding took from the sum; log's slope there is 1 / sum
    const Real share = lost / sum;
    logarithm(sum, log1p);
    log1p += lost == 0 ? lost : (x < infinity ? share : x);
  }
};

template <Instructions set>
[[gnu::noinline]] Batch<set> exp(const Batch<set>& x) {
  return CompiledFor<set>::run([&] {
    return Batch<set>::build([&](auto& out, int i) {
      typename Register<set>::Real unused;
      Elementary<set>::exponential(x.parts[i], unused, out);
    });
  });
}

template <Instructions set>
[[gnu::noinline]] Batch<set> log(const Batch<set>& x) {
  return CompiledFor<set>::run([&] {
    return Batch<set>::build([&](auto& out, int i) { Elementary<set>::logarithm(x.parts[i], out); });
  });
}

template <Instructions set>
[[gnu::noinline]] Batch<set> log1p(const Batch<set>& x) {
  return CompiledFor<set>::run([&] {
    return Batch<set>::build(
        [&](auto& out, int i) { Elementary<set>::logarithm_of_one_plus(x.parts[i], out); });
  });
}

template <Instructions set>
[[gnu::noinline]] std::pair<Batch<set>, Batch<set>> expm1_and_exp(const Batch<set>& x) {
  return CompiledFor<set>::run([&] {
    Batch<set> less_one;
    Batch<set> whole;
    each_register(
        [&](int i) { Elementary<set>::exponential(x.parts[i], less_one.parts[i], whole.parts[i]); });
    return std::pair(less_one, whole);
  });
}

#ifdef PERMEA_COMPILED
#define PERMEA_INSTANTIATE(set)                 \
  template Batch<set> exp(const Batch<set>&);   \
  template Batch<set> log(const Batch<set>&);   \
  template Batch<set> log1p(const Batch<set>&); \
  template std::pair<Batch<set>, Batch<set>> expm1_and_exp(const Batch<set>&)
PERMEA_INSTANTIATE(own_instructions);
#ifdef PERMEA_DISPATCH
PERMEA_INSTANTIATE(Instructions::avx2);
PERMEA_INSTANTIATE(Instructions::avx512);
#endif
#undef PERMEA_INSTANTIATE
#endif

}  // namespace permea::detail
