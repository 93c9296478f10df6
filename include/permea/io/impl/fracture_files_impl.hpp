#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/fracture_files.hpp"
#include "permea/io/tables/fracture_table.hpp"

namespace permea {

namespace detail {

/// FracMan's text format.
class FabParser {
 public:
  explicit FabParser(Scanner scanner) : scanner_(std::move(scanner)) {}

  FractureNetwork parse(const WarningHandler& warn) {
    for (skip_comments(); scanner_.more(); skip_comments()) {
      scanner_.expect("BEGIN");
      const std::string section = lower_case(scanner_.word("the name of a section"));
      for (skip_comments(); lower_case(scanner_.peek()) != "end"; skip_comments()) {
        if (!scanner_.more()) scanner_.expect("END");
        if (section == "tessfracture")
          scanner_.fail("tessellated fractures are not read. Export them as planar polygons.");
        if (section == "fracture") {
          read_fracture();
        } else {
          read_entry(section);
        }
      }
      scanner_.line();
    }
    if (claimed_ && *claimed_ != std::ssize(network_.fractures))
      warn(text(scanner_.name(), " says that it has ", *claimed_, " fractures, but has ",
                network_.fractures.size(), "."));
    return std::move(network_);
  }

 private:
  void skip_comments() {
    while (scanner_.peek().starts_with('#') || scanner_.peek().starts_with("//")) scanner_.line();
  }

  /// Some programs write these as 1.0.
  double whole_number(std::string_view what) {
    const auto number = scanner_.number<double>(what);
    if (number != std::floor(number)) scanner_.unexpected(exact(number), what);
    return number;
  }

  void read_entry(const std::string& section) {
    std::string line(scanner_.line());
    if (section == "properties") {
      const std::size_t open = line.find('"');
      properties_.push_back(
          lower_case(as_utf8(open == line.rfind('"') ? line.substr(line.find_last_of(" \t=)") + 1)
                                                     : line.substr(open + 1, line.rfind('"') - open - 1))));
      if (properties_.back().empty()) scanner_.fail("expected the name of a property.");
    }
    std::erase_if(line, [](char c) { return c == ' ' || c == '\t'; });
    const std::string key = lower_case(line.substr(0, line.find('=')));
    const std::string value = lower_case(line.substr(line.find('=') + 1));
    if (key == "no_fractures") claimed_ = parse_number<std::int64_t>(value);
    if (key == "format" && value != "ascii") scanner_.fail("only the format Ascii is read.");
    if (key == "no_nodeproperties") corners_have_properties_ = value != "0";
    if (key != "length_unit") return;
    const auto unit = length_unit(value);
    if (!unit) scanner_.unexpected(value, "a unit of length, such as M or FT");
    unit_ = *unit;
  }

  /// Its number, its count of corners, its set and perhaps its properties; its corners, numbered from 0
  /// or 1; and perhaps its normal, numbered 0.
  void read_fracture() {
    (void)whole_number("the number of a fracture");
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
    const double first = parse_number<double>(scanner_.peek()) == 0 ? 0 : 1;
    for (Index corner = 0; corner < corners; ++corner) {
      if (whole_number("the number of a corner") != first + corner)
        scanner_.fail("expected corner ", first + corner, " of ", corners, ".");
      Point& x = fracture.corners.emplace_back();
      for (int axis = 0; axis < 3; ++axis) x[axis] = unit_ * scanner_.number<double>("a coordinate");
      if (corners_have_properties_) scanner_.line();
    }
    if (parse_number<double>(scanner_.peek()) == 0) scanner_.line();
  }

  Scanner scanner_;
  FractureNetwork network_;
  std::vector<std::string> properties_;
  std::optional<std::int64_t> claimed_;
  double unit_ = 1;
  bool corners_have_properties_ = false;
};

inline bool is_fab(const std::filesystem::path& path) {
  return lower_case(path.extension().string()) == ".fab";
}

PERMEA_INLINE FractureNetwork parse_fractures(std::string content, const std::string& name,
                                              FractureLayout layout, const WarningHandler& warn) {
  require(!is_fab(name) || layout == FractureLayout::automatic, name,
          " is no table, and so takes no layout.");
  FractureNetwork network = is_fab(name) ? FabParser({std::move(content), name}).parse(warn)
                                         : FractureTable({content, name}, warn).read(layout);
  require(!network.fractures.empty(), name, " has no fractures.");
  return network;
}

}  // namespace detail

PERMEA_INLINE FractureNetwork read_fractures(const std::filesystem::path& path, const WarningHandler& warn,
                                             FractureLayout layout, const support::ByteSource& source) {
  return detail::parse_fractures(
      detail::read_file(path, source, detail::is_fab(path) ? detail::largest_file : detail::largest_table),
      path.string(), layout, warn);
}

}  // namespace permea
