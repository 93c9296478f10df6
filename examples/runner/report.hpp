#pragma once

#include <cstdint>
#include <filesystem>
#include <fstream>
#include <map>
#include <string>
#include <variant>
#include <vector>

namespace runner {

/// Values under nested keys, in the order of their addition.
class Report {
 public:
  using Key = std::vector<std::string>;
  using Value = std::variant<double, std::int64_t, std::string, std::vector<std::string>,
                             std::map<std::string, std::int64_t>>;

  void add(Key key, Value value) { entries_.emplace_back(std::move(key), std::move(value)); }
  void add(const Report& other) {
    entries_.insert(entries_.end(), other.entries_.begin(), other.entries_.end());
  }

  /// Moves the numbers whose keys are `chosen` towards those of a report with the same keys, by a share of
  /// the way.
  void approach(const Report& other, double share, bool (*chosen)(const Key&)) {
    for (std::size_t i = 0; i < entries_.size(); ++i) {
      double* const own = std::get_if<double>(&entries_[i].second);
      if (own != nullptr && chosen(entries_[i].first))
        *own += share * (std::get<double>(other.entries_[i].second) - *own);
    }
  }

  [[nodiscard]] const auto& entries() const { return entries_; }
  [[nodiscard]] std::string json() const;

 private:
  std::vector<std::pair<Key, Value>> entries_;
};

/// A CSV file with the time and a report's numbers in each row. Its columns are named by their dotted keys,
/// so no cell starts with a user's text, which a spreadsheet might take for a formula.
class TimeTable {
 public:
  /// Throws InputError unless the file has `size` bytes at least.
  void require_size(const std::filesystem::path& path) const;
  /// Keeps the first `size` bytes of the file.
  void open(std::filesystem::path path);

  void add_row(double time, const Report& report);
  /// Throws OutputError if anything could not be written. With `durable`, waits for the disk.
  void flush(bool durable = false);

  std::int64_t size = 0;

 private:
  std::filesystem::path path_;
  std::ofstream stream_;
};

std::string json_string(const std::string& text);
/// The strings at the top of a JSON file; none if it cannot be read.
std::map<std::string, std::string> read_texts(const std::filesystem::path& path);

}  // namespace runner
