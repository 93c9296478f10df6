#include <permea/materials/tables.hpp>

#include "case.hpp"

namespace runner {
namespace {

using namespace permea;

/// Reads the laws of one [[material]] into a soil, which may hold a texture's already.
class LawReader {
 public:
  LawReader(const Setting& material, const Fluid& fluid, bool two_phases, Material& soil)
      : material_(material), fluid_(fluid), two_phases_(two_phases), soil_(soil) {}

  /// With two phases they may stand in the table of either law, or follow from the ends of the relative
  /// permeabilities.
  void read_residuals() {
    const Setting* const retention = material_.find("retention");
    const Setting* const permeability = two_phases_ ? material_.find("relative_permeability") : nullptr;
    if (retention != nullptr) soil_.residual_saturation = 0;
    for (const Setting* table : {retention, permeability}) {
      if (table != nullptr) read_residuals(*table);
    }
    if (permeability != nullptr && given_.empty() && (retention != nullptr || !soil_.retention) &&
        permeability->find_one({"saturation", "water_content"}) != nullptr)
      take_residuals(saturations(*permeability));
  }

  void read_retention(const Setting& table) {
    const std::string law =
        table["law"].choice({"van-genuchten", "brooks-corey", "gardner", "haverkamp", "table"});
    const auto allow = [&](Words keys) { allow_with_residuals(table, std::move(keys)); };
    const auto set = [&](const auto& given) { table.blame([&] { soil_.retention = given; }); };
    const auto per_metre = [&](const char* key) { return table[key].quantity(dimensions::per_length); };
    if (law == "van-genuchten") {
      allow({"alpha", "n", "connectivity", "quadratic_above", "air_entry"});
      VanGenuchten curve{.alpha = per_metre("alpha"), .n = table["n"].quantity()};
      curve.connectivity = table.quantity("connectivity", {}, curve.connectivity);
      curve.quadratic_above = table.quantity("quadratic_above", {}, curve.quadratic_above);
      if (const Setting* entry = table.find_one({"air_entry", "quadratic_above"});
          entry != nullptr && entry->key == "air_entry")
        return set(AirEntryVanGenuchten{curve.alpha, curve.n, std::abs(entry->quantity(dimensions::length)),
                                        curve.connectivity});
      set(curve);
      remark_on(curve);
    } else if (law == "brooks-corey") {
      allow({"entry_pressure", "exponent"});
      set(BrooksCorey{table["entry_pressure"].quantity(dimensions::pressure), table["exponent"].quantity()});
    } else if (law == "gardner") {
      allow({"alpha"});
      set(Gardner{per_metre("alpha")});
    } else if (law == "haverkamp") {
      allow({"alpha", "exponent", "conductivity_alpha", "conductivity_exponent"});
      set(Haverkamp{per_metre("alpha"), table["exponent"].quantity(), per_metre("conductivity_alpha"),
                    table["conductivity_exponent"].quantity()});
    } else {
      allow({"capillary_pressure", "pressure_head", "saturation", "water_content"});
      const Setting& suction = table.one_of({"capillary_pressure", "pressure_head"});
      const bool heads = suction.key == "pressure_head";
      auto pressures = suction.quantities(heads ? dimensions::length : dimensions::pressure);
      for (double& pressure : pressures) pressure *= heads ? -fluid_.specific_weight() : 1;
      const auto saturations = effective_saturations(table);
      set(table.blame([&] { return RetentionTable(pressures, saturations); }));
    }
  }

  void read_relative_permeability(const Setting& table) {
    const auto allow = [&](Words keys) {
      if (two_phases_) return allow_with_residuals(table, std::move(keys));
      keys.emplace_back("law");
      table.allow(keys);
    };
    if (table["law"].choice({"corey", "table"}) == "corey") {
      allow({"wetting_exponent", "nonwetting_exponent", "wetting_endpoint", "nonwetting_endpoint"});
      const Corey law{table["wetting_exponent"].quantity(), table.quantity("nonwetting_exponent", {}, 2),
                      table.quantity("wetting_endpoint", {}, 1),
                      table.quantity("nonwetting_endpoint", {}, 1)};
      table.blame([&] { soil_.relative_permeability = law; });
      return;
    }
    allow({"saturation", "water_content", "wetting", "nonwetting"});
    const auto rows = effective_saturations(table);
    const auto wetting = table["wetting"].quantities();
    const bool both = two_phases_ || table.find("nonwetting") != nullptr;
    table.blame([&] {
      soil_.relative_permeability = both ? PermeabilityTable(rows, wetting, table["nonwetting"].quantities())
                                         : PermeabilityTable(rows, wetting);
    });
  }

  void remark_on(const VanGenuchten& curve) const {
    if (curve.quadratic_above == 1 || material_.find("relative_permeability") != nullptr) return;
    material_.remark(
        support::text("Mualem's relative permeability is a parabola above an effective saturation of ",
                      curve.quadratic_above));
  }

  [[nodiscard]] double porosity(const Setting& water_content) const {
    if (!soil_.porosity.is_constant())
      water_content.fail("a water content needs a constant porosity. Give saturations instead.");
    return soil_.porosity({});
  }

 private:
  void allow_with_residuals(const Setting& table, Words keys) const {
    keys.insert(keys.end(), {"law", "residual_saturation", "residual_water_content"});
    if (two_phases_) keys.emplace_back("residual_nonwetting_saturation");
    table.allow(keys);
  }

