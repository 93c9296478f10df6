#pragma once

#include <filesystem>
#include <ostream>
#include <string>
#include <utility>
#include <vector>

#include "permea/mesh/mesh.hpp"

namespace permea {

/// Errors on a sequence of meshes, and the rates at which they fall.
///
///     ConvergenceStudy study({"l2", "gradient"});
///     study.add(mesh, {errors.l2, errors.gradient});  // for each mesh
///     std::cout << study;
class ConvergenceStudy {
 public:
  explicit ConvergenceStudy(std::vector<std::string> names);

  /// One error for each name, at a mesh size or a time step.
  void add(double size, std::vector<double> errors);

  /// The size is the edge of a cube with the mean measure of the cells.
  void add(const AnyMesh& mesh, std::vector<double> errors);

  /// Between the last two rows.
  [[nodiscard]] double rate(const std::string& name) const;

  /// With the columns size, error.NAME and rate.NAME. A rate that is not defined is left empty.
  void write_csv(const std::filesystem::path& path) const;

  friend std::ostream& operator<<(std::ostream& out, const ConvergenceStudy& study) {
    return study.print(out);
  }

 private:
  struct Row {
    double size;
    std::vector<double> errors;
  };

  [[nodiscard]] double rate(std::size_t row, std::size_t column) const;

  std::ostream& print(std::ostream& out) const;

  std::vector<std::string> names_;
  std::vector<Row> rows_;
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/io/impl/convergence_study_impl.hpp"
#endif
