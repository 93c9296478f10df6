#include "read_study.hpp"

namespace runner {
namespace {

using namespace permea;

/// Of one of the tables [[key]]. No two have the same.
std::string unique_name(const Setting& root, const char* key, const Setting& table) {
  const std::string& name = table["name"].text();
  if (std::ranges::count(root.tables(key), name, [](const Setting* one) { return one->text("name"); }) > 1)
    table["name"].fail("there is another ", key, " named ", support::quote(name), ".");
  return name;
}

/// Gives a parameter the bounds and the scale that its key has by nature.
void take_nature(const Setting& setting, Parameter& parameter) {
  constexpr double least_n = 1.01;
  constexpr double metre_of_water = 1e4;  // Pa
  const auto is = [&](std::string_view keys) {
    return keys.find(" " + setting.key + " ") != std::string_view::npos;
  };
  const bool fraction =
      is(" porosity specific_yield saturation water_content residual_saturation residual_water_content "
         "residual_nonwetting_saturation wetting_endpoint nonwetting_endpoint critical_stress ");
  const bool positive =
      is(" permeability conductivity normal_permeability normal_conductivity specific_storage "
         "compressibility viscosity density aperture leakage "
         "discharge radius alpha conductivity_alpha entry_pressure exponent conductivity_exponent "
         "wetting_exponent nonwetting_exponent dispersivity diffusion decay bulk_density coefficient "
         "capacity affinity rain evaporation transpiration maximum_ponding ");
  const bool in_matrix = setting.place.find("][") != std::string::npos;
  if ((fraction || positive) && parameter.value >= 0 && !in_matrix) parameter.lower = 0;
  if (fraction) parameter.upper = 1;
  if (is(" n ")) parameter.lower = std::min(least_n, parameter.value);
  if (is(" head water_table bottom top bed ")) parameter.scale = 1;
  if (is(" pressure nonwetting_pressure reference_pressure ") && setting.origin->realism == Realism::real)
    parameter.scale = std::max(std::abs(parameter.value), metre_of_water);
}

const NamedResult& result_named(const Setting& of, const Results& results) {
  const auto found = results.find(of.text());
  if (found != results.end()) return found->second;
  Words keys;
  for (const auto& [key, result] : results) keys.push_back(key);
  of.fail(support::quote(of.text()), " is not among the results that can be differentiated. ",
          support::alternatives(of.text(), keys));
}

}  // namespace

std::vector<CaseParameter> read_parameters(Setting& root) {
  std::vector<CaseParameter> all;
  std::vector<const Setting*> targets;
  for (const Setting* table : root.tables("parameter")) {
    table->allow({"name", "key", "lower", "upper"});
    const Setting& key = (*table)["key"];
    const std::string first = support::lower_case(key.text().substr(0, key.text().find_first_of(".[")));
    if (std::ranges::count(Words{"time", "output", "solver", "probe", "exact", "parameter", "sensitivity",
                                 "observation", "fit"},
                           first) > 0)
      key.fail("a parameter is a number of the model, and those of [", first, "] cannot be differentiated.");
    const Setting& target = *key.blame([&] { return &setting_at(root, key.text()); });
    const auto read = target.as_read();
    if (!read)
      key.fail(key.text(), " is not a single number. ",
               target.kind == Setting::Kind::list ? "Choose one of the list, as in " + key.text() + "[0]."
                                                  : "A series has a `scale` that may be a parameter.");
    if (std::ranges::count(targets, &target) > 0) key.fail("another parameter has this key.");
    targets.push_back(&target);
    Parameter own{unique_name(root, "parameter", *table), read->first};
    take_nature(target, own);
    own.lower = table->quantity("lower", read->second, own.lower);
    own.upper = table->quantity("upper", read->second, own.upper);
    if (!(own.lower < own.upper))
      table->fail("the lower bound, ", own.lower, ", must be under the upper one, ", own.upper, ".");
    if (own.value < own.lower || own.value > own.upper)
      table->fail("it starts from the case's value, ", own.value, ", which is not between ", own.lower,
                  " and ", own.upper, ".");
    all.push_back({own, key.text()});
  }
  return all;
}

Results list_results(const Case& given, const Simulation& simulation) {
  using support::text;
  Results all;
  const auto units = units_of(given);
  const auto add = [&](const std::string& key, const Reading& reading, Dimension dimension, int extreme = 0) {
    all.emplace(key, NamedResult{reading, dimension, extreme});
  };
  for (const std::string& field : simulation.field_names()) {
    const Dimension dimension = dimension_of_field(units.contains(field) ? units.at(field) : "");
    for (const Probe& probe : given.probes)
      add(text("probes.", probe.name, ".", field), Reading::value(field, probe.cell), dimension);
    add(text("range.", field, ".min"), Reading::value(field, 0), dimension, -1);
    add(text("range.", field, ".max"), Reading::value(field, 0), dimension, 1);
  }
  const bool heads = given.problem.aquifer();
  for (const auto& [well, pressure] : simulation.well_pressures())
    add(text("wells.", well, heads ? ".head" : ".pressure"), Reading::well_pressure(well),
        heads ? dimensions::length : dimensions::pressure);
  const std::vector<Balance> balances = simulation.balances();
  for (int i = 0; i < std::ssize(balances); ++i) {
    const std::string& quantity = balances[i].quantity;
    const int mass = quantity == "mass" || quantity == "solute" ? 1 : 0;
    const Dimension amount{3 - 3 * mass - missing_dimensions(given.problem), mass};
    const Dimension rate{amount.length, mass, -1};
    for (const char* suffix : {"", ".final"})
      add(text("stored.", quantity, suffix), Reading::stored(i), amount);
    add(text("stored.", quantity, ".initial"), Reading::stored(i).at(0), amount);
    add(text("stored.", quantity, ".change"), Reading::change(i), amount);
    for (const Exchange& one : balances[i].exchanges) {
      add(text("inflow.", one.name, ".", quantity, ".rate"), Reading::rate(one.name, i), rate);
      add(text("inflow.", one.name, ".", quantity, ".total"), Reading::total(one.name, i), amount);
    }
    for (const Exchange& one : balances[i].sections) {
      add(text("sections.", one.name, ".", quantity, ".rate"), Reading::section_rate(one.name, i), rate);
      add(text("sections.", one.name, ".", quantity, ".total"), Reading::section_total(one.name, i), amount);
    }
    for (const std::string& name : quantity == "water" ? given.atmospheres : Words()) {
      add("runoff." + name, Reading::runoff(name), amount);
      add("evaporation." + name, Reading::evaporation(name), amount);
      add("pond." + name, Reading::pond(name), amount);
    }
  }
  return all;
}

std::vector<CaseSensitivity> read_sensitivities(const Setting& root, const Results& results) {
  std::vector<CaseSensitivity> all;
  for (const Setting* table : root.tables("sensitivity")) {
    table->allow({"name", "of", "maps"});
    (void)unique_name(root, "sensitivity", *table);
    all.push_back({table, result_named((*table)["of"], results),
                   table->find("maps") == nullptr || table->flag("maps")});
    if (!all.back().maps && root.tables("parameter").empty())
      table->fail("without maps, it needs a [[parameter]].");
  }
  return all;
}

std::vector<Observation> read_observations(const Setting& root, const Results& results, Findings& findings) {
  std::vector<Observation> all;
  for (const Setting* table : root.tables("observation")) {
    table->allow({"of", "value", "deviation"});
    const NamedResult& result = result_named((*table)["of"], results);
    if (result.extreme != 0 || result.reading.time)
      (*table)["of"].fail("an observation is of a column of balance.csv or probes.csv.");
    const double deviation = table->quantity("deviation", result.dimension, 1);
    if (!(deviation > 0)) (*table)["deviation"].fail("it must be positive, but is ", deviation, ".");
    const Setting& value = (*table)["value"];
    const bool is_series = value.kind == Setting::Kind::table;
    if (is_series && root.origin->end == 0) value.fail("a steady state has no time, so this is one number.");
    auto& comparison =
        findings.comparisons.emplace_back(WebPage::Comparison{table->text("of"), result.dimension.unit()});
    for (const auto& [time, measured] :
         is_series ? read_points(value, result.dimension)
                   : std::vector{std::pair(root.origin->end, value.quantity(result.dimension))}) {
      all.push_back({result.reading.at(time), measured, deviation});
      comparison.times.push_back(time);
      comparison.measured.push_back(measured);
      if (time > 0) findings.stops.push_back(time);
    }
  }
  return all;
}

}  // namespace runner
