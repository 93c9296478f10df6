#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "permea/assembly/discrete_equations.hpp"

namespace permea::detail {

/// The kinds of numbers that go into a step, or come out of it.
enum class Part : std::uint8_t {
  unknowns,
  storage,
  rate,    // the mean one of the storage
  memory,  // the laws' history, and what the attachments list
  /// From a flow: the rates of its Carrier at the end, and each cell's water then. For a solute: those rates,
  /// and the water at both ends of the flow's step.
  water,
  residual,  // these three only come out
  tallies,
  levels,  // per node, its pore volume times the rise of its pressure
};

inline constexpr std::array all_parts{Part::unknowns, Part::storage,  Part::rate,    Part::memory,
                                      Part::water,    Part::residual, Part::tallies, Part::levels};

/// y += factor x, where an empty vector stands for 0.
inline void accumulate(Vector& y, double factor, const Vector& x) {
  if (x.size() == 0 || factor == 0) return;
  if (y.size() == 0) assign(y, x.size());
  for (Index i = 0; i < count(x); ++i) y[i] += factor * x[i];
}

inline bool is_zero(const Vector& x) {
  return std::all_of(x.data(), x.data() + x.size(), [](double one) { return one == 0; });
}

inline Vector as_vector(std::span<const double> values) {
  return Eigen::Map<const Vector>(values.data(), count(values));
}

/// Values of such numbers, or their derivatives, or weights on them. Derivatives and weights have one for
/// each Tally, where values have one for each of its terms.
class Parts {
 public:
  Vector& operator[](Part part) { return all_[static_cast<int>(part)]; }
  const Vector& operator[](Part part) const { return all_[static_cast<int>(part)]; }

  void add(double factor, const Parts& other) {
    for (const Part part : all_parts) accumulate((*this)[part], factor, other[part]);
  }

  [[nodiscard]] double dot(const Parts& other) const {
    double sum = 0;
    for (const Part part : all_parts) {
      for (Index i = 0; i < std::min(count((*this)[part]), count(other[part])); ++i)
        sum += (*this)[part][i] * other[part][i];
    }
    return sum;
  }

  [[nodiscard]] double bytes() const {
    double sum = 0;
    for (const Vector& own : all_) sum += static_cast<double>(sizeof(double) * own.size());
    return sum;
  }

 private:
  std::array<Vector, all_parts.size()> all_;
};

/// Visits the numbers of Part::memory, and the regimes.
inline void list_memory(DiscreteEquations& e, const MemoryVisitor& visit) {
  for (Index i = 0; i < e.domain.history_size * e.node_count(); ++i)
    visit.number(e.history[i], i / e.domain.history_size);
  e.list_memory(visit);
}

/// What equations hand to their next step. It changes nothing.
inline Parts state_of(DiscreteEquations& e, std::vector<int>& regimes) {
  Parts state;
  state[Part::unknowns] = e.unknowns;
  state[Part::storage] = e.previous_storage;
  state[Part::rate] = e.mean_rate();
  std::vector<double> memory;
  list_memory(e, {[&](double& number, Index /*node*/) { memory.push_back(number); },
                  [&](int regime) { return regimes.emplace_back(regime); }});
  state[Part::memory] = as_vector(memory);
  return state;
}

}  // namespace permea::detail
