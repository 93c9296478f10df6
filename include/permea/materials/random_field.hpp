#pragma once

#include <array>
#include <cmath>
#include <complex>
#include <cstdint>
#include <memory>
#include <vector>

#include "permea/core/field.hpp"

namespace permea {

/// The covariance  variance 2^(1 - nu) / Gamma(nu) z^nu K_nu(z),  with z = 2 sqrt(nu) distance / range.
struct Matern {
  double variance = 1;
  double range = 0;         ///< m
  double smoothness = 0.5;  ///< nu, up to 20; 0.5 gives the exponential covariance

  [[nodiscard]] double operator()(double distance) const;
};

struct RandomFieldOptions {
  Matern covariance{};
  /// The box to cover. Along an axis on which it is flat, the field does not vary.
  Point lower{};
  Point upper{};
  std::uint64_t seed = 0;
  /// The width (m) of the voxels in which the field is constant; 0 takes a sixteenth of the range, or up to a
  /// half in a large box.
  double resolution = 0;
};

/// A stationary Gaussian field of mean 0, drawn by circulant embedding (Dietrich and Newsam 1997). It depends
/// on its options alone, so meshes of any kind and size see the same field. Copies are cheap.
///
///     const GaussianField field({.covariance = {1, 0.3, 1.5}, .upper = {1, 1}, .seed = 7});
///     model.set_permeability(field.log_normal(1e-12));
class GaussianField {
 public:
  explicit GaussianField(const RandomFieldOptions& options);

  /// Outside the box it has the value of the nearest voxel.
  [[nodiscard]] double operator()(const Point& x) const;

  /// median exp(field), as a function of the position.
  [[nodiscard]] auto log_normal(double median) const {
    return [field = *this, median](const Point& x) { return median * std::exp(field(x)); };
  }

 private:
  using Complex = std::complex<double>;
  static constexpr double most_points = 1.5e8;  // 2.4 GB

  static double default_resolution(const RandomFieldOptions& options);

  /// Calls `visit(i, j, k, position in the periodic grid)`.
  template <class Visit>
  void for_each(const std::array<Index, 3>& size, const Visit& visit) const {
    for (Index k = 0; k < size[2]; ++k) {
      for (Index j = 0; j < size[1]; ++j) {
        for (Index i = 0; i < size[0]; ++i) visit(i, j, k, i + period_[0] * (j + period_[1] * k));
      }
    }
  }

  /// The eigenvalues of the covariance on a periodic grid that exceeds the box by `margin`. Returns whether
  /// the grid is wide enough for the negative ones, and for the covariance across its seam, to be under 0.1%
  /// of the variance.
  bool embed(const Matern& covariance, double margin, std::vector<Complex>& spectrum);

  /// By Box and Muller's method, since the standard library's distributions differ between platforms.
  void draw(std::uint64_t seed, std::vector<Complex>& spectrum);

  static bool is_smooth(Index n);

  void transform(std::vector<Complex>& grid) const;

  Point lower_;
  Point width_;
  std::array<Index, 3> size_{};
  std::array<Index, 3> period_{};
  std::shared_ptr<const std::vector<double>> values_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/materials/impl/random_field_impl.hpp"
#endif
