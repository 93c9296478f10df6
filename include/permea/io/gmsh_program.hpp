#pragma once

#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <string>
#include <vector>

#include "permea/io/child_process.hpp"
#include "permea/io/parsers/gmsh_parser.hpp"

namespace permea::detail {

class TemporaryFolder {
 public:
  TemporaryFolder() {
    std::error_code error;
    std::string name = (std::filesystem::temp_directory_path(error) / "permea-XXXXXX").string();
    if (error || mkdtemp(name.data()) == nullptr)
      throw OutputError(
          text("Cannot make a temporary folder: ", error ? error.message() : system_reason(), "."));
    path = name;
  }
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path, ignored);
  }

  std::filesystem::path path;
};

/// Meshes a script in Gmsh's language with its program, which needs no shell and no linking. A signal that
/// ends this program first ends Gmsh and removes its files.
inline GmshContent run_gmsh(const std::string& program, const std::string& script, int dimension) {
  const DeferredSignals signals;
  const TemporaryFolder folder;
  const auto file = [&](const char* name) { return (folder.path / name).string(); };
  write_file(file("in.geo"), [&](std::ostream& out) { out << script; });
  bool succeeded = false;
  try {
    succeeded = run_program({program, file("in.geo"), text("-", dimension), "-bin", "-format", "msh41", "-nt",
                             "1", "-v", "1", "-o", file("out.msh")},
                            file("log"), signals);
  } catch (const std::system_error& error) {
    throw InputError(text("Cannot run ", quote(program), ", which meshes fractures: ", error.code().message(),
                          ". Debian has it in the package gmsh."));
  }
  const std::string log = read_file(file("log"));
  if (!succeeded || log.find("Error") != std::string::npos) {
    throw InputError(
        text("Gmsh could not mesh the fractures. Some may all but touch: try another tolerance. It says: ",
             as_utf8(log.substr(0, 400))));
  }
  return GmshParser(Scanner(file("out.msh"))).parse();
}

}  // namespace permea::detail
