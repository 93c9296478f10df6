#pragma once

#include <algorithm>
#include <map>
#include <vector>

#include "permea/mesh/simplex.hpp"

namespace permea::detail {

/// The dual of a polytopal mesh, which may have hanging nodes: around each vertex, the polytope between the
/// centres of its cells. The centres of boundary faces, the middles of sharp boundary edges and the corners
/// complete it. Vertices that are `left_out` have none.
class DualMesh {
 public:
  struct Site {
    Point position;
    Index cell;
    std::array<Index, 3> faces{no_index, no_index, no_index};  // of the boundary, on which it lies
  };

  DualMesh(const AnyMesh& mesh, const std::vector<bool>& left_out)
      : mesh_(mesh), face_sites_(mesh.face_count(), no_index) {
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) sites.push_back({mesh.local_centre(cell), cell});
    const auto vertex_faces = group(mesh.vertex_count(), [&](const auto& add) {
      for (Index face = 0; face < mesh.face_count(); ++face) {
        for (const Index vertex : mesh.face_vertices(face)) add(vertex, face);
      }
    });
    for (Index vertex = 0; vertex < mesh.vertex_count(); ++vertex) {
      const std::vector<Index> faces(vertex_faces[vertex].begin(), vertex_faces[vertex].end());
      if (faces.empty() || left_out[vertex]) continue;
      if (mesh.dimension() == 3) {
        add_polyhedron(vertex, faces);
      } else {
        loops.add_row(mesh.dimension() == 1 ? segment(faces[0]) : ring(faces, vertex, vertex));
      }
      first_loop.push_back(loops.size());
      hubs.push_back(vertex);
    }
  }

  std::vector<Site> sites;           // the cells' come first
  JaggedArray<Index> loops;          // of sites: the polygons in 2D, and in 3D their faces, turned outward
  std::vector<Index> first_loop{0};  // per polytope, and one past the last

  std::vector<Index> hubs;  // per polytope, its vertex
  bool folded = false;      // whether a face of a polyhedron at this rank's cells is

 private:
  void add_face(std::vector<Index> loop, const Point& outward) {
    if (loop.size() < 3) return;
    const auto way = [&](std::size_t i) { return sites[loop[i]].position - sites[loop[0]].position; };
    double sense = 0;
    for (std::size_t i = 2; i < loop.size(); ++i) sense += way(i - 1).cross(way(i)).dot(outward);
    if (sense < 0) std::reverse(loop.begin(), loop.end());
    loops.add_row(loop);
  }

  Index site_of(Index face) {
    if (face_sites_[face] == no_index) {
      face_sites_[face] = count(sites);
      sites.push_back(
          {mesh_.face_geometry(face).centre, mesh_.face_cells(face)[0], {face, no_index, no_index}});
    }
    return face_sites_[face];
  }

  std::vector<Index> segment(Index face) {
    const auto cells = mesh_.face_cells(face);
    return {cells[0], cells.size() == 2 ? cells[1] : site_of(face)};
  }

  /// The sites around a vertex in 2D, or around the edge between two in 3D, where these faces meet. On the
  /// boundary it starts and ends with a face, and then has the bend between the two, if they make one.
  std::vector<Index> ring(std::vector<Index> faces, Index from, Index to) {
    std::stable_partition(faces.begin(), faces.end(), [&](Index face) { return mesh_.on_boundary(face); });
    const Index first = faces[0];
    std::vector<Index> loop;
    if (mesh_.on_boundary(first)) loop.push_back(site_of(first));
    for (Index face = first, cell = mesh_.face_cells(first)[0];;) {
      loop.push_back(cell);
      std::erase(faces, face);
      const auto next = std::find_first_of(faces.begin(), faces.end(), mesh_.cell_faces(cell).begin(),
                                           mesh_.cell_faces(cell).end());
      if (next == faces.end()) return loop;
      face = *next;
      if (!mesh_.on_boundary(face)) {
        cell = mesh_.face_cells(face)[0] + mesh_.face_cells(face)[1] - cell;
        continue;
      }
      loop.push_back(site_of(face));
      if (mesh_.face_geometry(first).normal.dot(mesh_.face_geometry(face).normal) > straight) return loop;
      const auto [bend, is_new] = bends_.try_emplace(std::minmax(from, to), count(sites));
      if (is_new)
        sites.push_back(
            {(mesh_.local_vertices()[from] + mesh_.local_vertices()[to]) / 2, cell, {first, face, no_index}});
      loop.push_back(bend->second);
      return loop;
    }
  }

