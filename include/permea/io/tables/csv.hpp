#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "permea/io/parsers/scanner.hpp"

namespace permea::detail {

/// A table as spreadsheets save it: with commas, semicolons, tabs or spaces, quotes, and a decimal point or
/// comma. Empty rows, and empty cells at the end of a row, are left out.
class CsvTable {
 public:
  struct Row {
    Index line = 0;
    std::vector<std::string> cells{};
    bool comment = false;  // whether it starts with #

    [[nodiscard]] std::string cell(std::size_t column) const {
      return column < cells.size() ? cells[column] : "";
    }
  };

  CsvTable(std::string_view bytes, std::string name) : name_(std::move(name)) {
    const std::string content = as_utf8(bytes);
    require(content.find('\0') == std::string::npos, name_, " is not a text file.",
            content.starts_with("PK") ? " Save the spreadsheet as CSV." : "");
    separator_ = find_separator(content);
    split(content);
    if (!rows_.empty() && rows_[0].cells.size() == 1 && rows_[0].cells[0] == "sep=")
      rows_.erase(rows_.begin());
    for (const Row& row : rows_) {
      for (const std::string& cell : row.cells) {
        const std::size_t comma = cell.find(',');
        if (row.comment || comma == std::string::npos || !is_number(cell)) continue;
        const std::string_view whole = std::string_view(cell).substr(0, comma).substr(cell[0] == '-' ? 1 : 0);
        commas_are_decimal_ = commas_are_decimal_ || cell.size() - comma != 4 || whole.size() > 3 ||
                              whole.empty() || whole[0] == '0';
      }
    }
  }

  template <class... Parts>
  [[noreturn]] void fail(const Row& row, const Parts&... parts) const {
    throw InputError(text(name_, ", line ", row.line, ": ", parts...));
  }

  [[nodiscard]] const std::string& name() const { return name_; }
  std::vector<Row> take_all_rows() { return std::move(rows_); }

  /// A comma is taken as decimal.
  static std::optional<double> as_number(std::string cell) {
    std::replace(cell.begin(), cell.end(), ',', '.');
    if (cell.starts_with("\xe2\x88\x92")) cell.replace(0, 3, "-");  // the typographic minus
    const auto value = parse_number<double>(cell);
    return value && std::isfinite(*value) ? value : std::nullopt;
  }

  [[nodiscard]] static bool is_number(const std::string& cell) { return as_number(cell).has_value(); }

  /// `what` names it in a message.
  double number(const Row& row, std::size_t column, std::string_view what) {
    const std::string cell = row.cell(column);
    const auto value = as_number(cell);
    if (!value) {
      const bool both = cell.find(',') != std::string::npos && cell.find('.') != std::string::npos;
      fail(row, "expected ", what, ", but found ", cell.empty() ? "nothing" : quote(cell.substr(0, 40)), ".",
           both ? " Leave out the separator of thousands." : "");
    }
    const std::size_t mark = cell.find_first_of(",.");
    if (mark == std::string::npos) return *value;
    if (cell[mark] == ',' && separator_ != ';' && !commas_are_decimal_)
      fail(row, "in ", quote(cell), " the comma may be decimal, or separate thousands. Use a decimal point.");
    if (mark_ != 0 && mark_ != cell[mark])
      fail(row, quote(cell), " has a decimal ", mark_ == ',' ? "point" : "comma",
           ", unlike the numbers before it. One of the two may separate thousands.");
    mark_ = cell[mark];
    return *value;
  }

 private:
  static constexpr std::string_view separators = ";\t,";

  /// How many lines there are, and how many of them have each separator outside quotes.
  struct Tally {
    std::size_t lines = 0;
    std::array<std::size_t, separators.size()> with{};

    void add(std::string_view line) {
      std::array<bool, separators.size()> seen{};
      bool quoted = false;
      for (std::size_t at = 0; at < line.size(); ++at) {
        quoted = quoted != (line[at] == '"');
        const bool padding = line[at] == '\t' && (at == 0 || line[at - 1] == ',');
        const std::size_t kind = separators.find(line[at]);
        if (!quoted && !padding && kind != std::string_view::npos) seen[kind] = true;
      }
      ++lines;
      for (std::size_t i = 0; i < with.size(); ++i) with[i] += seen[i] ? 1 : 0;
    }
  };

