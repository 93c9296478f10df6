#pragma once

#include <vector>

#include "permea/gradient/discretization.hpp"

namespace permea::detail {

/// A small dense matrix, by rows.
class LocalMatrix {
 public:
  void reset(Index size) {
    size_ = size;
    entries_.assign(static_cast<std::size_t>(size) * size, 0);
  }

  void scale(double factor) {
    for (double& entry : entries_) entry *= factor;
  }

  double& operator()(Index i, Index j) { return entries_[static_cast<std::size_t>(i) * size_ + j]; }
  [[nodiscard]] double operator()(Index i, Index j) const {
    return entries_[static_cast<std::size_t>(i) * size_ + j];
  }

  /// The integrals of (tensor grad_D i) . grad_D j, with the jumps of the basis, and if `tied` its ties.
  void set_stiffness(const Basis& basis, bool tied = true) {
    set_weighted_stiffness(basis, [](Index /*q*/) { return 1.0; });
    for (std::size_t first = 0; first < basis.jumps.size(); first += size_) {
      for (Index i = 0; i < size_; ++i) {
        for (Index j = 0; j < size_; ++j) (*this)(i, j) += basis.jumps[first + i] * basis.jumps[first + j];
      }
    }
    for (const auto& [own, wall, conductance] : std::span(basis.ties).first(tied ? basis.ties.size() : 0)) {
      (*this)(own, own) += conductance;
      (*this)(wall, wall) += conductance;
      (*this)(own, wall) = (*this)(wall, own) -= conductance;
    }
  }

  /// The integrals alone, with a `factor(q)` at each quadrature point.
  template <class Factor>
  void set_weighted_stiffness(const Basis& basis, const Factor& factor) {
    reset(basis.unknown_count());
    for (Index q = 0; q < basis.point_count(); ++q) {
      const Matrix3 tensor = factor(q) * basis.weight(q) * basis.tensor(basis.point(q));
      for (Index i = 0; i < size_; ++i) {
        if (basis.shape(q, i).gradient == Point()) continue;
        const Point flux = tensor * basis.shape(q, i).gradient;
        for (Index j = 0; j <= i; ++j) (*this)(i, j) += flux.dot(basis.shape(q, j).gradient);
      }
    }
    mirror();
  }

  /// The integrals of factor(x) Pi_D i Pi_D j.
  template <class Factor>
  void set_mass(const Basis& basis, const Factor& factor) {
    reset(basis.unknown_count());
    for (Index q = 0; q < basis.point_count(); ++q) {
      const double weight = basis.weight(q) * factor(basis.point(q));
      for (Index i = 0; i < size_; ++i) {
        const double value = weight * basis.shape(q, i).value;
        for (Index j = 0; j <= i && value != 0; ++j) (*this)(i, j) += value * basis.shape(q, j).value;
      }
    }
    mirror();
  }

  /// A step of Gauss-Jordan elimination, on a symmetric positive semidefinite matrix. Row k then gives
  /// unknown k from those that are left, and their rows have the Schur complement.
  void eliminate(Index k, std::vector<double>& load) {
    const double inverse = 1 / (*this)(k, k);
    for (Index j = 0; j < size_; ++j) (*this)(k, j) *= inverse;
    load[k] *= inverse;
    for (Index i = 0; i < size_; ++i) {
      const double factor = (*this)(i, k);
      if (i == k) continue;
      for (Index j = 0; j < size_; ++j) (*this)(i, j) -= factor * (*this)(k, j);
      load[i] -= factor * load[k];
    }
  }

 private:
  void mirror() {
    for (Index i = 0; i < size_; ++i) {
      for (Index j = 0; j < i; ++j) (*this)(j, i) = (*this)(i, j);
    }
  }

  Index size_ = 0;
  std::vector<double> entries_;
};

}  // namespace permea::detail
