#pragma once

#include "permea/linear/direct_solver.hpp"

namespace permea {

PERMEA_INLINE Eigen::SparseMatrix<double> to_eigen(const SparseMatrix& a) {
  return Eigen::Map<const Eigen::SparseMatrix<double, Eigen::RowMajor>>(
      a.size(), a.size(), detail::count(a.values()), a.pattern()->start.data(), a.pattern()->columns.data(),
      a.values().data());
}

PERMEA_INLINE SparseMatrix from_eigen(const Eigen::SparseMatrix<double>& a) {
  detail::require(a.rows() == a.cols(), "The matrix must be square, but is ", a.rows(), " x ", a.cols(), ".");
  const auto for_each_entry = [&](const auto& visit) {
    for (Index column = 0; column < a.cols(); ++column) {
      for (Eigen::SparseMatrix<double>::InnerIterator entry(a, column); entry; ++entry)
        visit(entry.index(), column, entry.value());
    }
  };
  SparseMatrix result(static_cast<Index>(a.rows()), [&](const auto& add) {
    for_each_entry([&](Index row, Index column, double /*value*/) { add(row, column); });
  });
  for_each_entry([&](Index row, Index column, double value) { result.add(row, column, value); });
  return result;
}

#ifdef PERMEA_COMPILED
template int DirectSolver<>::operator()(const SparseMatrix&, const Vector&, Vector&, const LinearGoal&);
#endif

}  // namespace permea
