#pragma once

#include <algorithm>
#include <array>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "permea/core/units.hpp"
#include "permea/io/tables/csv.hpp"

// What the titles of a table of fractures say of its columns.
namespace permea::detail {

/// In metres, if a word in lower case is a unit of length.
inline std::optional<double> length_unit(std::string_view word) {
  constexpr std::array<std::pair<std::string_view, double>, 6> all{{{" m meter metre meters metres ", 1},
                                                                    {" km kilometer kilometre ", 1e3},
                                                                    {" cm centimeter centimetre ", 1e-2},
                                                                    {" mm millimeter millimetre ", 1e-3},
                                                                    {" um µm μm micron microns ", 1e-6},
                                                                    {" ft foot feet ", units::foot}}};
  for (const auto& [names, metres] : all) {
    if (names.find(text(" ", word, " ")) != std::string_view::npos) return metres;
  }
  return std::nullopt;
}

/// Whether letters are nothing but words such as "start" and "point", run together.
inline bool names_a_corner(std::string_view letters) {
  constexpr std::array<std::string_view, 24> words{
      "start",      "begin", "from", "first", "end", "to",  "last", "point", "pt", "vertex", "corner", "node",
      "coordinate", "coord", "pos",  "utm",   "min", "max", "p",    "v",     "s",  "e",      "i",      "f"};
  constexpr std::size_t longest = 30;
  return letters.empty() ||
         (letters.size() <= longest && std::ranges::any_of(words, [&](std::string_view word) {
            return letters.starts_with(word) && names_a_corner(letters.substr(word.size()));
          }));
}

/// A title such as x1, START_X or "Easting [m]".
struct CoordinateTitle {
  int axis;
  std::string corner;  // all but the axis and the unit
};

inline std::optional<CoordinateTitle> as_coordinate(const std::string& title) {
  constexpr std::array<std::pair<std::string_view, int>, 9> axes{{{"easting", 0},
                                                                  {"northing", 1},
                                                                  {"elevation", 2},
                                                                  {"east", 0},
                                                                  {"north", 1},
                                                                  {"elev", 2},
                                                                  {"x", 0},
                                                                  {"y", 1},
                                                                  {"z", 2}}};
  std::string letters;
  std::string digits;
  for (const char c : lower_case(without_unit(title))) {
    if (c >= '0' && c <= '9') digits += c;
    if ((c >= 'a' && c <= 'z') || static_cast<unsigned char>(c) > 127) letters += c;
  }
  for (const auto& [name, axis] : axes) {
    for (std::size_t at = 0; (at = letters.find(name, at)) != std::string::npos; ++at) {
      const std::string rest = letters.substr(0, at) + letters.substr(at + name.size());
      if (names_a_corner(rest) || (rest.size() == 1 && rest[0] <= 'h'))
        return CoordinateTitle{axis, rest + digits};
    }
  }
  return std::nullopt;
}

/// The meaning of each column. Throws InputError, with its title, at one that is not understood.
class FractureColumns {
 public:
  struct Number {
    std::size_t column;
    double unit = 1;
  };
  struct Corner {
    std::string name;
    std::array<std::optional<Number>, 3> axes{};
  };
  struct Property {
    std::string name;
    Number number;
  };

  FractureColumns(const CsvTable& table, CsvTable::Row titles, const CsvTable::Row& first)
      : table_(table), titles_(std::move(titles)) {
    for (std::size_t column = 0; column < titles_.cells.size(); ++column) classify(column, first);
    if (corners.empty()) refuse("no column is a corner's coordinate, such as x1 or start_x");
    const auto number = [](const Corner& corner) {
      return parse_number<int>(
          corner.name.substr(std::min(corner.name.find_first_of("0123456789"), corner.name.size())));
    };
    if (std::ranges::all_of(corners, [&](const Corner& corner) { return number(corner).has_value(); }))
      std::ranges::stable_sort(corners, {}, [&](const Corner& corner) { return number(corner).value_or(0); });
    for (const Corner& corner : corners) check(corner);
  }

  [[nodiscard]] bool has_z() const { return corners[0].axes[2].has_value(); }

