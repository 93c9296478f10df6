#pragma once

#include <array>
#include <cstdint>
#include <cstdlib>
#include <map>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include "permea/core/containers/jagged_array.hpp"
#include "permea/io/parsers/scanner.hpp"
#include "permea/mesh/cell_shape.hpp"

namespace permea::detail {

/// The content of an MSH file. Elements keep their corners, as positions in `nodes`.
struct GmshContent {
  using Key = std::pair<int, int>;  // a dimension and a tag

  std::vector<Point> nodes;
  std::array<JaggedArray<Index>, 4> elements;  // by dimension
  std::map<Key, std::vector<Index>> groups;    // the elements of each physical group
  std::map<Key, std::string> names;
};

struct GmshElementType {
  int dimension;
  int corners;  // they come first among the nodes
  int nodes;
};

/// Gmsh's complete and serendipity elements, of every order.
inline std::map<int, GmshElementType> gmsh_element_types() {
  std::map<int, GmshElementType> types;
  const auto family = [&](int dimension, std::initializer_list<std::array<int, 2>> numbers_and_nodes) {
    const int corners = (*numbers_and_nodes.begin())[1];
    for (const auto [number, nodes] : numbers_and_nodes) types[number] = {dimension, corners, nodes};
  };
  // clang-format off
  family(0, {{15, 1}});
  family(1, {{1, 2}, {8, 3}, {26, 4}, {27, 5}, {28, 6}, {62, 7}, {63, 8}, {64, 9}, {65, 10}, {66, 11}});
  family(2, {{2, 3}, {9, 6}, {20, 9}, {21, 10}, {22, 12}, {23, 15}, {24, 15}, {25, 21}, {42, 28}, {43, 36},
             {44, 45}, {45, 55}, {46, 66}, {52, 18}, {53, 21}, {54, 24}, {55, 27}, {56, 30}});
  family(2, {{3, 4}, {10, 9}, {16, 8}, {36, 16}, {37, 25}, {38, 36}, {39, 12}, {40, 16}, {41, 20}, {47, 49},
             {48, 64}, {49, 81}, {50, 100}, {51, 121}, {57, 24}, {58, 28}, {59, 32}, {60, 36}, {61, 40}});
  family(3, {{4, 4}, {11, 10}, {29, 20}, {30, 35}, {31, 56}, {32, 22}, {33, 28}, {71, 84}, {72, 120},
             {73, 165}, {74, 220}, {75, 286}, {79, 34}, {80, 40}, {81, 46}, {82, 52}, {83, 58}, {137, 16}});
  family(3, {{5, 8}, {12, 27}, {17, 20}, {92, 64}, {93, 125}, {94, 216}, {95, 343}, {96, 512}, {97, 729},
             {98, 1000}, {99, 32}, {100, 44}, {101, 56}, {102, 68}, {103, 80}, {104, 92}, {105, 104}});
  family(3, {{6, 6}, {13, 18}, {18, 15}, {90, 40}, {91, 75}, {106, 126}, {107, 196}, {108, 288}, {109, 405},
             {110, 550}, {111, 24}, {112, 33}, {113, 42}, {114, 51}, {115, 60}, {116, 69}, {117, 78}});
  family(3, {{7, 5}, {14, 14}, {19, 13}, {118, 30}, {119, 55}, {120, 91}, {121, 140}, {122, 204}, {123, 285},
             {124, 385}, {125, 21}, {126, 29}, {127, 37}, {128, 45}, {129, 53}, {130, 61}, {131, 69}});
  // clang-format on
  return types;
}

/// Parses MSH 2.x, 4.0 and 4.1, as text or as binary of either byte order (Gmsh reference manual, 9.1).
class GmshParser {
 public:
  explicit GmshParser(Scanner scanner) : in_(std::move(scanner)) {}

  GmshContent parse() {
    while (in_.more()) {
      const std::string header(in_.word(""));
      if (!header.starts_with('$')) {
        skip_comment(header);
        continue;
      }
      const std::string section = lower_case(header.substr(1));
      if (version_ == 0 && (section == "nodes" || section == "elements" || section == "nod")) {
        in_.fail("$MeshFormat is missing. Format 1 is not supported: save the mesh as MSH 2.2 or 4.1.");
      }
      in_.line();
      if (read_section(section)) {
        in_.expect("$End" + header.substr(1));
      } else {
        in_.skip_past("$End" + header.substr(1));
      }
    }
    if (content_.elements[1].size() + content_.elements[2].size() + content_.elements[3].size() == 0) {
      in_.fail("the file ends without any cell. Is it truncated, or was the geometry not meshed?");
    }
    return std::move(content_);
  }

