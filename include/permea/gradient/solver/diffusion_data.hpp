#pragma once

#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/containers/disjoint_sets.hpp"
#include "permea/gradient/diffusion_problem.hpp"
#include "permea/gradient/discretization.hpp"

namespace permea::detail {

/// For a scheme that takes conditions on outer faces alone.
inline constexpr const char* cannot_hold_inside =
    "A fracture lies in a side with a pressure, and this scheme can hold only its rim. Use rt0 or tpfa.";

/// A DiffusionProblem, checked and looked up by cell and by face. Positions are relative to the mesh's
/// origin, and the data are those of the potential u - weight . x, in which gravity no longer appears.
/// They include the apertures.
class DiffusionData {
 public:
  static constexpr int face_degree = 6;

  DiffusionData(const DiffusionProblem& problem, const AnyMesh& mesh)
      : problem_(problem), given_tensor_(problem.tensor), boundary_of_(mesh.face_count(), no_index) {
    require(problem.apertures.empty() || count(problem.apertures) == mesh.cell_count(),
            "The problem needs an aperture for each cell, or none.");
    if (!problem.apertures.empty()) {
      problem_.tensor = [given = problem.tensor,
                         widths = std::make_shared<const std::vector<double>>(problem.apertures)](
                            Index cell, const Point& x) { return given(cell, x) * (*widths)[cell]; };
    }
    for (const auto& source : problem.sources) {
      require(source.rate.value_count() <= mesh.cell_count(), "Source \"", source.name, "\" has values for ",
              source.rate.value_count(), " cells, but the mesh has ", mesh.cell_count(), ".");
    }
    for (auto& well : problem_.wells) check(well, mesh);
    well_owners_ = well_owners(mesh, problem_.wells);
    source_totals_.resize(problem_.sources.size());
    if (!problem.sources.empty()) cell_sources_.resize(mesh.cell_count());
    require(problem.mesh.same_cells(mesh), "The problem and the scheme were made for different meshes.");
    require(problem.weight.is_finite(), "The weight is not finite.");
    for (Index i = 0; i < count(problem.boundaries); ++i) {
      for (const Index face : problem.boundaries[i].faces) {
        const bool anywhere =
            problem.boundaries[i].held && (problem.holds_inside || mesh.dimension() < mesh.world_dimension());
        require(0 <= face && face < mesh.face_count() && (anywhere || mesh.on_boundary(face)), "Boundary \"",
                problem.boundaries[i].name, "\" lists face ", face, ", which is not on the mesh's boundary.");
        boundary_of_[face] = i;
        holds_inside_ = holds_inside_ || !mesh.on_boundary(face);
      }
    }
    sources_of_ = group(mesh.cell_count(), [&](const auto& add) {
      for (Index i = 0; i < count(problem_.sources); ++i) {
        for (const Index cell : problem_.sources[i].cells) {
          require(0 <= cell && cell < mesh.cell_count(), "Source \"", problem_.sources[i].name,
                  "\" lists cell ", cell, ", which the mesh lacks.");
          add(cell, i);
        }
      }
    });
    tensor = [mesh, given = problem_.tensor](Index cell, const Point& x) {
      return checked_tensor(mesh, cell, given(cell, mesh.origin() + x));
    };
  }

  [[nodiscard]] const DiffusionProblem& problem() const { return problem_; }
  [[nodiscard]] const AnyMesh& mesh() const { return problem_.mesh; }

  /// The problem without the apertures in its tensor.
  [[nodiscard]] DiffusionProblem given() const {
    DiffusionProblem plain = problem_;
    plain.tensor = given_tensor_;
    return plain;
  }

  [[nodiscard]] Index boundary_of(Index face) const { return boundary_of_[face]; }
  [[nodiscard]] bool has_condition(Index face) const { return boundary_of_[face] != no_index; }
  [[nodiscard]] bool held(Index face) const { return has_condition(face) && boundary(face).held; }

  /// Whether any inner face is held.
  [[nodiscard]] bool holds_inside() const { return holds_inside_; }

  /// Whether a face is held or has a transfer.
  [[nodiscard]] bool fixes_level(Index face) const {
    if (!has_condition(face) || held(face)) return held(face);
    bool found = false;
    for_each_face_point(mesh(), face, face_degree,
                        [&](const Point& x, double /*weight*/) { found = found || transfer(face, x) > 0; });
    return found;
  }

  /// On a face with a condition: the potential if it is held, else the inflow at a potential of 0.
  [[nodiscard]] double value(Index face, const Point& x) const {
    const double given =
        checked(boundary(face).value(mesh().origin() + x), "Boundary", boundary(face).name, x);
    return (held(face) ? 1 : width(face, x)) * given -
           (held(face) ? 1 : transfer(face, x)) * problem_.weight.dot(x);
  }

