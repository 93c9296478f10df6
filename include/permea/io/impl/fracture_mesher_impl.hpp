#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/parallel.hpp"
#include "permea/io/fracture_mesher.hpp"
#include "permea/io/gmsh_program.hpp"
#include "permea/io/parsers/embedding.hpp"
#include "permea/mesh/construction/outline.hpp"
#include "permea/mesh/point_location.hpp"

namespace permea {

namespace detail {

/// Works in coordinates in which the box has its lower corner at 0 and a diagonal of 1.
class FractureMesher {
 public:
  FractureMesher(const FractureNetwork& network, const FractureMeshOptions& options)
      : network_(network), options_(options), measures_(network.fractures.size()) {
    require(!network.fractures.empty(), "The network has no fractures.");
    require(count(network.fractures) <= most_fractures, "The network has ", network.fractures.size(),
            " fractures. The limit is ", most_fractures, ".");
    require(options.tolerance >= 1e-7 && options.tolerance <= 1e-2,
            "The tolerance of a network must lie between 1e-7 and 1e-2.");
    dimension_ = network.fractures[0].corners.size() == 2 ? 1 : 2;
    find_box();
    std::set<double> outside;
    std::set<double> inside;
    for (Index number = 0; number < count(network.fractures); ++number) {
      for (auto& corners :
           clipped(flattened(number), {{}, (box_.upper - box_.lower) / scale_}, options.tolerance)) {
        measures_[number] += measure_of(corners);
        parts_.push_back({number, std::move(corners)});
      }
      (measures_[number] == 0 ? outside : inside).insert(label(number));
    }
    std::vector<std::string> lost;
    for (const double fracture : outside) {
      if (!inside.contains(fracture)) lost.push_back(text(fracture));
    }
    require(!parts_.empty(), "No fracture has a part in the box.");
    if (!lost.empty())
      options.warn(text("These fractures have no part in the box, and are left out: ", listed(lost), "."));
  }

  MeshWithFields mesh() {
    const GmshContent content = run_gmsh(options_.gmsh, script(false), dimension_);
    MeshBuilder builder;
    std::vector<Index> vertices(content.nodes.size(), no_index);
    std::vector<Index> owners;
    for (const auto& [key, elements] : content.groups) {
      const std::vector<Index> fractures = identify(content, elements);
      for (const Index element : elements) {
        const std::vector<Index> corners =
            corners_of(content, content.elements[dimension_][element], vertices, builder);
        const Index cell = builder.add_cell(shape_from_corners(dimension_, corners.size()), corners);
        for (const Index fracture : fractures) builder.name_cell(text("fracture ", label(fracture)), cell);
        owners.push_back(fractures.back());
      }
    }
    check_cover();
    MeshWithFields result{AnyMesh(std::move(builder), dimension_, dimension_ + 1), arrays(owners)};
    name_sides(result.mesh);
    return result;
  }

  AnyMesh mesh_rock() {
    for (int axis = 0; axis <= dimension_; ++axis)
      require(box_.extent()[axis] > options_.tolerance * scale_,
              "The box around the fractures is flat. Give that of the rock.");
    std::vector<std::string> in_sides;
    std::erase_if(parts_, [&](const Part& part) {
      if (!lies_in_side(part.corners)) return false;
      measures_[part.fracture] -= measure_of(part.corners);
      in_sides.push_back(text(label(part.fracture)));
      return true;
    });
    require(!parts_.empty(), "No fracture has a part inside the box.");
    if (!in_sides.empty())
      options_.warn(
          text("These fractures lie in a side of the box, and are left out: ", listed(in_sides), "."));
    const GmshContent content = run_gmsh(options_.gmsh, script(true), dimension_ + 1);
    MeshBuilder builder;
    std::vector<Index> vertices(content.nodes.size(), no_index);
    const JaggedArray<Index>& cells = content.elements[dimension_ + 1];
    for (Index cell = 0; cell < cells.size(); ++cell)
      builder.add_cell(shape_from_corners(dimension_ + 1, cells[cell].size()),
                       corners_of(content, cells[cell], vertices, builder));
    for (const auto& [key, elements] : content.groups) {
      if (key.first != dimension_) continue;
      std::vector<Point> points;
      for (const Index element : elements) {
        for (const Index node : content.elements[dimension_][element]) points.push_back(content.nodes[node]);
      }
      if (lies_in_side(points)) continue;
      const std::vector<Index> fractures = identify(content, elements);
      for (const Index element : elements) {
        const std::vector<Index> corners =
            corners_of(content, content.elements[dimension_][element], vertices, builder);
        for (const Index fracture : fractures) builder.name_face(text("fracture ", label(fracture)), corners);
        builder.name_face("fractures", corners);
      }
    }
    check_cover();
    AnyMesh rock(std::move(builder), dimension_ + 1, dimension_ + 1);
    name_sides(rock);
    return rock;
  }

