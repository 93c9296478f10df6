#pragma once

#include <array>
#include <charconv>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/parsers/vtk_legacy.hpp"
#include "permea/io/parsers/vtk_legacy_arrays.hpp"

namespace permea::detail {

/// Parses VTK's legacy format up to version 5.1, with any kind of data set (The VTK User's Guide, 19.3).
class LegacyVtkParser {
 public:
  LegacyVtkParser(std::string content, std::string name)
      : file_size_(std::ssize(content)), in_(std::move(content), std::move(name)) {
    in_.line();  // the version
    in_.line();  // the title
    const std::string form = keyword("ASCII or BINARY");
    if (form != "ascii" && form != "binary") in_.unexpected(form, "ASCII or BINARY");
    binary_ = form == "binary";
    in_.expect("DATASET");
    (void)keyword("the kind of the data set");
  }

  PERMEA_SETUP VtkGrid parse() {
    while (in_.more()) {
      const std::string word = keyword("");
      if (!read_geometry(word) && !read_attribute(word)) in_.unexpected(word, "a keyword of a VTK file");
    }
    in_context(in_.name(), [&] { size_[0] > 0 ? add_lattice() : add_listed_cells(); });
    return std::move(grid_);
  }

 private:
  struct CellList {
    std::vector<Index> connectivity;
    std::vector<Index> ends;
  };

  std::string keyword(std::string_view what) { return lower_case(in_.word(what)); }
  std::int64_t size(std::string_view what) {
    const auto value = in_.number<Index>(what);
    if (value < 0) in_.unexpected(text(value), what);
    return value;
  }

  std::vector<double> values(std::int64_t how_many, const std::string& type) {
    return LegacyVtkArrays(in_, binary_).read(how_many, type);
  }
  std::vector<double> typed_values(std::int64_t how_many) { return values(how_many, keyword("a type")); }
  std::vector<Index> indices(const std::vector<double>& read) const {
    return in_context(in_.name(), [&] { return as_indices(read, "cells"); });
  }

  PERMEA_SETUP bool read_geometry(const std::string& word) {
    if (word == "points") {
      grid_.set_points(typed_values(3 * size("the number of points")));
    } else if (word == "cells" || word == "vertices" || word == "lines" || word == "polygons" ||
               word == "triangle_strips") {
      lists_[word] = read_cells();
    } else if (word == "cell_types") {
      grid_.types = indices(values(size("the number of cells"), "int"));
    } else if (word == "dimensions") {
      for (std::int64_t& points : size_) points = std::max<std::int64_t>(size("a number of points"), 1);
    } else if (word == "origin" || word == "spacing" || word == "aspect_ratio") {
      for (int axis = 0; axis < 3; ++axis)
        (word == "origin" ? origin_ : spacing_)[axis] = in_.number<double>("a number");
    } else if (word == "x_coordinates" || word == "y_coordinates" || word == "z_coordinates") {
      lines_[word[0] - 'x'] = typed_values(size("the number of coordinates"));
    } else {
      return false;
    }
    return true;
  }

  /// Up to version 4 each cell starts with its number of points. From version 5 on there are two arrays.
  CellList read_cells() {
    const std::int64_t first = size("the number of cells");
    const std::int64_t second = size("the size of the cells");
    CellList list;
    const std::size_t start = in_.position();
    if (lower_case(in_.peek()) == "offsets") {
      in_.expect("OFFSETS");
      list.ends = indices(typed_values(first));
      if (!list.ends.empty()) list.ends.erase(list.ends.begin());
      if (lower_case(in_.peek()) == "metadata") (void)read_attribute(keyword(""));
      in_.expect("CONNECTIVITY");
      list.connectivity = indices(typed_values(second));
      return list;
    }
    in_.move_to(start);
    const std::vector<Index> stream = indices(values(second, "int"));
    for (auto at = stream.begin(); at != stream.end(); at += 1 + *at) {
      if (*at < 0 || *at >= stream.end() - at)
        in_.fail("cell ", list.ends.size(), " cannot have ", *at, " points.");
      list.connectivity.insert(list.connectivity.end(), at + 1, at + 1 + *at);
      list.ends.push_back(count(list.connectivity));
    }
    if (std::ssize(list.ends) != first)
      in_.fail(first, " cells are announced, but there are ", list.ends.size(), ".");
    return list;
  }

