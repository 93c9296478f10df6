#pragma once

#include <span>

#include "setting.hpp"

// A number without a unit is in SI. One that is far outside nature's range was probably meant in another
// unit.
namespace runner {

/// What a case says of the world that it is in.
Realism realism_of(const Setting& root);

/// Warns if a key's values, which have come without a unit, are far outside the range of what the key names.
/// A case that may be dimensionless gets no warning, unless the values are `measured`: from a file that
/// always has real ones.
void check_magnitude(const Setting& setting, Dimension dimension, std::span<const double> values,
                     bool measured);

}  // namespace runner
