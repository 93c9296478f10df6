#pragma once

// All of permea that needs only Eigen, but for adaptivity/adaptivity.hpp, calibration/fit.hpp,
// linear/direct_solver.hpp, materials/random_field.hpp and schemes/mixed.hpp, which are slow to compile.

// A program may use these through this header, whether permea is compiled or not.
#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <chrono>
#include <cstring>
#include <fstream>
#include <numbers>
#include <numeric>
#include <queue>
#include <unordered_map>

#include "permea/core/units.hpp"
#include "permea/gradient/hmm.hpp"
#include "permea/gradient/indicators.hpp"
#include "permea/gradient/inequality_bounds.hpp"
#include "permea/gradient/primal_raviart_thomas.hpp"
#include "permea/gradient/two_point.hpp"
#include "permea/gradient/vag.hpp"
#include "permea/io/convergence_study.hpp"
#include "permea/io/fvca.hpp"
#include "permea/io/gmsh.hpp"
#include "permea/io/series.hpp"
#include "permea/io/vtk.hpp"
#include "permea/materials/tables.hpp"
#include "permea/mesh/generators.hpp"
#include "permea/mesh/geology/fractured_rock.hpp"
#include "permea/mesh/local_refinement.hpp"
#include "permea/mesh/overlaps.hpp"
#include "permea/mesh/point_location.hpp"
#include "permea/mesh/refinement.hpp"
#include "permea/mesh/removal.hpp"
#include "permea/models/aquifer.hpp"
#include "permea/models/compressible.hpp"
#include "permea/models/darcy.hpp"
#include "permea/models/richards.hpp"
#include "permea/models/two_phase.hpp"
#include "permea/schemes/bdm_velocity.hpp"
#include "permea/schemes/combined.hpp"
#include "permea/schemes/combined_cell.hpp"
#include "permea/schemes/condensed_rt0.hpp"
#include "permea/schemes/gradient_network.hpp"
#include "permea/schemes/mfmfe.hpp"
#include "permea/schemes/mixed_transport.hpp"
#include "permea/schemes/monotone.hpp"
#include "permea/schemes/tpfa.hpp"
#include "permea/simulation/coupled.hpp"
#include "permea/simulation/simulation.hpp"
#include "permea/simulation/steady.hpp"
#include "permea/simulation/steady_simulation.hpp"
#include "permea/simulation/transport.hpp"
#include "permea/simulation/weak.hpp"
