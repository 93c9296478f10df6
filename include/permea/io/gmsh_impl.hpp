#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/embedding.hpp"
#include "permea/io/gmsh.hpp"
#include "permea/io/gmsh_parser.hpp"

namespace permea::detail {

/// For each element, the first one with the same corners: MSH 2 repeats an element for each of its groups.
inline std::vector<Index> first_occurrences(const JaggedArray<Index>& elements, Index nodes) {
  const auto by_first_corner = group(nodes, [&](const auto& add) {
    for (Index element = 0; element < elements.size(); ++element) add(elements[element][0], element);
  });
  std::vector<Index> first(elements.size());
  for (Index element = 0; element < elements.size(); ++element) {
    const auto corners = elements[element];
    const auto candidates = by_first_corner[corners[0]];
    first[element] = *std::find_if(candidates.begin(), candidates.end(), [&](Index other) {
      return std::is_permutation(corners.begin(), corners.end(), elements[other].begin(),
                                 elements[other].end());
    });
  }
  return first;
}

/// The mesh of the elements of the highest dimension, with at least `world_dimension` coordinates.
inline AnyMesh gmsh_mesh(const GmshContent& content, int world_dimension) {
  int dimension = 3;
  while (content.elements[dimension].size() == 0) --dimension;
  const auto& elements = content.elements[dimension];

  std::vector<Index> vertex_of(content.nodes.size(), no_index);
  for (const Index node : elements.items) vertex_of[node] = 0;
  std::vector<Point> vertices;
  for (Index node = 0; node < count(content.nodes); ++node) {
    if (vertex_of[node] == no_index) continue;
    vertex_of[node] = count(vertices);
    vertices.push_back(content.nodes[node]);
  }
  world_dimension = drop_constant_coordinates(vertices, std::max(dimension, world_dimension));
  MeshBuilder builder;
  for (const Point& vertex : vertices) builder.add_vertex(vertex);

  std::vector<Index> corners;
  const auto renumbered = [&](std::span<const Index> nodes) -> const std::vector<Index>& {
    corners.clear();
    for (const Index node : nodes) corners.push_back(vertex_of[node]);
    return corners;
  };
  std::vector<Index> cell_of = first_occurrences(elements, count(content.nodes));
  for (Index e = 0; e < elements.size(); ++e) {
    cell_of[e] = cell_of[e] < e ? cell_of[cell_of[e]]
                                : builder.add_cell(shape_from_corners(dimension, elements[e].size()),
                                                   renumbered(elements[e]));
  }
  for (const auto& [key, members] : content.groups) {
    const auto named = content.names.find(key);
    const std::string name =
        named == content.names.end() || named->second.empty() ? text(key.second) : named->second;
    for (const Index member : members) {
      if (key.first == dimension) builder.name_cell(name, cell_of[member]);
      if (key.first == dimension - 1)
        builder.name_face(name, renumbered(content.elements[key.first][member]));
    }
  }
  return {std::move(builder), dimension, world_dimension};
}

PERMEA_INLINE AnyMesh parse_gmsh(std::string bytes, const std::string& name, int world_dimension) {
  const GmshContent content = GmshParser({std::move(bytes), name}).parse();
  return in_context(name, [&] { return gmsh_mesh(content, world_dimension); });
}

PERMEA_INLINE AnyMesh read_gmsh(const std::filesystem::path& path, int world_dimension) {
  return parse_gmsh(read_file(path), path.string(), world_dimension);
}

}  // namespace permea::detail