 private:
  /// Gmsh passes over any line between its sections. Numbers there mean that a section has lost its heading.
  void skip_comment(const std::string& first_word) {
    if (version_ == 0 || parse_number<double>(first_word))
      in_.unexpected(first_word, "a section of a Gmsh file, such as $MeshFormat");
    in_.line();
  }

  bool read_section(const std::string& section) {
    if (section == "meshformat") {
      read_format();
    } else if (section == "physicalnames") {
      read_names();
    } else if (version_ >= 40 && (section == "entities" || section == "partitionedentities")) {
      read_entities(section != "entities");
    } else if (section == "nodes" || section == "parametricnodes") {
      if (version_ >= 40) {
        read_node_blocks();
      } else {
        read_old_nodes(section != "nodes");
      }
    } else if (section == "elements") {
      if (version_ >= 40) {
        read_element_blocks();
      } else {
        read_old_elements();
      }
    } else {
      return false;
    }
    return true;
  }

  template <class Number>
  Number value(std::string_view what) {
    return binary_ ? in_.raw<Number>(what, swap_bytes_) : in_.number<Number>(what);
  }
  int integer(std::string_view what) { return value<std::int32_t>(what); }
  std::int64_t wide(std::string_view what) {
    return binary_ && size_bytes_ == 4 ? value<std::uint32_t>(what) : value<std::int64_t>(what);
  }
  Index size(std::string_view what) { return in_.checked_count(wide(what), what); }
  std::int64_t tag(std::string_view what) { return version_ >= 41 || !binary_ ? wide(what) : integer(what); }
  void skip_reals(int how_many) {
    for (int i = 0; i < how_many; ++i) {
      if (binary_) {
        (void)in_.raw<std::int64_t>("a number", false);
      } else {
        (void)in_.word("a number");
      }
    }
  }
  int dimension() {
    const int found = integer("a dimension");
    if (found < 0 || found > 3) in_.unexpected(text(found), "a dimension from 0 to 3");
    return found;
  }

  void read_format() {
    const auto version = in_.number<double>("the format version");
    if (!(version >= 2 && version < 3) && version != 4 && version != 4.1) {
      in_.fail("MSH format ", version, " is not supported: save the mesh as MSH 2.2 or 4.1.");
    }
    version_ = static_cast<int>(std::lround(10 * version));
    binary_ = in_.number<int>("0 for text or 1 for binary") != 0;
    size_bytes_ = in_.number<int>("the data size");
    if (!binary_) return;
    if (size_bytes_ != 8 && (size_bytes_ != 4 || version_ < 41))
      in_.unexpected(text(size_bytes_), "a data size of 8");
    in_.line();
    const auto one = in_.raw<std::int32_t>("the byte order mark", false);
    swap_bytes_ = one == 0x01000000;
    if (one != 1 && !swap_bytes_) in_.unexpected(text(one), "the number 1, which marks the byte order");
  }

  void read_names() {
    for (Index left = in_.count("the number of physical names"); left > 0; --left) {
      // Format 2.0 gives no dimension.
      const int first = in_.number<int>("the dimension of a physical group");
      const bool dimensionless = in_.peek().starts_with('"');
      const int number = dimensionless ? first : in_.number<int>("the tag of a physical group");
      std::string_view name = in_.line();
      if (name.size() >= 2 && name.front() == '"' && name.back() == '"')
        name = name.substr(1, name.size() - 2);
      for (int d = 0; d < 4; ++d) {
        if (dimensionless || d == first) content_.names[{d, number}] = as_utf8(name);
      }
    }
  }

  std::vector<int> integers(std::string_view what) {
    std::vector<int> list(size(text("the number of ", what)));
    for (int& item : list) item = integer(what);
    return list;
  }

  void read_entities(bool partitioned) {
    if (partitioned) {
      wide("the number of partitions");
      for (auto left = 2 * std::int64_t{size("the number of ghost entities")}; left > 0; --left)
        integer("a ghost entity");
    }
    std::array<Index, 4> counts{};
    for (Index& entities : counts) entities = size("the number of entities");
    for (int d = 0; d < 4; ++d) {
      for (Index i = 0; i < counts[d]; ++i) {
        const int entity = integer("an entity tag");
        bool seam = false;  // between partitions: it repeats the groups of a parent of higher dimension
        if (partitioned) {
          seam = integer("the dimension of a parent entity") != d;
          integer("the tag of a parent entity");
          integers("partitions");
        }
        skip_reals(d == 0 && version_ >= 41 ? 3 : 6);
        const auto groups = integers("physical tags");
        if (!seam) entity_groups_[{d, entity}] = groups;
        if (d > 0) integers("bounding entities");
      }
    }
  }

