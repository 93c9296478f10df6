#include <permea/io/series.hpp>

#include "setting.hpp"

namespace runner {
namespace {

using namespace permea;

/// That of a title such as "rain (mm/d)", "t [h]" or "days", if it has one of this dimension.
std::optional<double> unit_in(const std::string& title, Dimension dimension) {
  const std::size_t open = title.find_first_of("([");
  const std::string unit =
      open == std::string::npos ? title : title.substr(open + 1, title.find_last_of(")]") - open - 1);
  for (const std::string& spelling : {unit, detail::lower_case(unit)}) {
    try {
      if (!spelling.empty()) return unit_value(spelling, dimension);
    } catch (const InputError&) {
      continue;
    }
  }
  return std::nullopt;
}

double read_time_unit(const Setting& table, const std::string& title) {
  if (table.find("time_unit") == nullptr) return unit_in(title, dimensions::time).value_or(1);
  return table["time_unit"].blame([&] { return unit_value(table.text("time_unit"), dimensions::time); });
}

/// An amount where a rate is needed, such as rain in mm, is that of its row's whole interval.
double read_unit(const Setting& table, Series& series, Dimension dimension, double time_unit) {
  const Dimension amount{dimension.length, dimension.mass, dimension.time + 1};
  const bool given = table.find("unit") != nullptr;
  const std::string words = given ? detail::text("(", table.text("unit"), ")") : series.title;
  const bool bracketed = words.find_first_of("([") != std::string::npos;
  if (const auto unit = unit_in(words, amount);
      unit && bracketed && dimension.time == -1 && series.times.size() > 1) {
    for (std::size_t i = 0; i < series.values.size(); ++i) {
      const std::size_t next = std::min(i + 1, series.times.size() - 1);
      series.values[i] /= time_unit * (series.times[next] - series.times[next - 1]);
    }
    return *unit;
  }
  const double titled = series.title.find_first_of("([") == std::string::npos
                            ? 0
                            : unit_in(series.title, dimension).value_or(0);
  if (!given && titled == 0 && bracketed && dimension != dimensions::none)
    table.fail("the title ", detail::quote(series.title), " has no unit like ", dimension.unit(),
               ". Give the `unit`.");
  if (!given) return titled == 0 ? 1 : titled;
  const double unit = table["unit"].blame([&] { return unit_value(table.text("unit"), dimension); });
  if (titled != 0 && std::abs(titled / unit - 1) > 1e-9)
    table.origin->warn(detail::text(table["unit"].place, ": the column's title, ",
                                    detail::quote(series.title),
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
  const double time_unit = series.dated ? 1 : read_time_unit(table, series.time_title);
  const std::size_t rows = series.times.size();
  const double covered =
      rows < 2 || (rows < 5 && !series.dated && time_unit * series.times.back() > 1e-3 * table.origin->end)
          ? HUGE_VAL
          : time_unit * (2 * series.times[rows - 1] - series.times[rows - 2]);
  if (table.origin->end > covered * (1 + 1e-9) &&
      table.origin->end > 1.01 * time_unit * series.times.back()) {
    table.origin->warn(
        detail::text(table.place, ": the series ends at t = ", detail::duration(covered),
                     ", and its last value holds for the rest of the run.",
                     series.dated || time_unit != 1
                         ? ""
                         : " Its times are taken as seconds: give a time_unit if they are not."));
  }
  if (series.dated &&
      std::exchange(table.origin->first_date, series.start).value_or(series.start) != series.start)
    table.origin->warn(
        table.place +
        ": this series has another date at t = 0 than the one before it. Give both the same `start`.");
  const double unit = read_unit(table, series, dimension, time_unit);
  return table.blame([&] { return series.field(unit, time_unit); });
}

}  // namespace runner
