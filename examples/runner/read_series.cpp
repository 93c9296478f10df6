#include <permea/io/series.hpp>

#include "setting.hpp"

namespace runner {
namespace {

using namespace permea;

/// That of a title such as "rain (mm/d)", "t [h]" or "days", if it has one of this dimension.
std::optional<double> unit_in(const std::string& title, Dimension dimension) {
  const std::size_t open = title.find_last_of("([");
  const std::string unit =
      open == std::string::npos ? title : title.substr(open + 1, title.find_first_of(")]", open) - open - 1);
  for (const std::string& spelling : {unit, detail::lower_case(unit)}) {
    try {
      if (!spelling.empty()) return unit_value(spelling, dimension);
    } catch (const InputError&) {
      continue;
    }
  }
  return std::nullopt;
}

double read_unit(const Setting& table, const char* key, const std::string& title, Dimension dimension) {
  const auto titled = unit_in(title, dimension);
  if (table.find(key) == nullptr) return titled.value_or(1);
  const double unit = table[key].blame([&] { return unit_value(table.text(key), dimension); });
  if (titled && std::abs(*titled / unit - 1) > 1e-9)
    table.origin->warn(detail::text(table[key].place, ": the column's title, ", detail::quote(title),
                                    ", has another unit. That of the case holds."));
  return unit;
}

}  // namespace

Field read_time_series(const Setting& table, Dimension dimension) {
  table.allow({"file", "column", "time", "unit", "time_unit", "start", "date_order", "hold_gaps"});
  SeriesOptions options{
      .column = table["column"].text(), .time = table.text("time"), .warn = table.origin->warn};
  if (const Setting* order = table.find("date_order"))
    options.date_order = order->pick<DateOrder>(
        {{"day-first", DateOrder::day_first}, {"month-first", DateOrder::month_first}});
  const Setting* const start = table.find("start");
  if (start != nullptr && start->kind != Setting::Kind::number) options.start = start->text();
  options.hold_gaps = table.find("hold_gaps") != nullptr && table["hold_gaps"].flag();
  Series series =
      table.blame([&] { return read_series(table.origin->folder / table["file"].text(), options); });
  if (start != nullptr && options.start.empty()) {
    if (series.dated) start->fail("the series has dates, so it starts at one.");
    for (double& time : series.times) time -= start->number;
  }
  if (series.times[0] > 0)
    table.fail("the series begins at ", series.times[0],
               ", after the run. Give the `start` that is the run's time 0.");
  const double time_unit =
      series.dated ? 1 : read_unit(table, "time_unit", series.time_title, dimensions::time);
  const std::size_t rows = series.times.size();
  const double covered =
      rows < 5 ? HUGE_VAL : time_unit * (2 * series.times[rows - 1] - series.times[rows - 2]);
  if (table.origin->end > covered * (1 + 1e-9) &&
      table.origin->end > 1.01 * time_unit * series.times.back()) {
    table.origin->warn(
        detail::text(table.place, ": the series ends at t = ", detail::duration(covered),
                     ", and its last value holds for the rest of the run.",
                     series.dated || time_unit != 1
                         ? ""
                         : " Its times are taken as seconds: give a time_unit if they are not."));
  }
  return table.blame(
      [&] { return series.field(read_unit(table, "unit", series.title, dimension), time_unit); });
}

}  // namespace runner
