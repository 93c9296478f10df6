#pragma once

#include <concepts>

#include "permea/core/error.hpp"
#include "permea/core/smooth_function.hpp"

namespace permea {

/// The wetting phase's relative permeability, as a function of its effective saturation in (0, 1].
template <class Law>
concept PermeabilityLaw = requires(const Law& law, const Dual<>& se) {
  { law.relative_permeability(se) } -> std::convertible_to<Dual<>>;
} && std::copy_constructible<Law>;

/// Corey (1954), with free exponents: kr = Se^wetting_exponent.
struct Corey {
  double wetting_exponent = 2;     ///< at least 1
  double nonwetting_exponent = 2;  ///< at least 1; Richards' equation does not use it

  static constexpr bool vectorized = true;

  void validate() const {
    for (const double exponent : {wetting_exponent, nonwetting_exponent}) {
      detail::require(exponent >= 1 && std::isfinite(exponent),
                      "A Corey exponent must be at least 1, but is ", exponent, ".");
    }
  }

  template <class Scalar>
  [[nodiscard]] Scalar relative_permeability(const Scalar& se) const {
    return pow(se, wetting_exponent);
  }
};

/// Holds any PermeabilityLaw, or none.
class RelativePermeability {
 public:
  RelativePermeability() = default;

  template <PermeabilityLaw Law>
  RelativePermeability(const Law& law)
      : function_(detail::SmoothFunction::wrap<detail::Vectorized<Law>>([law](const auto& se) {
          using Scalar = std::remove_cvref_t<decltype(se)>;
          return detail::branch(
              se <= 0.0, [] { return Scalar(0.0); }, [&] { return Scalar(law.relative_permeability(se)); });
        })) {
    if constexpr (requires { law.validate(); }) law.validate();
  }

  explicit operator bool() const { return static_cast<bool>(function_); }

  template <class Scalar>
  Scalar operator()(const Scalar& se) const {
    return function_(se);
  }

 private:
  detail::SmoothFunction function_;
};

}  // namespace permea