  /// The first of the separators that most lines of data have; else a space. A legend may be longer than the
  /// data, so these are the longest run of lines that start with a number, or failing that all lines with a
  /// digit.
  static char find_separator(std::string_view content) {
    Tally any;
    Tally run;
    Tally longest;
    for (std::size_t at = 0, end = 0; at < content.size(); at = end + 1) {
      end = std::min(content.find_first_of("\r\n", at), content.size());
      const std::string_view line = content.substr(at, end - at);
      const std::size_t first = line.find_first_not_of(" \t\",;+-.");
      if (first == std::string_view::npos || line[first] == '#') continue;
      if (line.find_first_of("0123456789") != std::string_view::npos) any.add(line);
      const auto is_digit = [](char c) { return c >= '0' && c <= '9'; };
      const auto is_letter = [](char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); };
      if (is_digit(line[first]) &&
          std::ranges::count_if(line, is_digit) > std::ranges::count_if(line, is_letter)) {
        run.add(line);
        if (run.lines >= longest.lines) longest = run;
      } else {
        run = {};
      }
    }
    const Tally& data = longest.lines > 1 ? longest : any;
    for (std::size_t i = 0; i < separators.size(); ++i) {
      if (2 * data.with[i] > data.lines) return separators[i];
    }
    return ' ';
  }

  /// Such as #N/A or #DIV/0!, which starts a damaged row and not a comment.
  static bool is_spreadsheet_error(const std::string& cell) {
    return cell == "#N/A" || cell == "#NV" ||
           ((cell.ends_with('!') || cell.ends_with('?')) &&
            cell.find_first_not_of("#ABCDEFGHIJKLMNOPQRSTUVWXYZ/0") == cell.size() - 1);
  }

  static std::string trimmed(std::string cell) {
    for (std::size_t at = 0; (at = cell.find("\xc2\xa0", at)) != std::string::npos;) cell.replace(at, 2, " ");
    cell.erase(cell.find_last_not_of(" \t") + 1);
    return cell.erase(0, cell.find_first_not_of(" \t"));
  }

  void split(const std::string& content) {
    Index line = 1;
    Row row{line, {}};
    std::string cell;
    for (std::size_t at = 0; at <= content.size(); ++at) {
      const char c = at < content.size() ? content[at] : '\n';
      const bool ends_line = c == '\n' || c == '\r';
      const bool opens_quote = c == '"' && cell.find_first_not_of(" \t") == std::string::npos;
      const bool in_comment = !row.cells.empty() && row.cells[0].starts_with('#');
      if (opens_quote && (!in_comment || content.find('"', at + 1) < content.find_first_of("\r\n", at))) {
        at = read_quoted(content, at, row, cell);
        line += static_cast<Index>(std::count(cell.begin(), cell.end(), '\n'));
      } else if (!ends_line && c != separator_ && (separator_ != ' ' || c != '\t')) {
        cell += c;
      } else if (separator_ != ' ' || !cell.empty()) {
        row.cells.push_back(trimmed(std::exchange(cell, {})));
      }
      if (!ends_line) continue;
      if (c == '\r' && at + 1 < content.size() && content[at + 1] == '\n') ++at;
      while (!row.cells.empty() && row.cells.back().empty()) row.cells.pop_back();
      row.comment =
          !row.cells.empty() && row.cells[0].starts_with('#') && !is_spreadsheet_error(row.cells[0]);
      if (!row.cells.empty()) rows_.push_back(std::move(row));
      row = {++line, {}};
    }
  }

  /// Returns the place of the closing quote.
  std::size_t read_quoted(const std::string& content, std::size_t at, const Row& row,
                          std::string& cell) const {
    for (++at;; ++at) {
      if (at == content.size()) fail(row, "a quotation mark is never closed.");
      if (content[at] == '"' && content.compare(at, 2, "\"\"") != 0) return at;
      cell += content[at];
      if (content[at] == '"') ++at;
    }
  }

  std::string name_;
  std::vector<Row> rows_;
  char separator_ = ',';
  char mark_ = 0;  // the decimal one of the numbers so far
  bool commas_are_decimal_ = false;
};

/// A comment as a row of titles. A # that stands alone is the title of a column only if the data need one.
inline CsvTable::Row uncommented(CsvTable::Row row, std::size_t columns) {
  if (!row.comment) return row;
  row.cells[0].erase(0, row.cells[0].find_first_not_of("# \t"));
  if (row.cells[0].empty() && row.cells.size() > columns) row.cells.erase(row.cells.begin());
  for (std::string& cell : row.cells) {
    if (cell.ends_with(',')) cell.pop_back();
  }
  return row;
}

/// In lower case and without spaces.
inline std::string plain_title(const std::string& title) {
  std::string words = lower_case(title);
  std::erase_if(words, [](char c) { return c == ' ' || c == '_' || c == '\t' || c == '\n' || c == '\r'; });
  return words;
}

/// A title up to its brackets, and what is in them.
inline std::string without_unit(const std::string& title) {
  return title.substr(0, title.find_first_of("(["));
}
inline std::string unit_of(const std::string& title) {
  const std::size_t open = title.find_first_of("([");
  return open == std::string::npos ? "" : title.substr(open + 1, title.find_last_of(")]") - open - 1);
}

}  // namespace permea::detail
