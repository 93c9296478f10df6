#pragma once

#include <cmath>
#include <vector>

#include "permea/linear/linear_solver.hpp"

// Krylov methods, preconditioned on the right. Each improves the `x` that it is given, and keeps its work
// vectors for the next solve.
namespace permea::detail {

/// `apply(r, z)` sets z to an approximate solution of A z = r.
template <class P>
concept Preconditioner =
    requires(P preconditioner, const Vector& r, Vector& z) { preconditioner.apply(r, z); };

struct KrylovResult {
  int iterations = 0;
  double reduction = 1;  // |W r| / |W b|
  bool converged = false;
};

/// z is the preconditioned r, and az = A z, which some preconditioners have at hand.
void precondition(const auto& a, Preconditioner auto& preconditioner, const Vector& r, Vector& z,
                  Vector& az) {
  if constexpr (requires { preconditioner.apply(r, z, az); }) {
    if (preconditioner.apply(r, z, az)) return;
  } else {
    preconditioner.apply(r, z);
  }
  a.multiply(z, az);
}

/// The residual and the norm that the methods share.
class KrylovState {
 public:
  /// Returns whether there is anything to do.
  bool start(const auto& a, const Vector& b, const Vector& x, const LinearGoal& goal) {
    require(b.size() == a.size() && x.size() == a.size(), "A matrix of size ", a.size(),
            " got a vector of size ", b.size(), ".");
    size = a.size();
    if (goal.weights == nullptr) ones_.setOnes(size);
    w = goal.weights == nullptr ? ones_.data() : goal.weights->data();
    tolerance_ = goal.tolerance;
    result = {};
    r = b;
    start_ = dot(b, b);
    if (std::all_of(x.data(), x.data() + size, [](double entry) { return entry == 0; })) return !done(start_);
    a.multiply(x, r);
    for (Index i = 0; i < size; ++i) r[i] = b[i] - r[i];
    return !done(dot(r, r));
  }

  [[nodiscard]] double dot(const Vector& u, const Vector& v) const {
    return sum_terms(size, [u = u.data(), v = v.data(), weight = w](Index i) {
      return (weight[i] * u[i]) * (weight[i] * v[i]);
    });
  }

  /// (u, u) and (u, r)
  [[nodiscard]] Pair projection(const Vector& u) const {
    return sum_pairs(size, [u = u.data(), r = r.data(), weight = w](Index i) {
      const double weighted = weight[i] * u[i];
      return Pair{weighted * weighted, weighted * (weight[i] * r[i])};
    });
  }

  /// Moves x by `step` along z, whose image under A is `az`. Returns whether to stop.
  bool advance(Vector& x, double step, const Vector& z, const Vector& az) {
    if (!std::isfinite(step)) return true;
    return done(sum_terms(
        size, [x = x.data(), r = r.data(), z = z.data(), az = az.data(), step, weight = w](Index i) {
          x[i] += step * z[i];
          r[i] -= step * az[i];
          return (weight[i] * r[i]) * (weight[i] * r[i]);
        }));
  }

  Index size = 0;
  const double* w = nullptr;
  Vector r;
  KrylovResult result;

 private:
  bool done(double squared_norm) {
    result.reduction = squared_norm == 0 ? 0 : std::sqrt(squared_norm / start_);
    result.converged = result.reduction <= tolerance_;
    return result.converged || !std::isfinite(result.reduction);
  }

