#include "report.hpp"

#include <nlohmann/json.hpp>
#include <permea/io/files.hpp>

namespace runner {

std::string Report::json() const {
  nlohmann::ordered_json root;
  for (const auto& [key, value] : entries_) {
    nlohmann::ordered_json* node = &root;
    for (const std::string& part : key) node = &(*node)[part];
    std::visit([&](const auto& content) { *node = content; }, value);
  }
  return root.dump(2, ' ', false, nlohmann::ordered_json::error_handler_t::replace) + '\n';
}

TimeTable::TimeTable(std::filesystem::path path) : path_(std::move(path)), stream_(path_, std::ios::binary) {
  flush();
}

void TimeTable::add_row(double time, const Report& report) {
  if (!std::exchange(has_header_, true)) {
    stream_ << "time";
    for (const auto& [key, value] : report.entries()) {
      std::string name;
      for (const std::string& part : key) name += permea::detail::text(name.empty() ? "" : ".", part);
      stream_ << ',' << permea::detail::csv_cell(name);
    }
    stream_ << '\n';
  }
  stream_ << permea::detail::exact(time);
  for (const auto& [key, value] : report.entries())
    stream_ << ',' << permea::detail::exact(std::get<double>(value));
  stream_ << '\n';
  if (!stream_) flush();
}

void TimeTable::flush() {
  if (!stream_.flush())
    throw permea::OutputError(
        permea::detail::text("Cannot write ", path_.string(), ": ", permea::detail::system_reason(), "."));
}

}  // namespace runner
