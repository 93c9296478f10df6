#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>
#include <map>
#include <numbers>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/fracture_files.hpp"
#include "permea/io/tables/fracture_titles.hpp"

namespace permea::detail {

/// Reads fractures from a table: by its titles if it has any, and else by the places of its numbers.
class FractureTable {
 public:
  FractureTable(CsvTable table, const WarningHandler& warn) : table_(std::move(table)), warn_(warn) {
    std::vector<Row> all = table_.take_all_rows();
    const auto first = std::ranges::find_if(all, has_data);
    if (first != all.end()) find_titles({all.begin(), first}, *first);
    std::copy_if(first, all.end(), std::back_inserter(rows_), [](const Row& row) { return !row.comment; });
  }

  FractureNetwork read(FractureLayout layout) {
    if (rows_.empty()) return {};
    if (layout == FractureLayout::corners) {
      read_lists();
    } else if (layout != FractureLayout::automatic) {
      for (const Row& row : rows_)
        add_ellipse(row, layout == FractureLayout::ellipses ? std::numbers::pi / 180 : 1);
    } else if (titles_ || rows_[0].cells.size() == 3) {
      read_titled({table_, titles_.value_or(Row{rows_[0].line, {"id", "x", "y"}}), rows_[0]});
    } else {
      read_lists();
      report_doubts();
    }
    return std::move(network_);
  }

 private:
  using Row = CsvTable::Row;

  static bool has_data(const Row& row) {
    const auto numbers = std::ranges::count_if(row.cells, CsvTable::is_number);
    return !row.comment && numbers >= 2 && (2 * numbers >= std::ssize(row.cells) || numbers >= 4);
  }

  /// They are the last row above the data that names two coordinates, or else one that is no comment and has
  /// a cell for each column.
  void find_titles(const std::vector<Row>& above, const Row& first) {
    for (Row row : above) {
      const bool comment = row.comment;
      if (comment) row = uncommented(row, first.cells.size());
      const auto coordinates = std::ranges::count_if(
          row.cells, [](const std::string& cell) { return as_coordinate(cell).has_value(); });
      const bool fits = row.cells.size() == first.cells.size();
      // In a sentence, such as "x y z of each corner", most words are not.
      if (coordinates >= 2 && (fits || 2 * coordinates > std::ssize(row.cells))) titles_ = row;
      if (fits && !comment && !titles_) titles_ = row;
    }
  }

  /// A row has x, y and z of each corner of a polygon, or the two ends of a trace, perhaps after its name. A
  /// first row of six numbers is the box.
  void read_lists() {
    for (const Row& row : rows_) {
      std::vector<double> values;
      for (std::size_t column = row.cells.size() == 5 ? 1 : 0; column < row.cells.size(); ++column)
        values.push_back(table_.number(row, column, "a coordinate"));
      if (values.size() == 6 && network_.fractures.empty() && !network_.box) {
        network_.box = Box{{values[0], values[1], values[2]}, {values[3], values[4], values[5]}};
        continue;
      }
      const std::size_t step = values.size() == 4 ? 2 : 3;
      if (step == 3 && (values.size() < 9 || values.size() % 3 != 0)) {
        table_.fail(row, "it has ", values.size(),
                    " numbers. A polygon has x, y and z for each of its corners, and a trace x and y for its "
                    "two ends. Other columns need titles.");
      }
      Fracture& fracture = network_.fractures.emplace_back();
      for (std::size_t i = 0; i < values.size(); i += step)
        fracture.corners.emplace_back(values[i], values[i + 1], step == 3 ? values[i + 2] : 0);
      if ((network_.fractures[0].corners.size() == 2) != (step == 2))
        table_.fail(row, "traces in 2D and polygons in 3D cannot be mixed.");
    }
  }