  /// Names have their spaces and the like as % and two hexadecimal digits.
  std::string array_name() {
    std::string name(in_.word("the name of an array"));
    for (std::size_t at = 0; (at = name.find('%', at)) != std::string::npos && at + 2 < name.size(); ++at) {
      unsigned char code = 0;
      const char* const end = name.data() + at + 3;
      if (std::from_chars(end - 2, end, code, 16).ptr == end) name.replace(at, 3, 1, static_cast<char>(code));
    }
    return as_utf8(name);
  }

  void keep(std::string name, std::vector<double> read, std::int64_t components) {
    if (of_cells_ && !read.empty())
      grid_.arrays.push_back({std::move(name), std::move(read), static_cast<int>(components)});
  }

  PERMEA_SETUP bool read_attribute(const std::string& word) {
    static const std::map<std::string, int> fixed{{"vectors", 3},   {"normals", 3},    {"tensors", 9},
                                                  {"tensors6", 6},  {"global_ids", 1}, {"pedigree_ids", 1},
                                                  {"edge_flags", 1}};
    const char* const colour = binary_ ? "unsigned_char" : "float";
    if (word == "cell_data" || word == "point_data") {
      of_cells_ = word == "cell_data";
      tuples_ = size("the number of values");
    } else if (word == "metadata") {  // up to an empty line
      in_.line();
      while (!in_.line().empty()) continue;
    } else if (word == "field") {
      read_field();
    } else if (word == "scalars") {
      read_scalars();
    } else if (fixed.contains(word)) {
      std::string name = array_name();
      keep(std::move(name), typed_values(tuples_ * fixed.at(word)), fixed.at(word));
    } else if (word == "lookup_table" || word == "color_scalars" || word == "texture_coordinates") {
      (void)array_name();
      const std::int64_t each = size("a size");
      (void)values(word == "lookup_table" ? 4 * each : tuples_ * each,
                   word == "texture_coordinates" ? keyword("a type") : colour);
    } else {
      return false;
    }
    return true;
  }

  void read_scalars() {
    std::string name = array_name();
    const std::string type = keyword("a type");
    const std::int64_t components =
        lower_case(in_.peek()) == "lookup_table" ? 1 : size("the number of components");
    in_.expect("LOOKUP_TABLE");
    (void)in_.word("the name of a lookup table");
    keep(std::move(name), values(tuples_ * components, type), components);
  }

  void read_field() {
    (void)in_.word("the name of a field");
    for (std::int64_t left = size("the number of arrays"); left > 0; --left) {
      if (lower_case(in_.peek()) == "metadata") (void)read_attribute(keyword(""));
      std::string name = array_name();
      if (name == "NULL_ARRAY") continue;
      const std::int64_t components = size("the number of components");
      keep(std::move(name), typed_values(components * size("the number of values")), components);
    }
  }

  void add_listed_cells() {
    if (lists_.contains("cells")) {
      grid_.add_cells(lists_["cells"].connectivity, lists_["cells"].ends);
      unpack_polyhedra();
      return;
    }
    for (const auto& [name, type] : {std::pair{"vertices", vtk::poly_vertex},
                                     {"lines", vtk::poly_line},
                                     {"polygons", vtk::polygon},
                                     {"triangle_strips", vtk::triangle_strip}}) {
      grid_.add_cells(lists_[name].connectivity, lists_[name].ends);
      grid_.types.resize(grid_.cells.size(), type);
    }
  }

