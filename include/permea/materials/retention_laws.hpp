#pragma once

#include <algorithm>
#include <cmath>

#include "permea/core/dual.hpp"
#include "permea/core/error.hpp"
#include "permea/materials/retention.hpp"

// Se is the effective saturation, pc the capillary pressure (Pa), and h = pc / (rho g) the suction head (m).
// See RetentionLaw for what each member means.
namespace permea {
namespace detail {

/// The relative permeability of VanGenuchten.
class Mualem {
 public:
  static constexpr bool vectorized = true;

  Mualem(double m, double connectivity, double quadratic_above);

  template <class Scalar>
  [[nodiscard]] Scalar relative_permeability(const Scalar& se) const {
    const Scalar x = se - start_;
    return branch(
        se < start_, [&] { return formula(se); }, [&] { return value_ + x * (slope_ + x * curvature_); });
  }

  template <class Scalar>
  [[nodiscard]] Scalar nonwetting_permeability(const Scalar& se) const {
    return sqrt(1 - se) * pow(1 - pow(se, 1 / m_), 2 * m_);
  }

 private:
  /// With expm1 and log1p, since the bracket is the difference of two numbers near 1 in dry soil.
  template <class Scalar>
  [[nodiscard]] Scalar formula(const Scalar& se) const {
    const Scalar log_se = log(se);
    const Scalar bracket = expm1(m_ * log1p(-exp(log_se / m_)));
    return exp(connectivity_ * log_se) * bracket * bracket;
  }

  double m_;
  double connectivity_;
  double start_;
  double value_ = 1;
  double slope_ = 0;
  double curvature_ = 0;
};

/// The relative permeability of AirEntryVanGenuchten.
class TruncatedMualem {
 public:
  static constexpr bool vectorized = true;

  /// `at_entry` is van Genuchten's effective saturation at the air entry.
  TruncatedMualem(double m, double connectivity, double at_entry)
      : m_(m), connectivity_(connectivity), at_entry_(at_entry), whole_(integral(Dual<>(1.0)).value) {}

  template <class Scalar>
  [[nodiscard]] Scalar relative_permeability(const Scalar& se) const {
    const Scalar share = integral(se) / whole_;
    return pow(se, connectivity_) * share * share;
  }

  template <class Scalar>
  [[nodiscard]] Scalar nonwetting_permeability(const Scalar& se) const {
    const Scalar share = se > 0.0 ? 1 - integral(se) / whole_ : Scalar(1.0);
    return sqrt(1 - se) * share * share;
  }

 private:
  template <class Scalar>
  [[nodiscard]] Scalar integral(const Scalar& se) const {
    return -expm1(m_ * log1p(-exp(log(se * at_entry_) / m_)));
  }

  double m_;
  double connectivity_;
  double at_entry_;
  double whole_;
};

}  // namespace detail

/// Brooks and Corey (1964): Se = (pc / entry_pressure)^-exponent above the entry pressure, else 1, with
/// Burdine's kr = Se^(3 + 2 / exponent), and (1 - Se)^2 (1 - Se^(1 + 2 / exponent)) for the other phase.
struct BrooksCorey {
  double entry_pressure;  ///< Pa, positive
  double exponent;        ///< pore-size distribution index

  static constexpr bool vectorized = true;

  void validate() const;
  [[nodiscard]] double air_entry() const { return entry_pressure; }
  [[nodiscard]] double steepest_suction() const { return entry_pressure; }

  template <class Scalar>
  [[nodiscard]] Scalar saturation(const Scalar& pc) const {
    return pow(pc / entry_pressure, -exponent);
  }
  template <class Scalar>
  [[nodiscard]] Scalar suction(const Scalar& se) const {
    return entry_pressure * pow(se, -1 / exponent);
  }
  template <class Scalar>
  [[nodiscard]] Scalar relative_permeability(const Scalar& se) const {
    return pow(se, 3 + 2 / exponent);
  }
  template <class Scalar>
  [[nodiscard]] Scalar nonwetting_permeability(const Scalar& se) const {
    return (1 - se) * (1 - se) * (1 - pow(se, 1 + 2 / exponent));
  }
};

/// Van Genuchten (1980): Se = (1 + (alpha h)^n)^-m with m = 1 - 1/n, and Mualem's
/// kr = Se^connectivity (1 - (1 - Se^(1/m))^m)^2. The other phase has (1 - Se)^(1/2) (1 - Se^(1/m))^(2m).
struct VanGenuchten {
  double alpha;               ///< 1/m
  double n;                   ///< above 1
  double connectivity = 0.5;  ///< Mualem's l
  /// Mualem's kr has an infinite slope at Se = 1. Above this Se it is replaced by the parabola that meets it
  /// here in value and slope and ends at kr = 1 (Bassetto et al. 2021, section 6). A run of Richards'
  /// equation warns if that matters. 1 keeps Mualem's formula.
  double quadratic_above = 0.998;

  static constexpr bool vectorized = true;
  static constexpr bool suction_in_metres = true;

