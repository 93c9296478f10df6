#pragma once

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <array>
#include <vector>

#include "permea/gradient/admissibility.hpp"
#include "permea/gradient/discretization.hpp"

// Matrix is always Eigen::MatrixXd. As a parameter it keeps the dense algebra, which is slow to compile, out
// of the programs that do not use it.
namespace permea::detail {

/// The polynomials up to some degree, orthonormal for the mean over the unit simplex. The first is 1, and
/// those of the highest degree come last.
template <class Matrix>
class Polynomials {
 public:
  Polynomials(int dimension, int degree) {
    for (int total = 0; total <= degree; ++total) {
      lower_count_ = size();
      for (int k = 0; k <= (dimension > 2 ? total : 0); ++k) {
        for (int j = 0; j <= (dimension > 1 ? total - k : 0); ++j) {
          if (dimension > 0 || total == 0) powers_.push_back({total - j - k, j, k});
        }
      }
    }
    Matrix gram = Matrix::Zero(size(), size());
    for (const auto& [barycentric, weight] : simplex_rule(dimension, 2 * degree)) {
      const Point xi(barycentric[1], barycentric[2], barycentric[3]);
      for (Index i = 0; i < size(); ++i) {
        for (Index j = 0; j < size(); ++j) gram(i, j) += weight * monomial(i, xi) * monomial(j, xi);
      }
    }
    const Eigen::LLT<Matrix> factors(gram);  // gram = L L^T, and L^-1 = L^T gram^-1 orthonormalizes
    coefficients_ = Matrix(factors.matrixU()) * factors.solve(Matrix::Identity(size(), size()));
  }

  [[nodiscard]] Index size() const { return count(powers_); }
  /// How many are of less than the highest degree.
  [[nodiscard]] Index lower_count() const { return lower_count_; }

  [[nodiscard]] double operator()(Index i, const Point& xi) const {
    double sum = 0;
    for (Index j = 0; j <= i; ++j) sum += coefficients_(i, j) * monomial(j, xi);
    return i == 0 ? 1 : sum;
  }

  /// A product of powers of the coordinates, about a point inside the simplex; or its derivative along an
  /// axis.
  [[nodiscard]] double monomial(Index i, const Point& xi, int derivative = -1) const {
    double product = derivative < 0 ? 1 : powers_[i][derivative];
    for (int axis = 0; axis < 3; ++axis) {
      for (int power = powers_[i][axis] - (axis == derivative ? 1 : 0); power > 0; --power)
        product *= xi[axis] - middle;
    }
    return product;
  }

  static constexpr double middle = 0.3;

 private:
  std::vector<std::array<int, 3>> powers_;
  Index lower_count_ = 0;
  Matrix coefficients_;
};

/// The spaces (1.2), (1.4) and (1.5) of Eymard, Gallouet and Herbin (2015) on the cells of a mesh: velocities
/// in RT_k, pressures in P_k, and traces in P_k on each face. A face's traces depend on that face alone.
template <class Matrix>
class RaviartThomasSpaces {
 public:
  RaviartThomasSpaces(AnyMesh mesh, int degree)
      : mesh_(admitted(std::move(mesh), text("rt", degree), degree == 0 ? affine_cells : simplicial_cells)),
        degree_(degree),
        pressures_(mesh_.dimension(), degree),
        traces_(mesh_.dimension() - 1, degree) {}

  [[nodiscard]] const AnyMesh& mesh() const { return mesh_; }
  [[nodiscard]] int degree() const { return degree_; }
  [[nodiscard]] int quadrature_degree() const { return 2 * degree_ + 2; }
  [[nodiscard]] Index pressure_count() const { return pressures_.size(); }
  [[nodiscard]] Index trace_count() const { return traces_.size(); }
  /// Of the velocities without a normal component on any face.
  [[nodiscard]] Index bubble_count() const { return mesh_.dimension() * pressures_.lower_count(); }

  /// The traces of a face, as a function of a point and their number.
  [[nodiscard]] auto traces(Index face) const {
    const auto vertices = mesh_.face_vertices(face).first(mesh_.dimension());
    return [this, map = SimplexCoordinates(simplex_of(mesh_, vertices))](const Point& x, Index i) {
      return Shape{traces_(i, map(x))};
    };
  }