  [[nodiscard]] double transfer(Index face, const Point& x) const {
    const double given =
        checked(boundary(face).transfer(mesh().origin() + x), "Boundary", boundary(face).name, x);
    require(given >= 0, "Boundary \"", boundary(face).name, "\" has a negative coefficient at ",
            coordinates(mesh().origin() + x, mesh().world_dimension()), ".");
    return width(face, x) * given;
  }

  /// The mean of value() over a face. That of a constant has no round-off, which could drive a false flow.
  [[nodiscard]] double face_mean(Index face) const {
    const double level = value(face, mesh().face_geometry(face).centre);
    Pair sums;
    for_each_face_point(mesh(), face, face_degree, [&](const Point& x, double weight) {
      sums += {weight * (value(face, x) - level), weight};
    });
    return level + sums.first / sums.second;
  }

  /// The integrals of value() and transfer() over a face.
  [[nodiscard]] Pair face_totals(Index face) const {
    Pair sums;
    if (!has_condition(face)) return sums;
    for_each_face_point(mesh(), face, face_degree, [&](const Point& x, double weight) {
      sums += {weight * value(face, x), held(face) ? 0 : weight * transfer(face, x)};
    });
    return sums;
  }

  /// The sources at a quadrature point times its weight. Each call is added to the totals.
  double tally_source(Index cell, const Point& x, double weight) {
    double sum = 0;
    for (const Index i : sources_of_[cell]) {
      const double amount = weight * rate(i, cell, x);
      if (mesh().owns(cell))
        (amount > 0 ? source_totals_[i].first : source_totals_[i].second) += std::abs(amount);
      sum += amount;
      cell_sources_[cell] += amount;
    }
    return sum;
  }

  double tally_source(Index cell) {
    double sum = 0;
    const auto sources = sources_of_[cell];
    if (std::all_of(sources.begin(), sources.end(),
                    [&](Index i) { return problem_.sources[i].rate.is_constant(); }))
      return tally_source(cell, {}, mesh().cell_measure(cell));

    for_each_cell_point(mesh(), cell, 2,
                        [&](const Point& x, double weight) { sum += tally_source(cell, x, weight); });
    return sum;
  }

  /// Per cell, what has been tallied; or empty, if there is no source.
  [[nodiscard]] const std::vector<double>& cell_sources() const { return cell_sources_; }

  /// All sources at a point, per measure of the cell.
  [[nodiscard]] double source(Index cell, const Point& x) const {
    double sum = 0;
    for (const Index i : sources_of_[cell]) sum += rate(i, cell, x);
    return sum;
  }

  [[nodiscard]] bool has_uniform_source(Index cell) const {
    return std::ranges::all_of(sources_of_[cell], [&](Index i) {
      return problem_.sources[i].rate.is_constant() || problem_.sources[i].rate.value_count() > 0;
    });
  }

  /// Per source, what it has brought and what it has taken.
  [[nodiscard]] std::vector<Pair> source_totals() const {
    std::vector<Pair> totals = source_totals_;
    mesh().team().add_up(std::span(totals));
    return totals;
  }

  /// The cell that stands for a well, or no_index if another rank owns that.
  [[nodiscard]] Index home_of(Index well) const {
    const auto& all = problem_.wells[well].perforations;
    if (!well_owners_.empty() && well_owners_[well] != mesh().team().rank()) return no_index;
    return std::ranges::find_if(all, [&](const Perforation& one) { return mesh().owns(one.cell); })->cell;
  }

  /// The cells of each connected part in which nothing fixes the level. `links` may already join some cells.
  [[nodiscard]] JaggedArray<Index> floating_parts(DisjointSets links) const {
    for (Index face = 0; face < mesh().face_count(); ++face) {
      for (const Index cell : mesh().face_cells(face)) links.join(cell, mesh().face_cells(face)[0]);
    }
    std::vector<Index> anchors;
    for (Index face = 0; face < mesh().face_count(); ++face) {
      if (fixes_level(face)) anchors.push_back(mesh().face_cells(face)[0]);
    }
    for (const auto& well : problem_.wells) {
      const Index bore = links.add();
      for (const Perforation& perforation : well.perforations) links.join(perforation.cell, bore);
      if (well.held) anchors.push_back(bore);
    }
    const Halo halo = halo_of(
        mesh(), mesh().cell_count() + count(problem_.wells),
        [&](Index cell) {
          return Place{cell, mesh().local_centre(cell)};
        },
        well_owners_);
    const JaggedArray<Index> parts = halo.sets_without(links, anchors);
    return group(parts.size(), [&](const auto& add) {
      for (Index part = 0; part < parts.size(); ++part) {
        for (const Index member : parts[part]) {
          if (member < mesh().cell_count()) add(part, member);
        }
      }
    });
  }

