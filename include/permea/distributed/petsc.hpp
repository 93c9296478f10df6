#pragma once

#include <petscksp.h>

#include <exception>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/error.hpp"

// PETSc's errors, objects and options, in the manner of C++.
namespace permea::detail {

/// The type of the last argument of PetscErrorMessage points to `char*`, and from PETSc 3.25 to `const
/// char*`.
template <class Specific>
Specific specific_message_type(PetscErrorCode (*)(PetscErrorCode, const char**, Specific*));

/// Throws InputError, since with sound matrices the cause is an option.
inline void petsc(PetscErrorCode code) {
  if (code == 0) return;
  if (code == PETSC_ERR_MEM) throw std::bad_alloc();
  const char* general = nullptr;
  decltype(specific_message_type(PetscErrorMessage)) specific = nullptr;
  (void)PetscErrorMessage(code, &general, &specific);
  throw InputError(text("PETSc: ", specific != nullptr && *specific != 0 ? specific
                                   : general != nullptr                  ? general
                                                                         : "an error"));
}

/// Destroying is collective, so an object is left alone where this rank may be the only one to unwind.
template <class Object, PetscErrorCode (*Destroy)(Object*)>
class PetscHandle {
 public:
  PetscHandle() = default;
  PetscHandle(const PetscHandle&) = delete;
  PetscHandle& operator=(const PetscHandle&) = delete;
  ~PetscHandle() {
    if (std::uncaught_exceptions() == 0 && PetscFinalizeCalled == PETSC_FALSE) (void)Destroy(&object_);
  }

  operator Object() const { return object_; }
  /// Where a new object is to be created.
  Object* fresh() {
    petsc(Destroy(&object_));
    return &object_;
  }

 private:
  Object object_ = nullptr;
};

inline bool has_petsc_option(const std::string& name) {
  PetscBool found = PETSC_FALSE;
  petsc(PetscOptionsHasName(nullptr, nullptr, name.c_str(), &found));
  return found == PETSC_TRUE;
}

/// While it lives, the options that the user has not set have these values.
class PetscDefaults {
 public:
  using List = std::vector<std::pair<std::string, std::string>>;

  explicit PetscDefaults(const List& options) {
    for (const auto& [name, value] : options) {
      if (has_petsc_option(name)) continue;
      petsc(PetscOptionsSetValue(nullptr, name.c_str(), value.c_str()));
      added_.push_back(name);
    }
  }
  PetscDefaults(const PetscDefaults&) = delete;
  PetscDefaults& operator=(const PetscDefaults&) = delete;
  ~PetscDefaults() {
    for (const std::string& name : added_) (void)PetscOptionsClearValue(nullptr, name.c_str());
  }

 private:
  std::vector<std::string> added_;
};

}  // namespace permea::detail
