#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/csv.hpp"
#include "permea/io/fracture_files.hpp"

namespace permea {

namespace detail {

/// Coordinates are read by their position, so titles such as X0 or start_y must not say otherwise.
inline void require_axis_order(const CsvTable& table, const CsvTable::Row& titles) {
  std::string axes;
  for (const std::string& title : titles.cells) {
    const std::string word = text(" ", lower_case(title), " ");
    const auto letter = [&](std::size_t i) { return word[i] >= 'a' && word[i] <= 'z'; };
    for (std::size_t i = 1; i + 1 < word.size(); ++i) {
      if (word[i] >= 'x' && letter(i) && !letter(i - 1) && !letter(i + 1)) axes += word[i];
    }
  }
  const std::size_t step = axes.find('z') == std::string::npos ? 2 : 3;
  for (std::size_t i = 0; i < axes.size() && axes.size() >= 4; ++i) {
    if (axes[i] != "xyz"[i % step])
      table.fail(titles, "the columns must go corner by corner, each with its x, y", step == 3 ? ", z" : "",
                 " in that order.");
  }
}

inline FractureNetwork parse_fracture_csv(CsvTable table) {
  FractureNetwork network;
  for (const CsvTable::Row& row : table.rows) {
    const auto numbers = std::count_if(row.cells.begin(), row.cells.end(), CsvTable::is_number);
    if (network.fractures.empty() && 2 * numbers < std::ssize(row.cells) + (row.cells.size() < 4 ? 4 : 0)) {
      require_axis_order(table, row);
      continue;
    }
    std::vector<double> values;
    for (std::size_t column = row.cells.size() == 5 ? 1 : 0; column < row.cells.size(); ++column)
      values.push_back(table.number(row, column, "a coordinate"));
    if (values.size() == 6 && network.fractures.empty() && !network.box) {
      network.box = Box{{values[0], values[1], values[2]}, {values[3], values[4], values[5]}};
      continue;
    }
    const std::size_t step = values.size() == 4 ? 2 : 3;
    if (step == 3 && (values.size() < 9 || values.size() % 3 != 0)) {
      table.fail(row, "it has ", values.size(),
                 " numbers. A polygon has x, y and z for each of its corners, and a trace x and y for its "
                 "two ends.");
    }
    Fracture& fracture = network.fractures.emplace_back();
    for (std::size_t i = 0; i < values.size(); i += step)
      fracture.corners.emplace_back(values[i], values[i + 1], step == 3 ? values[i + 2] : 0);
    if ((network.fractures[0].corners.size() == 2) != (step == 2))
      table.fail(row, "traces in 2D and polygons in 3D cannot be mixed.");
  }
  return network;
}

/// FracMan's text format.
class FabParser {
 public:
  explicit FabParser(Scanner scanner) : scanner_(std::move(scanner)) {}

  FractureNetwork parse(const WarningHandler& warn) {
    while (scanner_.more()) {
      scanner_.expect("BEGIN");
      const std::string section = lower_case(scanner_.word("the name of a section"));
      while (!scanner_.more() || lower_case(scanner_.peek()) != "end") {
        if (!scanner_.more()) scanner_.expect("END");
        if (section == "tessfracture")
          scanner_.fail("tessellated fractures are not read. Export them as planar polygons.");
        section == "fracture" ? read_fracture() : read_entry(section);
      }
      scanner_.line();
    }
    if (claimed_ && *claimed_ != std::ssize(network_.fractures))
      warn(text(scanner_.name(), " says that it has ", *claimed_, " fractures, but has ",
                network_.fractures.size(), "."));
    return std::move(network_);
  }

 private:
  void read_entry(const std::string& section) {
    std::string line(scanner_.line());
    if (section == "properties") {
      const std::size_t open = line.find('"');
      if (open == line.rfind('"')) scanner_.fail("expected the name of a property, in quotation marks.");
      properties_.push_back(lower_case(as_utf8(line.substr(open + 1, line.rfind('"') - open - 1))));
    }
    std::erase_if(line, [](char c) { return c == ' ' || c == '\t'; });
    const std::string key = lower_case(line.substr(0, line.find('=')));
    const std::string value = lower_case(line.substr(line.find('=') + 1));
    if (key == "no_fractures") claimed_ = parse_number<std::int64_t>(value);
    if (key == "format" && value != "ascii") scanner_.fail("only the format Ascii is read.");
    if (key != "length_unit") return;
    if (value != "m" && value != "ft") scanner_.fail("the unit of length must be M or FT.");
    unit_ = value == "m" ? 1 : 0.3048;
  }

  /// Its number, its count of corners, its set and perhaps its properties; its corners; and its normal,
  /// numbered 0.
  void read_fracture() {
    (void)scanner_.number<std::int64_t>("the number of a fracture");
    const Index corners = scanner_.count("the number of corners");
    if (corners < 3) scanner_.fail("a fracture cannot have ", corners, " corners.");
    Fracture& fracture = network_.fractures.emplace_back();
    fracture.properties["set"] = scanner_.number<double>("the number of a set");
    Scanner rest(std::string(scanner_.line()), scanner_.name());
    for (std::size_t i = 0; i < properties_.size() && (i > 0 || rest.more()); ++i) {
      const auto value = rest.more() ? parse_number<double>(rest.word("")) : std::nullopt;
      if (!value || !std::isfinite(*value))
        scanner_.fail("expected a value of the property ", quote(properties_[i]), ".");
      fracture.properties[properties_[i]] = *value;
    }
    for (Index corner = 1; corner <= corners; ++corner) {
      if (scanner_.number<std::int64_t>("the number of a corner") != corner)
        scanner_.fail("expected corner ", corner, " of ", corners, ".");
      Point& x = fracture.corners.emplace_back();
      for (int axis = 0; axis < 3; ++axis) x[axis] = unit_ * scanner_.number<double>("a coordinate");
    }
    if (scanner_.peek() == "0") scanner_.line();
  }

  Scanner scanner_;
  FractureNetwork network_;
  std::vector<std::string> properties_;
  std::optional<std::int64_t> claimed_;
  double unit_ = 1;
};

PERMEA_INLINE FractureNetwork parse_fab(std::string content, std::string name, const WarningHandler& warn) {
  return FabParser({std::move(content), std::move(name)}).parse(warn);
}

PERMEA_INLINE FractureNetwork parse_fracture_table(std::string_view content, std::string name) {
  return parse_fracture_csv({content, std::move(name)});
}

}  // namespace detail

PERMEA_INLINE FractureNetwork read_fractures(const std::filesystem::path& path, const WarningHandler& warn) {
  FractureNetwork network =
      detail::lower_case(path.extension().string()) == ".fab"
          ? detail::parse_fab(detail::read_file(path), path.string(), warn)
          : detail::parse_fracture_table(detail::read_file(path, detail::largest_table), path.string());
  detail::require(!network.fractures.empty(), path.string(), " has no fractures.");
  return network;
}

}  // namespace permea
