#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <filesystem>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/units.hpp"
#include "permea/io/grids/block_centred.hpp"
#include "permea/io/grids/deck_arrays.hpp"

namespace permea::detail {

/// Follows the keywords of a deck and of the files that it includes, up to its section SOLUTION. Of RUNSPEC
/// it takes what concerns the grid, and PROPS it passes over.
class DeckReader {
 public:
  DeckReader(const std::filesystem::path& path, support::ByteSource source, const WarningHandler& warn)
      : source_(std::move(source)) {
    read_file_of_deck(path, read_file(path, source_), 0);
    arrays_.finish();
    in_context(path.string(), [&] {
      require(deck_.size[0] > 0, "It has neither SPECGRID nor DIMENS, so it is no corner-point grid.");
      if (deck_.pillars.empty() && deck_.depths.empty())
        place_blocks(deck_, [&](const std::string& message) { warn(text(path.string(), ": ", message)); });
      require(!deck_.pillars.empty() && !deck_.depths.empty(), "It has only one of COORD and ZCORN.");
    });
    if (on_map_) deck_.map_axes.clear();
    if (!passed_.empty())
      warn(text(path.string(), ": only its grid is read, and not its fluids, state or wells. These start at ",
                passed_, "."));
  }

  Deck take() { return std::move(deck_); }

 private:
  enum class Section : std::uint8_t { grid, runspec, passed, end };

  void read_file_of_deck(const std::filesystem::path& path, std::string content, int depth) {
    if (depth == 0) folder_ = path.parent_path();
    DeckWords in(std::move(content), path.string());
    while (section_ != Section::end && in.more()) {
      const std::string word = in.keyword();
      if (start_section(word)) continue;
      if (word == "INCLUDE" && section_ != Section::passed) {
        include(in, path, depth);
      } else if (word == "TITLE") {
        in.skip_line();
        if (in.more()) in.skip_line();
      } else if (section_ == Section::passed || !take_general(in, word)) {
        if (section_ == Section::grid) {
          take_of_grid(in, word);
        } else {
          in.skip_line();
        }
      }
    }
  }

  bool start_section(const std::string& word) {
    if (!is_among(word, " RUNSPEC GRID EDIT PROPS REGIONS SOLUTION SUMMARY SCHEDULE END ")) return false;
    section_ = word == "RUNSPEC"                       ? Section::runspec
               : word == "PROPS"                       ? Section::passed
               : is_among(word, " GRID EDIT REGIONS ") ? Section::grid
                                                       : Section::end;
    if (section_ >= Section::passed && word != "END" && passed_.empty()) passed_ = word;
    if (word == "EDIT") arrays_.set_multipliers_aside();
    arrays_.end_box();
    return true;
  }

  /// Eclipse seeks a file beside the first one. Here it may also lie beside the one that names it.
  void include(DeckWords& in, const std::filesystem::path& own, int depth) {
    constexpr int deepest = 20;
    std::string name = in.path();
    if (depth == deepest) in.fail("the files include each other without end.");
    std::ranges::replace(name, '\\', '/');
    std::error_code ignored;
    const bool beside = !std::filesystem::exists(folder_ / name, ignored) &&
                        std::filesystem::exists(own.parent_path() / name, ignored);
    const std::filesystem::path path = (beside ? own.parent_path() : folder_) / name;
    std::string content;
    try {
      content = read_file(path, source_);
    } catch (const InputError& error) {
      in.fail(error.what());
    }
    read_file_of_deck(path, std::move(content), depth + 1);
  }

  [[noreturn]] static void refuse(const DeckWords& in, const std::string& word,
                                  const std::string& reason = "") {
    in.fail("permea does not understand the keyword ", DeckWords::shown(word),
            ", which may change the grid or its properties.", reason);
  }

