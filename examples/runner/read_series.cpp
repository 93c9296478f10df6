#include <permea/io/series.hpp>

#include "natural_ranges.hpp"
#include "setting.hpp"

namespace runner {
namespace {

using namespace permea;

/// That of a title such as "rain (mm/d)", "t [h]" or "days", if it has one of this dimension.
std::optional<double> unit_in(const std::string& title, Dimension dimension) {
  const std::size_t open = title.find_first_of("([");
  const std::string unit =
      open == std::string::npos ? title : title.substr(open + 1, title.find_last_of(")]") - open - 1);
  for (const std::string& spelling : {unit, support::lower_case(unit)}) {
    try {
      if (!spelling.empty()) return scaled_unit_value(spelling, dimension);
    } catch (const InputError&) {
      continue;
    }
  }
  return std::nullopt;
}

double read_time_unit(const Setting& table, const std::string& title) {
  if (table.find("time_unit") == nullptr) return unit_in(title, dimensions::time).value_or(1);
  return table["time_unit"].unit(dimensions::time);
}

/// An amount where a rate is needed, such as rain in mm, is that of its row's whole interval.
double read_unit(const Setting& table, Series& series, Dimension dimension, double time_unit) {
  const Dimension amount{dimension.length, dimension.mass, dimension.time + 1};
  const bool given = table.find("unit") != nullptr;
  const std::string words = given ? support::text("(", table.text("unit"), ")") : series.title;
  const bool bracketed = words.find_first_of("([") != std::string::npos;
  if (const auto unit = unit_in(words, amount);
      unit && bracketed && dimension.time == -1 && std::isfinite(series.end)) {
    for (std::size_t i = 0; i < series.values.size(); ++i) {
      const double next = i + 1 < series.times.size() ? series.times[i + 1] : series.end;
      series.values[i] /= time_unit * (next - series.times[i]);
    }
    return *unit;
  }
  const double titled = series.title.find_first_of("([") == std::string::npos
                            ? 0
                            : unit_in(series.title, dimension).value_or(0);
  if (!given && titled == 0 && bracketed && dimension != dimensions::none)
    table.fail("the title ", support::quote(series.title), " has no unit like ", dimension.unit(),
               ". Give the `unit`.");
  if (!given && titled == 0 && table.find("scale") == nullptr)
    check_magnitude(table, dimension, series.values, series.dated);
  if (!given) return titled == 0 ? 1 : titled;
  const double unit = table["unit"].unit(dimension);
  if (titled != 0 && std::abs(titled / unit - 1) > 1e-9)
    table.origin->warn(support::text(table["unit"].place, ": the column's title, ",
                                     support::quote(series.title),
                                     ", has another unit. That of the case holds."));
  return unit;
}

SeriesOptions read_options(const Setting& table) {
  table.allow({"file", "column", "time", "unit", "time_unit", "start", "date_order", "hold_gaps", "scale",
               "stamp", "trace"});
  const auto as_written = [&](const char* key) {
    const Setting* const given = table.find(key);
    return given != nullptr && given->kind == Setting::Kind::number ? given->string : table.text(key);
  };
  SeriesOptions options{.column = table["column"].text(),
                        .time = table.text("time"),
                        .start = as_written("start"),
                        .hold_gaps = table.flag("hold_gaps"),
                        .warn = table.origin->warn,
                        .scale = table.quantity("scale", {}, 1),
                        .trace = as_written("trace"),
                        .end = table.origin->end,
                        .time_unit = [&](const std::string& title) { return read_time_unit(table, title); }};
  if (const Setting* order = table.find("date_order"))
    options.date_order = order->pick<DateOrder>(
        {{"day-first", DateOrder::day_first}, {"month-first", DateOrder::month_first}});
  if (const Setting* stamp = table.find("stamp"))
    options.stamp = stamp->pick<Stamp>({{"start", Stamp::start}, {"end", Stamp::end}});
  return options;
}

/// Finds a value that would stop the run when its time comes, or that its key can hardly mean.
void check_values(const Setting& table, const Series& series) {
  const auto is = [&](const Words& keys) { return std::ranges::count(keys, table.key) > 0; };
  const bool well_rate =
      is({"wetting", "nonwetting"}) && support::lower_case(table.place).find(": well") != std::string::npos;
  const bool refused = is({"rain", "saturation"}) || well_rate;
  if (!refused && !is({"evaporation", "transpiration", "concentration", "inflow_concentration"})) return;
  const auto bad = std::ranges::find_if(
      series.values, [&](double value) { return value < 0 || (value > 1 && is({"saturation"})); });
  if (bad == series.values.end()) return;
  const std::string message = support::text(
      table.path().string(), ", line ", series.lines[bad - series.values.begin()], ": ", *bad,
      *bad < 0 ? " is negative. If it stands for next to nothing, give it as the `trace`." : " is above 1.");
  if (refused) {
    table.fail(message);
  } else {
    table.warn(message);
  }
}

void check_coverage(const Setting& table, const Series& series, double time_unit) {
  if (series.times[0] > 0)
    table.fail("the series begins at ", series.times[0],
               ", after the run. Give the `start` that is the run's time 0.");
  const double end = table.origin->end;
  const double last = time_unit * series.times.back();
  // A few rows of times are a schedule, whose last value is meant to stay.
  const bool schedule =
      series.times.size() < 5 && !series.dated && last > 1e-3 * end && table.text("stamp") != "end";
  if (!schedule && end > time_unit * series.end * (1 + 1e-9) && end > 1.01 * last) {
    table.warn("the series ends at t = ", support::duration(time_unit * series.end),
               ", and its last value holds for the rest of the run.",
               series.dated || time_unit != 1
                   ? ""
                   : " Its times are taken as seconds: give a time_unit if they are not.");
  }
  if (series.dated &&
      std::exchange(table.origin->first_date, series.start).value_or(series.start) != series.start)
    table.warn("this series has another date at t = 0 than the one before it. Give both the same `start`.");
}

}  // namespace

std::vector<std::pair<double, double>> read_points(const Setting& table, Dimension dimension) {
  constexpr double round_off = 1e-7;  // of times as they are written
  SeriesOptions options = read_options(table);
  for (const char* key : {"hold_gaps", "stamp"}) {
    if (const Setting* given = table.find(key))
      given->fail("each observation is of the moment of its row, and gaps are left out.");
  }
  options.source = table.origin->files.source();
  options.points = true;
  Series series = table.blame([&] { return read_series(table.path(), options); });
  const double time_unit = series.dated ? 1 : read_time_unit(table, series.time_title);
  const double unit = read_unit(table, series, dimension, time_unit);
  const double first_date = series.dated ? table.origin->first_date.value_or(series.start) : 0;
  if (series.dated && options.start.empty() && !table.origin->first_date)
    table.fail("the observations have dates. Give the `start` that is the run's time 0.");
  if (!options.start.empty() && first_date != series.start)
    table.warn("this series has another date at t = 0 than the one before it. Give both the same `start`.");
  const double shift = options.start.empty() ? series.start - first_date : 0;
  const double end = table.origin->end;
  std::vector<std::pair<double, double>> points;
  for (std::size_t i = 0; i < series.times.size(); ++i) {
    const double time = time_unit * series.times[i] + shift;
    if (time >= 0 && time <= (1 + round_off) * end)
      points.emplace_back(std::min(time, end), unit * series.values[i]);
  }
  if (points.empty())
    table.fail("none of its times lies within the run, which ends at ", support::duration(end), ".");
  if (points.size() < series.times.size())
    table.warn(series.times.size() - points.size(), " of its ", series.times.size(),
               " rows lie before or after the run, and are left out.");
  if (!series.dated && table.find("time_unit") == nullptr && time_unit == 1 &&
      points.back().first < 0.05 * end)
    table.warn("its times are taken as seconds, and end at ", points.back().first,
               ". Give a time_unit if they are not.");
  return points;
}

Field read_time_series(const Setting& table, Dimension dimension) {
  SeriesOptions options = read_options(table);
  options.source = table.origin->files.source();
  Series series = table.blame([&] { return read_series(table.path(), options); });
  const double time_unit = series.dated ? 1 : read_time_unit(table, series.time_title);
  check_values(table, series);
  check_coverage(table, series, time_unit);
  const double unit = read_unit(table, series, dimension, time_unit);
  return table.blame([&] { return series.field(unit, time_unit); });
}

}  // namespace runner
