#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "permea/io/grids/deck.hpp"
#include "permea/io/grids/deck_words.hpp"

namespace permea::detail {

/// Whether a word is in a list that has spaces around each.
inline bool is_among(const std::string& word, std::string_view list) {
  return list.find(text(" ", word, " ")) != std::string_view::npos;
}

/// Reads the arrays of a deck, and the keywords that change them, within the present BOX.
class DeckArrays {
 public:
  explicit DeckArrays(Deck& deck) : deck_(deck) {}

  /// Whether an array of this name would change the grid or its properties in a way that is not understood.
  static bool is_foreign(const std::string& name) {
    const bool known = is_among(name, " PERMX PERMY PERMZ MULTPV MULTNUM ") ||
                       std::ranges::count(multiplier_names, name) > 0;
    return !known && (name.starts_with("TRAN") || name.starts_with("PERM") || name.starts_with("MULT") ||
                      name.starts_with("AQU") ||
                      is_among(name, " PORV DEPTH DZNET MINPVV PINCHNUM DR DTHETA NNC EDITNNC COORD ZCORN "));
  }

  void set_box(DeckWords& in) { box_ = box_in(in, in.record("BOX"), 0, deck_.whole(), "BOX"); }
  void end_box() { box_.reset(); }

  /// The six items from `first` on. Those that are left out stay as they are.
  CellBox box_in(const DeckWords& in, const DeckWords::Record& record, std::size_t first, CellBox box,
                 const std::string& keyword) const {
    for (std::size_t item = first; item < std::min(record.size(), first + 6); ++item) {
      if (record[item].empty()) continue;
      const std::size_t axis = (item - first) / 2;
      const double index = in.number(record[item], keyword);
      if (index < 1 || index > deck_.size[axis] || index != std::floor(index))
        in.fail(keyword, " has ", "IJK"[axis], " = ", index, ", but the grid's go from 1 to ",
                deck_.size[axis], ".");
      ((item - first) % 2 == 0 ? box.first : box.last)[axis] = static_cast<Index>(index) - 1;
    }
    for (int axis = 0; axis < 3; ++axis) {
      if (box.first[axis] > box.last[axis])
        in.fail("the range of ", "IJK"[axis], " in ", keyword, " must ascend.");
    }
    return box;
  }

  void read(DeckWords& in, const std::string& name) {
    CellBox box = box_.value_or(deck_.whole());
    const std::vector<double> values = in.numbers(name, box.size());
    if (const std::size_t layer = box.size() / (box.last[2] - box.first[2] + 1);
        name == "TOPS" && values.size() == layer)
      box.last[2] = box.first[2];
    if (values.size() != box.size())
      in.fail(name, " has ", values.size(), " values, but its ", box_ ? "BOX" : "grid", " has ", box.size(),
              " cells.");
    std::vector<double>& own = created(name);
    const double* next = values.data();
    deck_.for_each_cell(box, [&](Index cell) {
      if (const double value = *next++; !std::isnan(value)) own[cell] = value;
    });
  }

  /// DXV, DYV or DZV.
  void read_sizes(DeckWords& in, const std::string& name) {
    const int axis = name[1] - 'X';
    const std::vector<double> values = in.numbers(name, deck_.size[axis]);
    if (count(values) != deck_.size[axis])
      in.fail(name, " has ", values.size(), " values, but the grid needs ", deck_.size[axis], ".");
    std::vector<double>& own = created(name.substr(0, 2));
    for (Index cell = 0; cell < deck_.cell_count(); ++cell) own[cell] = values[deck_.place_of(cell)[axis]];
  }

  /// The records of COPY, EQUALS, ADD, MULTIPLY, MINVALUE or MAXVALUE. Each takes the box of the one before.
  void edit(DeckWords& in, const std::string& keyword) {
    CellBox box = box_.value_or(deck_.whole());
    for (DeckWords::Record record; !(record = in.record(keyword)).empty();) {
      if (record.size() < 2 || record.size() > 8 || record[0].empty() || record[1].empty())
        in.fail("a record of ", keyword, " has an array, ", keyword == "COPY" ? "another" : "a number",
                ", and perhaps a box. An empty one ends them.");
      box = box_in(in, record, 2, box, keyword);
      const std::string& name = record[keyword == "COPY" ? 1 : 0];
      if (is_foreign(name)) in.fail(keyword, " changes ", name, ", which permea does not understand.");
      if (keyword != "EQUALS" && !deck_.arrays.contains(record[0]) && !has_default(record[0]))
        in.fail(keyword, " needs the array ", DeckWords::shown(record[0]), ", which has not been given yet.");
      std::vector<double>& own = created(name);
      if (keyword == "COPY") {
        const std::vector<double>& source = created(record[0]);
        deck_.for_each_cell(box, [&](Index cell) { own[cell] = source[cell]; });
      } else {
        apply(keyword, in.number(record[1], keyword), box, own);
      }
    }
  }

  /// The multipliers of the section EDIT act on top of those before it.
  void set_multipliers_aside() {
    for (auto& [name, values] : deck_.arrays) {
      if (is_multiplier(name) && !earlier_.contains(name))
        earlier_[name] = std::exchange(values, std::vector<double>(values.size(), 1));
    }
  }

  void finish() {
    for (const auto& [name, values] : earlier_)
      std::ranges::transform(values, deck_.arrays[name], deck_.arrays[name].begin(), std::multiplies<>());
  }

 private:
  static bool is_multiplier(const std::string& name) { return name.starts_with("MULT") && name != "MULTNUM"; }
  /// It is then 1.
  static bool has_default(const std::string& name) {
    return is_multiplier(name) || name == "NTG" || name.ends_with("NUM");
  }

  std::vector<double>& created(const std::string& name) {
    return deck_.arrays.try_emplace(name, deck_.cell_count(), has_default(name) ? 1 : NAN).first->second;
  }

  void apply(const std::string& keyword, double number, const CellBox& box,
             std::vector<double>& values) const {
    const bool sets = keyword == "EQUALS";
    const double factor = keyword == "MULTIPLY" ? number : 1;
    const double summand = keyword == "ADD" ? number : 0;
    const double least = keyword == "MINVALUE" ? number : -HUGE_VAL;
    const double most = keyword == "MAXVALUE" ? number : HUGE_VAL;
    deck_.for_each_cell(box, [&](Index cell) {
      values[cell] = sets ? number : std::clamp(factor * values[cell] + summand, least, most);
    });
  }

  Deck& deck_;
  std::optional<CellBox> box_;
  std::map<std::string, std::vector<double>> earlier_;
};

}  // namespace permea::detail
