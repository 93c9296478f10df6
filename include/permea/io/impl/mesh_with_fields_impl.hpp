#pragma once

#include <array>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/mesh_with_fields.hpp"

namespace permea {

namespace detail {

inline const CellField& field_named(const std::vector<CellField>& fields, const std::string& name) {
  std::vector<std::string> known;
  for (const CellField& one : fields) {
    if (one.name == name) return one;
    known.push_back(one.name);
  }
  throw InputError(text("The mesh has no field ", quote(name), ". ", alternatives(name, known)));
}

/// Where a row and a column of a tensor are among so many components, or -1 if that entry is 0.
inline int component_of(int row, int column, int components) {
  if (components == 9 || components == 4) return (components == 9 ? 3 : 2) * row + column;
  if (row == column) return row;
  constexpr std::array xy_xz_yz{3, 5, 4};
  return components == 6 ? xy_xz_yz[row + column - 1] : -1;
}

PERMEA_INLINE Varying<Tensor> tensors_of(CellField field, int coordinates, double unit) {
  const int components = field.components;
  require(components == 1 || components == coordinates || components == 3 || components == 6 ||
              components == 9 || (components == 4 && coordinates <= 2),
          "The array ", quote(field.name), " has ", components, " components, and so is no tensor.");
  return Varying<Tensor>::per_cell(
      [all = std::make_shared<const std::vector<double>>(std::move(field.values)), components, coordinates,
       unit](Index cell, const Point& /*x*/) {
        require(0 <= cell && cell < std::ssize(*all) / components, "There is no tensor for cell ", cell, ".");
        const double* const own = all->data() + std::ptrdiff_t{cell} * components;
        if (components == 1) return Tensor(unit * own[0]);
        const auto entry = [&](int row, int column) {
          const int component = component_of(row, column, components);
          return component < 0 ? 0 : unit * own[component];
        };
        constexpr double single_round_off = 1e-5;  // by which the two halves of a symmetric one may differ
        const auto mean = [&](int i, int j) {
          const bool alike = std::abs(entry(i, j) - entry(j, i)) <=
                             single_round_off * std::sqrt(std::abs(entry(i, i) * entry(j, j)));
          return alike ? (entry(i, j) + entry(j, i)) / 2 : entry(i, j);
        };
        if (coordinates == 1) return Tensor(entry(0, 0));
        if (coordinates == 2) return Tensor{{entry(0, 0), mean(0, 1)}, {mean(1, 0), entry(1, 1)}};
        return Tensor{{entry(0, 0), mean(0, 1), mean(0, 2)},
                      {mean(1, 0), entry(1, 1), mean(1, 2)},
                      {mean(2, 0), mean(2, 1), entry(2, 2)}};
      });
}

}  // namespace detail

PERMEA_INLINE Field MeshWithFields::field(const std::string& name) const {
  const CellField& one = detail::field_named(fields, name);
  detail::require(one.components == 1, "The field ", detail::quote(name), " has ", one.components,
                  " components.");
  return Field::per_cell(one.values);
}

PERMEA_INLINE Varying<Tensor> MeshWithFields::tensor(const std::string& name, double unit) const {
  return detail::tensors_of(detail::field_named(fields, name), mesh.world_dimension(), unit);
}

PERMEA_INLINE MeshWithFields without_cells(const MeshWithFields& given, std::span<const Index> cells) {
  MeshWithFields rest{without_cells(given.mesh, cells), {}};
  std::vector<bool> removed(given.mesh.cell_count());
  for (const Index cell : cells) removed[cell] = true;
  for (const CellField& field : given.fields) {
    detail::require(field.values.size() == removed.size() * field.components, "The field ",
                    detail::quote(field.name), " does not have a value for each cell.");
    CellField& own = rest.fields.emplace_back(CellField{field.name, {}, field.components});
    for (std::size_t i = 0; i < field.values.size(); ++i) {
      if (!removed[i / field.components]) own.values.push_back(field.values[i]);
    }
  }
  return rest;
}

}  // namespace permea
