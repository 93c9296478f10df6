// The FVCA benchmarks for -div(K grad u) = f with Dirichlet data: Herbin and Hubert (2008) in 2D, and Eymard,
// Henry, Herbin, Hubert, Kloefkorn and Manzini (2011) in 3D. Every scheme runs on each mesh that it admits.
#include <cstdio>
#include <numbers>
#include <optional>
#include <permea/permea.hpp>

#include "diffusion.hpp"

namespace {

using namespace permea;
using std::numbers::pi;
using Jet = Dual<double, 3>;
using Family = std::vector<std::string>;

struct Test {
  const char* name;
  Varying<Tensor> tensor;
  Field boundary;  // and the solution, if there is a gradient
  std::function<std::array<Jet, 3>(const Jet&, const Jet&, const Jet&)> gradient{};
  Varying<Point> tensor_divergence{};

  [[nodiscard]] std::array<Jet, 3> derivatives(const Point& x) const {
    return gradient(Jet::variable(x.x(), 0), Jet::variable(x.y(), 1), Jet::variable(x.z(), 2));
  }

  [[nodiscard]] Point exact_gradient(const Point& x) const {
    const auto g = derivatives(x);
    return {g[0].value, g[1].value, g[2].value};
  }

  [[nodiscard]] double source(const Point& x) const {
    if (!gradient) return 0;
    const auto g = derivatives(x);
    const Tensor k = tensor(x);
    double sum = tensor_divergence(x).dot(exact_gradient(x));
    for (int i = 0; i < 9; ++i) sum += k(i / 3, i % 3) * g[i / 3].derivative[i % 3];
    return -sum;
  }
};

using Method = std::function<SteadySolution(const DiffusionProblem&)>;

template <class Discretization>
SteadySolution solve_by(const DiffusionProblem& problem) {
  return solve(problem, Discretization(problem.mesh),
               {.warn = [](const std::string& /*not K-orthogonal*/) {}});
}

/// The fluxes out of the sides, and the energy from the cells and from the boundary.
void print_fluxes(const Test& test, const SteadySolution& u) {
  const AnyMesh& mesh = u.mesh();
  double inner = 0;
  double outer = 0;
  for (const char* side : {"xmin", "xmax", "ymin", "ymax"}) {
    double flux = 0;
    for (const Index face : mesh.boundary(side)) {
      flux += u.outflow(mesh.face_cells(face)[0], face);
      outer -= u.outflow(mesh.face_cells(face)[0], face) * test.boundary(mesh.face_centre(face));
    }
    std::printf(" %11.4e", flux);
  }
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    u.sample(cell, [&](const Point& /*x*/, double weight, const Shape& at) {
      inner += weight * at.gradient.dot(test.tensor(mesh.cell_centre(cell)) * at.gradient);
    });
  }
  if (!test.gradient) std::printf(" %10.4e %10.4e", inner, outer);
}

/// erl2 and the gradient's error in L2, both relative, with their rates.
void print_errors(const Test& test, const SteadySolution& u, ConvergenceStudy& study, bool first) {
  const AnyMesh& mesh = u.mesh();
  const Errors errors = u.errors(test.boundary, [&](const Point& x) { return test.exact_gradient(x); });
  double norm = 0;
  double gradient_norm = 0;
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    norm += mesh.cell_measure(cell) * std::pow(test.boundary(u.point(cell)), 2);
    gradient_norm += mesh.cell_measure(cell) * test.exact_gradient(mesh.cell_centre(cell)).squared_norm();
  }
  const std::vector<double> relative{errors.centres / std::sqrt(norm),
                                     errors.gradient / std::sqrt(gradient_norm)};
  study.add(mesh, relative);
  for (const int i : {0, 1}) {
    std::printf(" %9.3e", relative[i]);
    if (first) {
      std::printf("%6s", "");
    } else {
      std::printf("%6.2f", study.rate(i == 0 ? "erl2" : "gradient"));
    }
  }
}

void print_test(const Test& test, const std::filesystem::path& folder, const Family& family, int levels) {
  const std::vector<std::pair<const char*, Method>> methods{
      {"tpfa", solve_by<Tpfa>},    {"hmm", solve_by<Hmm>},
      {"vag", solve_by<Vag>},      {"rt0", solve_by<HybridRaviartThomas<0>>},
      {"p1", solve_by<P1>},        {"cr", solve_by<CrouzeixRaviart>},
      {"mono", solve_by<Monotone>}};
  const bool solid = family[0].ends_with(".msh");
  std::printf("\nTest %s\n%-6s %-26s %8s%s       umin       umax%s%s\n", test.name, "scheme", "mesh",
              "unknowns", test.gradient ? "      erl2  rate  gradient  rate" : "",
              solid ? "" : "       flux0       flux1       fluy0       fluy1",
              test.gradient ? "" : "         E1         E2");
  for (const auto& [name, method] : methods) {
    ConvergenceStudy study({"erl2", "gradient"});
    for (int level = 0; level < std::min<int>(levels, family.size()); ++level) {
      const AnyMesh mesh =
          solid ? AnyMesh(read_fvca6(folder / family[level])) : AnyMesh(read_fvca5(folder / family[level]));
      std::optional<SteadySolution> u;
      try {
        u = method(DiffusionProblem::dirichlet(
            mesh, test.tensor, [&](const Point& x) { return test.source(x); }, test.boundary));
      } catch (const InputError& error) {
        if (std::string_view(error.what()).find("This mesh admits") == std::string_view::npos) throw;
        break;
      }
      std::printf("%-6s %-26s %8d", name, family[level].c_str(), u->unknown_count());
      if (test.gradient) print_errors(test, *u, study, level == 0);
      std::vector<double> values(mesh.cell_count());
      for (Index cell = 0; cell < mesh.cell_count(); ++cell) values[cell] = u->value(cell);
      std::printf(" %10.3e %10.3e", *std::min_element(values.begin(), values.end()),
                  *std::max_element(values.begin(), values.end()));
      if (!solid) print_fluxes(test, *u);
      std::printf("\n");
    }
  }
}