  void add_polyhedron(Index vertex, const std::vector<Index>& faces) {
    std::map<Index, std::vector<Index>> edges;  // from the other end to the faces
    for (const Index face : faces) {
      const auto corners = mesh_.face_vertices(face);
      const std::size_t at = std::find(corners.begin(), corners.end(), vertex) - corners.begin();
      for (const std::size_t step : {std::size_t{1}, corners.size() - 1})
        edges[corners[(at + step) % corners.size()]].push_back(face);
    }
    std::vector<Rim> rims;
    for (const auto& [other, around] : edges) {
      const std::vector<Index> loop = ring(around, vertex, other);
      add_face(loop, mesh_.local_vertices()[other] - mesh_.local_vertices()[vertex]);
      if (sites[loop[0]].faces[0] == no_index) continue;
      const bool bent = sites[loop.back()].faces[1] != no_index;
      rims.push_back({loop[0], loop[loop.size() - (bent ? 2 : 1)], bent ? loop.back() : no_index});
    }
    if (!rims.empty()) add_caps(vertex, std::move(rims));
    orient_faces(mesh_.local_vertices()[vertex]);
  }

  /// Between flat and warped cells a face of the last polyhedron may be folded, so that its sense says
  /// nothing, and the areas then do not sum to zero. Two faces always pass their common edge in opposite
  /// directions.
  void orient_faces(const Point& hub) {
    const Index first = first_loop.back();
    if (const Enclosure found = enclosure(hub); found.gap.norm() <= 1e-9 * found.area) return;
    std::vector<Index> reached{first};
    for (std::size_t next = 0; next < reached.size(); ++next) {
      const auto known = loops[reached[next]];
      for (Index face = first; face < loops.size(); ++face) {
        for (std::size_t i = 0; i < known.size() && std::ranges::count(reached, face) == 0; ++i) {
          const Index from = known[i];
          const Index to = known[(i + 1) % known.size()];
          if (passes(face, from, to)) {
            std::ranges::reverse(loops[face]);
            folded = folded || mesh_.owns(sites[from].cell);
          }
          if (passes(face, to, from)) reached.push_back(face);
        }
      }
    }
    if (enclosure(hub).volume > 0) return;
    for (Index face = first; face < loops.size(); ++face) std::ranges::reverse(loops[face]);
  }

  [[nodiscard]] bool passes(Index face, Index from, Index to) const {
    const auto loop = loops[face];
    const std::size_t at = std::ranges::find(loop, from) - loop.begin();
    return at < loop.size() && loop[(at + 1) % loop.size()] == to;
  }

  struct Enclosure {
    Point gap;  // the sum of the outward areas
    double area = 0;
    double volume = 0;
  };

  [[nodiscard]] Enclosure enclosure(const Point& hub) const {
    Enclosure sums;
    for (Index face = first_loop.back(); face < loops.size(); ++face) {
      const auto at = [&](std::size_t i) { return sites[loops[face][i]].position - hub; };
      for (std::size_t i = 2; i < loops[face].size(); ++i) {
        const Point area = (at(i - 1) - at(0)).cross(at(i) - at(0)) / 2;
        sums.gap += area;
        sums.area += area.norm();
        sums.volume += area.dot(at(0)) / 3;
      }
    }
    return sums;
  }

  struct Rim {
    Index from;
    Index to;
    Index bend;
  };

  /// Closes a polyhedron along the boundary, with a polygon from each bend to the next.
  void add_caps(Index vertex, std::vector<Rim> rims) {
    std::stable_partition(rims.begin(), rims.end(), [](const Rim& rim) { return rim.bend != no_index; });
    std::vector<std::vector<Index>> caps;
    std::vector<Index> bends;
    for (Index at = rims[0].from;;) {
      const auto next = std::find_if(rims.begin(), rims.end(),
                                     [&](const Rim& rim) { return rim.from == at || rim.to == at; });
      if (next == rims.end()) break;
      if (next->bend != no_index || caps.empty()) caps.emplace_back();
      if (next->bend != no_index) caps.back().push_back(bends.emplace_back(next->bend));
      caps.back().push_back(at = next->from + next->to - at);
      rims.erase(next);
    }
    const Point& x = mesh_.local_vertices()[vertex];
    const auto way = [&](std::size_t i) { return (sites[bends[i]].position - x).normalized(); };
    const bool corner = bends.size() > 2 || (bends.size() == 2 && way(0).dot(way(1)) > -straight);
    if (corner) {
      Site site{x, sites[bends[0]].cell};
      for (std::size_t i = 0; i < std::min<std::size_t>(3, caps.size()); ++i)
        site.faces[i] = sites[caps[i][1]].faces[0];
      sites.push_back(site);
    }
    for (std::size_t i = 0; i < caps.size(); ++i) {
      const Point outward = mesh_.face_geometry(sites[caps[i].back()].faces[0]).normal;
      if (bends.size() > 1) caps[i].push_back(bends[(i + 1) % bends.size()]);
      if (corner) caps[i].push_back(count(sites) - 1);
      add_face(caps[i], outward);
    }
  }

  static constexpr double straight = 0.985;  // the cosine of a bend that is too slight to need a site

  AnyMesh mesh_;
  std::vector<Index> face_sites_;
  std::map<std::pair<Index, Index>, Index> bends_;
};

}  // namespace permea::detail
