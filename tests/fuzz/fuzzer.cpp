// The entry of libFuzzer, for the parser that the variable PERMEA_FUZZ names. run.sh builds and runs it.
#include <cstdlib>

#include "parsers.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer sets the name
extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  static const char* const name = std::getenv("PERMEA_FUZZ");
  static const auto& parse = parsers().at(name == nullptr ? "" : name);
  try {
    parse({data, size});
  } catch (const permea::InputError&) {
    return 0;
  }
  return 0;
}