  Vector ones_;
  double start_ = 0;
  double tolerance_ = 0;
};

/// BiCGSTAB (van der Vorst 1992). An iteration applies the matrix and the preconditioner twice.
class Bicgstab {
 public:
  KrylovResult solve(const SparseMatrix& a, Preconditioner auto& preconditioner, const Vector& b, Vector& x,
                     const LinearGoal& goal, int max_iterations) {
    if (!state_.start(a, b, x, goal)) return state_.result;
    const Vector& r = state_.r;
    double rho = 0;
    while (state_.result.iterations < max_iterations) {
      ++state_.result.iterations;
      if (rho == 0) {  // at the start, and after a breakdown
        shadow_ = p_ = r;
        rho = state_.dot(r, r);
      }
      preconditioner.apply(p_, z_);
      a.multiply(z_, v_);
      const double alpha = rho / state_.dot(shadow_, v_);
      if (state_.advance(x, alpha, z_, v_)) break;
      preconditioner.apply(r, z_);
      a.multiply(z_, t_);
      const Pair products = state_.projection(t_);
      const double omega = products.second / products.first;
      if (state_.advance(x, omega, z_, t_)) break;
      const double next = state_.dot(shadow_, r);
      const double beta = next / rho * alpha / omega;
      rho = std::isfinite(beta) ? next : 0;
      vector_for(state_.size, [p = p_.data(), r = r.data(), v = v_.data(), beta, omega](Index i) {
        p[i] = r[i] + beta * (p[i] - omega * v[i]);
      });
    }
    return state_.result;
  }

 private:
  KrylovState state_;
  Vector shadow_, p_, z_, v_, t_;
};

/// Flexible conjugate gradients (Notay 2000), for a symmetric positive definite matrix. The preconditioner
/// may vary.
class ConjugateGradients {
 public:
  KrylovResult solve(const SparseMatrix& a, Preconditioner auto& preconditioner, const Vector& b, Vector& x,
                     const LinearGoal& goal, int max_iterations) {
    if (!state_.start(a, b, x, goal)) return state_.result;
    const Index size = state_.size;
    for (double curvature = 0; state_.result.iterations < max_iterations;) {
      preconditioner.apply(state_.r, z_);
      if (state_.result.iterations++ > 0) {
        add_multiple(
            z_,
            -sum_terms(size, [z = z_.data(), ap = ap_.data()](Index i) { return z[i] * ap[i]; }) / curvature,
            p_);
      }
      p_.swap(z_);
      a.multiply(p_, ap_);
      const Pair products = sum_pairs(size, [p = p_.data(), ap = ap_.data(), r = state_.r.data()](Index i) {
        return Pair{p[i] * ap[i], p[i] * r[i]};
      });
      curvature = products.first;
      if (state_.advance(x, products.second / curvature, p_, ap_)) break;
    }
    return state_.result;
  }

 private:
  KrylovState state_;
  Vector z_, p_, ap_;
};

/// Restarted GCR (Eisenstat, Elman and Schultz 1983). The residual never grows, and the preconditioner may
/// vary.
class Gcr {
 public:
  explicit Gcr(int restart) : directions_(restart), images_(restart), squared_norms_(restart) {}

  KrylovResult solve(const auto& a, Preconditioner auto& preconditioner, const Vector& b, Vector& x,
                     const LinearGoal& goal, int max_iterations) {
    if (!state_.start(a, b, x, goal)) return state_.result;
    while (state_.result.iterations < max_iterations) {
      const int k = state_.result.iterations++ % count(images_);
      Vector& z = directions_[k];
      Vector& az = images_[k];
      precondition(a, preconditioner, state_.r, z, az);
      for (int j = 0; j < k; ++j) {
        const double beta = state_.dot(images_[j], az) / squared_norms_[j];
        vector_for(state_.size, [z = z.data(), az = az.data(), d = directions_[j].data(),
                                 ad = images_[j].data(), beta](Index i) {
          z[i] -= beta * d[i];
          az[i] -= beta * ad[i];
        });
      }
      const Pair products = state_.projection(az);
      squared_norms_[k] = products.first;
      if (state_.advance(x, products.second / products.first, z, az)) break;
    }
    return state_.result;
  }

 private:
  KrylovState state_;
  std::vector<Vector> directions_;
  std::vector<Vector> images_;
  std::vector<double> squared_norms_;
};

}  // namespace permea::detail
