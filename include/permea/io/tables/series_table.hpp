#pragma once

#include <algorithm>
#include <iterator>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/series.hpp"
#include "permea/io/tables/time_columns.hpp"

namespace permea::detail {

/// Finds a series in a table: its titles among the legend, its columns, and its rows without the closing
/// lines.
class SeriesTable {
 public:
  using Row = CsvTable::Row;

  struct Entry {
    Row row;
    std::string when;
  };

  SeriesTable(CsvTable& table, const SeriesOptions& options) : table_(table), options_(options) {
    require(!plain_title(options.column).empty(), "A series needs the title of its column.");
    std::vector<Row> rows = table.take_all_rows();
    const auto header = rows.begin() + (find_titles(rows) - rows.cbegin());
    Row titles = *header;
    auto first = std::find_if(header + 1, rows.end(), [](const Row& row) { return !row.comment; });
    if (titles.comment) titles = uncommented(titles, first == rows.end() ? 0 : first->cells.size());
    const Row* const units = header + 1 != rows.end() && has_units(header[1], titles) ? &header[1] : nullptr;
    for (int passed = 0;
         first != rows.end() && (first->comment || (passed < most_unit_rows && !has_data(*first)));)
      passed += first++->comment ? 0 : 1;
    const Row unit_row = units == nullptr ? Row{}
                         : units->comment ? uncommented(*units, titles.cells.size())
                                          : *units;
    rows.erase(rows.begin(), first);
    std::erase_if(rows, [&](const Row& row) { return row.comment || row.cells == titles.cells; });
    require(!rows.empty(), table.name(), " has no rows under its titles.");
    read_rows(titles, unit_row, std::move(rows));
  }

  std::vector<Entry> entries;
  std::size_t value_column = 0;
  std::size_t time_column = 0;
  std::string title;  // each with any unit that stands under it
  std::string time_title;

 private:
  static constexpr int most_unit_rows = 3;

  static bool has_data(const Row& row) {
    return !row.comment && row.cells.size() > 1 &&
           std::ranges::any_of(row.cells, [](const std::string& cell) {
             return CsvTable::is_number(cell) || WrittenDate(cell).seconds();
           });
  }

  /// Whether the row under the titles may have their units. A rule of dashes has none.
  static bool has_units(const Row& row, const Row& titles) {
    if (row.cells.back().find_first_not_of("-=") == std::string::npos && row.cells.back().size() > 2)
      return false;
    if (!row.comment) return !has_data(row);
    return titles.comment && uncommented(row, titles.cells.size()).cells.size() == titles.cells.size();
  }

  [[nodiscard]] std::optional<std::size_t> find(const Row& row, const std::string& wanted) const {
    for (const bool whole : {true, false}) {
      const auto matches = [&](const std::string& one) {
        return plain_title(whole ? one : without_unit(one)) == plain_title(wanted);
      };
      const auto found = std::find_if(row.cells.begin(), row.cells.end(), matches);
      if (found == row.cells.end()) continue;
      if (std::count_if(found, row.cells.end(), matches) > 1)
        table_.fail(row, "several columns are called ", quote(wanted), ".");
      return found - row.cells.begin();
    }
    return std::nullopt;
  }

  [[nodiscard]] bool names_column(const Row& row) const {
    const Row words = row.comment ? uncommented(row, 0) : row;
    return words.cells.size() > 1 && std::ranges::any_of(words.cells, [&](const std::string& cell) {
             return plain_title(cell) == plain_title(options_.column) ||
                    plain_title(without_unit(cell)) == plain_title(options_.column);
           });
  }

  /// A legend may name the column too, as in "RH = rain". The titles are the row that the data follow.
  [[nodiscard]] bool heads_data(std::vector<Row>::const_iterator row,
                                std::vector<Row>::const_iterator end) const {
    if (std::ranges::any_of(row->cells, [](const std::string& cell) { return cell == "=" || cell == ":"; }))
      return false;
    int passed = 0;
    for (auto next = row + 1; next != end && passed <= (row->comment ? 0 : most_unit_rows); ++next) {
      if (has_data(*next))
        return !row->comment || uncommented(*row, next->cells.size()).cells.size() >= next->cells.size();
      if (names_column(*next) && !next->comment) return false;
      if (names_column(*next) && row->comment && heads_data(next, end)) return false;
      passed += next->comment ? 0 : 1;
    }
    return false;
  }

