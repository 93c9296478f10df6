#pragma once

#include <concepts>
#include <utility>

namespace permea::detail {

/// An object of any class that derives from `Base`, which is copied like a value; or by default none. `Base`
/// need only be complete where an object is made or used.
template <class Base>
class Polymorphic {
 public:
  Polymorphic() = default;

  template <std::derived_from<Base> Derived, class... Arguments>
  static Polymorphic make(Arguments&&... arguments) {
    Polymorphic made;
    made.copy_ = [](const Base& base) -> Base* { return new Derived(static_cast<const Derived&>(base)); };
    made.destroy_ = [](Base* base) { delete base; };
    made.object_ = new Derived(std::forward<Arguments>(arguments)...);
    return made;
  }

  Polymorphic(const Polymorphic& other)
      : object_(other ? other.copy_(*other.object_) : nullptr),
        copy_(other.copy_),
        destroy_(other.destroy_) {}
  Polymorphic(Polymorphic&& other) noexcept
      : object_(std::exchange(other.object_, nullptr)), copy_(other.copy_), destroy_(other.destroy_) {}
  Polymorphic& operator=(Polymorphic other) noexcept {
    std::swap(object_, other.object_);
    std::swap(copy_, other.copy_);
    std::swap(destroy_, other.destroy_);
    return *this;
  }
  ~Polymorphic() {
    if (object_ != nullptr) destroy_(object_);
  }

  explicit operator bool() const { return object_ != nullptr; }
  Base* operator->() { return object_; }
  const Base* operator->() const { return object_; }
  Base& operator*() { return *object_; }
  const Base& operator*() const { return *object_; }

 private:
  Base* object_ = nullptr;
  Base* (*copy_)(const Base&) = nullptr;
  void (*destroy_)(Base*) = nullptr;
};

}  // namespace permea::detail
