// TPFA's kernels beside the STREAM triad (McCalpin 1995), on a cube of cells and one thread.
//
//   bandwidth_benchmark [CELLS_PER_AXIS = 160]
//
// A kernel's bytes are those that any program with this matrix format must move, each once.
#include <cstdio>
#include <permea/linear/ilu.hpp>
#include <permea/mesh/generators.hpp>
#include <permea/schemes/tpfa.hpp>
#include <permea/simulation/assembler.hpp>

#include "clock.hpp"

using namespace permea;

namespace {

struct Heat {
  template <class Scalar>
  [[nodiscard]] NodeState<Scalar> state(const Scalar& u) const {
    return {.storage = u, .potential = u, .mobility = 1.0};
  }
  [[nodiscard]] static double unknown(double potential) { return potential; }
};

/// In bytes per second, by the median of seven runs.
double rate(double bytes, const std::function<void()>& kernel) {
  std::array<double, 7> seconds{};
  for (double& time : seconds) {
    time = -benchmark::now();
    kernel();
    time += benchmark::now();
  }
  std::sort(seconds.begin(), seconds.end());
  return bytes / seconds[3];
}

}  // namespace

int main(int argc, char** argv) try {
  set_thread_count(1);
  const AnyMesh mesh = box_mesh({.cells = std::vector<Index>(3, argc > 1 ? std::stoi(argv[1]) : 160)});
  const Problem heat{
      .mesh = mesh,
      .materials = {{"solid", Heat{}}},
      .cell_materials = std::vector<Index>(mesh.cell_count(), 0),
      .initial = [](Index /*material*/, const Point& x) { return std::sin(9 * x.squared_norm()); }};
  Assembler assembler(heat, Tpfa(mesh));
  assembler.begin_step(1, 1);
  const SparseMatrix& a = assembler.jacobian();
  const double rows = a.size();
  const auto entries = static_cast<double>(a.values().size());

  const Eigen::Index length = Eigen::Index{5} * a.size();  // about as much memory as the matrix has
  Vector x = Vector::Ones(length);
  const Vector y = x;
  const Vector z = x;
  const double triad = rate(24.0 * static_cast<double>(length), [&] { x = y + 3 * z; });
  std::printf("%d cells, in the instructions %s; the triad moves %.1f GB/s\n", a.size(),
              std::string(support::vector_instructions()).c_str(), triad / 1e9);
  const auto report = [&](const char* name, double bytes, const std::function<void()>& kernel) {
    const double own = rate(bytes, kernel);
    std::printf("%-22s %4.0f bytes and %5.1f ns a cell, %5.1f GB/s: %3.0f%% of the triad\n", name,
                bytes / rows, 1e9 * bytes / rows / own, own / 1e9, 100 * own / triad);
  };
  // Per row its start, unknown, old storage, pore volume, source and residual; per link a transmissibility.
  report("residual and Jacobian", 12 * entries + 44 * rows + 4 * (entries - rows),
         [&] { assembler.assemble(); });
  report("matrix times vector", 12 * entries + 20 * rows, [&] { a.multiply(assembler.residual(), x); });
  detail::Ilu sweeps;  // these are also those of multigrid's Gauss-Seidel
  sweeps.factorize(a);
  report("two triangular sweeps", 12 * (entries - rows) + 48 * rows,
         [&] { sweeps.apply(assembler.residual(), x); });
  return x.allFinite() ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
