#pragma once

#include <type_traits>

// What lets a compile error name the member of a user's law or model that is wrong. A concept alone takes an
// optional member with a faulty signature for one that is absent.
namespace permea::detail::named {

struct Nothing {};

template <class T>
concept Derivable = std::is_class_v<T> && !std::is_final_v<T>;

/// Has the members of both, so that a name which they share is ambiguous.
template <class T, class Other>
struct Both : std::conditional_t<Derivable<T>, T, Nothing>, Other {};

// named::NAME<T> tells whether T has any member of that name, whatever its kind and its signature.
// NOLINTBEGIN(bugprone-macro-parentheses, readability-identifier-naming)
#define PERMEA_NAMED_MEMBER(name) \
  struct With_##name {            \
    int name;                     \
  };                              \
  template <class T>              \
  concept name = requires { &T::name; } || !requires { &Both<T, With_##name>::name; }

PERMEA_NAMED_MEMBER(at);
PERMEA_NAMED_MEMBER(first_history);
PERMEA_NAMED_MEMBER(limit);
PERMEA_NAMED_MEMBER(relative_permeability);
PERMEA_NAMED_MEMBER(remember);
PERMEA_NAMED_MEMBER(saturation);
PERMEA_NAMED_MEMBER(state);
PERMEA_NAMED_MEMBER(unknown);
PERMEA_NAMED_MEMBER(variable);
// NOLINTEND(bugprone-macro-parentheses, readability-identifier-naming)

#undef PERMEA_NAMED_MEMBER

}  // namespace permea::detail::named

namespace permea::detail {

/// Whether `at(cell)` gives the law for one cell.
template <class Law>
concept VariesByCell = requires(const Law& law, int cell) {
  requires std::is_same_v<std::remove_cvref_t<decltype(law.at(cell))>, Law>;
};

/// Checks the optional members that all kinds of laws share.
template <class Law>
constexpr void check_common_members() {
  static_assert(
      VariesByCell<Law> || !requires(Law law, int cell) {
        requires std::is_same_v<std::remove_cvref_t<decltype(law.at(cell))>, Law>;
      }, "at(cell) must be const.");
  static_assert(
      requires(const Law law) { law.validate(); } || !requires(Law law) { law.validate(); },
      "validate() must be const.");
  static_assert(
      !requires { requires std::is_member_pointer_v<decltype(&Law::vectorized)>; },
      "vectorized must be a static constexpr bool.");
}

}  // namespace permea::detail