  void read_node(std::int64_t node) {
    if (!node_positions_.try_emplace(node, count(content_.nodes)).second)
      in_.fail("node ", node, " is defined twice.");
    Point& x = content_.nodes.emplace_back();
    for (int axis = 0; axis < 3; ++axis) x[axis] = value<double>("a finite coordinate");
  }

  void read_old_nodes(bool parametric) {
    const Index nodes = in_.count("the number of nodes");
    if (binary_) in_.line();
    for (Index i = 0; i < nodes; ++i) {
      read_node(tag("a node tag"));
      if (!parametric) continue;
      const int d = dimension();
      integer("an entity tag");
      skip_reals(d % 3);
    }
  }

  /// Calls `read(entity, kind, size)` for each block of nodes or elements.
  template <class Read>
  void read_blocks(std::string_view items, const Read& read) {
    const Index blocks = size("the number of blocks");
    const Index total = size(text("the number of ", items));
    for (int i = 0; i < (version_ >= 41 ? 2 : 0); ++i) wide("the range of tags");
    std::int64_t found = 0;
    for (Index block = 0; block < blocks; ++block) {
      GmshContent::Key entity;
      if (version_ >= 41) entity.first = dimension();
      entity.second = integer("an entity tag");
      if (version_ < 41) entity.first = dimension();
      const int kind = integer("the type of a block");
      const Index members = size("the size of a block");
      read(entity, kind, members);
      found += members;
    }
    if (found != total)
      in_.fail("the header announces ", total, " ", items, ", but the blocks hold ", found, ".");
  }

  void read_node_blocks() {
    read_blocks("nodes", [&](GmshContent::Key entity, int parametric, Index nodes) {
      std::vector<std::int64_t> tags;
      for (Index i = 0; i < nodes && version_ >= 41; ++i) tags.push_back(tag("a node tag"));
      for (Index i = 0; i < nodes; ++i) {
        read_node(version_ >= 41 ? tags[i] : tag("a node tag"));
        if (parametric != 0) skip_reals(entity.first);
      }
    });
  }

  const GmshElementType& element_type(int number) {
    const auto found = types_.find(number);
    if (found == types_.end()) in_.fail("element type ", number, " is not supported.");
    return found->second;
  }

  void read_element(std::int64_t element, const GmshElementType& type, std::span<const int> groups) {
    auto& elements = content_.elements[type.dimension];
    for (const int group : groups) {
      // The sign gives an orientation, and 0 stands for no group.
      if (group != 0)
        content_.groups[{type.dimension, group < 0 ? -std::max(group, -INT32_MAX) : group}].push_back(
            elements.size());
    }
    for (int i = 0; i < type.nodes; ++i) {
      const std::int64_t node = tag("a node of an element");
      const auto found = node_positions_.find(node);
      if (found == node_positions_.end())
        in_.fail("element ", element, " names node ", node, ", which is not defined.");
      if (i < type.corners) elements.items.push_back(found->second);
    }
    elements.close_row();
  }

  void read_old_elements() {
    Index left = in_.count("the number of elements");
    if (binary_) in_.line();
    while (left > 0) {
      std::int64_t element = binary_ ? 0 : tag("an element tag");
      const GmshElementType& type = element_type(integer("an element type"));
      const Index run = binary_ ? integer("the size of a block") : 1;
      if (run < 1 || run > left) in_.fail("a block holds ", run, " elements, but ", left, " are left.");
      const Index tags = in_.checked_count(integer("the number of tags"), "the number of tags");
      for (Index i = 0; i < run; ++i, --left) {
        if (binary_) element = tag("an element tag");
        const int group = tags > 0 ? integer("a physical tag") : 0;
        for (Index k = 1; k < tags; ++k) integer("a tag");
        read_element(element, type, std::span(&group, 1));
      }
    }
  }

  void read_element_blocks() {
    read_blocks("elements", [&](GmshContent::Key entity, int number, Index elements) {
      const GmshElementType& type = element_type(number);
      const auto& groups = entity_groups_[entity];
      for (Index i = 0; i < elements; ++i) read_element(tag("an element tag"), type, groups);
    });
  }

  Scanner in_;
  GmshContent content_;
  int version_ = 0;  // in tenths
  bool binary_ = false;
  bool swap_bytes_ = false;
  int size_bytes_ = 8;
  std::map<int, GmshElementType> types_ = gmsh_element_types();
  std::map<GmshContent::Key, std::vector<int>> entity_groups_;
  std::unordered_map<std::int64_t, Index> node_positions_;
};

}  // namespace permea::detail
