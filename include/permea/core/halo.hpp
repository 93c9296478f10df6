#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "permea/core/containers/disjoint_sets.hpp"
#include "permea/core/team.hpp"

namespace permea {

class SparseMatrix;
struct LinearGoal;

namespace detail {

/// How the items of one kind, such as cells or unknowns, are spread over the ranks. Each has one owner, of
/// which the others may have a ghost. The last ones, the wells, are shared: every rank has them, and the part
/// of their equation that comes from its own items.
class HaloMap {
 public:
  using Bytes = FunctionRef<std::span<std::byte>(Index)>;
  using Solver = std::function<int(const SparseMatrix&, const Vector&, Vector&, const LinearGoal&)>;

  virtual ~HaloMap() = default;
  virtual void exchange(const Bytes& item) const = 0;
  /// Gives each item the least value in its set. Sets that overlap between ranks are one.
  virtual void spread_least(DisjointSets& sets, std::vector<double>& values) const = 0;
  [[nodiscard]] virtual JaggedArray<Index> sets_without(DisjointSets& sets,
                                                        const std::vector<Index>& anchors) const = 0;
  /// A LinearSolver for these items. A shared row has its whole diagonal and right-hand side on each rank.
  [[nodiscard]] virtual Solver solver() const = 0;

  Team team;
  std::vector<char> owned;
  Index first_shared = 0;
  std::int64_t total = 0;
};

/// A HaloMap, or by default none: then this process owns everything.
class Halo {
 public:
  Halo() = default;
  explicit Halo(std::shared_ptr<const HaloMap> map)
      : team(map->team), map_(std::move(map)), owned_(map_->owned.data()) {}

  explicit operator bool() const { return owned_ != nullptr; }
  const HaloMap* operator->() const { return map_.get(); }

  [[nodiscard]] bool owns(Index item) const { return owned_ == nullptr || owned_[item] != 0; }
  [[nodiscard]] bool shared(Index item) const { return owned_ != nullptr && item >= map_->first_shared; }

  /// Gives the ghosts their owners' values. The array has equally many for each item.
  template <class Array>
  void exchange(Array& values) const {
    if (!map_) return;
    const std::size_t width = std::size(values) / map_->owned.size();
    map_->exchange(
        [&](Index item) { return std::as_writable_bytes(std::span(values.data() + width * item, width)); });
  }

  template <class T>
  void exchange_rows(JaggedArray<T>& rows) const {
    if (map_) map_->exchange([&](Index item) { return std::as_writable_bytes(rows[item]); });
  }

  /// For a shared item, its owner's value.
  [[nodiscard]] double agreed(Index item, double value) const {
    return shared(item) ? team.sum(owns(item) ? value : 0) : value;
  }

  /// For a shared item, the sum of all ranks' parts.
  template <class T>
  [[nodiscard]] T whole(Index item, const T& part) const {
    return shared(item) ? team.sum(part) : part;
  }

  /// As that of DisjointSets. Every rank gets the same sets, with those of their members that it has.
  [[nodiscard]] JaggedArray<Index> sets_without(DisjointSets& sets, const std::vector<Index>& anchors) const {
    return map_ ? map_->sets_without(sets, anchors) : sets.sets_without(anchors);
  }

  Team team;

 private:
  std::shared_ptr<const HaloMap> map_;
  const char* owned_ = nullptr;
};

}  // namespace detail
}  // namespace permea
