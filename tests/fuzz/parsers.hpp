#pragma once

#include <functional>
#include <map>
#include <permea/core/checkpoint.hpp>
#include <permea/core/files.hpp>
#include <permea/io/fracture_files.hpp>
#include <permea/io/fvca.hpp>
#include <permea/io/gmsh.hpp>
#include <permea/io/series.hpp>
#include <string>
#ifdef PERMEA_TEST_ECLIPSE
#include <permea/io/eclipse.hpp>
#endif
#ifdef PERMEA_TEST_VTU
#include <permea/io/vtu_reader.hpp>
#endif

#include "../../examples/runner/quantity.hpp"

/// Each parser that is written here, by the name of its folder of samples. All that one may throw is
/// InputError.
inline const std::map<std::string, std::function<void(const std::string&)>>& parsers() {
  using namespace permea;
  using namespace permea::detail;
  static const WarningHandler ignore = [](const std::string& /*message*/) {};
  static const std::map<std::string, std::function<void(const std::string&)>> all{
      {"gmsh", [](const std::string& bytes) { parse_gmsh(decoded(bytes), "file", 1); }},
      {"fvca5", [](const std::string& bytes) { parse_fvca5(bytes, "file"); }},
      {"fvca6", [](const std::string& bytes) { parse_fvca6(bytes, "file"); }},
#ifdef PERMEA_TEST_VTU
      {"vtu", [](const std::string& bytes) { VtuReader(bytes).read(); }},
#endif
#ifdef PERMEA_TEST_ECLIPSE
      {"eclipse", [](const std::string& bytes) { parse_eclipse_array(bytes, "file", "PERMX", 100'000); }},
#endif
      {"series",
       [](const std::string& bytes) {
         (void)parse_series(decoded(bytes), "file",
                            {.column = "P", .hold_gaps = bytes.size() % 2 == 0, .warn = ignore})
             .field();
       }},
      {"polygons", [](const std::string& bytes) { parse_fracture_table(bytes, "file"); }},
      {"fab", [](const std::string& bytes) { parse_fab(bytes, "file", ignore); }},
      {"checkpoint",
       [](const std::string& bytes) {  // with the checksum that lets it in
         std::string whole = bytes;
         for (unsigned shift = 0; shift < 64; shift += 8)
           whole += static_cast<char>(checksum(bytes) >> shift);
         Checkpoint::parse(whole, "file");
       }},
      {"quantity", [](std::string bytes) {
         runner::quantity_value(bytes, runner::dimensions::velocity);
         runner::mend_exponent(bytes, 1 + bytes.size() % 2, 1 + bytes.size() / 3);
       }}};
  return all;
}
