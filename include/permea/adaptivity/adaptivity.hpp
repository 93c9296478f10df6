#pragma once

// Bounds on the error, and meshes that adapt to it. This is not a part of permea.hpp, since it is slow to
// compile.

#include "permea/adaptivity/adaptive_solve.hpp"
#include "permea/adaptivity/composite_tpfa.hpp"
#include "permea/adaptivity/estimate.hpp"
#include "permea/adaptivity/fronts.hpp"
