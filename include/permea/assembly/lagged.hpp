#pragma once

#include <vector>

namespace permea::detail {

/// All that the equations of a step take from the state at its start, besides the storage and the laws'
/// history. Equations::update_lagged() sets it, and nothing changes it while Newton iterates.
struct Lagged {
  /// Per link of an attached node that carries a mixture: the rise of its pressure from the node to the link.
  std::vector<double> columns;
  /// Likewise, the wetting share of the fluid that stands in front of the link.
  std::vector<double> shares;
};

}  // namespace permea::detail