  /// The bases on one cell.
  class Cell {
   public:
    Cell(const RaviartThomasSpaces& spaces, Index cell)
        : spaces_(spaces),
          cell_(cell),
          edges_(spanning_edges(spaces.mesh_, cell)),
          map_(frame()),
          simplex_(is_simplex(spaces.mesh_, cell)) {}

    [[nodiscard]] Index size() const {
      return count(mesh().cell_faces(cell_)) * spaces_.trace_count() + spaces_.bubble_count();
    }
    [[nodiscard]] double pressure(Index i, const Point& x) const { return spaces_.pressures_(i, map_(x)); }

    /// Sets the columns of `velocity` and the entries of `divergence` for P_k^d + x P_k. On a parallelepiped
    /// the second term is taken along each edge separately.
    void evaluate(const Point& x, Matrix& velocity, Matrix& divergence) const {
      const auto& polynomials = spaces_.pressures_;
      const int dimension = mesh().dimension();
      const Point xi = map_(x);
      velocity.resize(3, size());
      divergence.resize(1, size());
      Index column = 0;
      const auto put = [&](const Point& v, double div) {
        for (int axis = 0; axis < 3; ++axis) velocity(axis, column) = v[axis];
        divergence(0, column++) = div;
      };
      Point radial;
      for (int axis = 0; axis < dimension; ++axis) {
        for (Index i = 0; i < polynomials.size(); ++i)
          put(polynomials.monomial(i, xi) * edges_[axis], polynomials.monomial(i, xi, axis));
        if (!simplex_) put((xi[axis] - 0.5) * edges_[axis], 1);
        radial += (xi[axis] - polynomials.middle) * edges_[axis];
      }
      for (Index i = polynomials.lower_count(); simplex_ && i < polynomials.size(); ++i) {
        put(polynomials.monomial(i, xi) * radial,
            (dimension + spaces_.degree_) * polynomials.monomial(i, xi));
      }
    }

    /// Columns stand for velocities v. Rows stand for velocities w, pressures q, traces m and P_(k-1)^d.
    struct Matrices {
      Matrix mass;        // (K^-1 v, w)
      Matrix divergence;  // (div v, q)
      Matrix flux;        // (v . n, m), face after face
      Matrix moments;     // (v, polynomial)
    };

    template <class TensorAt>
    [[nodiscard]] Matrices matrices(const TensorAt& tensor) const {
      const auto faces = mesh().cell_faces(cell_);
      const Index traces = spaces_.trace_count();
      Matrices m{Matrix::Zero(size(), size()), Matrix::Zero(spaces_.pressure_count(), size()),
                 Matrix::Zero(count(faces) * traces, size()), Matrix::Zero(spaces_.bubble_count(), size())};
      Matrix v;
      Matrix div;
      const auto column = [&](Index i) { return Point(v(0, i), v(1, i), v(2, i)); };
      for_each_cell_point(mesh(), cell_, spaces_.quadrature_degree(), [&](const Point& x, double weight) {
        evaluate(x, v, div);
        const Matrix3 resistance = weight * tensor(x).inverse();
        for (Index j = 0; j < size(); ++j) {
          const Point drag = resistance * column(j);
          for (Index i = 0; i < size(); ++i) m.mass(i, j) += drag.dot(column(i));
        }
        for (Index i = 0; i < spaces_.pressure_count(); ++i) {
          const double q = weight * pressure(i, x);
          for (Index j = 0; j < size(); ++j) {
            m.divergence(i, j) += q * div(0, j);
            for (int axis = 0; axis < mesh().dimension() && i < spaces_.pressures_.lower_count(); ++axis) {
              m.moments(i * mesh().dimension() + axis, j) += q * map_.gradients[axis + 1].dot(column(j));
            }
          }
        }
      });
      for (Index side = 0; side < count(faces); ++side) {
        const Point normal = mesh().face_geometry(faces[side], cell_).normal;
        const auto trace = spaces_.traces(faces[side]);
        for_each_face_point(mesh(), faces[side], 2 * spaces_.degree_, [&](const Point& x, double weight) {
          evaluate(x, v, div);
          for (Index i = 0; i < traces; ++i) {
            const Point test = weight * trace(x, i).value * normal;
            for (Index j = 0; j < size(); ++j) m.flux(side * traces + i, j) += test.dot(column(j));
          }
        });
      }
      return m;
    }

