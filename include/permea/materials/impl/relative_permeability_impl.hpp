#pragma once

#include <cmath>

#include "permea/materials/relative_permeability.hpp"

namespace permea {

PERMEA_INLINE void Corey::validate() const {
  for (const double exponent : {wetting_exponent, nonwetting_exponent}) {
    detail::require(exponent >= 1 && std::isfinite(exponent), "A Corey exponent must be at least 1, but is ",
                    exponent, ".");
  }
  for (const double endpoint : {wetting_endpoint, nonwetting_endpoint})
    detail::require(endpoint > 0 && endpoint <= 1, "A Corey endpoint must lie in (0, 1], but is ", endpoint,
                    ".");
}

#ifdef PERMEA_COMPILED
template RelativePermeability::RelativePermeability(const Corey&);
#endif

}  // namespace permea
