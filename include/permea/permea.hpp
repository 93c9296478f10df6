#pragma once

// All of permea that needs only Eigen, but for linear/direct_solver.hpp, which is slow to compile.
#include "permea/core/units.hpp"
#include "permea/io/gmsh.hpp"
#include "permea/io/vtk.hpp"
#include "permea/materials/tables.hpp"
#include "permea/mesh/generators.hpp"
#include "permea/mesh/refinement.hpp"
#include "permea/models/richards.hpp"
#include "permea/schemes/tpfa.hpp"
#include "permea/simulation/simulation.hpp"
