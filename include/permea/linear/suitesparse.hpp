#pragma once

#include <Eigen/SparseCore>
// Eigen's wrappers need SparseCore first.
#include <Eigen/KLUSupport>
#include <Eigen/UmfPackSupport>

#include "permea/linear/direct_solver.hpp"

// Link the CMake target permea::suitesparse to use this header.
namespace permea {

using UmfpackSolver = DirectSolver<Eigen::UmfPackLU<Eigen::SparseMatrix<double>>>;
using KluSolver = DirectSolver<Eigen::KLU<Eigen::SparseMatrix<double>>>;

}  // namespace permea
