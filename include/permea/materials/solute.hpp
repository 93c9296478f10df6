#pragma once

#include <cmath>
#include <concepts>
#include <functional>
#include <optional>

#include "permea/core/dual.hpp"
#include "permea/core/field.hpp"
#include "permea/core/tensor.hpp"

// What the ground does to a solute. A concentration c is in kg per m3 of water, and w(c) in kg per kg of
// solid.
namespace permea {

/// `sorbed(c)` is w, which is 0 at 0 and does not fall. It is only asked for c > 0, and needs no derivative.
template <class Law>
concept IsothermLaw = requires(const Law& law, const Dual<>& c) {
  { law.sorbed(c) } -> std::convertible_to<Dual<>>;
} && std::copy_constructible<Law>;

/// w = coefficient c
struct LinearIsotherm {
  double coefficient;  ///< m3/kg

  void validate() const {
    detail::require(coefficient >= 0 && std::isfinite(coefficient),
                    "A distribution coefficient must be finite and not negative, but is ", coefficient, ".");
  }
  [[nodiscard]] Dual<> sorbed(const Dual<>& c) const { return coefficient * c; }
};

/// w = coefficient c^exponent
struct Freundlich {
  double coefficient;
  double exponent;

  void validate() const {
    detail::require_positive(coefficient, "The Freundlich coefficient");
    detail::require_positive(exponent, "The Freundlich exponent");
  }
  [[nodiscard]] Dual<> sorbed(const Dual<>& c) const { return coefficient * pow(c, exponent); }
};

/// w = capacity affinity c / (1 + affinity c)
struct Langmuir {
  double capacity;  ///< kg/kg
  double affinity;  ///< m3/kg

  void validate() const {
    detail::require_positive(capacity, "The Langmuir capacity");
    detail::require_positive(affinity, "The Langmuir affinity");
  }
  [[nodiscard]] Dual<> sorbed(const Dual<>& c) const { return capacity * affinity * c / (1 + affinity * c); }
};

/// A function of the concentration, such as `[](auto c) { return sqrt(c); }`.
using SoluteFunction = std::function<Dual<>(const Dual<>&)>;

/// Holds any IsothermLaw. By default nothing sorbs.
class Isotherm {
 public:
  Isotherm() = default;

  template <IsothermLaw Law>
  Isotherm(const Law& law) {
    if constexpr (requires { law.validate(); }) law.validate();
    if constexpr (std::same_as<Law, LinearIsotherm>) {
      slope_ = law.coefficient;
    } else {
      curve_ = [law](const Dual<>& c) { return law.sorbed(c); };
    }
  }

  /// w = slope() c + curve()(c), where the curve may be empty.
  /// @private
  [[nodiscard]] double slope() const { return slope_; }
  /// @private
  [[nodiscard]] const SoluteFunction& curve() const { return curve_; }

 private:
  double slope_ = 0;
  SoluteFunction curve_;
};

/// The terms of Transport in one material. Each may vary in space, and none is negative.
struct SoluteMaterial {
  Field porosity{};                   ///< the water content, unless a transient flow gives that
  Field longitudinal_dispersivity{};  ///< m
  Field transverse_dispersivity{};    ///< m
  Varying<Tensor> diffusion{};        ///< m2/s, per area of ground: it includes water content and tortuosity
  Field bulk_density{};               ///< kg/m3
  Isotherm isotherm{};
  Field decay{};              ///< 1/s, of all that is stored
  SoluteFunction storage{};   ///< kg/m3: a beta of your own, which adds to the water's and the solid's. 0 at
                              ///< 0, and rising
  SoluteFunction reaction{};  ///< kg/(m3 s): an F of your own, which adds to the decay
  /// Whether `diffusion` is that in free water instead. It is then multiplied by
  /// water content^(10/3) / porosity^2 (Millington and Quirk 1961).
  bool millington_quirk = false;
};

namespace detail {

template <class Scalar>
Scalar millington_quirk(const Scalar& water_content, double porosity) {
  using std::pow;
  return porosity > 0 && water_content > 0.0 ? pow(water_content, 10.0 / 3) / (porosity * porosity)
                                             : Scalar(0.0);
}

/// Scheidegger's tensor, for a Darcy velocity.
inline Matrix3 dispersion(const Point& velocity, double longitudinal, double transverse) {
  const double speed = velocity.norm();
  if (speed == 0) return {};
  return Matrix3::scaled_identity(transverse * speed) +
         (longitudinal - transverse) * Matrix3::outer(velocity, velocity / speed);
}

}  // namespace detail
}  // namespace permea