  /// Returns false unless it is a keyword that RUNSPEC may have.
  bool take_general(DeckWords& in, const std::string& word) {
    if (is_among(word, " RADIAL SPIDER DUALPORO DUALPERM NONNC ")) refuse(in, word);
    if (word == "DIMENS" || word == "SPECGRID") {
      read_size(in, word);
    } else if (is_among(word, " METRIC PVT-M FIELD LAB ")) {
      deck_.unit = unit_called(in, word);
    } else {
      return false;
    }
    return true;
  }

  void take_of_grid(DeckWords& in, const std::string& word) {
    if (is_among(word, " ECHO NOECHO INIT NEWTRAN NOGGF NOPINCH WARN NOWARN ")) return;
    if (is_among(word, " GRIDFILE RPTGRID RPTINIT RPTREGS MESSAGES FILEUNIT BOUNDARY "))
      return void(in.record(word));
    if (is_among(word, " GRIDUNIT MAPUNITS MAPAXES GDORIENT PINCH MINPV MINPORV "))
      return take_record(in, word, in.record(word));
    if (word[0] < 'A' || word[0] > 'Z')
      in.fail("expected a keyword, but found ", DeckWords::shown(word), ".");
    if (deck_.size[0] == 0)
      in.fail(DeckWords::shown(word), " comes before SPECGRID or DIMENS, which give the numbers of cells.");
    if (word == "COORD")
      return read_all(in, word, std::size_t{6} * (deck_.size[0] + 1) * (deck_.size[1] + 1), deck_.pillars);
    if (word == "ZCORN") return read_all(in, word, std::size_t{8} * deck_.cell_count(), deck_.depths);
    if (word == "COORDSYS") return void(in.record(word));  // of the one reservoir that SPECGRID may have
    if (word == "BOX") return arrays_.set_box(in);
    if (word == "ENDBOX") return arrays_.end_box();
    if (word == "FAULTS") return read_faults(in);
    if (word == "MULTFLT") return read_fault_multipliers(in);
    if (is_among(word, " DXV DYV DZV ")) return arrays_.read_sizes(in, word);
    if (is_among(word, " COPY EQUALS ADD MULTIPLY MINVALUE MAXVALUE ")) return arrays_.edit(in, word);
    if (DeckArrays::is_foreign(word)) refuse(in, word);
    if (word.starts_with("MULT") || is_among(word, " PORO NTG ACTNUM PERMX PERMY PERMZ DX DY DZ TOPS "))
      return arrays_.read(in, word);
    try {
      arrays_.read(in, word);
    } catch (const InputError& error) {
      const std::string message = error.what();
      refuse(in, word,
             text(" Nor is it an array: ", message.substr(message.find(": ", message.find(", line ")) + 2)));
    }
  }

  static double unit_called(const DeckWords& in, const std::string& name) {
    if (is_among(name, " METRES METERS METRIC PVT-M ") || name.empty()) return units::metre;
    if (name == "FEET" || name == "FIELD") return units::foot;
    if (name == "CM" || name == "LAB") return units::centimetre;
    in.fail("the unit ", DeckWords::shown(name), " is not known. It may be METRES, FEET or CM.");
  }

  void take_record(const DeckWords& in, const std::string& word, DeckWords::Record record) {
    constexpr std::size_t longest = 6;
    if (record.size() > longest) in.fail(word, " has too many items. Is its \"/\" missing?");
    record.resize(longest);
    const auto number = [&](std::size_t item, double fallback) {
      return record[item].empty() ? fallback : in.number(record[item], word);
    };
    if (word == "GRIDUNIT") {
      deck_.unit = unit_called(in, record[0]);
      on_map_ = record[1] == "MAP";
    } else if (word == "MAPUNITS") {
      deck_.map_unit = unit_called(in, record[0]);
    } else if (word == "MAPAXES") {
      deck_.map_axes.clear();
      for (const std::string& item : record) deck_.map_axes.push_back(in.number(item, word));
    } else if (word == "GDORIENT") {
      if (std::ranges::count(record, "DEC") + std::ranges::count(record, "UP") > 0)
        refuse(in, word, " It takes only INC and DOWN.");
    } else if (word == "PINCH") {
      if (!is_among(record[1], "  GAP NOGAP ") || !is_among(record[3], "  TOPBOT ") ||
          !is_among(record[4], "  TOP ALL "))
        refuse(in, word, " It takes GAP or NOGAP for item 2, TOPBOT for item 4, and TOP or ALL for item 5.");
      deck_.pinch = {number(0, Deck::Pinch{}.thickness), record[1] != "NOGAP", number(2, HUGE_VAL),
                     record[4] == "ALL"};
    } else {
      deck_.least_pores = number(0, 0);
    }
  }

