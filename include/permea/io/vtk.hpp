#pragma once

#include <concepts>
#include <filesystem>
#include <iosfwd>
#include <span>
#include <string>
#include <vector>

#include "permea/core/field.hpp"
#include "permea/mesh/lagrange_pieces.hpp"
#include "permea/mesh/mesh.hpp"

namespace permea {
namespace support {

/// As VTK's files and web pages embed binary data.
void write_base64(std::ostream& out, std::span<const std::byte> bytes);

}  // namespace support

/// Writes a mesh and values on its cells as a binary VTU file, for ParaView. Throws OutputError on failure.
/// For NAME.vtu, the ranks of a distributed mesh write NAME/RANK.vtu, and NAME.pvtu, which lists them.
/// Fractures in the rock are flat cells, and the field "aperture" tells them from it.
void write_vtu(const std::filesystem::path& path, const AnyMesh& mesh,
               const std::vector<CellField>& fields = {});

/// The same with VTK's Lagrange cells, each with the number of its "cell". In ParaView, raise the Nonlinear
/// Subdivision Level to see their curvature.
void write_vtu(const std::filesystem::path& path, const LagrangePieces& pieces);

/// What a VtkSeries can record, such as a Simulation. If it has `velocities()`, they join the fields. If it
/// has `pieces()` with any points, they take their place.
template <class T>
concept Snapshot = requires(const T& snapshot) {
  { snapshot.time() } -> std::convertible_to<double>;
  { snapshot.mesh() } -> std::convertible_to<const AnyMesh&>;
  { snapshot.fields() } -> std::convertible_to<std::vector<CellField>>;
};

/// A time series for ParaView: NAME.pvd, which lists NAME_0000.vtu and on, or for a distributed mesh
/// NAME_0000.pvtu. It is whole after every frame.
class VtkSeries {
 public:
  /// `name` may start with folders, which are created. A series that goes on takes the times() that it had.
  explicit VtkSeries(std::filesystem::path name, std::vector<double> earlier = {});

  /// A frame at the time of the previous one replaces it.
  void write(double time, const AnyMesh& mesh, const std::vector<CellField>& fields);

  void write(double time, const LagrangePieces& pieces);

  /// Waits until all frames would outlast a loss of power. Call it before writing a checkpoint from which the
  /// series is to go on. On a distributed `mesh` all ranks call it.
  void make_durable(const AnyMesh& mesh);

  [[nodiscard]] const std::vector<double>& times() const { return times_; }

  void operator()(const Snapshot auto& snapshot) {
    if constexpr (requires { snapshot.pieces(); }) {
      if (const LagrangePieces own = snapshot.pieces(); !own.points.empty())
        return write(snapshot.time(), own);
    }
    std::vector<CellField> all = snapshot.fields();
    if constexpr (requires { add_fields(all, snapshot.velocities()); })
      add_fields(all, snapshot.velocities());
    write(snapshot.time(), snapshot.mesh(), all);
  }

 private:
  /// But for those whose names are taken.
  static void add_fields(std::vector<CellField>& all, std::vector<CellField> more);

  void add_frame(double time, const support::Team& team,
                 detail::FunctionRef<void(const std::filesystem::path&)> write_file);

  [[nodiscard]] std::string frame_name(std::size_t frame, bool in_pieces) const;

  std::filesystem::path name_;
  std::vector<double> times_;
  std::vector<bool> in_pieces_;
  std::size_t durable_;  // how many frames are
};

}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/io/impl/base64_impl.hpp"
#include "permea/io/impl/vtk_impl.hpp"
#include "permea/io/impl/vtk_series_impl.hpp"
#endif