 private:
  struct Part {
    Index fracture;
    std::vector<Point> corners;
  };

  /// `vertices` has the vertex of each of Gmsh's nodes that the builder has so far.
  std::vector<Index> corners_of(const GmshContent& content, std::span<const Index> nodes,
                                std::vector<Index>& vertices, MeshBuilder& builder) const {
    std::vector<Index> corners;
    for (const Index node : nodes) {
      if (vertices[node] == no_index)
        vertices[node] =
            builder.add_vertex((box_.lower + scale_ * content.nodes[node]).truncated(dimension_ + 1));
      corners.push_back(vertices[node]);
    }
    return corners;
  }

  void check_cover() const {
    for (Index number = 0; number < count(measures_); ++number) {
      require(std::abs(measures_[number]) < 100 * options_.tolerance, "The mesh does not cover fracture ",
              label(number),
              ". Its outline may cross itself, or all but touch another: try another tolerance.");
    }
    report_overlaps();
  }

  void name_sides(AnyMesh& mesh) const {
    name_box_sides(mesh, {box_.lower - mesh.origin(), box_.upper - mesh.origin()},
                   [&](Index /*face*/, int /*axis*/) { return 3 * options_.tolerance * scale_; });
  }

  [[nodiscard]] bool lies_in_side(const std::vector<Point>& points) const {
    Bounds own;
    for (const Point& x : points) own.include(x);
    bool found = false;
    for (int axis = 0; axis <= dimension_; ++axis)
      found = found || std::min(own.upper[axis], box_.extent()[axis] / scale_ - own.lower[axis]) <
                           3 * options_.tolerance;
    return found;
  }

  /// The number by which a user knows a fracture: its own, counted from 1, or that of its polyline.
  [[nodiscard]] double label(Index number) const {
    const auto& properties = network_.fractures[number].properties;
    return properties.contains("polyline") ? properties.at("polyline") : number + 1;
  }

  static double measure_of(const std::vector<Point>& corners) {
    return corners.size() == 2 ? (corners[1] - corners[0]).norm() : outline_geometry(corners).area.norm();
  }

  void find_box() {
    for (Index number = 0; number < count(network_.fractures); ++number) {
      const auto& corners = network_.fractures[number].corners;
      require(dimension_ == 1 ? corners.size() == 2 : corners.size() > 2, "Fracture ", label(number),
              " cannot have ", corners.size(), " corners.");
      for (const Point& x : corners) {
        require(x.is_finite() && x == x.truncated(dimension_ + 1), "Fracture ", label(number),
                " has the corner ", coordinates(x, 3), ", which is not a finite point with ", dimension_ + 1,
                " coordinates.");
        box_.include(x);
      }
    }
    if (network_.box)
      box_ = {network_.box->lower.truncated(dimension_ + 1), network_.box->upper.truncated(dimension_ + 1)};
    const Point size = box_.extent();
    scale_ = size.norm();
    require(scale_ > 0 && std::isfinite(scale_) && std::min({size.x(), size.y(), size.z()}) >= 0,
            "The box of a network must ascend along each axis.");
  }

