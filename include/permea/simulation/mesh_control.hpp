#pragma once

#include <string>

#include "permea/core/archive.hpp"
#include "permea/core/containers/function_ref.hpp"
#include "permea/core/field.hpp"

namespace permea::detail {

class TimeLoop;

/// Changes the mesh of a TimeLoop as it runs, by putting another in its place.
class MeshControl {
 public:
  /// What a setter of a Simulation has done.
  struct Edit {
    std::string name;
    bool held;
    int equation;
    Field value;
  };

  MeshControl() = default;
  MeshControl(const MeshControl&) = default;
  MeshControl& operator=(const MeshControl&) = delete;
  virtual ~MeshControl() = default;

  /// Has the loop `take` one step, if need be again on a finer mesh.
  virtual void step(TimeLoop& loop, FunctionRef<void()> take) = 0;

  /// Before the loop's own state. Loading gives the loop the mesh that was saved.
  virtual void archive(TimeLoop& loop, const Archive& archive) = 0;

  /// It is repeated on each later mesh.
  virtual void note(Edit edit) = 0;

  /// After the state has been set from outside.
  virtual void forget() = 0;
};

}  // namespace permea::detail
