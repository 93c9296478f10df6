#pragma once

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <string>
#include <vector>

#include "permea/io/gmsh_parser.hpp"

extern "C" char** environ;  // NOLINT(readability-redundant-declaration): POSIX leaves it to the program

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

/// Meshes a script in Gmsh's language with its program, which needs no shell and no linking.
inline GmshContent run_gmsh(const std::string& program, const std::string& script, int dimension) {
  const TemporaryFolder folder;
  const auto file = [&](const char* name) { return (folder.path / name).string(); };
  write_file(file("in.geo"), [&](std::ostream& out) { out << script; });
  std::vector<std::string> words{
      program, file("in.geo"), text("-", dimension), "-bin", "-format", "msh41", "-nt", "1", "-v",
      "1",     "-o",           file("out.msh")};
  std::vector<char*> arguments;
  arguments.reserve(words.size() + 1);
  for (std::string& word : words) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  posix_spawn_file_actions_t streams;
  posix_spawn_file_actions_init(&streams);
  posix_spawn_file_actions_addopen(&streams, 0, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addopen(&streams, 1, file("log").c_str(), O_WRONLY | O_CREAT, 0600);
  posix_spawn_file_actions_adddup2(&streams, 1, 2);
  pid_t child = 0;
  const int refusal = posix_spawnp(&child, program.c_str(), &streams, nullptr, arguments.data(), environ);
  posix_spawn_file_actions_destroy(&streams);
  require(refusal == 0, "Cannot run ", quote(program),
          ", which meshes fractures: ", std::generic_category().message(refusal),
          ". Debian has it in the package gmsh.");
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) continue;
  const std::string log = read_file(file("log"));
  if (status != 0 || log.find("Error") != std::string::npos) {
    throw InputError(
        text("Gmsh could not mesh the fractures. Some may all but touch: try another tolerance. It says: ",
             as_utf8(log.substr(0, 400))));
  }
  return GmshParser(Scanner(file("out.msh"))).parse();
}

}  // namespace permea::detail