    /// Adds the shapes of all unknowns. Column i of `flux` has the coefficients of the i-th one's K grad_D,
    /// and the cell's own unknowns start at the `first`.
    template <class TensorAt>
    void add_shapes(const Matrix& flux, const TensorAt& tensor, Index first, Basis& basis) const {
      Matrix velocity;
      Matrix divergence;
      Matrix combined;
      Matrix3 resistance;
      basis.add_whole([&](const Point& x, Index i) {
        if (i == 0) {
          evaluate(x, velocity, divergence);
          combined = velocity * flux;
          resistance = tensor(x).inverse();
        }
        return Shape{first <= i && i < first + spaces_.pressure_count() ? pressure(i - first, x) : 0,
                     resistance * Point(combined(0, i), combined(1, i), combined(2, i))};
      });
    }

    /// Its columns are the velocities that are dual to the rows of `flux` and of `moments`.
    [[nodiscard]] Matrix dual_basis(const Matrices& m) const {
      Matrix functionals(size(), size());
      functionals.topRows(m.flux.rows()) = m.flux;
      functionals.bottomRows(m.moments.rows()) = m.moments;
      return functionals.inverse();
    }

   private:
    [[nodiscard]] const AnyMesh& mesh() const { return spaces_.mesh_; }

    [[nodiscard]] Simplex frame() const {
      Simplex corner{0, {mesh().local_vertices()[mesh().cell_vertices(cell_)[0]]}};
      for (int axis = 0; axis < mesh().dimension(); ++axis)
        corner = corner.coned(corner.corners[0] + edges_[axis]);
      return corner;
    }

    const RaviartThomasSpaces& spaces_;
    Index cell_;
    std::array<Point, 3> edges_;
    SimplexCoordinates map_;
    bool simplex_;
  };

 private:
  AnyMesh mesh_;
  int degree_;
  Polynomials<Matrix> pressures_;
  Polynomials<Matrix> traces_;
};

/// The numbering and the matrices of velocities that are continuous in their normal component, or broken.
/// A continuous one's unknowns on a face are its moments along the normal of the face's first cell.
template <class Matrix>
class VelocitySpace {
 public:
  using Spaces = RaviartThomasSpaces<Matrix>;

  VelocitySpace(const Spaces& spaces, bool broken) : spaces_(spaces), broken_(broken) {
    const AnyMesh& mesh = spaces.mesh();
    size_ = broken ? 0 : mesh.face_count() * spaces.trace_count();
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      for (const Index face : mesh.cell_faces(cell)) {
        require(broken || mesh.face_cells(face).size() <= 2,
                "Where more than two cells share a face, as at cell ", cell,
                ", the mixed method needs its hybrid form.");
        for (Index i = 0; i < spaces.trace_count(); ++i)
          unknowns_.items.push_back(broken ? size_++ : face * spaces.trace_count() + i);
      }
      for (Index i = 0; i < spaces.bubble_count(); ++i) unknowns_.items.push_back(size_++);
      unknowns_.close_row();
    }
  }

  [[nodiscard]] const Spaces& spaces() const { return spaces_; }
  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] std::span<const Index> unknowns(Index cell) const { return unknowns_[cell]; }

  /// 1 if the unknowns on a face measure the flow out of this cell, else -1.
  [[nodiscard]] double sign(Index cell, Index face) const {
    return broken_ || spaces_.mesh().face_cells(face)[0] == cell ? 1 : -1;
  }

  /// A cell's matrices in terms of its unknowns. `basis` turns those into the coefficients of Cell::evaluate.
  struct Local {
    Matrix basis;
    Matrix mass;
    Matrix divergence;
  };

  template <class TensorAt>
  [[nodiscard]] Local local(Index cell, const TensorAt& tensor) const {
    const typename Spaces::Cell element(spaces_, cell);
    const auto m = element.matrices(tensor);
    Matrix basis = element.dual_basis(m);
    const auto faces = spaces_.mesh().cell_faces(cell);
    for (Index j = 0; j < m.flux.rows(); ++j) basis.col(j) *= sign(cell, faces[j / spaces_.trace_count()]);
    const Matrix transposed = basis.transpose();
    return {basis, transposed * Matrix(m.mass * basis), m.divergence * basis};
  }

 private:
  Spaces spaces_;
  bool broken_;
  Index size_ = 0;
  JaggedArray<Index> unknowns_;
};

}  // namespace permea::detail
