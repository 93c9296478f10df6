#pragma once

#include <algorithm>
#include <cstring>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "permea/core/build_mode.hpp"
#include "permea/core/containers/function_ref.hpp"
#include "permea/core/point.hpp"

namespace permea::detail {

/// What joins the processes of a run. distributed/ has the one for MPI.
class Wire {
 public:
  /// Combines an item with that of the next ranks.
  using Fold = void (*)(void* item, const void* next);

  virtual ~Wire() = default;
  virtual void reduce(void* items, std::size_t bytes_each, std::size_t count, Fold fold) = 0;
  virtual std::vector<std::string> gather(std::string_view own) = 0;
  virtual void together(FunctionRef<void()> body) = 0;

  int rank = 0;
  int size = 1;
};

template <class T>
std::string as_message(std::span<const T> items) {
  return items.empty() ? std::string()
                       : std::string(reinterpret_cast<const char*>(items.data()), items.size_bytes());
}

template <class T>
void append_message(std::vector<T>& items, const std::string& message) {
  if (message.empty()) return;
  items.resize(items.size() + message.size() / sizeof(T));
  std::memcpy(static_cast<void*>(items.data() + (items.size() - message.size() / sizeof(T))), message.data(),
              message.size());
}

}  // namespace permea::detail

namespace permea::support {

/// The ranks that share a mesh; by default this process alone, for which every operation is the identity.
/// All ranks must call the same operations in the same order, and all get the same result.
class Team {
 public:
  Team() = default;
  /// @private
  explicit Team(detail::Wire& wire) : wire_(&wire) {}

  [[nodiscard]] bool distributed() const { return wire_ != nullptr; }
  [[nodiscard]] int rank() const { return wire_ == nullptr ? 0 : wire_->rank; }
  [[nodiscard]] int size() const { return wire_ == nullptr ? 1 : wire_->size; }
  /// Whether this is the rank that prints, and writes what there is only one of.
  [[nodiscard]] bool leads() const { return rank() == 0; }

  /// `Fold()(item, next)` combines each item with those of the other ranks, in their order.
  template <class T, class Fold>
  void reduce(std::span<T> items, Fold /*fold*/) const {
    static_assert(std::is_trivially_copyable_v<T>);
    if (wire_ == nullptr) return;
    wire_->reduce(items.data(), sizeof(T), items.size(), [](void* item, const void* next) {
      Fold()(*static_cast<T*>(item), *static_cast<const T*>(next));
    });
  }

  template <class T>
  void add_up(std::span<T> items) const {
    reduce(items, [](T& item, const T& next) { item += next; });
  }

  template <class T>
  [[nodiscard]] T sum(T value) const {
    add_up(std::span(&value, 1));
    return value;
  }

  template <class T>
  [[nodiscard]] T min(T value) const {
    reduce(std::span(&value, 1), [](T& item, const T& next) { item = std::min(item, next); });
    return value;
  }

  [[nodiscard]] double max(double value) const { return -min(-value); }
  [[nodiscard]] bool all(bool value) const { return min(value); }
  [[nodiscard]] bool any(bool value) const { return !min(!value); }

  /// Whether this is the first rank with the least key.
  /// @private
  template <class T>
  [[nodiscard]] bool has_least(const T& key) const {
    return min(min(key) < key ? size() : rank()) == rank();
  }

  /// @private
  [[nodiscard]] std::vector<std::string> gather(const std::string& own) const;

  /// That of the first rank whose text is not empty.
  /// @private
  [[nodiscard]] std::string first(const std::string& own) const;

  /// The items of all ranks, one after the other.
  template <class T>
  [[nodiscard]] std::vector<T> join(std::vector<T> items) const {
    if (wire_ == nullptr) return items;
    std::vector<T> joined;
    for (const std::string& message : gather(detail::as_message<T>(items)))
      detail::append_message(joined, message);
    return joined;
  }

  /// If `body` throws on any rank, this throws the same error on all. Inside it, a handler must rethrow
  /// without any operation, unless all ranks are sure to have the exception.
  void together(detail::FunctionRef<void()> body) const { wire_ == nullptr ? body() : wire_->together(body); }

 private:
  detail::Wire* wire_ = nullptr;
};

/// The box around those of all ranks.
inline Bounds whole_bounds(const Team& team, Bounds bounds) {
  team.reduce(std::span(&bounds, 1), [](Bounds& all, const Bounds& next) {
    for (int axis = 0; axis < 3; ++axis) {
      all.lower[axis] = std::min(all.lower[axis], next.lower[axis]);
      all.upper[axis] = std::max(all.upper[axis], next.upper[axis]);
    }
  });
  return bounds;
}

}  // namespace permea::support

namespace permea::detail {
using support::Team;
using support::whole_bounds;
}  // namespace permea::detail

#ifndef PERMEA_COMPILED
#include "permea/core/impl/team_impl.hpp"
#endif
