#include "setting.hpp"

#include <array>
#include <cmath>
#include <permea/io/mesh_with_fields.hpp>

#include "case.hpp"
#include "natural_ranges.hpp"

namespace runner {
namespace {

namespace support = permea::support;
using support::quote;

std::string toml_string(std::string_view raw) {
  std::string out = "\"";
  for (const char c : raw) {
    if (static_cast<unsigned char>(c) < ' ' || c == '\x7f') {
      out += support::text("\\u00", c / 16, "0123456789abcdef"[c % 16]);
    } else {
      out += support::text(c == '"' || c == '\\' ? "\\" : "", c);
    }
  }
  return out + '"';
}

std::string listed(const Words& words) {
  std::string out;
  for (const std::string& word : words) out += support::text(out.empty() ? "" : ", ", quote(word));
  return out;
}

}  // namespace

void Setting::expect(Kind expected) const {
  constexpr std::array names{"a number", "true or false", "text in quotes", "a list", "a table"};
  if (kind != expected)
    fail("expected ", names[static_cast<int>(expected)], ", but found ", names[static_cast<int>(kind)], ".");
}

void Setting::allow(Words keys) const {
  expect(Kind::table);
  for (const std::string& admitted : admitted_) {
    if (std::ranges::count(keys, admitted) == 0) keys.push_back(admitted);
  }
  for (const Setting& item : items) {
    if (std::find(keys.begin(), keys.end(), item.key) == keys.end())
      item.fail("unknown key. ", support::alternatives(item.key, keys));
  }
}

const Setting* Setting::find(std::string_view name) const {
  expect(Kind::table);
  const auto found =
      std::find_if(items.begin(), items.end(), [&](const Setting& item) { return item.key == name; });
  return found == items.end() ? nullptr : &*found;
}

const Setting& Setting::operator[](std::string_view name) const {
  const Setting* const found = find(name);
  if (found == nullptr) fail("the key ", quote(name), " is missing.");
  return *found;
}

const Setting* Setting::find_one(const Words& keys) const {
  const Setting* chosen = nullptr;
  for (const std::string& name : keys) {
    const Setting* const found = find(name);
    if (found == nullptr) continue;
    if (chosen != nullptr)
      found->fail("give either ", quote(chosen->key), " or ", quote(name), ", not both.");
    chosen = found;
  }
  return chosen;
}

const Setting& Setting::one_of(const Words& keys) const {
  const Setting* const found = find_one(keys);
  if (found == nullptr) fail("one of these keys is needed: ", listed(keys), ".");
  return *found;
}

std::vector<const Setting*> Setting::tables(std::string_view name) const {
  const Setting* const found = find(name);
  return found == nullptr ? std::vector<const Setting*>() : found->list();
}

bool Setting::flag() const {
  expect(Kind::boolean);
  return number != 0;
}

double Setting::unit(Dimension dimension) const {
  return blame([&] { return scaled_unit_value(text(), dimension); });
}

int Setting::integer() const {
  const double value = quantity();
  if (value != std::floor(value) || std::abs(value) > 2e9)
    fail("expected a whole number under 2e9, but found ", value, ".");
  return static_cast<int>(value);
}

const std::string& Setting::text() const {
  if (kind == Kind::number && number == std::floor(number))
    return string;  // such as the number of a Gmsh group
  expect(Kind::string);
  if (string.empty()) fail("the text is empty.");
  return string;
}

std::string Setting::text(std::string_view name) const {
  const Setting* const found = find(name);
  return found == nullptr ? "" : found->text();
}

std::string Setting::choice(const Words& words) const {
  std::string word = support::lower_case(text());
  if (std::find(words.begin(), words.end(), word) == words.end())
    fail(quote(string), " is not available. ", support::alternatives(string, words));
  return word;
}

double Setting::quantity(Dimension dimension) const { return field(dimension, {})({}); }

double Setting::quantity(std::string_view name, Dimension dimension, double fallback) const {
  if (const Setting* const found = find(name)) return found->quantity(dimension);
  return fallback;
}

std::vector<const Setting*> Setting::list() const {
  if (kind != Kind::list) return {this};
  std::vector<const Setting*> pointers;
  pointers.reserve(items.size());
  for (const Setting& item : items) pointers.push_back(&item);
  return pointers;
}

std::vector<double> Setting::quantities(Dimension dimension) const {
  std::vector<double> values;
  for (const Setting* item : list()) values.push_back(item->quantity(dimension));
  si_unit_ = dimension.unit();
  return values;
}

permea::Point Setting::point(int coordinates, Dimension dimension) const {
  std::vector<double> values = quantities(dimension);
  if (std::ssize(values) != coordinates)
    fail("expected ", coordinates, " coordinates, but found ", values.size(), ".");
  values.resize(3);
  return {values[0], values[1], values[2]};
}

permea::Field Setting::field(Dimension dimension, Variables variables) const {
  if (kind == Kind::table &&
      (find("column") != nullptr || (variables.time && find("file") != nullptr &&
                                     find("keyword") == nullptr && find("array") == nullptr))) {
    if (!variables.time) fail("this cannot vary in time, so it takes no series.");
    return read_time_series(*this, dimension);
  }
  const auto on_every_mesh = [&](const permea::Field& data) {
    const bool inherits =
        variables.cells != nullptr && variables.cells->keeps_pores && variables.stores && !variables.time;
    return inherits ? variables.cells->refined->inherited(data) : data;
  };
  if (kind == Kind::table && variables.cells != nullptr) {
    if (const auto random = read_random_field(*this, dimension, *variables.cells))
      return on_every_mesh(*random);
    permea::CellField array = read_cell_values(*this, dimension, *variables.cells);
    if (array.components != 1) fail("the array has ", array.components, " components, but one is needed.");
    return permea::Field::per_cell(std::move(array.values));
  }
  if (kind != Kind::string) expect(Kind::number);
  si_unit_ = dimension.unit();
  permea::Field result = blame([&]() -> permea::Field {
    const auto value = kind == Kind::number ? number : quantity_value(string, dimension);
    if (!value) return compile_formula(string, variables, place);
    support::require(std::isfinite(*value), "expected a finite number, but found ",
                     std::isnan(*value) ? "NaN." : "infinity.");
    return *value;
  });
  if (!result.is_constant()) return on_every_mesh(result);
  si_value_ = support::exact(result({}));
  as_read_ = {result({}), dimension};
  if (kind == Kind::number || !has_unit(string))
    check_magnitude(*this, dimension, std::array{result({})}, false);
  if (kind == Kind::string && exponent_may_be_days(string, dimension)) {
    warn(quote(string), " is read as ", result({}), " ", dimension.unit(),
         ", with Fortran's exponent letter d. For the unit day, put a space before the d.");
  }
  return result;
}

permea::Varying<permea::Tensor> Setting::tensor(Dimension dimension, Variables variables,
                                                double factor) const {
  variables.stores = false;
  const int coordinates = variables.coordinates;
  si_unit_ = dimension.unit();
  if (kind == Kind::table) {
    if (const auto random = read_random_field(*this, dimension, *variables.cells))
      return
          [random = *random, factor](const permea::Point& x) { return permea::Tensor(factor * random(x)); };
    permea::CellField array = read_cell_values(*this, dimension, *variables.cells);
    const std::string name = array.name;
    const permea::MeshWithFields given{variables.cells->mesh, {std::move(array)}};
    return blame([&] { return given.tensor(name, factor); });
  }
  std::array<std::array<permea::Field, 3>, 3> entries{};
  bool constant = true;
  const auto read = [&](int i, int j, const Setting& entry) {
    entries[i][j] = entry.field(dimension, variables);
    constant = constant && entries[i][j].is_constant();
  };
  const auto expect_size = [&](const Setting& row) {
    row.expect(Kind::list);
    if (std::ssize(row.items) != coordinates)
      row.fail("the mesh has ", coordinates, " coordinates, but this list has ", row.items.size(),
               " entries.");
  };
  const bool isotropic = kind != Kind::list;
  if (isotropic) {
    read(0, 0, *this);
  } else {
    expect_size(*this);
  }
  for (int i = 0; i < coordinates && kind == Kind::list; ++i) {
    const bool rows = items[0].kind == Kind::list;
    if (rows) {
      expect_size(items[i]);
    } else {
      read(i, i, items[i]);
    }
    for (int j = 0; j < coordinates && rows; ++j) read(i, j, items[i].items[j]);
  }
  const auto at = [=](permea::Index cell, const permea::Point& x) {
    if (isotropic) return permea::Tensor(factor * entries[0][0].in_cell(cell, x));
    Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, 3, 3> matrix(coordinates, coordinates);
    for (int i = 0; i < coordinates; ++i) {
      for (int j = 0; j < coordinates; ++j) matrix(i, j) = factor * entries[i][j].in_cell(cell, x);
    }
    return permea::Tensor(matrix);
  };
  if (!constant) return permea::Varying<permea::Tensor>::per_cell(at);
  blame([&] { (at(0, {}) * (1 / factor)).require_positive_definite(coordinates, "the tensor"); });
  return at(0, {});
}

bool Setting::is_section() const {
  return kind == Kind::table || (kind == Kind::list && !items.empty() && items[0].kind == Kind::table);
}

std::string Setting::print_value() const {
  if (!si_value_.empty()) return si_value_;
  if (kind == Kind::string) return toml_string(string);
  if (kind != Kind::list && kind != Kind::table) return string;
  std::string inner;
  for (const Setting& item : items) {
    inner += support::text(inner.empty() ? "" : ", ", kind == Kind::table ? item.key + " = " : "",
                           item.print_value());
  }
  return kind == Kind::table ? support::text("{ ", inner, " }") : support::text("[", inner, "]");
}

std::string Setting::print_entries() const {
  std::string out;
  for (const Setting& item : items) {
    if (key.empty() && item.is_section()) continue;
    out += support::text(item.key, " = ", item.print_value(), item.si_unit_.empty() ? "" : "  # ",
                         item.si_unit_, "\n");
  }
  for (const std::string& comment : remarks_) out += support::text("# ", comment, "\n");
  return out;
}

std::string Setting::print() const {
  std::string out = print_entries();
  for (const Setting& item : items) {
    if (!item.is_section()) continue;
    const bool many = item.kind == Kind::list;
    for (const Setting* table : item.list())
      out += support::text(many ? "\n[[" : "\n[", item.key, many ? "]]\n" : "]\n", table->print_entries());
  }
  return out;
}

}  // namespace runner
