#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/convergence_study.hpp"
#include "permea/io/files.hpp"

namespace permea {

PERMEA_INLINE void ConvergenceStudy::add(double size, std::vector<double> errors) {
  detail::require_positive(size, "The size in a convergence study");
  detail::require(errors.size() == names_.size(), "The study has ", names_.size(), " names, but got ",
                  errors.size(), " errors.");
  rows_.push_back({size, std::move(errors)});
}

PERMEA_INLINE void ConvergenceStudy::add(const AnyMesh& mesh, std::vector<double> errors) {
  add(std::pow(mesh.measure() / static_cast<double>(mesh.global_cell_count()), 1.0 / mesh.dimension()),
      std::move(errors));
}

PERMEA_INLINE double ConvergenceStudy::rate(const std::string& name) const {
  const auto found = std::find(names_.begin(), names_.end(), name);
  if (found == names_.end())
    throw InputError(detail::text("The study has no error ", detail::quote(name), ". ",
                                  detail::alternatives(name, names_)));
  detail::require(rows_.size() >= 2, "A rate needs two rows.");
  return rate(rows_.size() - 1, found - names_.begin());
}

PERMEA_INLINE void ConvergenceStudy::write_csv(const std::filesystem::path& path) const {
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

PERMEA_INLINE double ConvergenceStudy::rate(std::size_t row, std::size_t column) const {
  if (row == 0) return NAN;
  return std::log(rows_[row].errors[column] / rows_[row - 1].errors[column]) /
         std::log(rows_[row].size / rows_[row - 1].size);
}

PERMEA_INLINE ConvergenceStudy::ConvergenceStudy(std::vector<std::string> names) : names_(std::move(names)) {}

PERMEA_INLINE std::ostream& ConvergenceStudy::print(std::ostream& out) const {
  const auto cell = [&](const std::string& text, std::size_t width) {
    out << std::string(width - std::min(width - 1, text.size()), ' ') << text;
  };
  cell("size", 11);
  for (const std::string& name : names_) {
    cell(name, 12);
    cell("rate", 6);
  }
  for (std::size_t row = 0; row < rows_.size(); ++row) {
    out << '\n';
    cell(detail::rounded(rows_[row].size, 3, std::chars_format::scientific), 11);
    for (std::size_t i = 0; i < names_.size(); ++i) {
      cell(detail::rounded(rows_[row].errors[i], 3, std::chars_format::scientific), 12);
      cell(std::abs(rate(row, i)) < 100 ? detail::rounded(rate(row, i), 2, std::chars_format::fixed) : "", 6);
    }
  }
  return out << '\n';
}

}  // namespace permea
