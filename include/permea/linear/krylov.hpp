#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "permea/core/containers/memory.hpp"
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
    if (goal.weights == nullptr) assign(ones_, size, 1);
    w = goal.weights == nullptr ? ones_.data() : goal.weights->data();
    tolerance_ = goal.tolerance;
    result = {};
    resize(r, size);
    const Pair sizes = vector_sum(size, [r = r.data(), b = b.data(), x = x.data(), weight = w](Index i) {
      r[i] = b[i];
      return Pair{(weight[i] * b[i]) * (weight[i] * b[i]), std::abs(x[i])};
    });
    start_ = sizes.first;
    if (sizes.second == 0) return !done(start_);
    a.multiply(x, r);
    parallel_for(size, [&](Index i) { r[i] = b[i] - r[i]; });
    return !done(dot(r, r));
  }

  [[nodiscard]] double dot(const Vector& u, const Vector& v) const {
    return vector_sum(size, [u = u.data(), v = v.data(),
                             weight = w](Index i) { return Pair{(weight[i] * u[i]) * (weight[i] * v[i])}; })
        .first;
  }

  /// (u, v) and (u, t), over some of the rows.
  [[nodiscard]] Pair products(const Vector& u, const Vector& v, const Vector& t, Index first,
                              Index length) const {
    return vector_sum(first, first + length, [u = u.data(), v = v.data(), t = t.data(), weight = w](Index i) {
      const double weighted = weight[i] * u[i];
      return Pair{weighted * (weight[i] * v[i]), weighted * (weight[i] * t[i])};
    });
  }

  /// (u, u) and (u, r)
  [[nodiscard]] Pair projection(const Vector& u) const {
    return Partition(size).sum([&](Index begin, Index end) { return products(u, u, r, begin, end - begin); });
  }

  /// As advance(), for a method that moves x by itself.
  bool reduce(double step, const Vector& az) {
    if (!std::isfinite(step)) return true;
    return done(vector_sum(size, [r = r.data(), az = az.data(), step, weight = w](Index i) {
                  r[i] -= step * az[i];
                  return Pair{(weight[i] * r[i]) * (weight[i] * r[i])};
                }).first);
  }

  /// Moves x by `step` along z, whose image under A is `az`. Returns whether to stop.
  bool advance(Vector& x, double step, const Vector& z, const Vector& az) {
    if (!std::isfinite(step)) return true;
    return done(vector_sum(size, [x = x.data(), r = r.data(), z = z.data(), az = az.data(), step,
                                  weight = w](Index i) {
                  x[i] += step * z[i];
                  r[i] -= step * az[i];
                  return Pair{(weight[i] * r[i]) * (weight[i] * r[i])};
                }).first);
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
    constexpr double least_cosine = 1e-13;
    double rho = 0;
    double scale = 0;  // the norms of the shadow and of b, multiplied
    while (state_.result.iterations < max_iterations) {
      ++state_.result.iterations;
      if (rho == 0) {  // at the start, and after a breakdown
        for (Vector* v : {&shadow_, &p_}) resize(*v, r.size());
        shadow_ = p_ = r;
        rho = state_.dot(r, r);
        scale = rho / state_.result.reduction;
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
      // The residual has become orthogonal to the shadow, but for round-off.
      const bool broken = std::abs(next) < least_cosine * scale * state_.result.reduction;
      rho = std::isfinite(beta) && !broken ? next : 0;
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
    for (double curvature = 0; state_.result.iterations < max_iterations;) {
      preconditioner.apply(state_.r, z_);
      if (state_.result.iterations++ > 0)
        add_multiple(z_, -two_products(z_, ap_, z_, ap_).first / curvature, p_);
      p_.swap(z_);
      a.multiply(p_, ap_);
      const Pair products = two_products(p_, ap_, p_, state_.r);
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
/// vary. To spare the memory's bandwidth only the images are made orthogonal, and x moves at a restart.
class Gcr {
 public:
  explicit Gcr(int restart) : directions_(restart), images_(restart), overlaps_(restart) {}

  KrylovResult solve(const auto& a, Preconditioner auto& preconditioner, const Vector& b, Vector& x,
                     const LinearGoal& goal, int max_iterations) {
    for (bool stop = !state_.start(a, b, x, goal); !stop && state_.result.iterations < max_iterations;) {
      Numbers steps;
      int k = 0;
      while (!stop && k < count(images_) && state_.result.iterations < max_iterations) {
        ++state_.result.iterations;
        precondition(a, preconditioner, state_.r, directions_[k], images_[k]);
        const Pair products = orthogonalize(k);
        squared_norms_.of[k] = products.first;
        steps.of[k] = products.second / products.first;
        stop = state_.reduce(steps.of[k], images_[k]);
        if (std::isfinite(steps.of[k])) ++k;
      }
      move(x, steps, k);
    }
    return state_.result;
  }

 private:
  static constexpr int longest_restart = 20;
  static constexpr Index chunk = 512;  // of a vector, which stays in the cache

  /// One for each direction.
  struct Numbers {
    std::array<double, longest_restart> of{};

    Numbers& operator+=(const Numbers& other) {
      for (int j = 0; j < longest_restart; ++j) of[j] += other.of[j];
      return *this;
    }
  };

  /// The sum of `body(first, length)` over the chunks.
  template <class Body>
  auto sum_chunks(const Body& body) const {
    return Partition(state_.size).sum([&](Index begin, Index end) {
      decltype(body(0, 0)) sum{};
      for (Index first = begin; first < end; first += chunk) sum += body(first, std::min(chunk, end - first));
      return sum;
    });
  }

  /// Of image k against the earlier ones. Returns its products with itself and with the residual.
  Pair orthogonalize(int k) {
    Vector& image = images_[k];
    Numbers& overlap = overlaps_[k] = sum_chunks([&](Index first, Index length) {
      Numbers sums;
      for (int j = 0; j < k; j += 2) {
        const Pair two = state_.products(image, images_[j], images_[j + 1], first, length);
        sums.of[j] = two.first;
        sums.of[j + 1] = two.second;
      }
      return sums;
    });
    for (int j = 0; j < k; ++j) overlap.of[j] /= -squared_norms_.of[j];
    return sum_chunks([&](Index first, Index length) {
      add_blend(image, overlap, k, images_, first, length);
      return state_.products(image, image, state_.r, first, length);
    });
  }

  static void add_blend(Vector& to, const Numbers& factors, int terms, const std::vector<Vector>& vectors,
                        Index first, Index length) {
    for (int j = 0; j < terms; ++j) {
      vector_loop(first, first + length,
                  [to = to.data(), factor = factors.of[j], v = vectors[j].data()](Index i) {
                    to[i] += factor * v[i];
                  });
    }
  }

  void move(Vector& x, Numbers steps, int directions) const {
    for (int k = directions - 1; k > 0; --k) {
      for (int j = 0; j < k; ++j) steps.of[j] += overlaps_[k].of[j] * steps.of[k];
    }
    (void)sum_chunks([&](Index first, Index length) {
      add_blend(x, steps, directions, directions_, first, length);
      return 0;
    });
  }

  KrylovState state_;
  std::vector<Vector> directions_;  // as the preconditioner gave them
  std::vector<Vector> images_;
  std::vector<Numbers> overlaps_;  // the multiples of the earlier images that each has got
  Numbers squared_norms_;
};

}  // namespace permea::detail