  /// The list of a polyhedron has its faces, and not its points.
  void unpack_polyhedra() {
    const JaggedArray<Index> listed = std::exchange(grid_.cells, {});
    for (Index cell = 0; cell < listed.size(); ++cell) {
      Loop points(listed[cell].begin(), listed[cell].end());
      if (cell < count(grid_.types) && grid_.types[cell] == vtk::polyhedron) {
        grid_.take_faces(cell, listed[cell]);
        points.clear();
        for (const Loop& face : grid_.polyhedra[cell]) points.insert(points.end(), face.begin(), face.end());
        std::ranges::sort(points);
        points.erase(std::unique(points.begin(), points.end()), points.end());
      }
      grid_.cells.add_row(points);
    }
  }

  /// The points and the cells of a structured data set, with x running fastest.
  void add_lattice() {
    // A file that has a value for each point is never smaller than this allows.
    const double most_points = std::min(20'000 + 8.0 * static_cast<double>(file_size_), 2e8);
    const double points =
        static_cast<double>(size_[0]) * static_cast<double>(size_[1]) * static_cast<double>(size_[2]);
    require(points <= most_points, "DIMENSIONS gives ", points,
            " points, which is too many for a file of this size.");
    if (grid_.points.empty()) add_lattice_points();
    require(static_cast<double>(grid_.points.size()) == points,
            "DIMENSIONS does not fit the number of points.");
    Loop corners{0};  // of the first cell, in the order of VTK's line, pixel and voxel
    Index stride = 1;
    for (const std::int64_t along : size_) {
      for (std::size_t i = 0, known = corners.size(); i < known && along > 1; ++i)
        corners.push_back(corners[i] + stride);
      stride *= static_cast<Index>(along);
    }
    for (Index point = 0; point < count(grid_.points); ++point) {
      const auto at = place_of(point);
      const auto is_last = [&](int axis) { return size_[axis] > 1 && at[axis] == size_[axis] - 1; };
      if (is_last(0) || is_last(1) || is_last(2)) continue;
      for (const Index corner : corners) grid_.cells.items.push_back(point + corner);
      grid_.cells.close_row();
    }
    constexpr std::array vertex_line_pixel_voxel{1, 3, 8, 11};
    grid_.types.assign(grid_.cells.size(), vertex_line_pixel_voxel[std::bit_width(corners.size()) - 1]);
  }

  [[nodiscard]] std::array<std::int64_t, 3> place_of(std::int64_t point) const {
    return {point % size_[0], point / size_[0] % size_[1], point / size_[0] / size_[1]};
  }

  void add_lattice_points() {
    for (int axis = 0; axis < 3; ++axis) {
      require(lines_[axis].empty() || std::ssize(lines_[axis]) == size_[axis], "DIMENSIONS does not fit the ",
              "XYZ"[axis], "_COORDINATES.");
    }
    for (std::int64_t point = 0; point < size_[0] * size_[1] * size_[2]; ++point) {
      Point& x = grid_.points.emplace_back();
      for (int axis = 0; axis < 3; ++axis) {
        const std::int64_t i = place_of(point)[axis];
        x[axis] =
            lines_[axis].empty() ? origin_[axis] + static_cast<double>(i) * spacing_[axis] : lines_[axis][i];
      }
    }
  }

  std::int64_t file_size_;
  Scanner in_;
  bool binary_ = false;
  VtkGrid grid_;
  std::map<std::string, CellList> lists_;
  std::array<std::int64_t, 3> size_{};  // these four are of a structured data set
  std::array<std::vector<double>, 3> lines_;
  Point origin_;
  Point spacing_{1, 1, 1};
  bool of_cells_ = false;  // whether the present attributes are
  std::int64_t tuples_ = 0;
};

PERMEA_INLINE VtkGrid parse_legacy_vtk(std::string content, std::string name) {
  return LegacyVtkParser(std::move(content), std::move(name)).parse();
}

}  // namespace permea::detail
