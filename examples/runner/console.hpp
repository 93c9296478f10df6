#pragma once

#include <unistd.h>

#include <chrono>
#include <iostream>
#include <permea/core/error.hpp>
#include <string>

namespace runner {

/// Names come from users' files, and must not be able to steer the terminal.
inline std::string printable(std::string text) {
  for (char& c : text) {
    if ((c >= 0 && c < ' ' && c != '\n') || c == '\x7f') c = '?';
  }
  return text;
}

inline void print_safe_warning(const std::string& message) { permea::print_warning(printable(message)); }

/// On a terminal it redraws one line; elsewhere it prints a line for each tenth of the run.
class ProgressBar {
 public:
  ProgressBar(double end, bool quiet) : end_(end), quiet_(quiet) {}
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar() {
    if (terminal_ && percent_ >= 0) std::cout << std::endl;
  }

  void show(double time, std::int64_t steps) {
    const int percent = static_cast<int>(100 * (time / end_));
    const auto now = std::chrono::steady_clock::now();
    const bool due = terminal_ ? now - shown_ > std::chrono::milliseconds(100) || percent == 100
                               : percent / 10 > std::max(percent_, 0) / 10;
    if (quiet_ || !due) return;
    shown_ = now;
    percent_ = percent;
    const int filled = percent * width / 100;
    std::cout << (terminal_ ? "\r[" : "[") << std::string(filled, '#') << std::string(width - filled, '.')
              << "] " << percent << "%  t = " << permea::support::duration(time) << ", step " << steps
              << (terminal_ ? "\033[K" : "\n") << std::flush;
  }

 private:
  static constexpr int width = 30;
  double end_;
  bool quiet_;
  bool terminal_ = isatty(STDOUT_FILENO) != 0;
  int percent_ = -1;
  std::chrono::steady_clock::time_point shown_;
};

}  // namespace runner
