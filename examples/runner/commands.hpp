#pragma once

#include <string>
#include <vector>

// The subcommands. Each throws permea::Error if it fails.
namespace runner {

struct Request {
  std::string file;
  std::vector<std::string> overrides;
  std::string output;
  bool resume = false;
  bool overwrite = false;
  bool quiet = false;
  bool json = false;
};

void run_case(const Request& request);
void check_case(const Request& request);
void describe_mesh(const Request& request);

}  // namespace runner
