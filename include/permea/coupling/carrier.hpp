#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "permea/gradient/cell_face_values.hpp"
#include "permea/models/transport.hpp"

namespace permea::detail {

/// The water that carries a solute, in m3 and m3/s, whatever has given it.
struct Carrier {
  /// What a source or a well brings to a cell.
  struct Stream {
    Index name;
    Index cell;
    double rate;
    Index face = no_index;  // if it comes through a held face inside a network
  };

  /// What passes over a boundary with limits, besides what enters the ground.
  struct Surface {
    bool limited = false;
    double rain = 0;
    double evaporation = 0;
    double runoff = 0;
    double first_pond = 0;  // at time 0
  };

  explicit Carrier(const AnyMesh& mesh) : outflows(mesh) {}

  /// With the names and the thicknesses of a flow model.
  explicit Carrier(const Problem& flow)
      : outflows(flow.mesh),
        face_names(flow.mesh.face_count(), no_index),
        thicknesses(flow.aquifer() ? flow.thicknesses : flow.apertures) {
    for (std::size_t cell = 0; cell < flow.apertures.size() && flow.aquifer(); ++cell)
      thicknesses[cell] *= flow.apertures[cell];
    for (const auto& boundary : flow.boundaries) {
      const Index name = number_of(boundary.name);
      for (const Index face : boundary.faces) face_names[face] = name;
      if (boundary.limits) surfaces.resize(flow.mesh.face_count());
      for (const Index face : boundary.limits ? boundary.faces : std::vector<Index>())
        surfaces[face].limited = true;
    }
    for (const auto& source : flow.sources) {
      const Index name = number_of(source.name);
      for (const Index cell : source.cells) streams.push_back({name, cell, 0});
    }
    first_well = count(names);
    for (const auto& well : flow.wells) {
      const Index name = number_of(well.name);
      if (!well.perforations.empty()) streams.push_back({name, well.perforations[0].cell, 0});
    }
  }

  Index number_of(const std::string& name) {
    const auto number = static_cast<Index>(std::find(names.begin(), names.end(), name) - names.begin());
    if (number == count(names)) names.push_back(name);
    return number;
  }

  /// Calls `visit(own, other's)` for each rate at which water comes or goes, of a carrier with the same
  /// streams. The signs of these matter, unlike those of the flows inside.
  template <class Self, class Visit>
  static void for_each_exchange(Self& self, const Carrier& other, const Visit& visit) {
    for (std::size_t i = 0; i < self.streams.size(); ++i) visit(self.streams[i].rate, other.streams[i].rate);
    for (std::size_t face = 0; face < self.surfaces.size(); ++face) {
      for (const auto member : {&Surface::rain, &Surface::evaporation, &Surface::runoff})
        visit(self.surfaces[face].*member, other.surfaces[face].*member);
    }
  }

  /// Moves all rates towards those of a carrier with the same streams, by a share of the way.
  void blend(const Carrier& other, double share) {
    const auto move = [share](double& own, double theirs) { own += share * (theirs - own); };
    for_each_exchange(*this, other, move);
    for (std::size_t i = 0; i < outflows.all().size(); ++i) move(outflows.all()[i], other.outflows.all()[i]);
    for (std::size_t cell = 0; cell < gains.size(); ++cell) move(gains[cell], other.gains[cell]);
  }

  CellFaceValues outflows;
  std::vector<Stream> streams;
  std::vector<double> water;  // per cell at the start; empty if the porosity gives it
  std::vector<double> gains;  // per cell and second; empty if the water stays as it is
  std::vector<std::string> names;
  std::vector<Surface> surfaces;                         // per face; empty if no boundary has limits
  Index first_well = std::numeric_limits<Index>::max();  // among the names
  std::vector<Index> face_names;    // per face, of the flow's boundary; empty if the velocity is given
  std::vector<double> thicknesses;  // per cell; empty unless it is an aquifer, or has apertures
  /// Per cell of an aquifer whose solute lives in the saturated thickness; else empty. Its `water` when the
  /// head is at the top, and the part of its porosity that this leaves out, since it does not drain.
  std::vector<double> drainable;
  std::vector<double> retained;
  /// Per cell, Millington and Quirk's factor; empty if the solute's own porosity gives it.
  std::vector<double> tortuosities;
  double memory = 0;  // of the flow's step, over which these are the means; see TimeFormula
};

}  // namespace permea::detail
