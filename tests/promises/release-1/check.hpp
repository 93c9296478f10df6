#pragma once

#include <cmath>
#include <fstream>
#include <stdexcept>
#include <string>

inline void check(bool condition, int line = __builtin_LINE()) {
  if (!condition) throw std::logic_error("A promise is broken in line " + std::to_string(line));
}

/// The tolerance is relative, or absolute where 0 is expected.
inline void check_near(double found, double expected, double tolerance = 1e-9, int line = __builtin_LINE()) {
  if (std::abs(found - expected) <= tolerance * (expected == 0 ? 1 : std::abs(expected))) return;
  throw std::logic_error("A promise is broken in line " + std::to_string(line) + ": " +
                         std::to_string(found) + " is not " + std::to_string(expected));
}

template <class Kind, class Action>
Kind thrown(const Action& action, int line = __builtin_LINE()) {
  try {
    action();
  } catch (const Kind& error) {
    return error;
  }
  throw std::logic_error("Nothing is thrown in line " + std::to_string(line));
}

/// Writes a file, and returns its name.
inline std::string saved(const std::string& name, const std::string& content) {
  std::ofstream(name) << content;
  return name;
}
