#include <permea/io/files.hpp>
#include <permea/io/series.hpp>

#include "testing.hpp"

namespace series {

using namespace permea;

Series parse(const std::string& bytes, SeriesOptions options = {}) {
  if (options.column.empty()) options.column = "rain";
  return detail::parse_series(detail::decoded(bytes), "site.csv", options);
}

std::string utf16(const std::string& ascii) {
  std::string bytes;
  for (const char c : ascii) bytes += {c, '\0'};
  return bytes;
}

TEST_CASE("A series is the same however it was saved", "[io]") {
  const std::string clean = "date,rain\n2024-02-28,1.5\n2024-02-29,0\n2024-03-01,12\n";
  for (const std::string& bytes : std::vector<std::string>{
           clean, "\xef\xbb\xbf" + clean, "\xff\xfe" + utf16(clean), utf16(clean),
           ("Pluviom\xe8tre, n\xb0 7;\r\n;\r\nDate;RAIN (mm);\r\n"
            "28.02.2024;1,5;\r\n\r\n29.02.2024;0;\r\n1.3.2024;12;\r\n;;\r\n"),
           "day\tRain\r\tmm\r2/28/2024\t1.5D0\r2/29/2024\t0\r3/1/2024\t+1.2E1\r",
           ("\"when\", \"rain\"\n\"Feb 28, 2024\", \"1,5\"\n29-FEB-24 12:00 AM, 0\n1 "
            "March 2024 01:00+01:00, 12"),
           "# a station\n# date,rain\n2024022800,1.5\n2024022900,0\n202403010000,12",
           "rain,station,Date\n1.5,7,2024-02-28\n0,7,2024-02-29\n12,7,2024-03-01",
           "Year,Month,Day,rain\n2024,2,28,1.5\n2024,2,29,0\n2024,3,1,12",
           ("TOA5,x\ndate,time,rain\nTS,,mm\n,,Tot\n2024-02-28,6:00,1.5\n2024-02-29,6:00,"
            "0\n2024-03-01,6:00,12"),
           "# from the logger\nstamp rain\n20240301 12\n20240229 0\n20240228 1.5\n",
           ",date,rain\n,28/02/2024,1.5\n,29/02/2024,0\n,01/03/2024,12\n"}) {
    CAPTURE(bytes);
    const Series read = parse(bytes);
    CHECK(read.times == std::vector<double>{0, 86400, 172800});
    CHECK(read.values == std::vector<double>{1.5, 0, 12});
  }
  CHECK(parse(clean, {.start = "2024-02-29 06:00"}).times == std::vector<double>{-21600, 64800});
}

TEST_CASE("A gap or an ambiguity in a series is an error that says where", "[io]") {
  for (const std::string gap : {"", "NA", "NaN", "-", "#DIV/0!", "-9999"}) {
    const std::string bytes = "t,rain,e\n0,3,1\n1," + gap + ",1\n2,4,1\n";
    check_refusal([&] { return parse(bytes); }, {"site.csv, line 3", "gap"});
    CHECK(parse(bytes, {.hold_gaps = true}).values == std::vector<double>{3, 3, 4});
  }
  const std::string vague = "t,rain\n01/02/2024,1\n01/03/2024,2\n";
  check_refusal([&] { return parse(vague); }, {"line 2", "01/02/2024", "date_order"});
  CHECK(parse(vague, {.date_order = DateOrder::day_first}).times[1] == 29 * 86400);
  CHECK(parse(vague, {.date_order = DateOrder::month_first}).times[1] == 86400);
  check_refusal([] { return parse("t,rain\n0,1,5\n1,2,5\n"); }, {"line 2", "decimal commas"});
  check_refusal([] { return parse("t,rain\n0,1\n2,1\n1,1\n3,1"); }, {"line 4", "out of order"});
  check_refusal([] { return parse("t,rain\n2023-02-28,1\n2023-02-29,1"); }, {"line 3", "date"});
  check_refusal([] { return parse("t,rains\n0,1\n"); }, {"Did you mean \"rains\""});
  check_refusal([] { return parse("t,rain\n5,1\n").field(); }, {"before t = 5 s"});
  std::string warning;
  parse("t,rain\n0,1\n1,1\n2,1\n3,1\n4,1\n5,1\n8,1",
        {.warn = [&](const std::string& message) { warning = message; }});
  CHECK(warning.find("line 8") != std::string::npos);
}

}  // namespace series
