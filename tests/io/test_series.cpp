#include <numeric>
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

TEST_CASE("The columns of a series go by their titles", "[io]") {
  const std::string legend = "A station, since 1951\nrain = amount in mm\n  1    1 cm\n996  996 cm\n\n";
  for (const std::string& bytes : std::vector<std::string>{
           "Day\tMonth\tYear\train\n28\t2\t2024\t1.5\n29\t2\t2024\t0\n1\t3\t2024\t12",
           "rain,MO,DY,YEAR\n1.5,Feb,28,2024.0\n0,Feb,29,2024.0\n12,Mar,1,2024.0",
           "id,doy,year,rain\n1,365,2024,1.5\n2,366,2024,0\n3,1,2025,12",
           "year day rain\n24 59 1.5\n24 60 0\n24 61 12", ",time,rain\n0,0,1.5\n1,86400,0\n2,172800,12",
           ",rain,seconds\n4,1.5,0\n7,0,86400\n9,12,172800",
           "Unnamed: 0,when,rain\n0,2024-02-28,1.5\n1,2024-02-29,0\n2,2024-03-01,12",
           "date,sunrise,rain\n2024-02-28,7:02,1.5\n2024-02-29,7:00,0\n2024-03-01,6:58,12",
           "time,date,rain\n24:00,2024-02-27,1.5\n0:00,2024-02-29,0\n0:00,2024-03-01,12",
           legend + "# STN,YYYYMMDD,  rain\n\n260,20240228,1.5\n260,20240229,0\n260,20240301,12",
           legend + "STN YYYYMMDD rain\n260 20240228 1.5\n260 20240229 0\n260 20240301 12",
           "# daily rain at \"site 7\n# t rain\n# s mm\n0 1.5\n86400 0\n172800 12\nend*** END OF FILE ***",
           "t,rain\n-----,-----\n0,1.5\nt,rain\n86400,0\n172800,12\nTotal,13.5\n3 records"}) {
    CAPTURE(bytes);
    const Series read = parse(bytes, {.warn = [](const std::string& message) { FAIL(message); }});
    CHECK(read.times == std::vector<double>{0, 86400, 172800});
    CHECK(read.values == std::vector<double>{1.5, 0, 12});
  }
  for (const char* bytes : {"YYYYMMDD,HH,rain\n20240228,23,1\n20240228,24,1\n20240229,1,1",
                            "Year,DOY,hhmm,rain\n2024,59,2330,1\n2024,60,30,1\n2024,60,130,1",
                            "Datum;Beginn;rain\n28.2.2024;23:00;1\n29.2.2024;0:00;1\n29.2.2024;1:00;1",
                            "YY MM DD hh mm rain\n24 2 28 23 10 1\n24 2 29 0 10 1\n24 2 29 1 10 1"})
    CHECK(parse(bytes).times == std::vector<double>{0, 3600, 7200});
  // A user who counts the days from a number does not mean them as a part of a date.
  CHECK(parse("day,month,year,rain\n1,2,2024,1\n2,2,2024,1", {.start = "1"}).times ==
        std::vector<double>{0, 1});
  check_refusal([] { return parse("day,month,year,rain\n,1,2024,1\n31,1,2024,1"); }, {"line 2", "date"});
  check_refusal([] { return parse("t,rain\n0,1\n#DIV/0!,1\n2,1"); }, {"line 3", "#DIV/0!"});
  CHECK(parse("YYYYMMDD,rain\n20240131.0,1\n20240201.0,1").times[1] == 86400);
  check_refusal([] { return parse("year,doy,rain\n2023,365,1\n2023,366,1"); }, {"line 3", "day 366 of 2023"});
}

TEST_CASE("A series may be stamped at the ends of its rows, and have gaps outside the run", "[io]") {
  const std::string daily = "date,rain\n2024-01-01,NA\n2024-01-02,T\n2024-01-03,4\n2024-01-04,-9999\n";
  const Series read = parse(
      daily, {.start = "2024-01-01", .scale = 0.5, .stamp = Stamp::end, .trace = "t", .end = 2 * 86400});
  CHECK(read.times == std::vector<double>{0, 86400});
  CHECK(read.values == std::vector<double>{0, 2});
  check_refusal([&] { return parse(daily, {.start = "2024-01-03", .end = 86401}); }, {"line 5", "gap"});
  CHECK(parse("t,rain\n0.5,1\n3,2\n4,3", {.stamp = Stamp::end}).times == std::vector{0.0, 0.5, 3.0});
}

TEST_CASE("Weather files are read as they are published", "[data]") {
  const auto sum = [](const std::string& file, const SeriesOptions& options) {
    const Series read = read_series(data_path(file), options);
    return std::accumulate(read.values.begin(), read.values.end(), 0.0);
  };
  CHECK(sum("unread/knmi_neerslaggeg_ESBEEK_831.txt", {.column = "RD", .end = 10 * 86400}) == 177);
  CHECK(sum("weather/knmi/etmgeg_260_2018.txt", {.column = "EV24", .end = 10 * 86400}) == 24);
  CHECK_THAT(sum("weather/aquacrop/brussels_climate_100_days.txt", {.column = "Prcp"}),
             WithinRel(130.5, 1e-12));
  CHECK(read_series(data_path("hydrus/kwb_flextreat/ATMOSPH.IN"), {.column = "Prec"}).times.size() == 1279);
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
