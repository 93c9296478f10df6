#pragma once

#include <cmath>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "permea/assembly/rate_means.hpp"
#include "permea/mesh/quadrature.hpp"
#include "permea/models/general_problem.hpp"

// One condition of a model, as it acts on the nodes of a scheme. Conditions keeps them all.
namespace permea::detail {

/// Where a condition acts on one node.
struct ConditionTerm {
  Index node;
  Point position;
  double measure;         // an area or a volume
  Index cell = no_index;  // of a source
  Index face = no_index;  // of a boundary
  Index beside = 0;       // the cell whose value it takes of data per cell
};

/// A GivenCondition, with its values at the nodes where it acts.
struct Condition {
  const GivenCondition* given;
  std::string label;
  Index account;  // among the names
  bool idle;      // whether it is a varying flow that has been 0 so far
  bool curtailed = false;
  std::vector<ConditionTerm> terms{};
  std::vector<double> all_values{};
  std::vector<RateMeans> means{};                   // one for each of its given rates
  double factor = 1;                                // on its Response
  std::vector<double> withheld{};                   // its values, while it is suspended
  std::shared_ptr<const GivenCondition> changed{};  // what `given` points to, if that is not the domain's

  /// One of the data, as it was given.
  [[nodiscard]] double sample(const AnyMesh& mesh, std::size_t term, std::size_t which, double time) const {
    const Field& field = given->data[which];
    const ConditionTerm& at = terms[term];
    return at.cell == no_index || field.is_constant() ? field.in_cell(at.beside, at.position, time)
                                                      : cell_mean(mesh, field, at.cell, time, 1);
  }

  /// Returns a value of one of the data, or throws InputError.
  [[nodiscard]] double finite(double value, std::size_t which, const Point& x, const AnyMesh& mesh,
                              double time) const {
    if (std::isfinite(value)) return value;
    throw InputError(text(label, " has the value ", value, " at ", coordinates(x, mesh.world_dimension()),
                          given->data[which].depends_on_time() ? " and t = " + duration(time) : "",
                          ", not a finite number."));
  }

  /// See Places.
  [[nodiscard]] std::pair<Index, Point> place(std::size_t term) const {
    return {terms[term].beside, terms[term].position};
  }

  /// One for each equation, and the parameter.
  [[nodiscard]] std::span<const double> values(std::size_t term) const {
    return std::span(all_values).subspan(term * given->data.size(), given->data.size());
  }
};

/// Which term of which condition.
struct TermNumber {
  Index condition;
  Index term;
};

/// What enters one equation of one node by one condition, each second.
struct Exchanged : ConditionTerm {
  TermNumber number;
  Index account;
  double rate;
  bool curtailed = false;  // whether it is a withdrawal that the ground does not deliver
  double rain = 0;
  double runoff = 0;
  double evaporation = 0;
  double pond = 0;  // an amount
};

/// An equation of a node that takes up whatever it needs.
struct HeldEquation {
  Index node;
  int equation;
  double value = 0;     // of its unknown
  double measure = 0;   // of the terms that hold it
  bool imposed = true;  // whether its row is that of the identity; else see Role::fed
};

}  // namespace permea::detail