  /// Whether there is nothing but x, y and z of one corner after another, in metres.
  [[nodiscard]] bool is_plain_list() const {
    std::size_t column = 0;
    for (const Corner& corner : corners) {
      for (const auto& axis : corner.axes) {
        if (!axis || axis->column != column++ || axis->unit != 1) return false;
      }
    }
    return corners.size() > 1 && !name && properties.empty();
  }

  [[noreturn]] void refuse(const std::string& reason) const {
    std::vector<std::string> quoted;
    quoted.reserve(titles_.cells.size());
    for (const std::string& title : titles_.cells) quoted.push_back(quote(title.substr(0, 40)));
    table_.fail(
        titles_, reason, ". The titles are ", listed(quoted),
        ". If the rows are ellipses, or lists of corners whatever their titles, give that as the `layout`.");
  }

  std::vector<Corner> corners;
  std::optional<std::size_t> name;   // of the fracture
  std::optional<std::size_t> order;  // of a corner in its fracture
  std::vector<Property> properties;

 private:
  void classify(std::size_t column, const CsvTable::Row& first) {
    constexpr std::string_view names =
        " id fid name label fracture fractureid fracid trace traceid polyline polygon line lineid objectid "
        "number ";
    constexpr std::string_view indices = "  index no no. nr # unnamed:0 ";
    constexpr std::string_view orders = " point pointid vertex vertexid vertexindex corner node order seq ";
    const std::string& title = titles_.cells[column];
    const std::string word = text(" ", plain_title(without_unit(title)), " ");
    const auto among = [&](std::string_view list) { return list.find(word) != std::string_view::npos; };
    const bool numeric = first.cell(column).empty() || CsvTable::is_number(first.cell(column));
    if (const auto coordinate = as_coordinate(title)) return add_coordinate(column, *coordinate);
    if (word == " ... " || word == " … " || among(indices)) {
      if (!name && !first.cell(column).empty() && among(indices)) name = column;
      counts_rows_ = name == column;
    } else if ((!name || counts_rows_) && (among(names) || !numeric)) {
      name = column;
      counts_rows_ = false;
    } else if (!order && among(orders)) {
      order = column;
    } else if (!among(names)) {
      if (!numeric)
        refuse(text("the column ", quote(title), " has text, but is not the name of the fracture"));
      add_property(column);
    }
  }

  void add_coordinate(std::size_t column, const CoordinateTitle& title) {
    const std::string unit = lower_case(unit_of(titles_.cells[column]));
    if (!unit.empty() && !length_unit(unit))
      refuse(text("the column ", quote(titles_.cells[column]), " has no unit of length"));
    auto corner = std::ranges::find_if(
        corners, [&](const Corner& one) { return one.name == title.corner && !one.axes[title.axis]; });
    if (corner == corners.end()) corner = corners.insert(corner, {title.corner});
    corner->axes[title.axis] = {column, length_unit(unit).value_or(1)};
  }

  /// A length is in metres. With a unit in its title, the values as they stand have that title as their name.
  void add_property(std::size_t column) {
    const std::string& title = titles_.cells[column];
    std::string own = lower_case(without_unit(title));
    own.erase(own.find_last_not_of(" _") + 1);
    if (std::ranges::count(properties, own, &Property::name) > 0)
      refuse(text("several columns are called ", quote(own)));
    properties.push_back({own, {column, length_unit(lower_case(unit_of(title))).value_or(1)}});
    if (!unit_of(title).empty()) properties.push_back({text(own, " [", unit_of(title), "]"), {column}});
  }

  void check(const Corner& corner) const {
    const auto& some = corner.axes[0] ? corner.axes[0] : corner.axes[1] ? corner.axes[1] : corner.axes[2];
    const std::string title = quote(titles_.cells[some->column]);
    if (!corner.axes[0] || !corner.axes[1] || corner.axes[2].has_value() != has_z())
      refuse(text("the corner of the column ", title, " lacks a coordinate"));
    // After x and y, dx and dy are no second corner; and alone, cx and cy are a centre.
    const bool lettered = corner.name.size() == 1 && corner.name[0] >= 'b' && corner.name[0] <= 'd';
    if (lettered && std::ranges::count(corners, "a", &Corner::name) == 0)
      refuse(text("the column ", title, " is not understood"));
  }

  const CsvTable& table_;
  CsvTable::Row titles_;
  bool counts_rows_ = false;  // whether the name is only an index
};

}  // namespace permea::detail
