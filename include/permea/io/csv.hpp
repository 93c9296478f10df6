#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "permea/io/scanner.hpp"

namespace permea::detail {

/// A table as spreadsheets save it: with commas, semicolons, tabs or spaces, quotes, and a decimal point or
/// comma. Empty rows, rows that start with #, and empty cells at the end of a row are left out.
class CsvTable {
 public:
  struct Row {
    Index line;
    std::vector<std::string> cells;
  };

  CsvTable(std::string_view bytes, std::string name) : name_(std::move(name)) {
    const std::string content = as_utf8(bytes);
    require(content.find('\0') == std::string::npos, name_, " is not a text file.",
            content.starts_with("PK") ? " Save the spreadsheet as CSV." : "");
    separator_ = find_separator(content);
    split(content);
    if (!rows.empty() && rows[0].cells.size() == 1 && rows[0].cells[0] == "sep=") rows.erase(rows.begin());
    for (const Row& row : rows) {
      for (const std::string& cell : row.cells) {
        const std::size_t comma = cell.find(',');
        if (comma == std::string::npos || !with_point(cell)) continue;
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

  [[nodiscard]] static bool is_number(const std::string& cell) { return with_point(cell).has_value(); }

  /// `what` names it in a message.
  double number(const Row& row, std::size_t column, std::string_view what) {
    const std::string cell = column < row.cells.size() ? row.cells[column] : "";
    const auto value = with_point(cell);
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

  std::vector<Row> rows;
  std::vector<Row> comments;

 private:
  static std::optional<double> with_point(std::string cell) {
    std::replace(cell.begin(), cell.end(), ',', '.');
    if (cell.starts_with("\xe2\x88\x92")) cell.replace(0, 3, "-");  // the typographic minus
    const auto value = parse_number<double>(cell);
    return value && std::isfinite(*value) ? value : std::nullopt;
  }

  /// The first of these that most lines with a digit have outside quotes.
  static char find_separator(const std::string& content) {
    constexpr std::string_view candidates = ";\t,";
    std::array<std::size_t, 4> lines{};
    unsigned seen = 0;
    bool quoted = false;
    for (std::size_t at = 0; at <= content.size(); ++at) {
      const char c = at < content.size() ? content[at] : '\n';
      quoted = quoted != (c == '"');
      if (c >= '0' && c <= '9') seen |= 8U;
      if (c == '#' && seen == 0) seen = 16;
      const bool padding =
          c == '\t' && (at == 0 || std::string_view(",\r\n").find(content[at - 1]) != std::string_view::npos);
      if (!quoted && !padding && candidates.find(c) != std::string_view::npos)
        seen |= 1U << candidates.find(c);
      if (c != '\n' && c != '\r') continue;
      for (unsigned i = 0; i < 4 && seen / 8 == 1; ++i) lines[i] += seen >> i & 1U;
      seen = 0;
      quoted = false;
    }
    for (std::size_t i = 0; i < 3; ++i) {
      if (2 * lines[i] > lines[3]) return candidates[i];
    }
    return ' ';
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
      if (c == '"' && cell.find_first_not_of(" \t") == std::string::npos) {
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
      if (!row.cells.empty()) (row.cells[0].starts_with('#') ? comments : rows).push_back(std::move(row));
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
  char separator_ = ',';
  char mark_ = 0;  // the decimal one of the numbers so far
  bool commas_are_decimal_ = false;
};

}  // namespace permea::detail
