#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "permea/core/containers/jagged_array.hpp"
#include "permea/mesh/cell_shape.hpp"

namespace permea::detail {

class BoxTree;
struct GridLayout;

/// The tree of the cells' boxes, which is built when it is first needed, by whichever thread that is.
struct CellSearch {
  std::atomic<int> scans = 0;  // of all cells, before that
  std::atomic<const BoxTree*> tree = nullptr;
  std::shared_ptr<const BoxTree> owner;
};

/// All that a mesh stores besides names. Positions are relative to `origin`.
struct MeshArrays {
  int dimension = 0;
  int world_dimension = 0;
  Point origin;
  std::vector<Point> vertices;
  std::vector<CellShape> shapes;
  JaggedArray<Index> cell_vertices;
  JaggedArray<Index> cell_faces;
  JaggedArray<Index> face_vertices;  // oriented outward from the face's first cell
  JaggedArray<Index> face_cells;
  std::vector<Point> cell_centres;
  std::vector<double> cell_measures;
  Index reoriented_cells = 0;
  bool joined = false;
  bool fractured = false;         // on any rank
  Index rock_cells = 0;           // those of fractures come after them
  std::vector<double> apertures;  // of the latter
  std::vector<bool> tips;         // per face, whether a fracture ends there in the rock; or empty
  std::shared_ptr<CellSearch> search = std::make_shared<CellSearch>();
};

}  // namespace permea::detail
