#pragma once

#include <optional>
#include <string>
#include <vector>

#include "permea/core/field.hpp"
#include "permea/core/tensor.hpp"
#include "permea/mesh/mesh.hpp"

namespace permea {

/// The inner faces that are `on` a named boundary and pass `where`. Either may be left out.
struct FractureFaces {
  std::string name{};  ///< of the region that their cells get
  std::string on{};
  Where where{};
  Field aperture{};  ///< m. Values per cell go by the cells of the new mesh
};

/// A mesh of 2 or 3 dimensions in which some inner faces have become fractures. Where these overlap, the
/// later aperture holds.
///
/// Each such face gets a flat cell, after those of the rock, whose measure is its aperture times its area.
/// Models treat it as any other cell. It is in the region "fractures", in that of its FractureFaces, and in
/// one for each named boundary that had the face. Where it ends in a named boundary, it has a face of that.
/// On a distributed mesh all ranks call this.
///
///     const AnyMesh rock = with_fractures(read_gmsh("site.msh"), {{.on = "fault", .aperture = 0.5}});
AnyMesh with_fractures(const AnyMesh& rock, const std::vector<FractureFaces>& fractures,
                       const WarningHandler& warn = print_warning);

/// For the cells of fractures: m2 along them, and across them. By default the former is aperture^2 / 12, the
/// cubic law, and the latter is the same.
Varying<Tensor> fracture_permeability(const AnyMesh& mesh, const std::optional<Varying<Tensor>>& along = {},
                                      const std::optional<Field>& across = {});

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/mesh/impl/fractured_rock_impl.hpp"
#endif
