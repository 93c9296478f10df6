#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <type_traits>
#include <vector>

#include "permea/core/containers/memory.hpp"
#include "permea/linear/sparse_matrix.hpp"

namespace permea::detail {

/// Where the entries of a pattern go for triangular sweeps: A = (I + L + U + E) D. Each thread sweeps its own
/// range of rows, and E holds the entries between ranges.
///
/// Rows of varying length would cost a mispredicted branch each. So a row of L or U has one place for the
/// entry next to the diagonal, and `width` places for others; the few that do not fit are listed apart. An
/// empty place is in the column past the last.
struct SplitPattern {
  struct Entry {
    Index row;
    Index column;
    Index source;  // its position in A
  };

  struct Triangle {
    std::vector<char> has_next;  // per row
    std::vector<Index> columns;  // per place
    std::vector<Entry> rest;     // by rows, between two that are in no row
  };

  SplitPattern() = default;
  explicit SplitPattern(std::shared_ptr<const SparsityPattern> given)
      : pattern(std::move(given)), size(count(pattern->diagonal)), partition(size) {
    choose_width();
    lay_out(lower, -1);
    lay_out(upper, 1);
  }

  std::shared_ptr<const SparsityPattern> pattern;
  Index size = 0;
  Partition partition;
  int width = 1;
  Triangle lower;
  Triangle upper;
  std::vector<Entry> between;

 private:
  /// A further place in all rows costs as much as listing an entry for a tenth of them.
  void choose_width() {
    std::array<Index, 64> rows_with{};
    for (Index row = 0; row < size; ++row) {
      const Index middle = pattern->diagonal[row];
      const Index before = middle - pattern->start[row];
      const Index far = before > 0 && pattern->columns[middle - 1] == row - 1 ? before - 1 : before;
      ++rows_with[std::min(far, count(rows_with) - 1)];
    }
    for (Index longer = size - rows_with[0] - rows_with[1]; longer > size / 7;) longer -= rows_with[++width];
  }

  /// A row's places follow its entries outwards from the diagonal, by steps of `way`.
  void lay_out(Triangle& triangle, int way) {
    const Index* const columns = pattern->columns.data();
    triangle.has_next.assign(size, 0);
    assign(triangle.columns, static_cast<std::size_t>(size) * width, size);
    triangle.rest = {{no_index, size, 0}};
    for (int part = 0; part < partition.parts(); ++part) {
      const Index begin = partition.begin(part);
      const Index end = partition.begin(part + 1);
      for (Index row = begin; row < end; ++row) {
        const Index last = way < 0 ? pattern->start[row] - 1 : pattern->start[row + 1];
        int place = 0;
        for (Index k = pattern->diagonal[row] + way; k != last; k += way) {
          if (columns[k] < begin || columns[k] >= end) {
            between.push_back({row, columns[k], k});
          } else if (columns[k] == row + way) {
            triangle.has_next[row] = 1;
          } else if (place < width) {
            triangle.columns[static_cast<std::size_t>(row) * width + place++] = columns[k];
          } else {
            triangle.rest.push_back({row, columns[k], k});
          }
        }
      }
    }
    triangle.rest.push_back({size, size, 0});
  }
};

/// A matrix of numbers or blocks on a SplitPattern. Columns are scaled, not rows, because a conservative
/// scheme's Jacobian is dominant by columns, whatever its unknowns. A vector that it multiplies needs one
/// more entry than there are rows, which is 0.
template <class Value>
class SplitMatrix {
 public:
  void lay_out(const std::shared_ptr<const SparsityPattern>& pattern) {
    if (layout.pattern == pattern) return;
    layout = SplitPattern(pattern);
    assign(inverse_diagonal, layout.size + 1, Value{});
    for (auto [own, places] : {std::pair{&lower_, &layout.lower}, std::pair{&upper_, &layout.upper}}) {
      assign(own->next, layout.size);
      assign(own->places, places->columns.size());
      own->rest.resize(places->rest.size());
    }
    between_.resize(layout.between.size());
  }

  /// Takes the entries off the diagonal, once `inverse_diagonal` is set.
  void load(const Value* values) {
    with_width([&](auto width) {
      layout.partition.for_each([&](Index begin, Index end) {
        for (Index from = begin; from < end; from += 256) {  // so that the second triangle finds them cached
          load_rows(-1, width, values, from, std::min(from + 256, end));
          load_rows(1, width, values, from, std::min(from + 256, end));
        }
      });
    });
    const auto load_listed = [&](const std::vector<SplitPattern::Entry>& entries,
                                 std::vector<Value>& scaled) {
      for (std::size_t i = 0; i < entries.size(); ++i)
        scaled[i] = values[entries[i].source] * inverse_diagonal[entries[i].column];
    };
    if (layout.size == 0) return;
    load_listed(layout.lower.rest, lower_.rest);
    load_listed(layout.upper.rest, upper_.rest);
    load_listed(layout.between, between_);
  }