  /// In its mean plane, from which the rounding of a file takes its corners.
  [[nodiscard]] std::vector<Point> flattened(Index number) const {
    std::vector<Point> corners = network_.fractures[number].corners;
    Bounds bounds;
    for (Point& x : corners) bounds.include(x = (x - box_.lower) / scale_);
    const double size = bounds.extent().norm();
    require(measure_of(corners) > 1e-12 * std::pow(size, dimension_), "Fracture ", label(number),
            " has no extent, or an outline that crosses itself.");
    if (dimension_ == 1) return corners;
    const auto [area, centre] = outline_geometry(corners);
    for (Point& x : corners) {
      const double height = (x - centre).dot(area.normalized());
      require(std::abs(height) < 1e-3 * size, "Fracture ", label(number), " is not planar: a corner lies ",
              scale_ * std::abs(height), " m off its plane.");
      x -= height * area.normalized();
    }
    return corners;
  }

  [[nodiscard]] std::string script(bool with_rock) const {
    const double size = options_.size == 0 ? 0.025 : options_.size / scale_;
    require_positive(size, "The size of the cells");
    const Point sides = box_.extent() / scale_;
    const double cells =
        std::accumulate(measures_.begin(), measures_.end(), 0.0) * std::pow(1.5 / size, dimension_) +
        (with_rock ? sides.x() * sides.y() * (dimension_ == 1 ? 1 : sides.z()) *
                         std::pow(1.6 / size, dimension_ + 1)
                   : 0);
    require(cells < 1e8, "Edges of ", options_.size, " m would give some ", rounded(cells, 1),
            " cells. The limit is 1e8.");
    std::string out = text(
        "SetFactory(\"OpenCASCADE\");\nGeometry.ToleranceBoolean = ", exact(options_.tolerance),
        ";\nMesh.CharacteristicLengthMax = ", exact(size), ";\nMesh.CharacteristicLengthFromPoints = 0;\n");
    Index first = 1;
    for (std::size_t number = 0; number < parts_.size(); ++number) {
      const Index corners = count(parts_[number].corners);
      for (Index i = 0; i < corners; ++i) {
        const Point& x = parts_[number].corners[i];
        out +=
            text("Point(", first + i, ") = {", exact(x.x()), ", ", exact(x.y()), ", ", exact(x.z()), "};\n");
      }
      for (Index i = 0; i < (dimension_ == 1 ? 1 : corners); ++i)
        out += text("Line(", first + i, ") = {", first + i, ", ", first + (i + 1) % corners, "};\n");
      if (dimension_ == 2)  // a surface takes the next number for a loop of its own
        out += text("Curve Loop(", 2 * number + 1, ") = {", first, ":", first + corners - 1,
                    "};\nPlane Surface(", number + 1, ") = {", 2 * number + 1, "};\n");
      first += corners;
    }
    const char* const kind = dimension_ == 1 ? "Curve" : "Surface";
    if (with_rock) {
      const char* const solid = dimension_ == 1 ? "Surface" : "Volume";
      out += text("cuts() = ", kind, "{:};\n", dimension_ == 1 ? "Rectangle" : "Box", "(1) = {0, 0, 0, ",
                  exact(sides.x()), ", ", exact(sides.y()), dimension_ == 1 ? "" : ", " + exact(sides.z()),
                  "};\nBooleanFragments{", solid, "{1}; Delete;}{", kind, "{cuts()}; Delete;}\nPhysical ",
                  solid, "(1) = {", solid, "{:}};\n");
    } else if (parts_.size() > 1) {
      out += text("BooleanFragments{", kind, "{:}; Delete;}{}\n");
    }
    return out + text("all() = ", kind, "{:};\nFor i In {0:#all() - 1}\nPhysical ", kind,
                      "(i + 1) = {all(i)};\nEndFor\n");
  }

