#include "quantity.hpp"

#include <array>
#include <charconv>
#include <permea/core/error.hpp>
#include <permea/core/units.hpp>
#include <permea/io/files.hpp>

namespace runner {
namespace {

namespace units = permea::units;
using permea::InputError;
using permea::support::quote;
using permea::support::require;
using permea::support::text;

struct Unit {
  double value = 1;
  Dimension dimension{};

  void multiply(const Unit& other, int power) {
    value = power < 0 ? value / std::pow(other.value, -power) : value * std::pow(other.value, power);
    dimension.length += power * other.dimension.length;
    dimension.mass += power * other.dimension.mass;
    dimension.time += power * other.dimension.time;
  }
};

struct NamedUnit {
  std::string_view names;  // each between spaces
  Unit unit;
};

constexpr Dimension mass{.mass = 1};
constexpr Dimension volume{.length = 3};
constexpr std::array<NamedUnit, 30> named_units{{
    {" m metre meter metres meters ", {1, dimensions::length}},
    {" km ", {1e3, dimensions::length}},
    {" dm ", {1e-1, dimensions::length}},
    {" cm ", {1e-2, dimensions::length}},
    {" mm ", {1e-3, dimensions::length}},
    {" um µm μm ", {1e-6, dimensions::length}},
    {" ft foot feet ", {units::foot, dimensions::length}},
    {" in inch ", {units::foot / 12, dimensions::length}},
    {" L l litre liter ", {1e-3, volume}},
    {" s sec second seconds ", {1, dimensions::time}},
    {" min minute minutes ", {units::minute, dimensions::time}},
    {" h hr hour hours ", {units::hour, dimensions::time}},
    {" d day days Day ", {units::day, dimensions::time}},
    {" week weeks ", {7 * units::day, dimensions::time}},
    {" yr year years ", {units::year, dimensions::time}},
    {" kg ", {1, mass}},
    {" g ", {1e-3, mass}},
    {" mg ", {1e-6, mass}},
    {" ug µg μg ", {1e-9, mass}},
    {" Pa ", {1, dimensions::pressure}},
    {" mPa ", {1e-3, dimensions::pressure}},
    {" hPa mbar ", {1e2, dimensions::pressure}},
    {" kPa ", {1e3, dimensions::pressure}},
    {" MPa ", {1e6, dimensions::pressure}},
    {" bar ", {units::bar, dimensions::pressure}},
    {" atm ", {units::atmosphere, dimensions::pressure}},
    {" psi ", {units::psi, dimensions::pressure}},
    {" cP cp ", {units::centipoise, dimensions::viscosity}},
    {" D darcy ", {units::darcy, dimensions::area}},
    {" mD md millidarcy ", {units::millidarcy, dimensions::area}},
}};

bool is_digit(char c) { return c >= '0' && c <= '9'; }

bool consume(std::string_view& rest, std::string_view token) {
  if (!rest.starts_with(token)) return false;
  rest.remove_prefix(token.size());
  return true;
}

/// Spaces, with the no-break space that comes from word processors.
void skip_spaces(std::string_view& rest) {
  while (consume(rest, " ") || consume(rest, "\t") || consume(rest, "\u00a0")) {
  }
}

std::string_view leading_name(std::string_view rest) {
  std::string_view after = rest;
  if (!consume(after, "µ")) consume(after, "μ");
  const std::size_t end = after.find_first_not_of("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ");
  return rest.substr(0, rest.size() - after.size() + std::min(end, after.size()));
}

const Unit* find_unit(std::string_view name) {
  for (const NamedUnit& named : named_units) {
    if (named.names.find(text(" ", name, " ")) != std::string_view::npos) return &named.unit;
  }
  return nullptr;
}

int read_power(std::string_view& rest) {
  if (consume(rest, "²")) return 2;
  if (consume(rest, "³")) return 3;
  const bool raised = consume(rest, "^") || consume(rest, "**");
  const int sign = consume(rest, "-") ? -1 : 1;
  if (rest.empty() || !is_digit(rest[0])) {
    require(!raised && sign == 1, "an exponent is missing in the unit.");
    return 1;
  }
  const int power = rest[0] - '0';
  rest.remove_prefix(1);
  return sign * power;
}

/// A slash divides by the next factor alone.
Unit read_product(std::string_view& rest, bool bracketed) {
  Unit product;
  for (skip_spaces(rest); !rest.empty() && rest[0] != ')'; skip_spaces(rest)) {
    const int sign = consume(rest, "/") ? -1 : 1;
    if (sign == 1 && !consume(rest, "*") && !consume(rest, ".")) consume(rest, "·");
    skip_spaces(rest);
    Unit factor;
    if (!bracketed && consume(rest, "(")) {
      factor = read_product(rest, true);
      require(consume(rest, ")"), "a bracket is not closed in the unit.");
    } else if (!consume(rest, "1")) {
      const std::string_view name = leading_name(rest);
      const Unit* const unit = find_unit(name);
      if (unit == nullptr) {
        std::vector<std::string> known;
        known.reserve(named_units.size());
        for (const NamedUnit& named : named_units)
          known.emplace_back(named.names.substr(1, named.names.find(' ', 1) - 1));
        throw InputError(text(quote(name.empty() ? rest : name), " is not a unit. ",
                              permea::support::alternatives(name, known)));
      }
      factor = *unit;
      rest.remove_prefix(name.size());
    }
    product.multiply(factor, sign * read_power(rest));
  }
  return product;
}

/// The unit after the number that a text starts with, if that is all of it.
std::optional<Unit> unit_after_number(std::string_view rest) {
  skip_spaces(rest);
  if (!consume(rest, "+")) consume(rest, "\u2212");
  double number = 0;
  const auto [end, error] = std::from_chars(rest.data(), rest.data() + rest.size(), number);
  rest.remove_prefix(end - rest.data());
  skip_spaces(rest);
  if (error != std::errc{} || rest.empty()) return std::nullopt;
  try {
    const Unit unit = read_product(rest, false);
    return rest.empty() && unit.dimension != dimensions::none ? std::optional(unit) : std::nullopt;
  } catch (const InputError&) {
    return std::nullopt;
  }
}

/// The place of Fortran's exponent letter in the number that a text starts with, or npos.
std::size_t exponent_letter(std::string_view text) {
  const std::size_t letter = text.find_first_not_of("-.0123456789");
  const bool found = letter > 0 && letter < text.size() && (text[letter] == 'd' || text[letter] == 'D') &&
                     text.find_first_of("+-0123456789", letter) == letter + 1;
  return found ? letter : std::string_view::npos;
}

}  // namespace

std::string Dimension::unit() const {
  if (*this == dimensions::pressure) return "Pa";
  if (*this == dimensions::viscosity) return "Pa s";
  std::string above;
  std::string below;
  for (const auto& [name, power] : {std::pair{"kg", mass}, {"m", length}, {"s", time}}) {
    const std::string factor = std::abs(power) > 1 ? text(name, std::abs(power)) : name;
    if (power > 0) above += text(above.empty() ? "" : " ", factor);
    if (power < 0) below += text("/", factor);
  }
  return text(above.empty() && !below.empty() ? "1" : above, below);
}

double unit_value(std::string_view unit, Dimension expected) {
  std::string_view rest = unit;
  const Unit found = read_product(rest, false);
  require(rest.empty(), quote(unit), " is not a unit.");
  const auto describe = [](Dimension d) {
    return d == dimensions::none ? "no unit" : text("a unit like ", d.unit());
  };
  require(found.dimension == expected, "it needs ", describe(expected), ", but ", quote(unit), " is ",
          describe(found.dimension), ".");
  return found.value;
}

double scaled_unit_value(std::string_view unit, Dimension expected) {
  skip_spaces(unit);
  double factor = 1;
  const auto [end, error] = std::from_chars(unit.data(), unit.data() + unit.size(), factor);
  if (error != std::errc{}) return unit_value(unit, expected);
  require(factor > 0 && std::isfinite(factor), "the factor in the unit ", quote(unit), " must be positive.");
  return factor * unit_value(unit.substr(end - unit.data()), expected);
}

bool has_unit(std::string_view text) {
  const std::size_t letter = exponent_letter(text);
  return unit_after_number(letter == std::string_view::npos ? text : text.substr(letter + 1)).has_value();
}

bool exponent_may_be_days(std::string_view text, Dimension expected) {
  skip_spaces(text);
  consume(text, "+");
  const auto unit = unit_after_number(text);
  return exponent_letter(text) != std::string_view::npos && unit && unit->dimension == expected;
}

std::optional<double> quantity_value(std::string_view text, Dimension expected) {
  skip_spaces(text);
  const double sign = consume(text, "\u2212") ? -1 : 1;  // the typographic minus
  consume(text, "+");
  std::string spelled(text);  // with Fortran's exponent letter as an e
  if (const std::size_t letter = exponent_letter(text); letter != std::string_view::npos)
    spelled[letter] = 'e';
  text = spelled;
  double number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc{}) return std::nullopt;
  std::string_view rest = text.substr(end - text.data());
  require(rest.size() < 2 || rest[0] != ',' || !is_digit(rest[1]), quote(text),
          " has a comma in its number. Write a decimal point, and no separator of thousands.");
  skip_spaces(rest);
  if (rest.empty()) return sign * number;
  const bool unit_follows = !leading_name(rest).empty() || rest[0] == '1' ||
                            (rest[0] == '/' && find_unit(leading_name(rest.substr(1))) != nullptr &&
                             rest.find('(') == std::string_view::npos);
  if (!unit_follows) return std::nullopt;
  return sign * number * unit_value(rest, expected);
}

bool mend_exponent(std::string& content, std::size_t line, std::size_t column) {
  std::size_t start = 0;
  for (; line > 1; --line) start = std::min(content.find('\n', start), content.size() - 1) + 1;
  const std::size_t end = std::min(content.find('\n', start), content.size());
  const std::size_t place = std::min(start + column - 1, end);
  constexpr const char* separators = " \t\r=,[]{}#";
  for (std::size_t at = start, last = 0;
       (at = content.find_first_not_of(separators, at)) < std::min(end, place + 40); at = last) {
    last = std::min(content.find_first_of(separators, at), end);
    const std::string_view word = std::string_view(content).substr(at, last - at);
    const auto value = permea::support::parse_number<double>(word);
    if (last < place || !value || word.find_first_of("dD") == std::string_view::npos) continue;
    content.replace(at, last - at, permea::support::exact(*value));
    return true;
  }
  return false;
}

}  // namespace runner
