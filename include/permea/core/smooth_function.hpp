#pragma once

#include <concepts>
#include <memory>
#include <utility>

#include "permea/core/dual.hpp"
#include "permea/core/simd/batch.hpp"

namespace permea::detail {

/// Whether a law or a model declares `static constexpr bool vectorized = true`: that its functions have no
/// `if` on their argument, and so may be called with a Dual<Batch>.
template <class T>
concept Vectorized = !std::is_member_pointer_v<decltype(&T::vectorized)> && T::vectorized;

/// Any scalar-generic function of one variable, behind one type. One virtual call serves a whole Batch, so
/// laws and models combine at run time, and each is compiled once.
class SmoothFunction {
 public:
  SmoothFunction() = default;

  template <bool vectorized, class Function>
  static SmoothFunction wrap(Function function) {
    SmoothFunction result;
    result.function_ = std::make_shared<Wrapper<vectorized, Function>>(std::move(function));
    return result;
  }

  explicit operator bool() const { return function_ != nullptr; }

  double operator()(double x) const { return function_->at(x).value; }

  template <class Real, int N>
  Dual<Real, N> operator()(const Dual<Real, N>& x) const {
    const Dual<Real> f = function_->at(x.value);
    return x.chain(f.value, f.derivative[0]);
  }

 private:
  using Own = Batch<own_instructions>;
  using Avx2 = Batch<Instructions::avx2>;
  using Avx512 = Batch<Instructions::avx512>;

  struct Interface {
    virtual ~Interface() = default;
    [[nodiscard]] virtual Dual<> at(double x) const = 0;
    [[nodiscard]] virtual Dual<Own> at(const Own& x) const = 0;
#ifdef PERMEA_DISPATCH
    [[nodiscard]] virtual Dual<Avx2> at(const Avx2& x) const = 0;
    [[nodiscard]] virtual Dual<Avx512> at(const Avx512& x) const = 0;
#endif
  };

  template <bool vectorized, class Function>
  struct Wrapper final : Interface {
    explicit Wrapper(Function f) : function(std::move(f)) {}

    [[nodiscard, gnu::noinline]] Dual<> at(double x) const override { return function(Dual<>::variable(x)); }
    [[nodiscard]] Dual<Own> at(const Own& x) const override { return at_each(x); }
#ifdef PERMEA_DISPATCH
    [[nodiscard]] Dual<Avx2> at(const Avx2& x) const override { return at_each(x); }
    [[nodiscard]] Dual<Avx512> at(const Avx512& x) const override { return at_each(x); }
#endif

    template <Instructions set>
    [[nodiscard]] Dual<Batch<set>> at_each(const Batch<set>& x) const {
      using Result = Dual<Batch<set>>;
      return CompiledFor<set>::run([&]() -> Result {
        if constexpr (vectorized) {
          return function(Result::variable(x));
        } else {
          std::array<Dual<>, Batch<set>::lanes> each;
          for (int lane = 0; lane < Batch<set>::lanes; ++lane) each[lane] = at(x[lane]);
          Result result;
          result.value = Batch<set>::of([&](int lane) { return each[lane].value; });
          result.derivative[0] = Batch<set>::of([&](int lane) { return each[lane].derivative[0]; });
          return result;
        }
      });
    }

    Function function;
  };

  std::shared_ptr<const Interface> function_;
};

}  // namespace permea::detail
