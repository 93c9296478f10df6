#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/gmsh.hpp"
#include "permea/io/mesh_import.hpp"
#include "permea/io/parsers/gmsh_parser.hpp"
#include "permea/io/parsers/other_formats.hpp"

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

/// The cells are the elements of the highest dimension. Groups of points name faces in 1D, and else nothing.
inline MeshDraft gmsh_draft(GmshContent content) {
  MeshDraft draft{3, std::move(content.nodes)};
  while (content.elements[draft.dimension].size() == 0) --draft.dimension;
  const auto& elements = content.elements[draft.dimension];
  std::vector<Index> cell_of = first_occurrences(elements, count(draft.points));
  for (Index element = 0; element < elements.size(); ++element) {
    const bool repeated = cell_of[element] < element;
    cell_of[element] = repeated ? cell_of[cell_of[element]] : draft.cells.size();
    if (!repeated) draft.cells.add_row(elements[element]);
  }
  for (const auto& [key, members] : content.groups) {
    const auto named = content.names.find(key);
    const std::string name =
        named == content.names.end() || named->second.empty() ? text(key.second) : named->second;
    for (const Index member : members) {
      if (key.first == draft.dimension) {
        draft.regions[name].push_back(cell_of[member]);
      } else if (key.first > 0 || draft.dimension == 1) {
        draft.boundaries[name].add_row(content.elements[key.first][member]);
      }
    }
  }
  return draft;
}

PERMEA_INLINE AnyMesh parse_gmsh(std::string bytes, const std::string& name, int world_dimension,
                                 const MeshFileOptions& options) {
  if (bytes.find("$MeshFormat") == std::string::npos) refuse_other_format(bytes, name);
  MeshDraft draft = gmsh_draft(GmshParser({std::move(bytes), name}).parse());
  return in_context(name, [&] { return imported(std::move(draft), world_dimension, name, options); });
}

PERMEA_INLINE AnyMesh read_gmsh(const std::filesystem::path& path, int world_dimension,
                                const MeshFileOptions& options) {
  return parse_gmsh(read_file(path, options.source), path.string(), world_dimension, options);
}

}  // namespace permea::detail
