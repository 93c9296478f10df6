#pragma once

#include <algorithm>
#include <array>
#include <filesystem>
#include <functional>
#include <map>
#include <numeric>
#include <string>
#include <vector>

#include "permea/io/corner_point.hpp"
#include "permea/io/grids/eclipse_values.hpp"

// Link the CMake target permea::eclipse to use this header.
namespace permea {

/// An Eclipse input file, which may be gzipped. It is read once, however many arrays are taken from it.
///
///     EclipseFile deck("rock.inc");
///     deck.check_size({60, 220, 85});
///     const std::vector<double> active = bottom_layer_first(deck.array("ACTNUM"), 85);
class EclipseFile {
 public:
  explicit EclipseFile(const std::filesystem::path& path)
      : EclipseFile(detail::read_file(path), path.string()) {}

  /// From the decoded content of a file, whose `name` is for messages.
  /// @private
  EclipseFile(std::string content, const std::string& name)
      : in_(detail::without_comments(detail::gunzipped(std::move(content), name)), name) {
    while (in_.more()) {
      const std::string_view word = in_.word("");
      if (word[0] >= 'A') note(word);
    }
    for (const char* keyword : {"dimens", "specgrid"}) {
      if (has(keyword)) read_size(keyword);
    }
  }

  /// In any letter case.
  [[nodiscard]] bool has(const std::string& keyword) const {
    return mentions_.contains(detail::lower_case(keyword));
  }

  /// The values keep the file's unit and order: x fastest, and the top layer first. Inactive cells have
  /// values too, which are 0 if the file gives none. An array that the file changes by COPY, MULTIPLY or the
  /// like is refused, and so is one that repeats make longer than `most_values`.
  std::vector<double> array(const std::string& keyword,
                            std::size_t most_values = detail::most_eclipse_values) {
    if (!has(keyword)) {
      throw InputError(detail::text(in_.name(), " has no keyword ", keyword, " (INCLUDE is not followed). ",
                                    detail::alternatives(keyword, keywords_)));
    }
    const Mention& mention = mentions_.at(detail::lower_case(keyword));
    in_.move_to(mention.fault == nullptr ? mention.position : mention.fault_position);
    if (mention.fault != nullptr)
      in_.fail(keyword, mention.fault, ". Only plain arrays are read: export the final values.");
    const bool with_defaults = has("actnum") && detail::lower_case(keyword) != "actnum";
    std::vector<double> values = detail::read_eclipse_values(in_, keyword, most_values, with_defaults);
    if (!size_.empty() && static_cast<double>(values.size()) != product(size_))
      in_.fail(keyword, " has ", values.size(), " values, but ", describe_size(), ".");
    if (std::ranges::any_of(values, [](double value) { return std::isnan(value); }))
      fill_inactive(values, keyword, most_values);
    return values;
  }

  /// The cells along x, y and z by SPECGRID or DIMENS; empty if the file has neither.
  [[nodiscard]] const std::vector<Index>& size() const { return size_; }

  /// Throws InputError if that differs from the `cells` of a box along each axis, or from one number for all.
  /// A mesh of fewer dimensions lacks the axes that have a single cell.
  void check_size(std::vector<Index> cells) const {
    if (size_.empty() || (cells.size() == 1 && cells[0] == product(size_))) return;
    const std::string given = by(cells);
    std::vector<Index> own = size_;
    if (cells.size() < own.size()) {
      std::erase(own, 1);
      std::erase(cells, 1);
    }
    detail::require(cells == own, in_.name(), ": ", describe_size(), ", but the mesh has ", given, ".");
  }

 private:
  struct Mention {
    std::size_t position;         // where its values start
    const char* fault = nullptr;  // why it is no plain array
    std::size_t fault_position = 0;
  };

  static double product(const std::vector<Index>& counts) {
    return std::accumulate(counts.begin(), counts.end(), 1.0, std::multiplies<>());
  }

  static std::string by(const std::vector<Index>& counts) {
    std::string list;
    for (const Index cells : counts) list += detail::text(list.empty() ? "" : " x ", cells);
    return list;
  }

  [[nodiscard]] std::string describe_size() const {
    return detail::text(has("specgrid") ? "SPECGRID" : "DIMENS", " gives ", by(size_), " cells");
  }

  /// Of a word that may be a keyword, and has just been read.
  void note(std::string_view word) {
    constexpr std::size_t most_listed = 100;
    constexpr std::string_view copies = " copy copybox copyreg ";
    constexpr std::string_view changes =
        " multiply add equals maxvalue minvalue operate operater multireg addreg equalreg ";
    const std::string keyword = detail::lower_case(word);
    const auto among = [&](std::string_view list) {
      return list.find(detail::text(" ", keyword, " ")) != std::string_view::npos;
    };
    if (among(copies) || among(changes)) return note_edits(among(copies) ? 1 : 0);
    if (keyword == "title") {
      if (in_.line().empty()) in_.line();
    } else if (keyword.starts_with("rpt")) {  // it lists the arrays that are to be printed
      while (in_.more() && !in_.word("").ends_with('/')) continue;
    } else if (!mentions_.try_emplace(keyword, Mention{in_.position()}).second) {
      note_fault(keyword, " comes a second time");
    } else if (keywords_.size() < most_listed) {
      keywords_.emplace_back(word);
    }
  }

