#pragma once

#include <concepts>
#include <memory>
#include <utility>

namespace permea::detail {

/// An object of any class that derives from `Base`, which is copied like a value.
template <class Base>
class Polymorphic {
 public:
  template <std::derived_from<Base> Derived>
  explicit Polymorphic(Derived object)
      : object_(std::make_unique<Derived>(std::move(object))),
        copy_([](const Base& base) -> std::unique_ptr<Base> {
          return std::make_unique<Derived>(static_cast<const Derived&>(base));
        }) {}

  Polymorphic(const Polymorphic& other) : object_(other.copy_(*other.object_)), copy_(other.copy_) {}
  Polymorphic(Polymorphic&&) noexcept = default;
  Polymorphic& operator=(const Polymorphic& other) { return *this = Polymorphic(other); }
  Polymorphic& operator=(Polymorphic&&) noexcept = default;
  ~Polymorphic() = default;

  Base* operator->() { return object_.get(); }
  const Base* operator->() const { return object_.get(); }
  Base& operator*() { return *object_; }

 private:
  std::unique_ptr<Base> object_;
  std::unique_ptr<Base> (*copy_)(const Base&);
};

}  // namespace permea::detail