Family numbered(const std::string& stem, int last, const std::string& extension = ".typ2") {
  Family names;
  for (int i = 1; i <= last; ++i) names.push_back((stem + std::to_string(i)).append(extension));
  return names;
}

Test oblique_flow() {
  const double c = std::cos(40 * pi / 180);
  const double s = std::sin(40 * pi / 180);
  const auto boundary = [](const Point& x) {
    if (std::min(x.x(), x.y()) < 1e-9) return 1 - 5 * std::clamp(x.x() + x.y() - 0.2, 0.0, 0.1);
    return 0.5 - 5 * std::clamp(x.x() + x.y() - 1.7, 0.0, 0.1);
  };
  return {"3, oblique flow",
          Tensor{{c * c + 1e-3 * s * s, 0.999 * c * s}, {0.999 * c * s, s * s + 1e-3 * c * c}}, boundary};
}

Test vertical_fault() {
  const auto tensor = [](const Point& x) {
    const bool permeable = std::fmod(x.y() + (x.x() <= 0.5 ? 0.15 : 0), 0.2) < 0.1;
    return permeable ? Tensor::diagonal({1e2, 10}) : Tensor::diagonal({1e-2, 1e-3});
  };
  return {"4, vertical fault", tensor, [](const Point& x) { return 1 - x.x(); }};
}

Test rotating_anisotropy() {
  constexpr double d = 1e-3;
  const auto tensor = [](const Point& p) {
    const double x = p.x();
    const double y = p.y();
    return Tensor{{d * x * x + y * y, (d - 1) * x * y}, {(d - 1) * x * y, x * x + d * y * y}} *
           (1 / p.squared_norm());
  };
  return {"5, rotating anisotropy", tensor,
          [](const Point& x) { return std::sin(pi * x.x()) * std::sin(pi * x.y()); },
          [](const Jet& x, const Jet& y, const Jet& /*z*/) {
            return std::array{pi * cos(pi * x) * sin(pi * y), pi * sin(pi * x) * cos(pi * y), Jet(0.0)};
          },
          [](const Point& x) { return (d - 1) * x / x.squared_norm(); }};
}

}  // namespace

void print_fvca5(const std::filesystem::path& folder, int levels) {
  const Tensor mild{{1.5, 0.5}, {0.5, 1.5}};
  const Test first{
      "1.1, mild anisotropy", mild,
      [](const Point& x) { return 16 * x.x() * (1 - x.x()) * x.y() * (1 - x.y()); },
      [](const Jet& x, const Jet& y, const Jet& /*z*/) {
        return std::array{16 * (1 - 2 * x) * y * (1 - y), 16 * x * (1 - x) * (1 - 2 * y), Jet(0.0)};
      }};
  const Test second{
      "1.2, mild anisotropy", mild,
      [](const Point& x) {
        return std::sin((1 - x.x()) * (1 - x.y())) + std::pow(1 - x.x(), 3) * std::pow(1 - x.y(), 2);
      },
      [](const Jet& x, const Jet& y, const Jet& /*z*/) {
        const Jet a = 1 - x;
        const Jet b = 1 - y;
        return std::array{-b * cos(a * b) - 3 * a * a * b * b, -a * cos(a * b) - 2 * a * a * a * b, Jet(0.0)};
      }};
  print_test(first, folder, numbered("mesh1_", 5), levels);
  print_test(first, folder, numbered("mesh4_1_", 4), levels);
  print_test(second, folder, numbered("mesh1_", 5), levels);
  print_test(second, folder, numbered("mesh3_", 4), levels);
  print_test(oblique_flow(), folder, numbered("mesh2_", 5), levels);
  print_test(vertical_fault(), folder, {"mesh5.typ2", "mesh5_reg.typ2"}, levels);
  print_test(rotating_anisotropy(), folder, numbered("mesh2_", 5), levels);
}

void print_fvca6(const std::filesystem::path& folder, int levels) {
  const Test test{"1, mild anisotropy in 3D", Tensor{{1, 0.5, 0}, {0.5, 1, 0.5}, {0, 0.5, 1}},
                  [](const Point& x) {
                    return 1 + std::sin(pi * x.x()) * std::sin(pi * (x.y() + 0.5)) *
                                   std::sin(pi * (x.z() + 1.0 / 3));
                  },
                  [](const Jet& x, const Jet& y, const Jet& z) {
                    const std::array angle{pi * x, pi * (y + 0.5), pi * (z + 1.0 / 3)};
                    const auto along = [&](int i) {
                      return pi * cos(angle[i]) * sin(angle[(i + 1) % 3]) * sin(angle[(i + 2) % 3]);
                    };
                    return std::array{along(0), along(1), along(2)};
                  }};
  for (const Family& family :
       {Family{"tet.00.msh", "tet.0.msh", "tet.1.msh"}, numbered("vmesh_", 4, ".msh"),
        Family{"hexa_2x2x2.msh", "hexa_4x4x4.msh"}, Family{"dkershaw08.msh"}, Family{"dbls_10.msh"},
        Family{"RandMesh4.msh"}, Family{"checkerboard_2x2x2_new.msh"}, Family{"locrafgrid_1_new.msh"}}) {
    print_test(test, folder, family, levels);
  }
}
