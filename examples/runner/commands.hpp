#pragma once

#include <functional>
#include <permea/core/team.hpp>
#include <string>
#include <vector>

namespace permea {
class AnyMesh;
struct Box;
}  // namespace permea

// The subcommands. Each throws permea::Error if it fails.
namespace runner {

struct MeshInput;

/// How permea-mpi spreads a mesh over its ranks.
struct Ranks {
  permea::support::Team team;
  permea::AnyMesh (*generate)(const permea::Box& box, bool simplices) = nullptr;
  /// `read` is called on one of them.
  MeshInput (*spread)(const std::function<MeshInput()>& read) = nullptr;
};

struct Request {
  std::string file;
  std::vector<std::string> overrides;
  std::string output;
  bool resume = false;
  bool overwrite = false;
  bool quiet = false;
  bool json = false;
  bool merge = false;  ///< these two are as in [mesh]
  std::string layout;
  Ranks ranks;
};

/// Parses the arguments, runs the subcommand, and returns the exit status.
int run_command(const std::string& name, std::vector<std::string> arguments, const Ranks& ranks);

void run_case(const Request& request);
void check_case(const Request& request);
void describe_mesh(const Request& request);

}  // namespace runner
