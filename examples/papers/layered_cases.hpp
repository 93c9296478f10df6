#pragma once

#include <array>
#include <permea/permea.hpp>
#include <string>

/// The four test cases of Bassetto, Cances, Enchery and Tran (2021), ESAIM: M2AN 55, section 6.
///
/// In a 5 m x 3 m section, one soil fills a basin at the top and the lowest metre, and the other lies
/// between. When it is filling, the basin is of sand; when it is draining, of clay.
struct LayeredCase {
  bool van_genuchten;
  bool filling;
  std::array<int, 2> published_iterations;  ///< Newton's, at 200 x 120, by methods A and B

  [[nodiscard]] std::string law() const { return van_genuchten ? "van-genuchten" : "brooks-corey"; }
  [[nodiscard]] std::string process() const { return filling ? "filling" : "drainage"; }
  [[nodiscard]] std::string name() const { return law() + " " + process(); }

  [[nodiscard]] permea::Schedule schedule() const {
    if (filling) return {.end = permea::units::day, .step = van_genuchten ? 500.0 : 1000.0};
    return {.end = 1.05e6, .step = van_genuchten ? 800.0 : 2000.0};
  }

  [[nodiscard]] permea::Soil sand() const {
    if (van_genuchten) return {0.3658, 6.3812e-12, permea::VanGenuchten{.alpha = 2.8, .n = 2.239}, 0.0782};
    return {0.35, 1e-11, permea::BrooksCorey{.entry_pressure = 1470.8, .exponent = 3}, 0.1};
  }

  [[nodiscard]] permea::Soil clay() const {
    if (van_genuchten) return {0.4686, 1.5461e-13, permea::VanGenuchten{.alpha = 1.04, .n = 1.3954}, 0.2262};
    return {0.35, 1e-13, permea::BrooksCorey{.entry_pressure = 3430.1, .exponent = 1.5}, 0.2};
  }

  /// `columns` is a multiple of 5, so that faces lie on the interfaces.
  [[nodiscard]] permea::Richards model(int columns, bool triangles = false) const {
    using namespace permea;
    const Box section{.lower = {0, -3}, .upper = {5, 0}, .cells = {columns, columns * 3 / 5}};
    return model_of(triangles ? simplex_mesh(section) : box_mesh(section), sand(), clay());
  }

  [[nodiscard]] permea::Richards model_of(const permea::AnyMesh& mesh, const permea::Soil& coarse,
                                          const permea::Soil& fine) const {
    using namespace permea;
    Richards model(mesh);
    const auto central = [](const Point& x) { return x.x() > 1 && x.x() < 4; };
    model.set_soil(Cells{.name = "between"}, filling ? fine : coarse);
    model.set_soil({.name = "basin and base",
                    .where = [=](const Point& x) { return x.y() < -2 || (x.y() > -1 && central(x)); }},
                   filling ? coarse : fine);
    if (filling) {
      model.set_initial(Pressure{-47.088e5});
      model.set_boundary({.name = "rain", .on = "ymax", .where = central},
                         Inflow{0.5 * units::metre / units::day});
    } else {
      model.set_initial(WaterTable{0.0});
      model.set_boundary("ymin", Pressure{0.0});
    }
    return model;
  }

  /// Method A has a `thickness` of 0; method B has thin cells at the interfaces.
  [[nodiscard]] permea::Simulation simulation(int columns, double thickness,
                                              const permea::SolverOptions& options = {}) const {
    const permea::Richards richards = model(columns);
    return {richards, permea::Tpfa(richards.mesh(), {.interface_cells = thickness}), options};
  }
};

inline constexpr std::array<LayeredCase, 4> layered_cases{{
    {.van_genuchten = false, .filling = true, .published_iterations = {659, 788}},
    {.van_genuchten = false, .filling = false, .published_iterations = {1927, 2038}},
    {.van_genuchten = true, .filling = true, .published_iterations = {782, 959}},
    {.van_genuchten = true, .filling = false, .published_iterations = {2845, 3523}},
}};