  void read_residuals(const Setting& table) {
    const auto read = [&](const Words& names, double& saturation) {
      const Setting* const residual = table.find_one(names);
      if (residual == nullptr) return;
      const double value =
          residual->quantity() / (residual->key == "residual_water_content" ? porosity(*residual) : 1);
      if (value < 0 || value >= 1)
        residual->fail("it gives a residual saturation of ", value, ", which must lie in [0, 1).");
      if (std::count(given_.begin(), given_.end(), names[0]) > 0 && std::abs(value - saturation) > 1e-12)
        residual->fail("it is ", value, ", but the retention law has ", saturation, ". Give it once.");
      given_.push_back(names[0]);
      saturation = value;
    };
    read({"residual_saturation", "residual_water_content"}, soil_.residual_saturation);
    read({"residual_nonwetting_saturation"}, soil_.residual_nonwetting_saturation);
  }

  /// From the ends of a table.
  void take_residuals(const std::vector<double>& rows) {
    if (rows.empty()) return;
    soil_.residual_saturation = std::min(rows.front(), rows.back());
    soil_.residual_nonwetting_saturation = 1 - std::max(rows.front(), rows.back());
  }

  [[nodiscard]] std::vector<double> saturations(const Setting& table) const {
    const Setting& column = table.one_of({"saturation", "water_content"});
    auto values = column.quantities();
    for (double& value : values) value /= column.key == "saturation" ? 1 : porosity(column);
    return values;
  }

  [[nodiscard]] std::vector<double> effective_saturations(const Setting& table) const {
    auto values = saturations(table);
    for (double& value : values) {
      value = (value - soil_.residual_saturation) /
              (1 - soil_.residual_saturation - soil_.residual_nonwetting_saturation);
      if (std::abs(value - 1) < 1e-14) value = 1;  // but for the round-off of the residuals
    }
    return values;
  }

  const Setting& material_;
  const Fluid& fluid_;
  bool two_phases_;
  Material& soil_;
  Words given_;  // the residual saturations that have been read
};

}  // namespace

Material read_material(const Setting& table, const Fluid& fluid, Variables variables, Needs needs) {
  Words keys{"name",         "region",    "where",
             "soil",         "porosity",  "permeability",
             "conductivity", "retention", "relative_permeability",
             "aperture"};
  if (needs == Needs::porosity || needs == Needs::two_phases) keys.emplace_back("compressibility");
  if (needs == Needs::retention || needs == Needs::permeability) keys.emplace_back("specific_storage");
  if (const Setting* storage = table.find("specific_storage");
      storage != nullptr && needs != Needs::retention && needs != Needs::permeability)
    storage->fail("this model takes the compressibility of the fluid and of the material instead.");
  table.allow(keys);
  Material soil;
  soil.compressibility = table.quantity("compressibility", dimensions::per_pressure, 0);
  LawReader laws(table, fluid, needs == Needs::two_phases, soil);
  const SoilTexture* texture = nullptr;
  if (const Setting* name = table.find("soil")) {
    const std::string& words = name->text();
    texture = name->blame([&] { return &soil_texture(words); });
    static_cast<Soil&>(soil) = soil_catalogue(words);
    table.remark(support::text(texture->name, ": porosity ", texture->porosity, ", residual water content ",
                               texture->residual_water_content, ", alpha ", texture->alpha, " 1/m, n ",
                               texture->n, ", permeability ", soil.permeability({})(0, 0), " m2"));
  }
  if (const Setting* storage = table.find("specific_storage"))
    soil.specific_storage = storage->field(dimensions::per_length, variables);
  const bool saturated = needs < Needs::retention;
  const bool open = texture == nullptr && table.find("aperture") != nullptr;  // a fracture with nothing in it
  if (open) soil.porosity = 1;
  if ((texture == nullptr && !open && needs != Needs::permeability) || table.find("porosity") != nullptr) {
    soil.porosity = table["porosity"].field({}, variables);
    if (const double value = soil.porosity.is_constant() ? soil.porosity({}) : 0;
        !(value >= 0 && value <= 1)) {
      table["porosity"].fail("the porosity must lie in [0, 1], but is ", value, ".",
                             value > 1 && value <= 100 ? " It is a fraction, not a percentage." : "");
    }
  }
  const Words permeabilities{"permeability", "conductivity"};
  if (const Setting* given =
          texture == nullptr && !open ? &table.one_of(permeabilities) : table.find_one(permeabilities)) {
    if (given->kind == Setting::Kind::number && given->number == 0)
      given->fail("it must be positive, but is 0.");
    soil.permeability = given->key == "permeability"
                            ? given->tensor(dimensions::area, variables, 1)
                            : given->tensor(dimensions::velocity, variables, fluid.permeability(1));
  }
  if (!saturated && texture != nullptr && soil.porosity.is_constant())
    soil.residual_saturation = texture->residual_water_content / soil.porosity({});
  laws.read_residuals();
  if ((texture == nullptr && needs == Needs::retention) || table.find("retention") != nullptr) {
    laws.read_retention(table["retention"]);
  } else if (needs == Needs::two_phases && texture != nullptr) {
    laws.remark_on({.alpha = texture->alpha, .n = texture->n});
  }
  if (const Setting* law = table.find("relative_permeability")) laws.read_relative_permeability(*law);
  return soil;
}

}  // namespace runner
