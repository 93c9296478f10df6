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

std::string json_string(const std::string& text) {
  return nlohmann::ordered_json(text).dump(-1, ' ', false, nlohmann::ordered_json::error_handler_t::replace);
}

std::map<std::string, std::string> read_texts(const std::filesystem::path& path) {
  std::map<std::string, std::string> texts;
  if (!std::filesystem::is_regular_file(path)) return texts;
  const auto root = nlohmann::ordered_json::parse(std::ifstream(path), nullptr, false);
  for (const auto& item : root.items()) {
    if (item.value().is_string()) texts[item.key()] = item.value().get<std::string>();
  }
  return texts;
}

void TimeTable::require_size(const std::filesystem::path& path) const {
  std::error_code error;
  const std::uintmax_t present = std::filesystem::file_size(path, error);
  permea::support::require(!error && std::cmp_greater_equal(present, size),
                           "The run cannot be resumed: ", path.string(),
                           " is missing, or shorter than at the checkpoint.");
}

void TimeTable::open(std::filesystem::path path) {
  path_ = std::move(path);
  std::error_code error;
  if (size > 0) std::filesystem::resize_file(path_, size, error);
  if (error)
    throw permea::OutputError(
        permea::support::text("Cannot write ", path_.string(), ": ", error.message(), "."));
  stream_.open(path_, size > 0 ? std::ios::binary | std::ios::app : std::ios::binary);
  flush();
}

void TimeTable::add_row(double time, const Report& report) {
  std::string lines;
  if (size == 0) {
    lines = "time";
    for (const auto& [key, value] : report.entries()) {
      std::string name;
      for (const std::string& part : key) name += permea::support::text(name.empty() ? "" : ".", part);
      lines += ',' + permea::support::csv_cell(name);
    }
    lines += '\n';
  }
  lines += permea::support::exact(time);
  for (const auto& [key, value] : report.entries())
    lines += ',' + permea::support::exact(std::get<double>(value));
  size += std::ssize(lines) + 1;
  if (!(stream_ << lines << '\n')) flush();
}

void TimeTable::flush(bool durable) {
  if (!stream_.flush())
    throw permea::OutputError(permea::support::text("Cannot write ", path_.string(), ": ",
                                                    std::generic_category().message(errno), "."));
  if (durable) permea::support::make_durable(path_);
}

}  // namespace runner
