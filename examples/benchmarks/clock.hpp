#pragma once

#include <chrono>

namespace benchmark {

/// In seconds.
inline double now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

}  // namespace benchmark
