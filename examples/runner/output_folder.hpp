#pragma once

#include <filesystem>
#include <string>

#include "commands.hpp"
#include "setting.hpp"

namespace runner {

/// A hash of a case's keys, values and files. It leaves out comments, the order of keys, and the names of the
/// files. A case may be resumed with another end and other output, so those count only if it is `whole`.
std::string fingerprint(const Setting& root, bool whole);

inline std::filesystem::path checkpoint_path(const std::filesystem::path& folder) {
  return folder / "checkpoint.permea";
}

/// Throws InputError if the folder has what a run from the start must not destroy unasked.
void require_claimable(const std::filesystem::path& folder, const std::string& whole_fingerprint,
                       const Request& request);
/// The same, and then removes the files of earlier results that it might not replace.
void claim_folder(const std::filesystem::path& folder, const std::string& whole_fingerprint,
                  const Request& request);

}  // namespace runner
