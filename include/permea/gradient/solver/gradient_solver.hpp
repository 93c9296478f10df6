#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "permea/gradient/local_matrix.hpp"
#include "permea/gradient/solver/diffusion_data.hpp"
#include "permea/gradient/solver/nodal_system.hpp"
#include "permea/gradient/solver/unknown_fluxes.hpp"
#include "permea/gradient/steady_result.hpp"
#include "permea/gradient/steady_solution.hpp"
#include "permea/gradient/unknown_layout.hpp"

namespace permea::detail {

class GradientSolver {
 public:
  GradientSolver(const DiffusionProblem& problem, const AnyDiscretization& discretization)
      : discretization_(discretization),
        mesh_(discretization.mesh()),
        data_(problem, mesh_),
        layout_(discretization),
        system_(number_outer_unknowns()),
        loads_{layout_.of_cell.start, std::vector<double>(layout_.of_cell.items.size())} {
    for (Index face = 0; face < mesh_.face_count() && !discretization.outflow; ++face) {
      require(!layout_.of_face[face].empty(), "Face ", face,
              " has no unknown, so the discretization defines no flux through it.");
    }
    for (Index unknown = 0; unknown < discretization.unknown_count(); ++unknown) {
      if (numbers_[unknown] != no_index)
        system_.constant[numbers_[unknown]] = discretization.constant(unknown);
    }
    basis_.steady = true;
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) assemble_cell(cell);
    for (Index face = 0; face < mesh_.face_count(); ++face) {
      if (data_.has_condition(face)) data_.held(face) ? hold_face(face) : assemble_face(face);
    }
    for (Index well = 0; well < count(data_.problem().wells); ++well) assemble_well(well);
    balance_floating_parts();
  }

  [[nodiscard]] const NodalSystem& system() const { return system_; }

  SteadySolution solve(const SteadyOptions& options) {
    const int iterations = system_.solve(options);
    SteadyResult result(mesh_);
    result.linear_iterations = iterations;
    result.unknowns = system_.free_count();
    result.degree = discretization_.quadrature_degree();
    recover_wells(result);
    Vector unknowns = filled(discretization_.unknown_count(), 0);
    for (Index cell = 0; cell < mesh_.cell_count(); ++cell) recover_cell(cell, unknowns, result);
    recover_fluxes(unknowns, result);
    result.reconstruct =
        [function = DiscreteFunction(discretization_, {unknowns}, 0, data_.tensor).detached()](
            Index cell, int degree, const PointVisitor& visit) { function.sample(cell, degree, visit); };
    return {data_, std::move(result), floating_parts_, options.warn};
  }

 private:
  /// In the order in which the cells meet them.
  NodalSystem number_outer_unknowns() {
    numbers_.assign(discretization_.unknown_count(), no_index);
    std::vector<Index> outer;
    for (const Index unknown : layout_.of_cell.items) {
      if (numbers_[unknown] != no_index || layout_.is_inner(unknown)) continue;
      numbers_[unknown] = count(outer);
      outer.push_back(unknown);
    }
    for (const Index unknown : layout_.of_face.items)
      require(numbers_[unknown] != no_index, "Unknown ", unknown, " is on a face, but in no cell.");
    const auto place = [&](Index number) {
      const auto faces = layout_.faces_of[outer[number]];
      require(discretization_.position || faces.size() == 1,
              "On a distributed mesh, this discretization needs position().");
      return Place{layout_.cells_of[outer[number]][0], faces.size() == 1 && !discretization_.position
                                                           ? mesh_.face_geometry(faces[0]).centre
                                                           : discretization_.position(outer[number])};
    };
    return {with_wells(layout_.matrix(numbers_, count(outer))), true,
            halo_of(mesh_, count(outer) + count(data_.problem().wells), place,
                    well_owners(mesh_, data_.problem().wells))};
  }

  /// Each well is a further unknown, after all others.
  [[nodiscard]] SparseMatrix with_wells(SparseMatrix matrix) const {
    const auto& wells = data_.problem().wells;
    if (wells.empty()) return matrix;
    const SparsityPattern& pattern = *matrix.pattern();
    return {matrix.size() + count(wells), [&](const auto& add) {
              for (Index row = 0; row < matrix.size(); ++row) {
                for (Index k = pattern.start[row]; k < pattern.start[row + 1]; ++k)
                  add(row, pattern.columns[k]);
              }
              for (Index well = 0; well < count(wells); ++well) {
                for (const Perforation& open : wells[well].perforations) {
                  for (const Index unknown : layout_.of_cell[open.cell]) {
                    if (numbers_[unknown] == no_index) continue;
                    add(numbers_[unknown], matrix.size() + well);
                    add(matrix.size() + well, numbers_[unknown]);
                  }
                }
              }
            }};
  }