  /// Without titles, other layouts have the same number of columns. This warns if the numbers look like one.
  void report_doubts() const {
    const auto all = [&](std::size_t width, const auto& test) {
      return std::ranges::all_of(rows_,
                                 [&](const Row& row) { return row.cells.size() == width && test(row); });
    };
    const auto at = [](const Row& row, std::size_t column) {
      return CsvTable::as_number(row.cells[column]).value_or(0);
    };
    const auto whole = [&](const Row& row, std::size_t column) {
      return at(row, column) == std::floor(at(row, column));
    };
    const auto doubt = [&](const char* taken, const char* other) {
      warn_(text(table_.name(), " has no titles. Each row is taken for ", taken, ", but may be ", other,
                 ". Give it titles or a `layout`."));
    };
    constexpr double fewest_points = 5;  // of an ellipse
    if (all(9, [&](const Row& row) {
          return at(row, 3) > 0 && at(row, 4) > 0 && whole(row, 8) && at(row, 8) >= fewest_points;
        }))
      doubt("a triangle", "an ellipse");
    constexpr double thin = 0.02;  // an aperture over the length of its trace
    const auto may_be_aperture = [&](const Row& row) {
      return at(row, 4) > 0 &&
             at(row, 4) < thin * std::hypot(at(row, 2) - at(row, 0), at(row, 3) - at(row, 1));
    };
    if (all(5, may_be_aperture) ||
        (all(5, has_data) && !all(5, [&](const Row& row) { return whole(row, 0); })))
      doubt("a name and two ends", "two ends and a property");
    std::map<double, int> corners;
    for (const Row& row : rows_) ++corners[at(row, 0)];
    if (all(4, [&](const Row& row) { return whole(row, 0) && corners[at(row, 0)] >= 3; }) &&
        corners.size() > 1)
      doubt("the two ends of a trace", "a name and one corner");
  }

  /// The centre; the two half axes; the angle of the first from x; the strike from x, and the dip; and the
  /// number of corners, which lie on the ellipse. These are PorePy's columns, and its turns are
  /// counter-clockwise.
  void add_ellipse(const Row& row, double angle_unit) {
    constexpr double most_corners = 1000;
    std::array<double, 9> given{};
    if (row.cells.size() == 6 && &row == rows_.data()) {
      const auto corner = [&](std::size_t i) { return table_.number(row, i, "a coordinate"); };
      network_.box = Box{{corner(0), corner(1), corner(2)}, {corner(3), corner(4), corner(5)}};
      return;
    }
    if (row.cells.size() != given.size())
      table_.fail(row, "it has ", row.cells.size(), " numbers, and an ellipse 9.");
    for (std::size_t i = 0; i < given.size(); ++i) given[i] = table_.number(row, i, "a number");
    const auto [x, y, z, major, minor, turn, strike, dip, corners] = given;
    if (!(major > 0 && minor > 0 && corners >= 3 && corners <= most_corners &&
          corners == std::floor(corners)))
      table_.fail(row, "an ellipse needs positive axes, and 3 to ", most_corners, " corners.");
    const Point along(std::cos(angle_unit * strike), std::sin(angle_unit * strike));
    const Point across =
        std::cos(angle_unit * dip) * Point(0, 0, 1).cross(along) + Point(0, 0, std::sin(angle_unit * dip));
    const double pitch = angle_unit * (turn - strike);
    const Point first = std::cos(pitch) * along + std::sin(pitch) * across;
    const Point second = std::cos(pitch) * across - std::sin(pitch) * along;
    Fracture& ellipse = network_.fractures.emplace_back();
    for (int i = 0; i < corners; ++i) {
      const double phase = 2 * std::numbers::pi * i / corners;
      ellipse.corners.push_back(Point(x, y, z) + major * std::cos(phase) * first +
                                minor * std::sin(phase) * second);
    }
  }

  /// A fracture, with the row where it starts.
  struct Outline : Fracture {
    const Row* row;
  };

  void read_titled(const FractureColumns& columns) {
    const auto has_two_corners = [](const Row& row) { return row.cells.size() == 6; };
    if (columns.is_plain_list() && !std::ranges::all_of(rows_, has_two_corners)) return read_lists();
    std::vector<Outline> outlines;
    for (const auto& rows : rows_by_fracture(columns)) outlines.push_back(outline_of(rows, columns));
    const auto is_trace = [](const Outline& one) { return one.corners.size() < 3; };
    const bool flat =
        !columns.has_z() || (std::ranges::any_of(outlines, is_trace) && have_one_level(outlines));
    if (!flat && columns.corners.size() == 1 && outlines.size() > 1 && have_one_level(outlines))
      warn_(text(table_.name(),
                 ": all corners have one z, and are taken for polygons. For polylines leave z out."));
    const bool bent = flat && !std::ranges::all_of(outlines, is_trace);
    for (Outline& outline : outlines) {
      if (count(outline.corners) < (flat ? 2 : 3))
        table_.fail(*outline.row, "this fracture has ", outline.corners.size(), " distinct corners, and a ",
                    flat ? "trace needs two." : "polygon in 3D needs three.");
      if (!flat && outline.corners.size() > 3 && outline.corners.back() == outline.corners[0])
        outline.corners.pop_back();
      if (!flat) network_.fractures.push_back(outline);
      if (bent) outline.properties["polyline"] = static_cast<double>(&outline - outlines.data() + 1);
      for (std::size_t i = 1; i < outline.corners.size() && flat; ++i)
        network_.fractures.push_back(
            {{outline.corners[i - 1].truncated(2), outline.corners[i].truncated(2)}, outline.properties});
    }
  }

