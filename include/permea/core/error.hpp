#pragma once

#include <cmath>
#include <functional>
#include <iostream>
#include <stdexcept>
#include <string>
#include <string_view>

#include "permea/core/text.hpp"

namespace permea {

/// The base of all that permea throws. The message says where and what.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A parameter, a name, a mesh or the content of a file is not acceptable.
class InputError : public Error {
 public:
  using Error::Error;
};

/// A file could not be written.
class OutputError : public Error {
 public:
  using Error::Error;
};

/// The input was acceptable, but no solution was found.
class SolveError : public Error {
 public:
  using Error::Error;
};

/// Receives each warning: a doubt about the result that does not stop the run.
using WarningHandler = std::function<void(const std::string&)>;

/// The default WarningHandler.
void print_warning(const std::string& message);

namespace detail {

/// Of a distributed run, one rank speaks.
WarningHandler only_if(bool speaks, const WarningHandler& warn);

[[noreturn, gnu::cold]] void refuse(std::initializer_list<TextPart> parts);

}  // namespace detail

namespace support {

/// Throws InputError unless the condition holds. The parts of the message are only formatted then.
template <class... Parts>
void require(bool condition, const Parts&... parts) {
  if (!condition) detail::refuse({detail::TextPart(parts)...});
}

}  // namespace support

namespace detail {

using support::require;

inline void require_positive(double value, std::string_view name) {
  require(value > 0 && std::isfinite(value), name, " must be positive and finite, but is ", value, ".");
}

/// Calls `action`, and puts `context` before the message of any InputError that it throws.
template <class Action>
decltype(auto) in_context(std::string_view context, const Action& action) {
  try {
    return action();
  } catch (const InputError& error) {
    throw InputError(text(context, ": ", error.what()));
  }
}

}  // namespace detail
}  // namespace permea

#ifndef PERMEA_COMPILED
#include "permea/core/impl/error_impl.hpp"
#endif
