#pragma once

#include <concepts>
#include <functional>
#include <memory>

#include "permea/core/error.hpp"
#include "permea/core/members.hpp"
#include "permea/core/smooth_function.hpp"

namespace permea {

/// The wetting phase's relative permeability, as a function of its effective saturation in (0, 1]. For
/// two-phase flow a law also has `nonwetting_permeability(se)`, which is asked in [0, 1). If its
/// parameters vary, `at(cell)` returns the law of one cell.
template <class Law>
concept PermeabilityLaw = requires(const Law& law, const Dual<>& se) {
  { law.relative_permeability(se) } -> std::convertible_to<Dual<>>;
} && std::copy_constructible<Law>;

namespace detail {

/// Checks the optional members of a law of relative permeabilities, which a retention law may have too.
template <class Law>
constexpr void check_permeability_members() {
  check_common_members<Law>();
  static_assert(
      PermeabilityLaw<Law> || !requires(Law law) { law.relative_permeability(0.5); },
      "relative_permeability(se) must be const, and take any scalar, as with `auto se`.");
  static_assert(
      requires(const Law law, Dual<> se) { law.nonwetting_permeability(se); } ||
          !requires(Law law) { law.nonwetting_permeability(0.5); },
      "nonwetting_permeability(se) must be const, and take any scalar, as with `auto se`.");
}

/// What a user may have meant for a law that has `Holder` as its holder.
template <class Law, class Holder>
concept MeantAsLaw = std::is_class_v<Law> && !std::is_base_of_v<Holder, Law> &&
                     (named::saturation<Law> || named::relative_permeability<Law> ||
                      (std::is_aggregate_v<Law> && std::is_trivially_copyable_v<Law>));

}  // namespace detail

/// Corey (1954), with free exponents: kr = wetting_endpoint Se^wetting_exponent, and for the other phase
/// nonwetting_endpoint (1 - Se)^nonwetting_exponent.
struct Corey {
  double wetting_exponent = 2;     ///< at least 1
  double nonwetting_exponent = 2;  ///< at least 1; Richards' equation does not use it
  double wetting_endpoint = 1;     ///< in (0, 1]
  double nonwetting_endpoint = 1;  ///< in (0, 1]

  static constexpr bool vectorized = true;

  void validate() const;

  template <class Scalar>
  [[nodiscard]] Scalar relative_permeability(const Scalar& se) const {
    return wetting_endpoint * power(se, wetting_exponent);
  }
  template <class Scalar>
  [[nodiscard]] Scalar nonwetting_permeability(const Scalar& se) const {
    return nonwetting_endpoint * power(1 - se, nonwetting_exponent);
  }

 private:
  template <class Scalar>
  static Scalar power(const Scalar& x, double exponent) {
    return exponent == 2 ? x * x : pow(x, exponent);
  }
};

/// Holds any PermeabilityLaw, or none.
class RelativePermeability {
 public:
  RelativePermeability() = default;

  template <PermeabilityLaw Law>
  RelativePermeability(const Law& law);

  /// It only names the member that is at fault.
  /// @private
  template <detail::MeantAsLaw<RelativePermeability> Law>
    requires(!PermeabilityLaw<Law>)
  RelativePermeability(const Law& /*law*/) {
    static_assert(PermeabilityLaw<Law>, "A PermeabilityLaw needs relative_permeability(auto se) const.");
  }

  /// @private
  [[nodiscard]] bool varies() const { return of_cell_ != nullptr; }
  /// @private
  [[nodiscard]] RelativePermeability in_cell(int cell) const { return varies() ? (*of_cell_)(cell) : *this; }

  /// @private
  explicit operator bool() const { return static_cast<bool>(function_); }

  template <class Scalar>
  Scalar operator()(const Scalar& se) const {
    return function_(se);
  }

  /// @private
  [[nodiscard]] bool has_nonwetting() const { return static_cast<bool>(nonwetting_); }

  /// That of the non-wetting phase, at the wetting one's effective saturation.
  template <class Scalar>
  [[nodiscard]] Scalar nonwetting(const Scalar& se) const {
    return nonwetting_(se);
  }

 private:
  detail::SmoothFunction function_;
  detail::SmoothFunction nonwetting_;
  std::shared_ptr<const std::function<RelativePermeability(int)>> of_cell_;
};

template <PermeabilityLaw Law>
RelativePermeability::RelativePermeability(const Law& law)
    : function_(detail::SmoothFunction::wrap<detail::Vectorized<Law>>([law](const auto& se) {
        using Scalar = std::remove_cvref_t<decltype(se)>;
        return detail::branch(
            se <= 0.0, [] { return Scalar(0.0); }, [&] { return Scalar(law.relative_permeability(se)); });
      })) {
  detail::check_permeability_members<Law>();
  if constexpr (detail::VariesByCell<Law>) {
    of_cell_ = std::make_shared<const std::function<RelativePermeability(int)>>([law](int cell) {
      RelativePermeability own = law.at(cell);
      own.of_cell_ = nullptr;
      return own;
    });
  }
  if constexpr (requires { law.validate(); }) law.validate();
  if constexpr (requires(Dual<> se) { law.nonwetting_permeability(se); }) {
    if constexpr (requires { law.has_nonwetting(); }) {
      if (!law.has_nonwetting()) return;
    }
    nonwetting_ = detail::SmoothFunction::wrap<false>([law](const Dual<>& se) {
      return se >= 1.0 ? Dual<>(0.0) : Dual<>(law.nonwetting_permeability(se));
    });
  }
}

#ifdef PERMEA_COMPILED
/// @cond
extern template RelativePermeability::RelativePermeability(const Corey&);
/// @endcond
#endif

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/materials/impl/relative_permeability_impl.hpp"
#endif
