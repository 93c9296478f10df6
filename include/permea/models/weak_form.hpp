#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "permea/models/coupled.hpp"
#include "permea/nonlinear/space_vector.hpp"

namespace permea {

/// What a WeakForm of N unknowns is asked at: a point of a quadrature, and the unknown functions there.
template <int N = 1>
struct FormPoint {
  using Scalar = Dual<double, 4 * N>;

  std::array<Scalar, N> u;
  std::array<SpaceVector<Scalar>, N> gradient;
  Point x;
  double time;  ///< the end of the step
  Index cell;
  /// @private
  const detail::Matrix3& tensor;

  /// The tensor of WeakForm::set_tensor, times a vector.
  [[nodiscard]] SpaceVector<Scalar> tensor_times(const SpaceVector<Scalar>& vector) const {
    return vector.times(tensor);
  }
};

/// The terms of  d(storage)/dt + div(flux) = source,  for each equation. Those that are left out are 0.
template <int N = 1>
struct WeakTerms {
  using Scalar = typename FormPoint<N>::Scalar;

  std::array<Scalar, N> storage{};
  std::array<SpaceVector<Scalar>, N> flux{};
  std::array<Scalar, N> source{};
};

namespace detail {

/// A WeakForm without the number of its unknowns in its type.
struct WeakProblem {
  static constexpr int inputs = 4;  // per unknown: its value, and its gradient
  static constexpr int storage =
      4;  // the place of this term of an equation. The source is first, and then the flux
  static constexpr int terms = 5;

  struct Place {
    Point x;
    double time;
    Index cell;
    const Matrix3& tensor;
  };

  /// From the unknowns' values, the rate and then its derivatives.
  using Rate = std::function<void(const double*, const NodeContext&, double*)>;

  struct Boundary {
    std::string name;
    std::vector<Index> faces;
    std::vector<EquationCondition> row;
    std::vector<Rate> rates;  // per equation, if it is Role::dependent
  };

  WeakProblem(AnyMesh given_mesh, CoupledNames given_names, int given_width);

  void add_boundary(Faces faces, std::vector<EquationCondition> row, std::vector<Rate> rates);

  AnyMesh mesh;
  CoupledNames names;
  int width;
  /// From the inputs, each term of each equation: its value, and then its derivatives in the inputs.
  std::function<void(const Place&, const double*, double*)> evaluate;
  std::vector<Boundary> boundaries;
  std::vector<Field> initial;
  std::optional<Varying<Tensor>> tensor;
  int degree = 0;  // of the quadrature, or 0 for the discretization's own
};

}  // namespace detail

/// N equations in divergence form, for the gradient scheme of any GradientDiscretization (Eymard, Gallouet
/// and Herbin 2015, section 5): for all test unknowns v that are not held,
///
///     (d storage / dt, Pi_D v) - (flux, grad_D v) = (source, Pi_D v) + (inflow, trace of v),
///
/// with each term taken at Pi_D u and grad_D u. No derivative is needed. Include simulation/weak.hpp to run
/// it.
///
///     WeakForm<1> form(mesh, [](const FormPoint<1>& at) -> WeakTerms<1> {
///       return {.flux = {-at.gradient[0].squared_norm() * at.gradient[0]}, .source = {1}};
///     });
///     form.set_boundary(Faces{}, {Held{0}});
///     const Simulation solution = steady_simulation(form, P2(mesh));
template <int N = 1>
  requires(N >= 1)
class WeakForm {
 public:
  /// For one equation: Held, an Inflow per area, or a Dependent inflow. By default nothing passes.
  class Condition {
   public:
    Condition() = default;
    Condition(const Held& given) : data_{detail::Role::held, given.value} {}
    Condition(const Inflow& given) : data_{detail::Role::rate, given.value} {}
    template <class Function>
    Condition(const Dependent<Function>& given)
        : data_{detail::Role::dependent},
          rate_([law = detail::rate_law<N>(given)](const double* u, const NodeContext& context, double* out) {
            put(law(detail::seeded<N>(u), context), out);
          }) {}

   private:
    friend WeakForm;
    detail::EquationCondition data_;
    detail::WeakProblem::Rate rate_;
  };

  /// `terms` may be called on several threads. By default the unknown is "u" and its storage "amount", with a
  /// number from 0 if there are several.
  template <class Terms>
    requires std::is_invocable_r_v<WeakTerms<N>, const Terms&, const FormPoint<N>&>
  WeakForm(AnyMesh mesh, Terms terms, CoupledNames names = {})
      : problem_(std::move(mesh), std::move(names), N) {
    problem_.evaluate = [own = std::move(terms)](const detail::WeakProblem::Place& place, const double* in,
                                                 double* out) { evaluate(own, place, in, out); };
  }

  [[nodiscard]] const AnyMesh& mesh() const { return problem_.mesh; }

  /// Where conditions overlap the later one holds, for all equations. The rest of the boundary is closed.
  void set_boundary(Faces faces, const std::array<Condition, N>& conditions) {
    std::vector<detail::EquationCondition> row(N);
    std::vector<detail::WeakProblem::Rate> rates(N);
    for (int e = 0; e < N; ++e) {
      row[e] = conditions[e].data_;
      rates[e] = conditions[e].rate_;
    }
    problem_.add_boundary(std::move(faces), std::move(row), std::move(rates));
  }

  /// On a named boundary of the mesh.
  void set_boundary(const detail::Name auto& name, const std::array<Condition, N>& conditions) {
    set_boundary(Faces{.on = detail::not_empty(name)}, conditions);
  }

  /// By default they are 0. For a steady state they are where Newton's method starts.
  void set_initial(const std::array<Field, N>& values) {
    problem_.initial.assign(values.begin(), values.end());
  }

  /// For FormPoint::tensor_times, and for a discretization that depends on a tensor, as RT_k does. By default
  /// it is the identity.
  void set_tensor(Varying<Tensor> tensor) { problem_.tensor = std::move(tensor); }

  /// By default it is that of the discretization, which suits a linear form.
  void set_quadrature_degree(int degree) {
    detail::require(degree >= 1, "The degree of a quadrature must be at least 1, but is ", degree, ".");
    problem_.degree = degree;
  }

  /// @private
  [[nodiscard]] const detail::WeakProblem& weak_problem() const { return problem_; }

 private:
  /// See WeakProblem::evaluate.
  template <class Terms>
  [[gnu::flatten]] static void evaluate(const Terms& own, const detail::WeakProblem::Place& place,
                                        const double* in, double* out) {
    const auto input = [in](int k) { return FormPoint<N>::Scalar::variable(in[k], k); };
    const auto point = [&]<int... J>(std::integer_sequence<int, J...> /*unknowns*/) {
      using Slopes = SpaceVector<typename FormPoint<N>::Scalar>;
      return FormPoint<N>{
          {input(4 * J)...}, {Slopes(input(4 * J + 1), input(4 * J + 2), input(4 * J + 3))...},
          place.x,           place.time,
          place.cell,        place.tensor};
    };
    const FormPoint<N> at = point(std::make_integer_sequence<int, N>());
    const WeakTerms<N> all = own(at);
    for (int e = 0; e < N; ++e) {
      out = put(all.source[e], out);
      for (int axis = 0; axis < 3; ++axis) out = put(all.flux[e][axis], out);
      out = put(all.storage[e], out);
    }
  }

  template <int Variables>
  static double* put(const Dual<double, Variables>& term, double* out) {
    *out = term.value;
    return std::copy(term.derivative.begin(), term.derivative.end(), out + 1);
  }

  detail::WeakProblem problem_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/models/impl/weak_form_impl.hpp"
#endif
