#pragma once

#include <string>
#include <vector>

#include "permea/models/problem.hpp"

namespace permea {

PERMEA_INLINE void Problem::validate() const {
  detail::require(detail::count(cell_materials) == mesh.cell_count(),
                  "The problem needs a material for each cell.");
  for (const Index material : cell_materials) {
    detail::require(0 <= material && material < detail::count(materials),
                    "The problem has no material number ", material, ".");
  }
}

PERMEA_SETUP PERMEA_INLINE std::vector<std::string> Problem::output_names() const {
  std::vector<std::string> names;
  names.reserve(outputs.size());
  for (const Output& known : outputs) names.push_back(known.name);
  return names;
}

PERMEA_SETUP PERMEA_INLINE const Problem::Output& Problem::output(const std::string& name) const {
  for (const Output& known : outputs) {
    if (known.name == name) return known;
  }
  throw InputError(detail::text("The model has no field ", detail::quote(name), ". ",
                                detail::alternatives(name, output_names())));
}

PERMEA_SETUP PERMEA_INLINE std::vector<CellField> Problem::fields(
    detail::FunctionRef<std::vector<double>(const std::string&)> values) const {
  std::vector<CellField> all;
  all.reserve(outputs.size() + 2);
  for (const Output& known : outputs) all.push_back({known.name, values(known.name)});
  all.push_back({"material", {cell_materials.begin(), cell_materials.end()}});
  return all;
}

namespace detail {

PERMEA_INLINE void require_porosity(double porosity) {
  require(porosity >= 0 && porosity <= 1, "the porosity must lie in [0, 1], but is ", porosity, ".",
          porosity > 1 && porosity <= 100 ? " It is a fraction, not a percentage." : "");
}

}  // namespace detail

}  // namespace permea
