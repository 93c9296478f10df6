#pragma once

#include <cstdlib>
#include <functional>
#include <iostream>

#include "permea/distributed/box.hpp"
#include "permea/distributed/partition.hpp"

// Runs over MPI. Link the CMake target permea::distributed to use this header. See docs/parallel.md.
namespace permea {

/// This process's number, from 0, and how many there are. Outside distributed_main() they are 0 and 1.
inline int this_rank() { return detail::MpiWire::exists() ? detail::MpiWire::current().rank : 0; }
inline int rank_count() { return detail::MpiWire::exists() ? detail::MpiWire::current().size : 1; }

/// Those of distributed_main(), inside which it must be called.
inline support::Team all_ranks() { return support::Team(detail::MpiWire::current()); }

/// Calls `body` on every rank. If it throws on any, this throws the first such rank's error on all, so that
/// it can be caught. The methods of a Simulation that take steps do this by themselves.
inline void on_all_ranks(const std::function<void()>& body) { detail::MpiWire::current().together(body); }

/// Calls `body` on every rank of PETSC_COMM_WORLD, and returns the exit status. An error on any rank ends it
/// on all, and is printed once: the status is then 2 for bad input or output, else 1. MPI and PETSc are
/// started and ended, unless they run already, and PETSc takes its options from the arguments. Each rank has
/// one thread, unless OMP_NUM_THREADS is set.
inline int distributed_main(int argc, char** argv, const std::function<void()>& body) {
  const bool starts = PetscInitializeCalled == PETSC_FALSE;
  if (starts && (PetscInitialize(&argc, &argv, nullptr, nullptr) != 0 || PetscPopSignalHandler() != 0))
    return 2;
  if (std::getenv("OMP_NUM_THREADS") == nullptr) set_thread_count(1);
  (void)PetscPushErrorHandler(PetscReturnErrorHandler, nullptr);
  int status = 0;
  {
    detail::MpiWire wire(PETSC_COMM_WORLD);
    try {
      wire.together(body);
    } catch (const std::exception& error) {
      if (wire.rank == 0) std::cerr << "Error: " << error.what() << std::endl;
      status = dynamic_cast<const InputError*>(&error) != nullptr ||
                       dynamic_cast<const OutputError*>(&error) != nullptr
                   ? 2
                   : 1;
    } catch (...) {
      if (wire.rank == 0)
        std::cerr << "Error: something was thrown that is not a std::exception." << std::endl;
      status = 1;
    }
    std::cout.flush();
    wire.roll_call();  // mpirun ends all ranks as soon as one has failed
  }
  (void)PetscPopErrorHandler();
  if (starts) (void)PetscFinalize();
  return status;
}

}  // namespace permea