  static bool have_one_level(const std::vector<Outline>& outlines) {
    Bounds bounds;
    for (const Outline& outline : outlines) {
      for (const Point& x : outline.corners) bounds.include(x);
    }
    return bounds.extent().z() == 0;
  }

  /// With a corner in each row, a fracture has the rows of its name, or without names those up to an empty
  /// line.
  std::vector<std::vector<const Row*>> rows_by_fracture(const FractureColumns& columns) {
    std::vector<std::vector<const Row*>> groups;
    std::map<std::string, std::size_t> numbers;
    for (const Row& row : rows_) {
      if (row.cells.size() > (titles_ ? titles_->cells.size() : 3))
        table_.fail(row, "it has more cells than there are titles.");
      std::size_t number = groups.size();
      if (columns.corners.size() == 1 && columns.name)
        number = numbers.try_emplace(row.cell(*columns.name), number).first->second;
      if (columns.corners.size() == 1 && !columns.name && number > 0 &&
          groups.back().back()->line + 1 == row.line)
        --number;
      groups.resize(std::max(groups.size(), number + 1));
      groups[number].push_back(&row);
    }
    for (auto& rows : groups) {
      if (columns.order)
        std::ranges::stable_sort(rows, {}, [&](const Row* row) {
          return table_.number(*row, *columns.order, "the number of a corner");
        });
    }
    constexpr std::array shape_words{"radius", "diameter", "axis"};
    for (const auto& property : columns.properties) {
      if (columns.corners.size() == 1 && std::ranges::any_of(shape_words, [&](const char* word) {
            return property.name.find(word) != std::string::npos;
          }))
        columns.refuse(
            text("a fracture is given by its corners, and not by a point and ", quote(property.name)));
    }
    return groups;
  }

  Outline outline_of(const std::vector<const Row*>& rows, const FractureColumns& columns) {
    const auto number = [&](const Row& row, const FractureColumns::Number& given, std::string_view what) {
      return given.unit * table_.number(row, given.column, what);
    };
    Outline outline{{}, rows[0]};
    for (const Row* row : rows) {
      for (const auto& [name, axes] : columns.corners) {
        const auto is_blank = [&](const auto& axis) { return !axis || row->cell(axis->column).empty(); };
        if (columns.corners.size() > 2 && std::ranges::all_of(axes, is_blank))
          continue;  // it has fewer than others
        Point x;
        for (int axis = 0; axis < 3 && axes[axis]; ++axis)
          x[axis] = number(*row, *axes[axis], "a coordinate");
        if (outline.corners.empty() || x != outline.corners.back()) outline.corners.push_back(x);
      }
    }
    for (const auto& property : columns.properties) {
      const std::string what = text("a value of ", quote(property.name));
      const double value = number(*rows[0], property.number, what);
      const auto agrees = [&](const Row* row) {
        return row->cell(property.number.column).empty() || number(*row, property.number, what) == value;
      };
      if (std::ranges::all_of(rows, agrees)) {
        outline.properties[property.name] = value;
        continue;
      }
      if (!columns.name)
        columns.refuse(text(quote(property.name), " varies, but no column tells one fracture from the next"));
      if (varying_.insert(property.name).second)
        warn_(text(table_.name(), ", line ", rows[0]->line, ": ", quote(property.name),
                   " varies along this fracture, and is left out."));
    }
    return outline;
  }

  CsvTable table_;
  const WarningHandler& warn_;
  std::optional<Row> titles_;
  std::vector<Row> rows_;
  std::set<std::string> varying_;  // the properties that have been left out
  FractureNetwork network_;
};

}  // namespace permea::detail
