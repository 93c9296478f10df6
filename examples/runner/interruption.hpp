#pragma once

#include <csignal>
#include <permea/core/error.hpp>

namespace runner {

/// A signal has stopped the run, after a checkpoint.
struct Interruption : permea::Error {
  Interruption(const std::string& message, int number) : Error(message), signal(number) {}

  int signal;
};

/// While it lives, the first SIGINT or SIGTERM is only noted. A second of the same kind ends the program at
/// once.
class SignalTrap {
 public:
  SignalTrap() {
    struct sigaction action {};
    action.sa_handler = [](int number) { caught = number; };
    action.sa_flags = SA_RESETHAND | SA_RESTART;
    for (const int number : {SIGINT, SIGTERM}) sigaction(number, &action, nullptr);
  }
  SignalTrap(const SignalTrap&) = delete;
  SignalTrap& operator=(const SignalTrap&) = delete;
  ~SignalTrap() {
    for (const int number : {SIGINT, SIGTERM}) std::signal(number, SIG_DFL);
  }

  static inline volatile std::sig_atomic_t caught = 0;
};

}  // namespace runner