  void validate() const;
  [[nodiscard]] double m() const { return 1 - 1 / n; }
  [[nodiscard]] double steepest_suction() const { return std::pow(m(), 1 / n) / alpha; }

  template <class Scalar>
  [[nodiscard]] Scalar saturation(const Scalar& h) const {
    return exp(-m() * log1p(pow(alpha * h, n)));
  }
  template <class Scalar>
  [[nodiscard]] Scalar suction(const Scalar& se) const {
    return pow(expm1(log(se) / -m()), 1 / n) / alpha;
  }
  /// @private
  [[nodiscard]] detail::Mualem permeability_law() const { return {m(), connectivity, quadratic_above}; }
  /// @private
  [[nodiscard]] detail::MualemParameters mualem_parameters() const {
    return {alpha, n, connectivity, quadratic_above};
  }
};

/// Van Genuchten's curve with an air entry (Vogel et al. 2001, Ippisch et al. 2006). With his S(h), it is
/// Se = S(h) / S(entry_head) above that suction, and else 1. Mualem's model then gives
/// kr = Se^connectivity (F(S) / F(S(entry_head)))^2, where F(S) = 1 - (1 - S^(1/m))^m.
struct AirEntryVanGenuchten {
  double alpha;               ///< 1/m
  double n;                   ///< above 1
  double entry_head;          ///< m: a suction, and so positive
  double connectivity = 0.5;  ///< Mualem's l

  static constexpr bool vectorized = true;
  static constexpr bool suction_in_metres = true;

  void validate() const;
  [[nodiscard]] double air_entry() const { return entry_head; }
  [[nodiscard]] double steepest_suction() const { return std::max(plain().steepest_suction(), entry_head); }

  template <class Scalar>
  [[nodiscard]] Scalar saturation(const Scalar& h) const {
    return plain().saturation(h) / at_entry();
  }
  template <class Scalar>
  [[nodiscard]] Scalar suction(const Scalar& se) const {
    return plain().suction(se * at_entry());
  }
  /// @private
  [[nodiscard]] detail::TruncatedMualem permeability_law() const {
    return {plain().m(), connectivity, at_entry()};
  }

 private:
  [[nodiscard]] VanGenuchten plain() const { return {alpha, n, connectivity}; }
  [[nodiscard]] double at_entry() const { return plain().saturation(Dual<>(entry_head)).value; }
};

/// Gardner (1958): Se = kr = exp(-alpha h).
struct Gardner {
  double alpha;  ///< 1/m

  static constexpr bool vectorized = true;
  static constexpr bool suction_in_metres = true;

  void validate() const { detail::require_positive(alpha, "The Gardner alpha"); }
  [[nodiscard]] static double steepest_suction() { return 0; }

  template <class Scalar>
  [[nodiscard]] Scalar saturation(const Scalar& h) const {
    return exp(-alpha * h);
  }
  template <class Scalar>
  [[nodiscard]] Scalar suction(const Scalar& se) const {
    return log(se) / -alpha;
  }
  template <class Scalar>
  [[nodiscard]] Scalar relative_permeability(const Scalar& se) const {
    return se;
  }
};

/// Haverkamp et al. (1977): Se = 1 / (1 + (alpha h)^exponent), and kr of the same form. The published
/// a / (a + h^b), with h in cm, has exponent = b and alpha = 100 a^(-1/b).
struct Haverkamp {
  double alpha;               ///< 1/m
  double exponent;            ///< above 1
  double conductivity_alpha;  ///< 1/m
  double conductivity_exponent;

  static constexpr bool vectorized = true;
  static constexpr bool suction_in_metres = true;

  void validate() const;
  [[nodiscard]] double steepest_suction() const {
    return std::pow((exponent - 1) / (exponent + 1), 1 / exponent) / alpha;
  }

  template <class Scalar>
  [[nodiscard]] Scalar saturation(const Scalar& h) const {
    return 1 / (1 + pow(alpha * h, exponent));
  }
  template <class Scalar>
  [[nodiscard]] Scalar suction(const Scalar& se) const {
    return pow((1 - se) / se, 1 / exponent) / alpha;
  }
  template <class Scalar>
  [[nodiscard]] Scalar relative_permeability(const Scalar& se) const {
    const auto unsaturated = [&] {
      return 1 / (1 + pow(conductivity_alpha * suction(se), conductivity_exponent));
    };
    return detail::branch(se < 1.0, unsaturated, [] { return Scalar(1.0); });
  }
};

#ifdef PERMEA_COMPILED
/// @cond
extern template RelativePermeability::RelativePermeability(const detail::Mualem&);
extern template RelativePermeability::RelativePermeability(const BrooksCorey&);
extern template RelativePermeability::RelativePermeability(const Gardner&);
extern template RelativePermeability::RelativePermeability(const Haverkamp&);
extern template Retention::Retention(const BrooksCorey&);
extern template Retention::Retention(const VanGenuchten&);
extern template Retention::Retention(const AirEntryVanGenuchten&);
extern template Retention::Retention(const Gardner&);
extern template Retention::Retention(const Haverkamp&);
/// @endcond
#endif

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/materials/impl/retention_laws_impl.hpp"
#endif
