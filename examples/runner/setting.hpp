#pragma once

#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <permea/core/error.hpp>
#include <permea/core/field.hpp>
#include <permea/core/tensor.hpp>
#include <string>
#include <string_view>
#include <vector>

#include "formula.hpp"
#include "input_files.hpp"
#include "quantity.hpp"

namespace runner {

using Words = std::vector<std::string>;

/// Whether a case is about real ground, or is a scaled test problem.
enum class Realism : std::uint8_t { unknown, real, dimensionless };

/// What all the settings of a case share.
struct Origin {
  std::filesystem::path folder;  ///< to which paths are relative
  permea::WarningHandler warn;
  double end = 0;                              ///< of the run
  mutable std::optional<double> first_date{};  ///< that a series has taken for time 0
  Realism realism = Realism::unknown;
  mutable InputFiles files{};  ///< until the case has been read
};

/// A value, list or table of a case file. It knows its place, for messages, and remembers the SI form in
/// which it was read, for `permea check`. Every accessor throws InputError if the value is not of its kind.
class Setting {
 public:
  enum class Kind : std::uint8_t { number, boolean, string, list, table };

  Kind kind = Kind::table;
  std::string key;
  std::string place;  ///< "case.toml:12: material[0].porosity"
  double number = 0;
  std::string string;
  std::vector<Setting> items;
  std::shared_ptr<const Origin> origin;

  template <class... Parts>
  [[noreturn]] void fail(const Parts&... parts) const {
    throw permea::InputError(permea::support::text(place, ": ", parts...));
  }

  /// Once, however often the setting is read.
  template <class... Parts>
  void warn(const Parts&... parts) const {
    std::string message = permea::support::text(place, ": ", parts...);
    if (std::ranges::count(warnings_, message) == 0) origin->warn(warnings_.emplace_back(std::move(message)));
  }

  /// Calls `action`, and puts this setting's place before the message of any InputError.
  template <class Action>
  decltype(auto) blame(const Action& action) const {
    try {
      return action();
    } catch (const permea::InputError& error) {
      if (std::string_view(error.what()).starts_with(place.substr(0, place.find(':')) + ':'))
        throw;  // it has a place already
      fail(error.what());
    }
  }

  /// Refuses any other key of this table, naming the nearest of these.
  void allow(Words keys) const;
  /// Keys that another reader sees to, and that allow() then accepts as well.
  void admit(const Words& keys) const { admitted_.insert(admitted_.end(), keys.begin(), keys.end()); }
  [[nodiscard]] const Setting* find(std::string_view name) const;
  [[nodiscard]] const Setting& operator[](std::string_view name) const;
  /// The one of these keys that the table has, if any. Two are an error.
  [[nodiscard]] const Setting* find_one(const Words& keys) const;
  [[nodiscard]] const Setting& one_of(const Words& keys) const;
  /// The tables [[name]], of which there may be none.
  [[nodiscard]] std::vector<const Setting*> tables(std::string_view name) const;

  [[nodiscard]] bool flag() const;
  /// That of a key, or false.
  [[nodiscard]] bool flag(std::string_view name) const {
    return find(name) != nullptr && (*this)[name].flag();
  }
  /// That of the key `file`.
  [[nodiscard]] std::filesystem::path path() const { return origin->folder / (*this)["file"].text(); }
  /// The SI value of a unit, which may have a factor.
  [[nodiscard]] double unit(Dimension dimension) const;
  [[nodiscard]] int integer() const;
  [[nodiscard]] const std::string& text() const;
  /// The text of a key, or nothing.
  [[nodiscard]] std::string text(std::string_view name) const;
  /// Which of these words it is, in any letter case.
  [[nodiscard]] std::string choice(const Words& words) const;
  /// The item that is paired with this word.
  template <class Item>
  [[nodiscard]] Item pick(const std::vector<std::pair<std::string, Item>>& options) const {
    Words words;
    for (const auto& option : options) words.push_back(option.first);
    return options[std::find(words.begin(), words.end(), choice(words)) - words.begin()].second;
  }
  [[nodiscard]] double quantity(Dimension dimension = {}) const;
  [[nodiscard]] double quantity(std::string_view name, Dimension dimension, double fallback) const;
  /// A single value stands for a list of one.
  [[nodiscard]] std::vector<const Setting*> list() const;
  [[nodiscard]] std::vector<double> quantities(Dimension dimension = {}) const;
  [[nodiscard]] permea::Point point(int coordinates, Dimension dimension = dimensions::length) const;
  [[nodiscard]] permea::Field field(Dimension dimension, Variables variables) const;
  /// A value, a list of the diagonal, or a list of rows; all times `factor`.
  [[nodiscard]] permea::Varying<permea::Tensor> tensor(Dimension dimension, Variables variables,
                                                       double factor) const;

  /// Its SI value and dimension, if it has been read as one number.
  [[nodiscard]] std::optional<std::pair<double, Dimension>> as_read() const { return as_read_; }
  /// Makes it this number, in SI.
  void assign(double value) {
    kind = Kind::number;
    string = permea::support::exact(number = value);
  }

  /// Adds a comment to the printed table: something that follows from it, or a default.
  void remark(const std::string& comment) const { remarks_.push_back(comment); }
  /// The document as TOML, with the values that have been read in SI.
  [[nodiscard]] std::string print() const;

 private:
  void expect(Kind expected) const;
  [[nodiscard]] std::string print_value() const;
  [[nodiscard]] std::string print_entries() const;
  [[nodiscard]] bool is_section() const;

  mutable std::optional<std::pair<double, Dimension>> as_read_;
  mutable std::string si_value_;
  mutable std::string si_unit_;
  mutable Words remarks_;
  mutable Words admitted_;
  mutable Words warnings_;
};

/// The values that a table takes from the mesh's file, from an Eclipse file or from a random field, in SI.
permea::CellField read_cell_values(const Setting& table, Dimension dimension, const MeshInput& input);

/// On a mesh that [adapt] refines, a random field is a function of the position. Else this returns nothing.
std::optional<permea::Field> read_random_field(const Setting& table, Dimension dimension,
                                               const MeshInput& input);

/// From a table that names a file and its column, in SI.
permea::Field read_time_series(const Setting& table, Dimension dimension);

/// The same as measurements: pairs of a time within the run and a value.
std::vector<std::pair<double, double>> read_points(const Setting& table, Dimension dimension);

/// By a dotted key, as --set takes it. Throws InputError if there is none.
Setting& setting_at(Setting& root, const std::string& path);

/// For it and all in it.
void set_origin(Setting& setting, const std::shared_ptr<const Origin>& origin);

/// Reads a TOML file and applies the overrides, each "KEY=VALUE".
Setting read_settings(const std::string& path, const Words& overrides, const permea::WarningHandler& warn);

}  // namespace runner
