#pragma once

#include <functional>
#include <map>
#include <permea/core/checkpoint.hpp>
#include <permea/core/files.hpp>
#include <permea/io/fracture_files.hpp>
#include <permea/io/fvca.hpp>
#include <permea/io/gmsh.hpp>
#include <permea/io/parsers/vtk_legacy.hpp>
#include <permea/io/parsers/vtk_mesh.hpp>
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
      {"gmsh",
       [](const std::string& bytes) {
         parse_gmsh(decoded(bytes), "file", 1, {bytes.size() % 2 == 0, ignore});
       }},
      {"fvca5", [](const std::string& bytes) { parse_fvca5(bytes, "file", {.warn = ignore}); }},
      {"fvca6", [](const std::string& bytes) { parse_fvca6(bytes, "file", {.warn = ignore}); }},
      {"vtk",
       [](const std::string& bytes) {
         vtk_mesh({parse_legacy_vtk(bytes, "file")}, "file", {bytes.size() % 2 == 0, ignore});
       }},
#ifdef PERMEA_TEST_VTU
      {"vtu",
       [](const std::string& bytes) {  // an index is followed by its pieces, each after a form feed
         std::size_t at = bytes.find("\n\f");
         const auto next_piece = [&](const std::filesystem::path& /*name*/, std::uintmax_t /*limit*/) {
           require(at != std::string::npos, "There is no further piece.");
           const std::size_t begin = std::exchange(at, bytes.find("\n\f", at + 1)) + 2;
           return bytes.substr(begin, at - begin);
         };
         parse_vtk(bytes.substr(0, at), "file", {.warn = ignore, .source = next_piece});
       }},
      {"lz4",
       [](const std::string& bytes) {
         std::vector<std::uint8_t> out(64);
         require(unpack_lz4(bytes, out), "It is damaged.");
       }},
#endif
#ifdef PERMEA_TEST_ECLIPSE
      {"eclipse", [](const std::string& bytes) { EclipseFile(bytes, "file").array("PERMX", 100'000); }},
      {"deck",
       [](const std::string& bytes) {
         const auto only_this = [&](const std::filesystem::path& name, std::uintmax_t /*limit*/) {
           require(name == "file", "There is no other file.");
           return bytes;
         };
         read_corner_point("file", {.warn = ignore, .source = only_this});
       }},
#endif
      {"series",
       [](const std::string& bytes) {
         (void)parse_series(decoded(bytes), "file",
                            {.column = "P",
                             .hold_gaps = bytes.size() % 2 == 0,
                             .warn = ignore,
                             .stamp = bytes.size() % 7 == 0 ? Stamp::end : Stamp::start})
             .field();
       }},
      {"polygons",
       [](const std::string& bytes) { parse_fractures(bytes, "file", FractureLayout::automatic, ignore); }},
      {"ellipses",
       [](const std::string& bytes) { parse_fractures(bytes, "file", FractureLayout::ellipses, ignore); }},
      {"fab",
       [](const std::string& bytes) {
         parse_fractures(bytes, "file.fab", FractureLayout::automatic, ignore);
       }},
      {"checkpoint",
       [](const std::string& bytes) {  // with the checksum that lets it in
         std::string whole = bytes;
         for (unsigned shift = 0; shift < 64; shift += 8)
           whole += static_cast<char>(checksum(bytes) >> shift);
         Checkpoint::parse(whole, "file");
       }},
      {"quantity", [](std::string bytes) {
         runner::quantity_value(bytes, runner::dimensions::velocity);
         runner::has_unit(bytes);
         runner::mend_exponent(bytes, 1 + bytes.size() % 2, 1 + bytes.size() / 3);
       }}};
  return all;
}