  [[nodiscard]] Index row_of_well(Index well) const {
    return count(system_.load) - count(data_.problem().wells) + well;
  }

  /// A perforation is a uniform source in its cell, and feels the mean of Pi_D. Once the inner unknowns are
  /// eliminated, that mean is the sum of the `weights` times the outer ones, an offset that the cell's
  /// sources make, and a rise with the perforation's own rate, which joins its resistance.
  struct Contact {
    Index well;
    Index cell;
    std::vector<double> means;                        // of the cell's shapes
    std::vector<std::pair<Index, double>> weights{};  // by row, with -1 for the well
    double offset = 0;
    double conductance = 0;
  };

  void assemble_well(Index number) {
    const DiffusionProblem::Well& well = data_.problem().wells[number];
    const Index own = row_of_well(number);
    if (well.held) system_.hold(own, well.value - data_.problem().weight.dot(well.datum - mesh_.origin()));
    double offsets = 0;  // what the sources in this rank's own cells drive into it
    for (const auto& [cell, index] : well.perforations) {
      discretization_.evaluate_cell(cell, discretization_.quadrature_degree(), data_.tensor, basis_);
      set_load([measure = mesh_.cell_measure(cell)](const Point& /*x*/, double weight) {
        return weight / measure;
      });
      Contact& contact = contacts_.emplace_back(Contact{number, cell, load_});
      condense();
      double resistance = 1 / index;
      for (Index i = 0; i < basis_.unknown_count(); ++i) {
        if (const Index row = numbers_[basis_.unknowns()[i]]; row != no_index) {
          contact.weights.emplace_back(row, load_[i]);
        } else {
          resistance += contact.means[i] * load_[i];
          contact.offset += loads_[cell][i] * load_[i];
        }
      }
      contact.weights.emplace_back(own, -1);
      contact.conductance = 1 / resistance;
      for (const auto& [row, weight] : contact.weights) {
        system_.load[row] -= contact.conductance * weight * contact.offset;
        for (const auto& [column, other] : contact.weights)
          system_.stiffness.add(row, column, contact.conductance * weight * other);
      }
      offsets += mesh_.owns(cell) ? contact.conductance * contact.offset : 0;
    }
    system_.load[own] = mesh_.team().sum(offsets) + (well.held ? 0 : well.value);
  }

  /// What the wells bring counts among the cells' loads from here on.
  void recover_wells(SteadyResult& result) {
    for (Index well = 0; well < count(data_.problem().wells); ++well)
      result.wells.push_back({0, system_[row_of_well(well)]});
    for (const Contact& contact : contacts_) {
      double excess = contact.offset;
      for (const auto& [row, weight] : contact.weights)
        excess += weight * system_.above(row, system_.level(row_of_well(contact.well)));
      if (mesh_.owns(contact.cell)) result.wells[contact.well].first -= contact.conductance * excess;
      for (Index i = 0; i < count(contact.means); ++i)
        loads_[contact.cell][i] -= contact.conductance * excess * contact.means[i];
    }
    for (Pair& well : result.wells) well.first = mesh_.team().sum(well.first);
  }

  /// Sets `matrix_` and eliminates the cell's inner unknowns from it and from `load_`.
  void condense() {
    matrix_.set_stiffness(basis_);
    for (Index i = 0; i < basis_.unknown_count(); ++i) {
      if (numbers_[basis_.unknowns()[i]] == no_index) matrix_.eliminate(i, load_);
    }
  }

  /// Integrates `amount(x, weight)` against the shapes of `basis_`.
  template <class Amount>
  void set_load(const Amount& amount) {
    load_.assign(basis_.unknown_count(), 0);
    for (Index q = 0; q < basis_.point_count(); ++q) {
      const double part = amount(basis_.point(q), basis_.weight(q));
      for (Index i = 0; i < basis_.unknown_count() && part != 0; ++i)
        load_[i] += part * basis_.shape(q, i).value;
    }
  }

