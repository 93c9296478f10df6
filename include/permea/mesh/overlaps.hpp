#pragma once

#include <span>
#include <vector>

#include "permea/mesh/mesh.hpp"

namespace permea {
namespace detail {

/// What a cell has in common with one of another mesh.
struct Overlap {
  Index cell;
  double measure;
};

/// For each cell of `to`, the cells of `from` that it meets. Throws InputError if one meets none.
JaggedArray<Overlap> overlaps(const AnyMesh& from, const AnyMesh& to);

}  // namespace detail

/// The means over the cells of `to` of values that are constant on the cells of `from`, from the exact
/// intersections of the cells. On the same domain that keeps their integral. A cell that `from` covers in
/// part gets the mean over that part. Throws InputError if one lies outside.
std::vector<double> cell_means(const AnyMesh& from, std::span<const double> values, const AnyMesh& to);

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/mesh/impl/overlaps_impl.hpp"
#endif