  /// Calls `put(row, from(row) - (L y)[row])` for ascending rows. That returns y[row], which it may have
  /// changed, so that the next row need not wait for it to reach memory.
  template <class X, class From, class Put>
  void sweep_lower(const X* y, const From& from, const Put& put) const {
    sweep<1>(layout.lower, lower_, y, from, put);
  }

  /// The same with U, for descending rows.
  template <class X, class From, class Put>
  void sweep_upper(const X* y, const From& from, const Put& put) const {
    sweep<-1>(layout.upper, upper_, y, from, put);
  }

  /// result += factor E y
  void add_between(double factor, const double* y, double* result) const {
    for (std::size_t i = 0; i < between_.size(); ++i)
      result[layout.between[i].row] += factor * between_[i] * y[layout.between[i].column];
  }

  SplitPattern layout;
  std::vector<Value> inverse_diagonal;

 private:
  struct Values {
    std::vector<Value> next, places, rest;
  };

  /// The widths of the two-point schemes on boxes get loops that the compiler unrolls.
  void with_width(const auto& body) const {
    if (layout.width == 1) return body(std::integral_constant<int, 1>());
    if (layout.width == 2) return body(std::integral_constant<int, 2>());
    body(layout.width);
  }

  [[gnu::always_inline]] void load_rows(int way, auto width, const Value* values, Index begin, Index end) {
    const SplitPattern::Triangle& triangle = way < 0 ? layout.lower : layout.upper;
    const char* const has_next = triangle.has_next.data();
    const Index* const columns = triangle.columns.data();
    const Index* const diagonal = layout.pattern->diagonal.data();
    const Value* const inverse = inverse_diagonal.data();
    Value* const next = (way < 0 ? lower_ : upper_).next.data();
    Value* const places = (way < 0 ? lower_ : upper_).places.data();
    const Index none = layout.size;
    const int places_per_row = width;
    for (std::ptrdiff_t row = begin; row < end; ++row) {
      const bool has = has_next[row] != 0;
      std::ptrdiff_t source = diagonal[row] + (has ? way : 0);
      next[row] = values[source] * inverse[has ? row + way : none];
#pragma GCC unroll 2
      for (int j = 0; j < places_per_row; ++j) {
        const std::ptrdiff_t place = row * places_per_row + j;
        source += columns[place] != none ? way : 0;
        places[place] = values[source] * inverse[columns[place]];
      }
    }
  }

  template <int way, class X, class From, class Put>
  void sweep(const SplitPattern::Triangle& triangle, const Values& values, const X* y, const From& from,
             const Put& put) const {
    layout.partition.for_each([&](Index begin, Index end) {
      const auto before = [&](const SplitPattern::Entry& entry) {
        return entry.row < (way > 0 ? begin : end);
      };
      const auto first = std::partition_point(triangle.rest.begin(), triangle.rest.end(), before) -
                         triangle.rest.begin() - (way > 0 ? 0 : 1);
      const auto sweep_rows = [&](auto width) {
        const From local_from = from;  // so that the compiler keeps what they have captured in registers
        const Put local_put = put;
        const SplitPattern::Entry* listed = triangle.rest.data() + first;
        const Value* listed_value = values.rest.data() + first;
        const Index* const columns = triangle.columns.data();
        const Value* const places = values.places.data();
        const Value* const next = values.next.data();
        const X* const x = y;
        X latest{};
        for (std::ptrdiff_t row = way > 0 ? begin : end - 1, last = way > 0 ? end : begin - 1; row != last;
             row += way) {
          X sum = local_from(row);
          for (; listed->row == row; listed += way, listed_value += way)
            sum -= *listed_value * x[listed->column];
#pragma GCC unroll 2
          for (int place = width - 1; place >= 0; --place)
            sum -= places[row * width + place] * x[columns[row * width + place]];
          latest = local_put(row, sum - next[row] * latest);
        }
      };
      // A row waits for the one before it, and a fused multiply-add halves that wait.
      dispatch([&](auto /*set*/) { with_width(sweep_rows); });
    });
  }

  Values lower_;
  Values upper_;
  std::vector<Value> between_;
};

}  // namespace permea::detail