  void note_fault(const std::string& keyword, const char* fault) {
    Mention& mention = mentions_.try_emplace(keyword, Mention{0}).first->second;
    if (mention.fault == nullptr) mention = {mention.position, fault, in_.position()};
  }

  /// Passes over the records of COPY, MULTIPLY and their like, up to an empty one. `target` is the place in a
  /// record of the array that it changes.
  void note_edits(int target) {
    for (int place = 0; in_.more();) {
      const std::string_view word = in_.word("");
      if (word == "/" && place == 0) return;
      if (place == target)
        note_fault(detail::lower_case(word.substr(0, word.find('/'))),
                   " is changed by COPY, MULTIPLY or the like");
      place = word.ends_with('/') ? 0 : place + 1;
    }
  }

  void read_size(const std::string& keyword) {
    in_.move_to(mentions_.at(keyword).position);
    std::vector<Index> size;
    while (size.size() < 3) {
      std::string_view word = in_.word("a number of cells");
      if (word.ends_with('/')) word.remove_suffix(1);
      const std::size_t star = word.find('*');
      const int repeats =
          star == std::string_view::npos ? 1 : detail::parse_number<int>(word.substr(0, star)).value_or(0);
      const Index cells =
          word.ends_with('*') ? 1 : detail::parse_number<Index>(word.substr(star + 1)).value_or(0);
      if (repeats < 1 || cells < 1) in_.unexpected(word, "a number of cells");
      size.resize(std::min<std::size_t>(size.size() + repeats, 3), cells);
    }
    if (!size_.empty() && size != size_)
      in_.fail("SPECGRID gives ", by(size), " cells, but DIMENS ", by(size_), ".");
    size_ = size;
  }

  void fill_inactive(std::vector<double>& values, const std::string& keyword, std::size_t most_values) {
    const std::vector<double> active = array("ACTNUM", most_values);
    for (std::size_t cell = 0; cell < values.size(); ++cell) {
      if (!std::isnan(values[cell])) continue;
      detail::require(cell < active.size() && active[cell] == 0, in_.name(), ": value ", cell + 1, " of ",
                      keyword, " is left to its default, and there is none for an active cell.");
      values[cell] = 0;
    }
  }

  detail::Scanner in_;
  std::map<std::string, Mention> mentions_;  // by the keyword in lower case
  std::vector<std::string> keywords_;        // the first ones, as they are written
  std::vector<Index> size_;
};

/// One array of such a file. It warns if the file has inactive cells, which the array does not show.
inline std::vector<double> read_eclipse_array(const std::filesystem::path& path, const std::string& keyword,
                                              std::size_t most_values = detail::most_eclipse_values) {
  EclipseFile file(path);
  std::vector<double> values = file.array(keyword, most_values);
  if (file.has("actnum") && detail::lower_case(keyword) != "actnum") {
    print_warning(
        detail::text(path.string(), " has an ACTNUM, and ", keyword,
                     " has values for the inactive cells too. Read both through an EclipseFile, and take "
                     "those cells out by without_cells()."));
  }
  return values;
}

/// Reads a corner-point grid, or one of blocks, from a GRDECL file or a whole deck. Each file may be gzipped.
/// The mesh has the active cells in the deck's order, in metres, on the map, and with z upward.
///
/// Its fields are the deck's arrays as they stand there, and "i", "j" and "k". Those for a model are
/// "porosity" and "permeability", in SI and with NTG. The former is PORO times "pore_factor".
///
///     const MeshWithFields grid = read_corner_point("field.grdecl");
///     const Rock rock{grid.field("porosity"), grid.tensor("permeability")};
inline MeshWithFields read_corner_point(const std::filesystem::path& path, CornerPointOptions options = {}) {
  options.source = [source = options.source](const std::filesystem::path& file, std::uintmax_t limit) {
    return detail::gunzipped(source ? source(file, limit) : support::read_bytes(file, limit), file.string());
  };
  return detail::parse_corner_point(path, options);
}

/// Puts the layers of such an array in the order of the cells of a box_mesh, which start at the bottom.
inline std::vector<double> bottom_layer_first(std::vector<double> values, Index layers) {
  detail::require(layers > 0 && values.size() % layers == 0, values.size(), " values do not make ", layers,
                  " layers.");
  const auto size = std::ssize(values) / layers;
  for (Index k = 0; k < layers / 2; ++k)
    std::swap_ranges(values.begin() + k * size, values.begin() + (k + 1) * size,
                     values.end() - (k + 1) * size);
  return values;
}

}  // namespace permea
