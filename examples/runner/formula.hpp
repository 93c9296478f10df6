#pragma once

#include <permea/core/field.hpp>
#include <string>

namespace runner {

struct MeshInput;

/// The variables that a formula may use.
struct Variables {
  int coordinates = 0;
  bool time = false;
  const MeshInput* cells = nullptr;  ///< where values per cell are allowed
  bool stores = true;                ///< whether the amount that a cell holds may depend on it
};

/// A formula in muParser's syntax, which is constant if it uses no variable. It is for one thread at a time.
/// Throws InputError on bad syntax, and later on a value that is not finite; `place` starts that message.
permea::Field compile_formula(const std::string& formula, Variables variables, const std::string& place);

}  // namespace runner
