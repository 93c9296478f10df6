#include <permea/materials/soil.hpp>
#include <permea/materials/tables.hpp>

#include "testing.hpp"

using namespace permea;

namespace {

/// Van Genuchten's curve for n = 2, as a user might write it: with no inverse and no hints.
struct BareLaw {
  [[nodiscard]] static auto saturation(auto suction) { return 1 / sqrt(1 + suction * suction / 1e6); }
  [[nodiscard]] static auto relative_permeability(auto se) { return se * se; }
};

struct RisingLaw {
  [[nodiscard]] static auto saturation(auto suction) { return 1 + suction; }
};

}  // namespace

TEST_CASE("the laws follow their published formulas", "[materials]") {
  const double head = GENERATE(0.2, 1.0, 30.0);
  const double p = -9810 * head;
  const auto check = [&](const Retention& law, double se, double kr) {
    CHECK_THAT(law.saturation(p), WithinRel(se, 1e-12));
    CHECK_THAT(law.pressure(se), WithinRel(p, 1e-10));
    CHECK_THAT(law.relative_permeability()(se), WithinRel(kr, 1e-9));
  };
  check(BrooksCorey{1500, 3}, std::pow(-p / 1500, -3), std::pow(-p / 1500, -11));
  check(Gardner{0.3}, std::exp(-0.3 * head), std::exp(-0.3 * head));
  const double x = 2.8 * head;  // van Genuchten (1980), equations 3 and 9
  const double m = 1 - 1 / 2.2;
  check(VanGenuchten{2.8, 2.2}, std::pow(1 + std::pow(x, 2.2), -m),
        std::pow(1 - std::pow(x, 1.2) * std::pow(1 + std::pow(x, 2.2), -m), 2) /
            std::pow(1 + std::pow(x, 2.2), m / 2));
  check(Haverkamp{100 * std::pow(1.611e6, -1 / 3.96), 3.96, 100 * std::pow(1.175e6, -1 / 4.74), 4.74},
        1.611e6 / (1.611e6 + std::pow(100 * head, 3.96)), 1.175e6 / (1.175e6 + std::pow(100 * head, 4.74)));
  check(BareLaw{}, 1 / std::hypot(1, p / 1000), 1 / (1 + p * p / 1e6));
}

TEST_CASE("laws have right derivatives, alone and in batches", "[materials]") {
  const Retention law =
      GENERATE(as<Retention>(), BrooksCorey{1500, 0.7}, VanGenuchten{0.8, 1.09}, VanGenuchten{14.5, 8},
               Gardner{2}, Haverkamp{2.7, 3.96, 5.2, 4.74}, BareLaw{});
  const auto check = [](const auto& f, const std::array<double, 4>& points, double step) {
    const auto batched = detail::dispatch<detail::Instructions::avx512>([&](auto set) {
      using Batch = detail::Batch<decltype(set)::value>;
      const auto batch = f(Dual<Batch>::variable(Batch::of([&](int lane) { return points[lane % 4]; })));
      std::array<Dual<>, 4> last{};
      for (int i = 0, lane = Batch::lanes - 4; i < 4; ++i, ++lane)
        last[i] = Dual<>::variable(0).chain(batch.value[lane], batch.derivative[0][lane]);
      return last;
    });
    for (int lane = 0; lane < 4; ++lane) {
      const double at = points[lane];
      const Dual<> single = f(Dual<>::variable(at));
      CHECK_THAT(single.derivative[0],
                 WithinRel((f(at * (1 + step)) - f(at * (1 - step))) / (2 * step * at), 1e-5));
      CHECK_THAT(batched[lane].value, WithinRel(single.value, 1e-12));
      CHECK_THAT(batched[lane].derivative[0], WithinRel(single.derivative[0], 1e-11));
    }
  };
  check([&](const auto& p) { return law.saturation(p); }, {-1e5, 100, -2000, -4000}, 1e-5);
  check([&](const auto& se) { return law.pressure(se); }, {1e-9, 0.3, 0.9, 0.999}, 1e-6);
  check(law.relative_permeability(), {1e-9, 0.3, 0.9, 0.999}, 1e-6);
  CHECK_THAT(law.relative_permeability()(1.0), WithinRel(1.0, 1e-14));
  CHECK(law.relative_permeability()(0.0) == 0);
}

