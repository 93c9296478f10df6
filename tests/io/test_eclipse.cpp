#ifdef PERMEA_TEST_ECLIPSE
#include <numeric>
#include <permea/io/eclipse.hpp>

#include "testing.hpp"

using namespace permea;

TEST_CASE("Eclipse arrays have repeats and comments", "[io]") {
  const auto read = [](const std::string& content) { return EclipseFile(content, "a.inc").array("PORO"); };
  CHECK(read("-- PORO\nPERMX\n 3*1 /\nPORO -- 9\r\n 2*0.25 0 -- 7 /\n1e-1/ the end\n") ==
        std::vector{0.25, 0.25, 0.0, 0.1});
  CHECK(bottom_layer_first({1, 2, 3, 4, 5, 6}, 3) == std::vector<double>{5, 6, 3, 4, 1, 2});
  check_refusal([&] { return read("PORO\n1 2\n3"); }, {"a.inc", "closing"});
  check_refusal([&] { return read("PORO\n1\n0,5 /"); }, {"a.inc, line 3", "0,5"});
  check_refusal([&] { return read("PORO 3* /"); }, {"default"});
  check_refusal([&] { return read("PORV 1 /"); }, {"no keyword", "PORV"});
  check_refusal([&] { return read("PORO 1 /\nMULTIPLY\n'PORO' 2 /\n/"); }, {"MULTIPLY"});
  check_refusal([&] { return read("PORO 1 /\nMINVALUE\nPORO 2 /\n/"); }, {"line 3", "changed"});
  CHECK(read("TITLE\n PORO of a site\nRPTGRID\n PORO=1 PORO /\nPORO 1 1* /\nACTNUM 1 0 /") ==
        std::vector{1.0, 0.0});
  check_refusal([&] { return read("PORO 1* 1 /\nACTNUM 1 0 /"); }, {"value 1 of PORO", "active"});
  check_refusal([&] { return read("DIMENS 2*2 1 /\nPORO 3*1 /"); }, {"3 values", "2 x 2 x 1"});
  check_refusal([&] { return read("\x1f\x8b\x08"); }, {"truncated"});
}

TEST_CASE("the arrays of SPE10 are read whole", "[data]") {
  for (const auto& row : data_rows("spe10/expected.tsv", '\t')) {
    INFO(row[0] << ' ' << row[1]);
    const auto values = read_eclipse_array(data_path("spe10/" + row[0]), row[1]);
    REQUIRE(values.size() == std::stoul(row[2]));
    const std::array found{
        *std::min_element(values.begin(), values.end()),
        *std::max_element(values.begin(), values.end()),
        std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size()),
        static_cast<double>(std::count(values.begin(), values.end(), 0.0)),
        values.front(),
        values.back()};
    for (std::size_t i = 0; i < found.size(); ++i)
      CHECK_THAT(found[i], WithinRel(std::stod(row[3 + i]), 1e-9));
  }
}
#endif
