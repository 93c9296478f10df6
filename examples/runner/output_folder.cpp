#include "output_folder.hpp"

#include <permea/core/checkpoint.hpp>
#include <permea/core/files.hpp>

#include "report.hpp"

namespace runner {
namespace {

using namespace permea;

std::uint64_t hash_of(const Setting& setting, const std::string& path, bool whole, std::uint64_t hash) {
  if (path == ".output.checkpoint_every" || (!whole && (path == ".time.end" || path == ".output")))
    return hash;
  if (setting.key == "file" && setting.kind == Setting::Kind::string) {
    const std::filesystem::path file = setting.origin->folder / setting.string;
    InputFiles& files = setting.origin->files;
    if (std::filesystem::is_regular_file(file)) hash = support::checksum(files.bytes(file), hash);
    for (const std::filesystem::path& piece : files.pieces[file])
      hash = support::checksum(files.bytes(piece), hash);
    return hash;
  }
  if (setting.kind != Setting::Kind::table && setting.kind != Setting::Kind::list) {
    const std::string value =
        setting.kind == Setting::Kind::number ? support::exact(setting.number) : setting.string;
    return support::checksum(support::text(path, "=", value.size(), ":", value), hash);
  }
  std::vector<std::pair<std::string, const Setting*>> items;
  items.reserve(setting.items.size());
  for (const Setting& item : setting.items)
    items.emplace_back(setting.kind == Setting::Kind::list ? support::text(items.size()) : item.key, &item);
  std::sort(items.begin(), items.end());
  for (const auto& [name, item] : items) hash = hash_of(*item, support::text(path, ".", name), whole, hash);
  return hash;
}

}  // namespace

std::string fingerprint(const Setting& root, bool whole) {
  std::array<char, 16> digits{};
  return {digits.data(), std::to_chars(digits.data(), digits.data() + digits.size(),
                                       hash_of(root, "", whole, support::checksum("")), 16)
                             .ptr};
}

void require_claimable(const std::filesystem::path& folder, const std::string& whole_fingerprint,
                       const Request& request) {
  if (!request.ranks.team.leads()) return;
  std::error_code ignored;
  const auto has = [&](const char* name) { return std::filesystem::exists(folder / name, ignored); };
  const bool has_checkpoint = std::filesystem::exists(checkpoint_path(folder), ignored);
  if (!request.overwrite && (has("summary.json") || has("solution.pvd") || has_checkpoint)) {
    const auto summary = read_texts(folder / "summary.json");
    support::require(summary.contains("case") && summary.at("case") == whole_fingerprint, folder.string(),
                     " has the results of another case, or of this one before a change. Choose another "
                     "--output, or give --overwrite.");
    support::require(
        !has_checkpoint || (summary.contains("status") && summary.at("status") == "finished"),
        folder.string(),
        " has a checkpoint of an unfinished run. Go on with --resume, or start again with --overwrite.");
  }
}

void claim_folder(const std::filesystem::path& folder, const std::string& whole_fingerprint,
                  const Request& request) {
  require_claimable(folder, whole_fingerprint, request);
  if (!request.ranks.team.leads()) return;
  std::error_code ignored;
  permea::Checkpoint::remove(checkpoint_path(folder));
  for (const char* name : {"solution.pvd", "report.html"}) std::filesystem::remove(folder / name, ignored);
  for (int frame = 0;; ++frame) {
    const std::string number = std::to_string(frame);
    const std::string stem = (folder / "solution_").string() +
                             std::string(4 - std::min<std::size_t>(4, number.size()), '0') + number;
    const bool in_pieces = std::filesystem::remove(stem + ".pvtu", ignored);
    for (int rank = 0; std::filesystem::remove(support::text(stem, "/", rank, ".vtu"), ignored);) ++rank;
    if (std::filesystem::is_directory(stem, ignored))
      std::filesystem::remove(stem, ignored);  // if it is empty
    if (!std::filesystem::remove(stem + ".vtu", ignored) && !in_pieces) return;
  }
}

}  // namespace runner
