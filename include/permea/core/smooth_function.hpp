#pragma once

#include <concepts>
#include <memory>
#include <utility>

#include "permea/core/batch.hpp"
#include "permea/core/dual.hpp"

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
  struct Interface {
    virtual ~Interface() = default;
    [[nodiscard]] virtual Dual<> at(double x) const = 0;
    [[nodiscard]] virtual Dual<Batch> at(const Batch& x) const = 0;
  };

  template <bool vectorized, class Function>
  struct Wrapper final : Interface {
    explicit Wrapper(Function f) : function(std::move(f)) {}

    [[nodiscard]] Dual<> at(double x) const override { return function(Dual<>::variable(x)); }

    [[nodiscard, gnu::flatten]] Dual<Batch> at(const Batch& x) const override {
      if constexpr (vectorized) {
        return function(Dual<Batch>::variable(x));
      } else {
        Dual<Batch> result(0.0);
        for (int lane = 0; lane < Batch::lanes; ++lane) {
          const Dual<> f = at(x[lane]);
          result.value.set(lane, f.value);
          result.derivative[0].set(lane, f.derivative[0]);
        }
        return result;
      }
    }

    Function function;
  };

  std::shared_ptr<const Interface> function_;
};

}  // namespace permea::detail
