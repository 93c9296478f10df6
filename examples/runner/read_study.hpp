#pragma once

#include <permea/calibration/fit.hpp>

#include "results.hpp"

// The tables [[parameter]], [[sensitivity]] and [[observation]].
namespace runner {

struct CaseParameter {
  permea::Parameter parameter;
  std::string key;
};

/// Of a case that has been read, and whose simulation has been made, so that each key has its dimension.
std::vector<CaseParameter> read_parameters(Setting& root);

/// A result of a run.
struct NamedResult {
  permea::Reading reading;
  Dimension dimension{};
  /// If it is the greatest or the least of a field, 1 or -1. The cell of the reading is then still to be
  /// found.
  int extreme = 0;
};

/// By their dotted keys in the summary and the tables.
using Results = std::map<std::string, NamedResult>;
Results list_results(const Case& given, const permea::Simulation& simulation);

struct CaseSensitivity {
  const Setting* table;
  NamedResult result;
  bool maps;
};

std::vector<CaseSensitivity> read_sensitivities(const Setting& root, const Results& results);

/// It gives the findings their stops, and their comparisons without the simulated values.
std::vector<permea::Observation> read_observations(const Setting& root, const Results& results,
                                                   Findings& findings);

}  // namespace runner
