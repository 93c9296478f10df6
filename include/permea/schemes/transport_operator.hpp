#pragma once

#include <concepts>
#include <cstdint>
#include <functional>
#include <vector>

#include "permea/schemes/flux_network.hpp"

// What a scheme for transport leaves for a simulation: nodes, and the solute's fluxes as a matrix.
namespace permea {

/// Of a diffusion tensor that varies over an element.
enum class Average : std::uint8_t {
  arithmetic,  ///< which gives the conforming or the nonconforming matrix
  harmonic     ///< which gives the mixed-hybrid one
};

namespace detail {

class CellFaceValues;

struct TransportCoefficients {
  const CellFaceValues& outflows;       // of water
  const std::vector<Matrix3>& tensors;  // per cell
  bool new_tensors;                     // whether they differ from those of the last call
};

/// The residual is `fluxes` times the concentrations, plus `spread` times the nodes' own terms: storage,
/// reactions, sources, and what passes a boundary that is not held.
struct TransportOperator {
  SparseMatrix fluxes;
  SparseMatrix spread;                // with the same pattern; empty for the identity
  std::vector<Index> negative_links;  // the first node of each

  struct Excess {
    Index from;
    Index to;
    double diffusion;  // it is negative if the water flows the other way
  };
  /// With Weighting::limited, what upstream weighting has added to the diffusion, for the same pairs of nodes
  /// in every flow. `fluxes` has it, and it is taken back as far as the limiter allows.
  std::vector<Excess> excesses;
  /// If there is a spread: visits the parts of the fluxes between neighbours, from the concentrations and the
  /// own terms.
  std::function<void(FunctionRef<double(Index)>, const Vector&, FunctionRef<void(Index, Index, double)>)>
      face_fluxes;
};

struct TransportLayout {
  FluxNetwork network;  // without fluxes
  std::function<void(const TransportCoefficients&, TransportOperator&)> assemble;
  bool limited = false;
};

using HeldFaces = std::function<bool(Index)>;

}  // namespace detail

/// A discretization of Transport in space: CombinedCell, CombinedFace, CombinedVertex or MixedTransport. What
/// it asks of them may change.
template <class S>
concept TransportScheme = requires(const S& scheme, const detail::HeldFaces& held) {
  { scheme.mesh() } -> std::convertible_to<const AnyMesh&>;
  { scheme.average() } -> std::same_as<Average>;
  { scheme.lay_out(held) } -> std::same_as<detail::TransportLayout>;
};

namespace detail {

/// Holds what a simulation asks of a TransportScheme that outlives it.
struct TransportSchemeRef {
  template <TransportScheme S>
  explicit TransportSchemeRef(const S& scheme)
      : mesh(scheme.mesh()),
        average(scheme.average()),
        scheme_(&scheme),
        lay_out_([](const void* own, const HeldFaces& held) {
          return static_cast<const S*>(own)->lay_out(held);
        }) {}

  [[nodiscard]] TransportLayout lay_out(const HeldFaces& held) const { return lay_out_(scheme_, held); }

  AnyMesh mesh;
  Average average;

 private:
  const void* scheme_;
  TransportLayout (*lay_out_)(const void*, const HeldFaces&);
};

}  // namespace detail
}  // namespace permea