  /// Adds a source to a cell's load and to the system's.
  template <class Amount>
  void add_source(Index cell, const Amount& amount) {
    discretization_.evaluate_cell(cell, discretization_.quadrature_degree(), data_.tensor, basis_);
    set_load(amount);
    for (Index i = 0; i < basis_.unknown_count(); ++i) loads_[cell][i] += load_[i];
    condense();
    for (Index i = 0; i < basis_.unknown_count(); ++i) {
      if (const Index row = numbers_[basis_.unknowns()[i]]; row != no_index) system_.load[row] += load_[i];
    }
  }

  void assemble_cell(Index cell) {
    add_source(cell, [&](const Point& x, double weight) { return data_.tally_source(cell, x, weight); });
    const auto unknowns = basis_.unknowns();
    for (Index i = 0; i < count(unknowns); ++i) {
      const Index row = numbers_[unknowns[i]];
      for (Index j = 0; j < count(unknowns) && row != no_index; ++j) {
        if (numbers_[unknowns[j]] != no_index)
          system_.stiffness.add(row, numbers_[unknowns[j]], matrix_(i, j));
      }
    }
  }

  /// Sets `load_` and `matrix_` for a face's condition, with `level` taken off its value.
  void evaluate_condition(Index face, double level = 0) {
    discretization_.evaluate_face(
        face, std::max(DiffusionData::face_degree, discretization_.quadrature_degree()), basis_);
    set_load([&](const Point& x, double weight) { return weight * (data_.value(face, x) - level); });
    matrix_.set_mass(basis_, [&](const Point& x) { return data_.held(face) ? 1 : data_.transfer(face, x); });
  }

  void hold_face(Index face) {
    require(mesh_.on_boundary(face) || !layout_.of_face[face].empty(), cannot_hold_inside);
    const double level = data_.face_mean(face);
    evaluate_condition(face, level);
    for (Index i = 0; i < basis_.unknown_count(); ++i) matrix_.eliminate(i, load_);
    for (Index i = 0; i < basis_.unknown_count(); ++i) {
      const Index unknown = basis_.unknowns()[i];
      const bool shared = layout_.faces_of[unknown].size() > 1;
      require(!shared || discretization_.position,
              "A discretization whose faces share unknowns needs position().");
      const auto faces = layout_.faces_of[unknown];
      const auto wins = [&](Index other) {
        return data_.held(other) && data_.boundary_of(other) > data_.boundary_of(face);
      };
      if (std::any_of(faces.begin(), faces.end(), wins)) continue;
      system_.hold(numbers_[unknown], shared ? data_.value(face, discretization_.position(unknown))
                                             : load_[i] + level * discretization_.constant(unknown));
    }
  }

  void assemble_face(Index face) {
    evaluate_condition(face);
    const auto unknowns = basis_.unknowns();
    for (Index i = 0; i < count(unknowns); ++i) {
      system_.load[numbers_[unknowns[i]]] += load_[i];
      for (Index j = 0; j < count(unknowns); ++j)
        system_.add_transfer(numbers_[unknowns[i]], numbers_[unknowns[j]], matrix_(i, j));
    }
  }

  void balance_floating_parts() {
    DisjointSets links(mesh_.cell_count());
    for (Index unknown = 0; unknown < discretization_.unknown_count(); ++unknown) {
      for (const Index cell : layout_.cells_of[unknown]) links.join(cell, layout_.cells_of[unknown][0]);
    }
    floating_parts_ = data_.floating_parts(std::move(links));
    for (Index part = 0; part < floating_parts_.size(); ++part) {
      double net = 0;
      Index pin = no_index;
      const Index first = first_of(mesh_, floating_parts_[part]);
      for (const Index cell : floating_parts_[part]) {
        for (const Index unknown : layout_.of_cell[cell]) {
          const Index row = numbers_[unknown];
          if (row == no_index || layout_.cells_of[unknown][0] != cell || !mesh_.owns(cell)) continue;
          net += system_.constant[row] * system_.load[row];
          if (pin == no_index && first != no_index && system_.constant[row] == 1) pin = row;
        }
      }
      for (Index well = 0; well < count(data_.problem().wells); ++well) {
        if (std::ranges::binary_search(floating_parts_[part], data_.home_of(well)))
          net += system_.load[row_of_well(well)];
      }
      const double sink = data_.rebalance(floating_parts_[part], net);
      for (const Index cell : floating_parts_[part])
        add_source(cell, [&](const Point& /*x*/, double weight) { return -sink * weight; });
      system_.pin(pin);
    }
  }