  [[nodiscard]] std::vector<Row>::const_iterator find_titles(const std::vector<Row>& rows) const {
    auto fallback = rows.end();
    for (auto row = rows.begin(); row != rows.end(); ++row) {
      if (!names_column(*row)) continue;
      if (heads_data(row, rows.end())) return row;
      if (fallback == rows.end() && !row->comment) fallback = row;
    }
    if (fallback != rows.end()) return fallback;
    const auto last = std::find_if(rows.rbegin(), rows.rend(), has_data);
    const auto above = std::find_if_not(last, rows.rend(), has_data);
    throw InputError(text(table_.name(), " has no column ", quote(options_.column), ". ",
                          above == rows.rend()
                              ? "It has no row of titles."
                              : alternatives(options_.column, uncommented(*above, 0).cells)));
  }

  void read_rows(const Row& titles, const Row& units, std::vector<Row> rows) {
    value_column = *find(titles, options_.column);
    const auto named = options_.time.empty() ? std::nullopt : find(titles, options_.time);
    if (!options_.time.empty() && !named)
      table_.fail(titles, "there is no column ", quote(options_.time), ". ",
                  alternatives(options_.time, titles.cells));
    const bool numbered = CsvTable::is_number(options_.start) && !WrittenDate(options_.start).seconds();
    const TimeColumns times(titles, rows, value_column, named, numbered);
    time_column = times.main;
    if (time_column == value_column)
      table_.fail(titles, "the times and the values are the same column. Name the column of times.");
    if (const auto rival = times.rival(); rival && !named) {
      options_.warn(text(table_.name(),
                         ": the first column is taken for the time, but may only count the rows. If ",
                         quote(titles.cell(*rival)), " has the times, name it."));
    }
    const auto with_unit = [&](std::size_t column) {
      return units.cell(column).empty() ? titles.cell(column)
                                        : text(titles.cell(column), " (", units.cell(column), ")");
    };
    title = with_unit(value_column);
    time_title = with_unit(time_column);
    const std::size_t width =
        titles.cells.size() + (titles.cell(0).empty() && rows[0].cells.size() > titles.cells.size() ? 1 : 0);
    entries.reserve(rows.size());
    for (Row& row : rows) {
      std::string when = times.when(row);
      entries.push_back({std::move(row), std::move(when)});
    }
    while (entries.size() > 1 && is_closing(entries.back())) entries.pop_back();
    for (const Entry& entry : entries) {
      if (entry.row.cells.size() > width)
        table_.fail(entry.row,
                    "it has more cells than there are titles. Are decimal commas taken for separators?");
    }
  }

  /// Whether a last line is text, such as "end" or a total. One that may be a damaged row gets a warning.
  [[nodiscard]] bool is_closing(const Entry& last) const {
    if (CsvTable::is_number(last.when) || WrittenDate(last.when).seconds()) return false;
    const std::string time = last.row.cell(time_column);
    const bool is_sentence =
        last.row.cells.size() == 1 && time.find_first_not_of("0123456789-+./: T") != std::string::npos;
    if (!time.empty() && time[0] >= '0' && time[0] <= '9' && !is_sentence) return false;
    const std::string first = lower_case(last.row.cells[0]);
    constexpr std::array summaries{"total", "sum", "mean", "av", "min", "max", "end", "count", "std"};
    if (CsvTable::is_number(last.row.cell(value_column)) &&
        std::ranges::none_of(summaries, [&](const char* word) { return first.starts_with(word); }))
      options_.warn(
          text(table_.name(), ", line ", last.row.line, ": it has a value but no time, and is left out."));
    return true;
  }

  const CsvTable& table_;
  const SeriesOptions& options_;
};

}  // namespace permea::detail