  /// Data that balance exactly are still out by the error of the scheme's quadrature. This returns the rate
  /// per volume of the uniform sink that makes up for it, or throws if the data do not balance. `net_inflow`
  /// is that of this rank's own cells.
  double rebalance(std::span<const Index> cells, double net_inflow) {
    double volume = 0;
    double gross = 0;
    std::array<double, 2> net{};  // by two finer rules, whose difference tells how far to trust them
    for (const Index cell : cells) {
      if (!mesh().owns(cell)) continue;
      volume += mesh().cell_measure(cell);
      for (const int rule : {0, 1}) {
        const auto add = [&](double amount) {
          net[rule] += amount;
          gross += rule * std::abs(amount);
        };
        for (const Index i : sources_of_[cell]) {
          for_each_cell_point(mesh(), cell, 4 + 2 * rule,
                              [&](const Point& x, double weight) { add(weight * rate(i, cell, x)); });
        }
        for (const Index face : mesh().cell_faces(cell)) {
          if (has_condition(face))
            for_each_face_point(mesh(), face, 4 + 4 * rule,
                                [&](const Point& x, double weight) { add(weight * value(face, x)); });
        }
      }
    }
    for (Index well = 0; well < count(problem_.wells); ++well) {
      if (!std::binary_search(cells.begin(), cells.end(), home_of(well))) continue;
      for (double& sum : net) sum += problem_.wells[well].value;
      gross += std::abs(problem_.wells[well].value);
    }
    const Team team = mesh().team();
    team.add_up(std::span<double>(net));
    for (double* sum : {&volume, &gross, &net_inflow}) *sum = team.sum(*sum);
    if (std::abs(net[1]) > 1e-6 * gross + 2 * std::abs(net[1] - net[0])) {
      const Index first = first_of(mesh(), cells);
      throw InputError(text(
          "No steady state exists: around ", team.first(first == no_index ? "" : mesh().describe_cell(first)),
          " no boundary has a pressure, and the inflows and ", "sources do not balance. They bring ",
          (gross + net[1]) / 2, " per second, and take ", (gross - net[1]) / 2, "."));
    }
    correction -= net_inflow;
    return net_inflow / volume;
  }

  /// The same for a scheme with one source and one boundary inflow per cell. It takes the sink off `sources`.
  void rebalance_cells(std::span<const Index> cells, const std::vector<double>& inflows,
                       std::vector<double>& sources) {
    double net = 0;
    for (const Index cell : cells) net += mesh().owns(cell) ? inflows[cell] + sources[cell] : 0;
    const double sink = rebalance(cells, net);
    for (const Index cell : cells) sources[cell] -= sink * mesh().cell_measure(cell);
  }

  LocalTensor tensor;
  double correction = 0;  // what rebalance() has added

 private:
  /// A rate in one cell needs no index. Without one, the well's pressure is about that of its cell.
  void check(DiffusionProblem::Well& well, const AnyMesh& mesh) const {
    constexpr double tight_link = 1e3;  // over the conductance of the cell
    const Index cells = perforation_count(mesh, well.perforations);
    require(std::isfinite(well.value) && cells > 0, "Well \"", well.name,
            "\" needs a finite value, and a cell.");
    for (auto& [cell, index] : well.perforations) {
      require(0 <= cell && cell < mesh.cell_count(), "Well \"", well.name, "\" lists cell ", cell,
              ", which the mesh lacks.");
      if (index != 0 || well.held || cells > 1) continue;
      index = tight_link * checked_tensor(mesh, cell, problem_.tensor(cell, mesh.cell_centre(cell)))[0][0] *
              std::pow(mesh.cell_measure(cell), 1 - 2.0 / mesh.dimension());
    }
  }

  [[nodiscard]] const DiffusionProblem::Boundary& boundary(Index face) const {
    return problem_.boundaries[boundary_of_[face]];
  }

  [[nodiscard]] double width(Index face, const Point& x) const {
    return problem_.axisymmetric ? circumference(mesh().origin() + x)
                                 : problem_.aperture(mesh().face_cells(face)[0]);
  }

  [[nodiscard]] double rate(Index source, Index cell, const Point& x) const {
    return problem_.aperture(cell) * checked(problem_.sources[source].rate.in_cell(cell, mesh().origin() + x),
                                             "Source", problem_.sources[source].name, x);
  }

  [[nodiscard]] double checked(double number, std::string_view kind, const std::string& name,
                               const Point& x) const {
    if (std::isfinite(number)) return number;
    throw InputError(text(kind, " ", quote(name), " has the value ", number, " at ",
                          coordinates(mesh().origin() + x, mesh().world_dimension()),
                          ", not a finite number."));
  }

  DiffusionProblem problem_;
  decltype(DiffusionProblem::tensor) given_tensor_;
  std::vector<Index> boundary_of_;
  JaggedArray<Index> sources_of_;
  std::vector<Pair> source_totals_;
  std::vector<double> cell_sources_;
  std::vector<int> well_owners_;
  bool holds_inside_ = false;
};

}  // namespace permea::detail
