#pragma once

#include <utility>

namespace permea::detail {

/// Owns an object whose class only the implementation defines, and is copied like a value. That class comes
/// with the functions `copy_of(const T&)`, which returns a new one, and `destroy(T*)`.
template <class T>
class Opaque {
 public:
  explicit Opaque(T* object) : object_(object) {}
  Opaque(const Opaque& other) : object_(other.object_ == nullptr ? nullptr : copy_of(*other.object_)) {}
  Opaque(Opaque&& other) noexcept : object_(std::exchange(other.object_, nullptr)) {}
  Opaque& operator=(Opaque other) noexcept {
    std::swap(object_, other.object_);
    return *this;
  }
  ~Opaque() { destroy(object_); }

  T* operator->() { return object_; }
  const T* operator->() const { return object_; }
  T& operator*() { return *object_; }
  const T& operator*() const { return *object_; }

 private:
  T* object_;
};

}  // namespace permea::detail
