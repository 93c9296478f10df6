#pragma once

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <ostream>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/files.hpp"
#include "permea/mesh/mesh.hpp"

namespace permea {

/// Errors on a sequence of meshes, and the rates at which they fall.
///
///     ConvergenceStudy study({"l2", "gradient"});
///     study.add(mesh, {errors.l2, errors.gradient});  // for each mesh
///     std::cout << study;
class ConvergenceStudy {
 public:
  explicit ConvergenceStudy(std::vector<std::string> names) : names_(std::move(names)) {}

  /// One error for each name, at a mesh size or a time step.
  void add(double size, std::vector<double> errors) {
    detail::require_positive(size, "The size in a convergence study");
    detail::require(errors.size() == names_.size(), "The study has ", names_.size(), " names, but got ",
                    errors.size(), " errors.");
    rows_.push_back({size, std::move(errors)});
  }

  /// The size is the edge of a cube with the mean measure of the cells.
  void add(const AnyMesh& mesh, std::vector<double> errors) {
    add(std::pow(mesh.measure() / static_cast<double>(mesh.global_cell_count()), 1.0 / mesh.dimension()),
        std::move(errors));
  }

  /// Between the last two rows.
  [[nodiscard]] double rate(const std::string& name) const {
    const auto found = std::find(names_.begin(), names_.end(), name);
    if (found == names_.end())
      throw InputError(detail::text("The study has no error ", detail::quote(name), ". ",
                                    detail::alternatives(name, names_)));
    detail::require(rows_.size() >= 2, "A rate needs two rows.");
    return rate(rows_.size() - 1, found - names_.begin());
  }

  /// With the columns size, error.NAME and rate.NAME. A rate that is not defined is left empty.
  void write_csv(const std::filesystem::path& path) const {
    detail::write_file(path, [&](std::ostream& out) {
      out << "size";
      for (const std::string& name : names_)
        out << ',' << detail::csv_cell("error." + name) << ',' << detail::csv_cell("rate." + name);
      for (std::size_t row = 0; row < rows_.size(); ++row) {
        out << '\n' << detail::exact(rows_[row].size);
        for (std::size_t i = 0; i < names_.size(); ++i) {
          out << ',' << detail::exact(rows_[row].errors[i]) << ','
              << (std::isfinite(rate(row, i)) ? detail::exact(rate(row, i)) : "");
        }
      }
      out << '\n';
    });
  }

  friend std::ostream& operator<<(std::ostream& out, const ConvergenceStudy& study) {
    const auto cell = [&](const std::string& text, std::size_t width) {
      out << std::string(width - std::min(width - 1, text.size()), ' ') << text;
    };
    cell("size", 11);
    for (const std::string& name : study.names_) {
      cell(name, 12);
      cell("rate", 6);
    }
    for (std::size_t row = 0; row < study.rows_.size(); ++row) {
      out << '\n';
      cell(detail::rounded(study.rows_[row].size, 3, std::chars_format::scientific), 11);
      for (std::size_t i = 0; i < study.names_.size(); ++i) {
        cell(detail::rounded(study.rows_[row].errors[i], 3, std::chars_format::scientific), 12);
        cell(std::abs(study.rate(row, i)) < 100
                 ? detail::rounded(study.rate(row, i), 2, std::chars_format::fixed)
                 : "",
             6);
      }
    }
    return out << '\n';
  }

 private:
  struct Row {
    double size;
    std::vector<double> errors;
  };

  [[nodiscard]] double rate(std::size_t row, std::size_t column) const {
    if (row == 0) return NAN;
    return std::log(rows_[row].errors[column] / rows_[row - 1].errors[column]) /
           std::log(rows_[row].size / rows_[row - 1].size);
  }

  std::vector<std::string> names_;
  std::vector<Row> rows_;
};

}  // namespace permea