  /// The fractures, ascending, that hold the elements of one of Gmsh's pieces. Takes its measure off theirs.
  std::vector<Index> identify(const GmshContent& content, const std::vector<Index>& elements) {
    std::vector<Point> largest;
    std::vector<Point> corners;
    Pair measures;  // of the largest, and of all
    for (const Index element : elements) {
      corners.clear();
      for (const Index node : content.elements[dimension_][element]) corners.push_back(content.nodes[node]);
      if (measure_of(corners) >= measures.first) largest = corners;
      measures = {std::max(measures.first, measure_of(corners)), measures.second + measure_of(corners)};
    }
    const Point middle = std::accumulate(largest.begin(), largest.end(), Point()) / count(largest);
    const auto axis = [&](const std::vector<Point>& x) {
      return (dimension_ == 1 ? x[1] - x[0] : outline_geometry(x).area).normalized();
    };
    std::vector<std::pair<double, Index>> distances;
    for (const Part& part : parts_) {
      const double distance = dimension_ == 1
                                  ? distance_to_segment(middle, part.corners[0], part.corners[1])
                                  : distance_to_polygon(middle, part.corners, in_order(part.corners));
      if (distance < 1e-3)
        distances.emplace_back(distance + 1e-3 * axis(largest).cross(axis(part.corners)).norm(),
                               part.fracture);
    }
    require(!distances.empty(), "Gmsh has made cells that lie in no fracture.");
    std::set<Index> fractures{std::ranges::min(distances).second};
    for (const auto& [distance, fracture] : distances) {
      if (distance < options_.tolerance) fractures.insert(fracture);
    }
    for (const Index fracture : fractures) {
      measures_[fracture] -= measures.second;
      if (fracture != *fractures.rbegin()) overlaps_[{fracture, *fractures.rbegin()}] += measures.second;
    }
    return {fractures.begin(), fractures.end()};
  }

  void report_overlaps() const {
    std::vector<std::string> list;
    list.reserve(overlaps_.size());
    for (const auto& [pair, measure] : overlaps_)
      list.push_back(text(label(pair.first), " and ", label(pair.second), " (",
                          measure * std::pow(scale_, dimension_), dimension_ == 1 ? " m)" : " m2)"));
    if (!list.empty())
      options_.warn(text("These fractures are coplanar and overlap: ", listed(list),
                         ". What they share is meshed once, with the properties of the later one."));
  }

  [[nodiscard]] std::vector<CellField> arrays(const std::vector<Index>& owners) const {
    std::vector<CellField> all{{"fracture", {}}};
    for (const auto& property : network_.fractures[0].properties) {
      if (std::ranges::all_of(network_.fractures,
                              [&](const Fracture& one) { return one.properties.contains(property.first); }))
        all.push_back({property.first, {}});
    }
    for (const Index owner : owners) {
      all[0].values.push_back(label(owner));
      for (std::size_t i = 1; i < all.size(); ++i)
        all[i].values.push_back(network_.fractures[owner].properties.at(all[i].name));
    }
    return all;
  }

  const FractureNetwork& network_;
  const FractureMeshOptions& options_;
  int dimension_ = 2;
  Bounds box_;
  double scale_ = 1;
  std::vector<Part> parts_;
  std::vector<double> measures_;  // per fracture, of what is yet to be meshed
  std::map<std::pair<Index, Index>, double> overlaps_;
};

}  // namespace detail

PERMEA_INLINE MeshWithFields mesh_fractures(const FractureNetwork& network,
                                            const FractureMeshOptions& options) {
  return detail::FractureMesher(network, options).mesh();
}

PERMEA_INLINE AnyMesh mesh_rock(const FractureNetwork& network, const FractureMeshOptions& options) {
  return detail::FractureMesher(network, options).mesh_rock();
}

}  // namespace permea
