#pragma once

#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/prctl.h>
#endif

#include <array>
#include <cerrno>
#include <chrono>
#include <csignal>
#include <string>
#include <system_error>
#include <thread>
#include <vector>

#include "permea/core/error.hpp"

namespace permea::detail {

/// While it lives, a signal that would end the program is only noted. At its end the signal takes effect, so
/// what has been made after it is cleaned up first. A program's own handlers are left alone.
class DeferredSignals {
 public:
  DeferredSignals() {
    for (const int number : {SIGINT, SIGTERM, SIGHUP}) {
      struct sigaction action {};
      if (sigaction(number, nullptr, &action) != 0 || action.sa_handler != SIG_DFL) continue;
      action.sa_handler = [](int signal) { caught = signal; };
      if (sigaction(number, &action, nullptr) == 0) deferred_.push_back(number);
    }
  }
  DeferredSignals(const DeferredSignals&) = delete;
  DeferredSignals& operator=(const DeferredSignals&) = delete;
  ~DeferredSignals() {
    for (const int number : deferred_) (void)std::signal(number, SIG_DFL);
    if (caught != 0 && !deferred_.empty()) (void)std::raise(caught);
  }

  [[nodiscard]] bool has_interrupt() const { return !deferred_.empty() && deferred_[0] == SIGINT; }

  static inline volatile std::sig_atomic_t caught = 0;

 private:
  std::vector<int> deferred_;
};

/// What the child of a fork does. It may call only functions that are safe in a signal handler.
[[noreturn]] inline void become(char* const* arguments, const char* log, bool own_group, int report) {
#ifdef __linux__
  prctl(PR_SET_PDEATHSIG, SIGKILL);  // for a parent that is killed outright
#endif
  if (own_group) setpgid(0, 0);
  const int input = open("/dev/null", O_RDONLY);
  const int output = open(log, O_WRONLY | O_CREAT, 0600);
  if (input >= 0 && output >= 0 && dup2(input, 0) >= 0 && dup2(output, 1) >= 0 && dup2(output, 2) >= 0)
    execvp(arguments[0], arguments);
  const int reason = errno;
  _exit(write(report, &reason, sizeof reason) > 0 ? 1 : 2);
}

/// Runs a program without a shell, with its output in the file `log`, and returns whether it has succeeded.
/// It is killed if a signal is noted. Throws std::system_error if it cannot be started.
inline bool run_program(std::vector<std::string> words, const std::string& log,
                        const DeferredSignals& signals) {
  std::vector<char*> arguments;
  arguments.reserve(words.size() + 1);
  for (std::string& word : words) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  std::array<int, 2> report{};  // a pipe that stays empty if the program starts
  if (pipe(report.data()) != 0) throw std::system_error(errno, std::generic_category());
  for (const int end : report) fcntl(end, F_SETFD, FD_CLOEXEC);
  // In a group of its own it ends with all that it has started, but no longer hears the keyboard's interrupt.
  const bool own_group = signals.has_interrupt();
  const pid_t child = fork();
  if (child == 0) become(arguments.data(), log.c_str(), own_group, report[1]);
  int reason = child < 0 ? errno : 0;
  close(report[1]);
  while (read(report[0], &reason, sizeof reason) < 0 && errno == EINTR) continue;
  close(report[0]);
  int status = 0;
  constexpr std::chrono::milliseconds pause(2);
  while (child > 0 && waitpid(child, &status, WNOHANG) == 0) {
    if (DeferredSignals::caught != 0) kill(own_group ? -child : child, SIGKILL);
    std::this_thread::sleep_for(pause);
  }
  if (reason != 0) throw std::system_error(reason, std::generic_category());
  return status == 0;
}

}  // namespace permea::detail