  /// Finds the inner unknowns, and turns the cell's load into what it gives to each outer one.
  void recover_cell(Index cell, Vector& unknowns, SteadyResult& result) {
    discretization_.evaluate_cell(cell, discretization_.quadrature_degree(), data_.tensor, basis_);
    load_.assign(loads_[cell].begin(), loads_[cell].end());
    condense();
    const auto list = basis_.unknowns();
    const Index size = count(list);
    double level = 0;
    for (const Index unknown : list) {
      if (numbers_[unknown] != no_index && system_.constant[numbers_[unknown]] == 1)
        level = system_.level(numbers_[unknown]);
    }
    local_.resize(size);
    for (Index j = 0; j < size; ++j) {
      if (numbers_[list[j]] == no_index) continue;
      local_[j] = system_.above(numbers_[list[j]], level);
      for (Index i = 0; i < size; ++i) load_[i] -= matrix_(i, j) * local_[j];
    }
    Index inner_count = 0;
    for (Index i = 0; i < size; ++i) {
      const bool inner = numbers_[list[i]] == no_index;
      if (inner) result.values[cell] = level + (local_[i] = load_[i]);
      inner_count += inner ? 1 : 0;
      unknowns[list[i]] =
          inner ? local_[i] + level * discretization_.constant(list[i]) : system_[numbers_[list[i]]];
      loads_[cell][i] = load_[i];
    }
    double mean = 0;
    for (Index q = 0; q < basis_.point_count(); ++q) {
      const Shape u = basis_.combine(q, local_);
      const double share = basis_.weight(q) / mesh_.cell_measure(cell);
      mean += share * u.value;
      result.velocities[cell] -= share * (basis_.tensor(basis_.point(q)) * u.gradient);
    }
    if (inner_count != 1) result.values[cell] = level + mean;
  }

  [[nodiscard]] double given_to(Index unknown, Index cell) const {
    const auto list = layout_.of_cell[cell];
    return discretization_.constant(unknown) *
           loads_[cell][std::find(list.begin(), list.end(), unknown) - list.begin()];
  }

  void recover_fluxes(const Vector& unknowns, SteadyResult& result) {
    for (Index cell = 0; cell < mesh_.cell_count() && discretization_.outflow; ++cell) {
      for (const Index face : mesh_.cell_faces(cell))
        result.outflows(cell, face) = discretization_.outflow(cell, face, unknowns);
    }
    if (discretization_.outflow) return;
    const auto given = [&](Index unknown, Index cell) {
      const bool shared = layout_.faces_of[unknown].size() > 1;
      return given_to(unknown, cell) - (shared ? prescribed_outflow(unknown, cell, unknowns, result) : 0);
    };
    const auto conductivity = [&](Index cell, const Point& normal) {
      return normal.dot(data_.tensor(cell, mesh_.local_centre(cell)) * normal);
    };
    deal_out_fluxes(discretization_, layout_,
                    {given, [&](Index face) { return data_.held(face); }, result.velocities, conductivity},
                    result.outflows);
  }

  [[nodiscard]] Index position_in_basis(Index unknown) const {
    return static_cast<Index>(std::find(basis_.unknowns().begin(), basis_.unknowns().end(), unknown) -
                              basis_.unknowns().begin());
  }

  /// An unknown's part in the outflow through those of a cell's faces that have an inflow or a transfer.
  double prescribed_outflow(Index unknown, Index cell, const Vector& unknowns, SteadyResult& result) {
    double sum = 0;
    for (const Index face : layout_.faces_of[unknown]) {
      if (!data_.has_condition(face) || data_.held(face) || mesh_.face_cells(face)[0] != cell) continue;
      evaluate_condition(face);
      const Index i = position_in_basis(unknown);
      double outflow = -load_[i];
      for (Index j = 0; j < basis_.unknown_count(); ++j)
        outflow += matrix_(i, j) * unknowns[basis_.unknowns()[j]];
      result.outflows(cell, face) += outflow;
      sum += outflow;
    }
    return sum;
  }

  const AnyDiscretization& discretization_;
  const AnyMesh& mesh_;
  DiffusionData data_;
  UnknownLayout layout_;
  std::vector<Index> numbers_;  // in the system; no_index for inner unknowns
  NodalSystem system_;
  JaggedArray<double> loads_;  // per cell and unknown
  JaggedArray<Index> floating_parts_;
  std::vector<Contact> contacts_;
  Basis basis_;
  LocalMatrix matrix_;
  std::vector<double> load_;
  std::vector<double> local_;
};

}  // namespace permea::detail
