#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <numbers>
#include <random>
#include <unsupported/Eigen/FFT>
#include <utility>
#include <vector>

#include "permea/materials/random_field.hpp"

namespace permea {

PERMEA_INLINE double Matern::operator()(double distance) const {
  const double z = 2 * std::sqrt(smoothness) * distance / range;
  if (z < 1e-9 || z > 200) return z < 1 ? variance : 0;
  return variance * std::pow(2, 1 - smoothness) / std::tgamma(smoothness) * std::pow(z, smoothness) *
         std::cyl_bessel_k(smoothness, z);
}

PERMEA_INLINE GaussianField::GaussianField(const RandomFieldOptions& options) : lower_(options.lower) {
  const Matern& covariance = options.covariance;
  detail::require(covariance.variance >= 0 && std::isfinite(covariance.variance),
                  "The variance of a random field cannot be ", covariance.variance, ".");
  detail::require_positive(covariance.range, "The range of a random field");
  detail::require(covariance.smoothness > 0 && covariance.smoothness <= 20,
                  "The smoothness of a random field must lie in (0, 20], but is ", covariance.smoothness,
                  ".");
  const double resolution = options.resolution == 0 ? default_resolution(options) : options.resolution;
  detail::require_positive(resolution, "The resolution of a random field");
  for (int axis = 0; axis < 3; ++axis) {
    const double extent = options.upper[axis] - options.lower[axis];
    detail::require(extent >= 0 && extent < most_points * resolution,
                    "A random field cannot cover a length of ", extent, " m with voxels of ", resolution,
                    " m.");
    size_[axis] = std::max(1, static_cast<Index>(std::ceil(extent / resolution - 1e-9)));
    width_[axis] = extent / size_[axis];
  }
  std::vector<Complex> spectrum;
  for (double margin = 2 * covariance.range; !embed(covariance, margin, spectrum);) margin *= 1.5;
  draw(options.seed, spectrum);
}

PERMEA_INLINE double GaussianField::operator()(const Point& x) const {
  std::size_t at = 0;
  for (int axis = 2; axis >= 0; --axis) {
    const double place =
        size_[axis] > 1 ? std::clamp((x[axis] - lower_[axis]) / width_[axis], 0.0, size_[axis] - 1.0) : 0;
    at = at * size_[axis] + static_cast<std::size_t>(place);
  }
  return (*values_)[at];
}

PERMEA_INLINE double GaussianField::default_resolution(const RandomFieldOptions& options) {
  const double range = options.covariance.range;
  for (const double parts : {16, 12, 8, 6, 4, 3}) {
    double points = 1;
    for (int axis = 0; axis < 3; ++axis) {
      if (const double extent = options.upper[axis] - options.lower[axis]; extent > 0)
        points *= parts * (extent / range + 4);
    }
    if (points < 4e6) return range / parts;
  }
  return range / 2;
}

PERMEA_INLINE bool GaussianField::embed(const Matern& covariance, double margin,
                                        std::vector<Complex>& spectrum) {
  double points = 1;
  bool seamless = true;
  for (int axis = 0; axis < 3; ++axis) {
    const double least = size_[axis] == 1 ? 1 : size_[axis] + margin / width_[axis];
    detail::require((points *= least) < most_points,
                    "The random field needs too large a grid. Give it a resolution coarser than ",
                    width_[axis], " m.");
    for (period_[axis] = static_cast<Index>(least); !is_smooth(period_[axis]);) ++period_[axis];
    seamless = seamless && (size_[axis] == 1 || period_[axis] >= 2 * size_[axis] ||
                            covariance(margin) <= 1e-3 * covariance.variance);
  }
  if (!seamless) return false;
  spectrum.assign(std::size_t{1} * period_[0] * period_[1] * period_[2], 0);
  for_each(period_, [&](Index i, Index j, Index k, Index at) {
    const std::array lag{std::min(i, period_[0] - i), std::min(j, period_[1] - j),
                         std::min(k, period_[2] - k)};
    const Index mirror = lag[0] + period_[0] * (lag[1] + period_[1] * lag[2]);
    spectrum[at] = mirror < at
                       ? spectrum[mirror]
                       : covariance(Point(lag[0] * width_[0], lag[1] * width_[1], lag[2] * width_[2]).norm());
  });
  transform(spectrum);
  double negative = 0;
  for (const Complex& eigenvalue : spectrum) negative -= std::min(eigenvalue.real(), 0.0);
  return negative <= 1e-3 * covariance.variance * static_cast<double>(spectrum.size());
}

PERMEA_INLINE void GaussianField::draw(std::uint64_t seed, std::vector<Complex>& spectrum) {
  std::mt19937_64 engine(seed);
  const auto uniform = [&] { return (static_cast<double>(engine() >> 12U) + 0.5) * 0x1p-52; };
  for (Complex& entry : spectrum) {
    const double amplitude = std::sqrt(-2 * std::log(uniform()) * std::max(entry.real(), 0.0) /
                                       static_cast<double>(spectrum.size()));
    entry = std::polar(amplitude, 2 * std::numbers::pi * uniform());
  }
  transform(spectrum);
  std::vector<double> values;
  for_each(size_,
           [&](Index /*i*/, Index /*j*/, Index /*k*/, Index at) { values.push_back(spectrum[at].real()); });
  values_ = std::make_shared<const std::vector<double>>(std::move(values));
}

PERMEA_INLINE bool GaussianField::is_smooth(Index n) {
  for (const Index prime : {2, 3, 5}) {
    while (n % prime == 0) n /= prime;
  }
  return n == 1;
}

PERMEA_INLINE void GaussianField::transform(std::vector<Complex>& grid) const {
  Eigen::FFT<double> fft;
  Index stride = 1;
  for (int axis = 0; axis < 3; stride *= period_[axis++]) {
    const Index n = period_[axis];
    std::vector<Complex> line(n);
    std::vector<Complex> image(n);
    std::array starts = period_;
    starts[axis] = n > 1 ? 1 : 0;
    for_each(starts, [&](Index /*i*/, Index /*j*/, Index /*k*/, Index at) {
      for (Index i = 0; i < n; ++i) line[i] = grid[at + i * stride];
      fft.fwd(image.data(), line.data(), n);
      for (Index i = 0; i < n; ++i) grid[at + i * stride] = image[i];
    });
  }
}

}  // namespace permea