TEST_CASE("the parabola near saturation meets Mualem's curve, and can be turned off", "[materials]") {
  const RelativePermeability plain =
      VanGenuchten{.alpha = 1, .n = 1.4, .quadratic_above = 1}.permeability_law();
  const RelativePermeability smooth = VanGenuchten{.alpha = 1, .n = 1.4}.permeability_law();
  const auto start = Dual<>::variable(0.998);
  CHECK(smooth(0.9979) == plain(0.9979));
  CHECK_THAT(smooth(start).value, WithinRel(plain(start).value, 1e-14));
  CHECK_THAT(smooth(start).derivative[0], WithinRel(plain(start).derivative[0], 1e-14));
  CHECK_THAT(
      plain(0.9995),
      WithinRel(std::sqrt(0.9995) * std::pow(1 - std::pow(1 - std::pow(0.9995, 3.5), 1 / 3.5), 2), 1e-10));
  CHECK(smooth(0.9995) > plain(0.9995));
}

TEST_CASE("the switch point is where the curve is steepest", "[materials]") {
  for (const Retention& law : {Retention(VanGenuchten{2.8, 2.2}), Retention(Haverkamp{2.7, 3.96, 5.2, 4.74}),
                               Retention(BareLaw{})}) {
    for (const double factor : {0.9, 1.1}) {
      CHECK(law.saturation(Dual<>::variable(factor * law.steepest_pressure())).derivative[0] <
            law.steepest_slope());
    }
  }
  CHECK(Retention(BrooksCorey{1500, 3}).steepest_pressure() == -1500);
  CHECK_THAT(Retention(Gardner{1}).for_density(500).saturation(-4905.0), WithinRel(std::exp(-1.0), 1e-14));
}

TEST_CASE("tables are linear between their rows", "[materials]") {
  const Retention law = RetentionTable({1e4, 2000, 1000, 0}, {0.1, 0.5, 1, 1});
  CHECK(law.saturating_pressure() == -1000);
  CHECK_THAT(law.saturation(-1500.0), WithinRel(0.75, 1e-14));
  CHECK_THAT(law.pressure(0.3), WithinRel(-6000.0, 1e-14));
  CHECK_THAT(law.saturation(-12000.0), WithinRel(0.1 / std::exp(1.0), 1e-14));
  CHECK_THAT(law.pressure(0.1 / std::exp(1.0)), WithinRel(-12000.0, 1e-14));
  CHECK_THAT(RelativePermeability(PermeabilityTable({0, 0.5, 1}, {0, 0.1, 1}))(0.75), WithinRel(0.55, 1e-14));
  CHECK_THAT(RelativePermeability(Corey{.wetting_exponent = 3})(0.5), WithinRel(0.125, 1e-14));
}

TEST_CASE("bad parameters of a law are refused", "[materials]") {
  check_refusal([] { return Retention(VanGenuchten{1, 0.9}); }, {"n must be above 1", "0.9"});
  check_refusal([] { return Retention(VanGenuchten{NAN, 2}); }, {"alpha"});
  check_refusal([] { return Retention(BrooksCorey{-1470, 2}); }, {"entry_pressure", "-1470"});
  check_refusal([] { return Retention(RisingLaw{}); }, {"must fall"});
  check_refusal([] { return RetentionTable({0, 1, 2}, {1, 0.4, 0.5}); }, {"falls strictly", "0.5"});
  check_refusal([] { return RetentionTable({0, 2, 1}, {1, 0.5, 0.4}); }, {"row 3"});
  check_refusal([] { return PermeabilityTable({0.2, 1}, {0, 1}); }, {"from 0 to 1"});
  check_refusal([] { return soil_catalogue("lome"); }, {"Did you mean \"loam\""});
}

TEST_CASE("the catalogue is that of Carsel and Parrish", "[data]") {
  const auto rows = data_rows("richards/carsel_parrish_1988.csv", ',');
  CHECK(rows.size() == soil_textures.size());
  for (const auto& row : rows) {
    const Soil soil = soil_catalogue(row[0]);
    const double n = std::stod(row[4]);
    CHECK(soil.porosity({}) == std::stod(row[2]));
    CHECK_THAT(soil.porosity({}) * soil.residual_saturation, WithinRel(std::stod(row[1]), 1e-14));
    CHECK_THAT(soil.retention.saturation(-9810.0),
               WithinRel(std::pow(1 + std::pow(100 * std::stod(row[3]), n), 1 / n - 1), 1e-13));
    CHECK_THAT(soil.permeability({})(0, 0) * 9810 / 1e-3 * 8640000, WithinRel(std::stod(row[5]), 1e-13));
  }
}