  void read_size(DeckWords& in, const std::string& word) {
    constexpr double most_cells = 1e8;
    DeckWords::Record record = in.record(word);
    record.resize(5);
    std::array<Index, 3> size{};
    double cells = 1;
    for (int axis = 0; axis < 3; ++axis) {
      const double own = record[axis].empty() ? 1 : in.number(record[axis], word);
      cells *= own;
      if (own < 1 || own != std::floor(own) || cells > most_cells)
        in.fail(word, " needs three numbers of cells, whose product is at most ", most_cells, ".");
      size[axis] = static_cast<Index>(own);
    }
    if (!is_among(record[3], "  1 ") || !is_among(record[4], "  F "))
      refuse(in, word, " It takes one reservoir, which is not radial.");
    if (deck_.size[0] > 0 && size != deck_.size)
      in.fail(word, " differs from the numbers of cells before it.");
    deck_.size = size;
  }

  static void read_all(DeckWords& in, const std::string& word, std::size_t size,
                       std::vector<double>& values) {
    values = in.numbers(word, size);
    if (values.size() != size)
      in.fail(word, " has ", values.size(), " values, but the grid needs ", size, ".");
    if (std::ranges::any_of(values, [](double value) { return std::isnan(value); }))
      in.fail(word, " has no default values.");
  }

  void read_faults(DeckWords& in) {
    for (DeckWords::Record record; !(record = in.record("FAULTS")).empty();) {
      if (record.size() != 8 || record[0].empty() ||
          !is_among(record[7], " X Y Z I J K X- Y- Z- I- J- K- X+ Y+ Z+ I+ J+ K+ "))
        in.fail("a record of FAULTS has a name, a box, and a side such as X or Y-. An empty one ends them.");
      const int axis = record[7][0] - (record[7][0] < 'X' ? 'I' : 'X');
      deck_.faults.push_back({record[0], arrays_.box_in(in, record, 1, deck_.whole(), "FAULTS"),
                              2 * axis + (record[7].ends_with('-') ? 0 : 1)});
    }
  }

  /// A name may end in a "*", for all that start so.
  void read_fault_multipliers(DeckWords& in) {
    for (DeckWords::Record record; !(record = in.record("MULTFLT")).empty();) {
      if (record.size() != 2)
        in.fail("a record of MULTFLT has a fault and its multiplier. An empty one ends them.");
      const std::string& name = record[0];
      bool found = false;
      for (Deck::Fault& fault : deck_.faults) {
        if (name.ends_with('*') ? !fault.name.starts_with(name.substr(0, name.size() - 1))
                                : fault.name != name)
          continue;
        fault.multiplier = in.number(record[1], "MULTFLT");
        found = true;
      }
      if (!found) in.fail("MULTFLT names ", DeckWords::shown(name), ", which FAULTS has not.");
    }
  }

  support::ByteSource source_;
  std::filesystem::path folder_;
  Deck deck_;
  DeckArrays arrays_{deck_};
  Section section_ = Section::grid;
  std::string passed_;  // the first section that is not read
  bool on_map_ = false;
};

}  // namespace permea::detail
