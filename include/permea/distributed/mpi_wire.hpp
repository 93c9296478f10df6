#pragma once

#include <mpi.h>

#include <array>
#include <climits>
#include <exception>
#include <map>
#include <new>
#include <numeric>
#include <string>
#include <utility>
#include <vector>

#include "permea/core/team.hpp"
#include "permea/stepping/step_error.hpp"

namespace permea::detail {

/// An exception, in a form that can be sent.
class Failure {
 public:
  /// Of the one that is being handled.
  static std::string current() {
    try {
      throw;
    } catch (const StepError& error) {
      return pack({step, error.time(), error.cell()}, error.what());
    } catch (const SolveError& error) {
      return pack({solve}, error.what());
    } catch (const InputError& error) {
      return pack({input}, error.what());
    } catch (const OutputError& error) {
      return pack({output}, error.what());
    } catch (const std::bad_alloc&) {
      return pack({memory}, "");
    } catch (const std::exception& error) {
      return pack({other}, error.what());
    } catch (...) {
      return pack({other}, "A rank has thrown something that is not a std::exception.");
    }
  }

  [[noreturn]] static void raise(const std::string& packed) {
    std::vector<Head> head;
    append_message(head, packed.substr(0, sizeof(Head)));
    const std::string message = packed.substr(sizeof(Head));
    if (head[0].kind == step) throw StepError(message, head[0].time, static_cast<Index>(head[0].cell));
    if (head[0].kind == solve) throw SolveError(message);
    if (head[0].kind == input) throw InputError(message);
    if (head[0].kind == output) throw OutputError(message);
    if (head[0].kind == memory) throw std::bad_alloc();
    throw std::runtime_error(message);
  }

 private:
  enum Kind : std::int64_t { step, solve, input, output, memory, other };

  struct Head {
    Kind kind;
    double time = 0;
    std::int64_t cell = 0;
  };

  static std::string pack(const Head& head, const char* message) {
    return as_message(std::span(&head, 1)) + message;
  }
};

/// Messages, by the rank at their other end.
using Mail = std::map<int, std::string>;

/// Every operation starts with the same small reduction, a roll call. A rank that has an exception answers
/// the next one from together() instead, wherever the others are. They then leave their work too, so no rank
/// ever waits for one that has given up.
class MpiWire final : public Wire {
 public:
  explicit MpiWire(MPI_Comm given) {
    MPI_Comm_dup(given, &communicator_);
    MPI_Comm_rank(communicator_, &rank);
    MPI_Comm_size(communicator_, &size);
    MPI_Op_create(fold_all, 0, &operation_);
    active = this;
  }
  MpiWire(const MpiWire&) = delete;
  MpiWire& operator=(const MpiWire&) = delete;
  ~MpiWire() override {
    active = nullptr;
    MPI_Op_free(&operation_);
    MPI_Comm_free(&communicator_);
  }

  static bool exists() { return active != nullptr; }
  static MpiWire& current() {
    require(exists(), "A distributed mesh can only be used inside distributed_main().");
    return *active;
  }

  void reduce(void* items, std::size_t bytes_each, std::size_t count, Fold fold) override {
    roll_call();
    fold_ = fold;
    scratch_.resize(bytes_each);
    MPI_Datatype item{};
    MPI_Type_contiguous(static_cast<int>(bytes_each), MPI_BYTE, &item);
    MPI_Type_commit(&item);
    if (count > 0)
      MPI_Allreduce(MPI_IN_PLACE, items, static_cast<int>(count), item, operation_, communicator_);
    MPI_Type_free(&item);
  }

  std::vector<std::string> gather(std::string_view own) override {
    const int length = checked_length(own.size());
    std::vector<int> lengths(size);
    std::vector<int> starts(size);
    roll_call();
    MPI_Allgather(&length, 1, MPI_INT, lengths.data(), 1, MPI_INT, communicator_);
    std::string all(checked_length(std::accumulate(lengths.begin(), lengths.end(), std::size_t{0})), 0);
    std::exclusive_scan(lengths.begin(), lengths.end(), starts.begin(), 0);
    roll_call();
    MPI_Allgatherv(own.data(), length, MPI_BYTE, all.data(), lengths.data(), starts.data(), MPI_BYTE,
                   communicator_);
    std::vector<std::string> parts(size);
    for (int other = 0; other < size; ++other) parts[other] = all.substr(starts[other], lengths[other]);
    return parts;
  }

  /// Fills messages that have their lengths already.
  void swap(const Mail& out, Mail& in) {
    std::vector<MPI_Request> requests(in.size() + out.size());
    MPI_Request* request = requests.data();
    roll_call();
    for (auto& [from, message] : in)
      MPI_Irecv(message.data(), static_cast<int>(message.size()), MPI_BYTE, from, 0, communicator_,
                request++);
    for (const auto& [to, message] : out)
      MPI_Isend(message.data(), static_cast<int>(message.size()), MPI_BYTE, to, 0, communicator_, request++);
    MPI_Waitall(count(requests), requests.data(), MPI_STATUSES_IGNORE);
  }

  /// Returns what the others have sent. Empty messages are left out.
  Mail deliver(Mail out) {
    std::erase_if(out, [](const auto& entry) { return entry.second.empty(); });
    std::vector<int> sent(size);
    std::vector<int> expected(size);
    for (const auto& [to, message] : out) sent[to] = checked_length(message.size());
    roll_call();
    MPI_Alltoall(sent.data(), 1, MPI_INT, expected.data(), 1, MPI_INT, communicator_);
    Mail in;
    for (int from = 0; from < size; ++from) {
      if (expected[from] > 0) in[from].resize(expected[from]);
    }
    swap(out, in);
    return in;
  }

  void together(FunctionRef<void()> body) override {
    roll_call();  // so that all ranks are always inside the same calls of this
    try {
      body();
      roll_call();
    } catch (...) {
      const std::string own = failure_.empty() ? Failure::current() : "";
      if (failure_.empty()) answer(own);
      const std::string agreed = std::exchange(failure_, "");
      if (agreed == own) throw;
      Failure::raise(agreed);
    }
  }

  /// Call this before any collective operation that goes past the wire.
  void roll_call() {
    if (failure_.empty()) answer("");
    if (!failure_.empty()) throw Recalled();
  }

 private:
  /// It unwinds to together(), past every handler of a std::exception.
  struct Recalled {};

  static int checked_length(std::size_t bytes) {
    require(bytes <= INT_MAX, "A message between ranks would exceed 2 GiB. Use more ranks.");
    return static_cast<int>(bytes);
  }

  /// Sets `failure_` to that of the first rank that has one.
  void answer(const std::string& own) {
    int first = own.empty() ? size : rank;
    MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, communicator_);
    if (first == size) return;
    int length = count(failure_ = own);
    MPI_Bcast(&length, 1, MPI_INT, first, communicator_);
    failure_.resize(length);
    MPI_Bcast(failure_.data(), length, MPI_BYTE, first, communicator_);
  }

  /// MPI wants the result in the later operand.
  static void fold_all(void* earlier, void* later, int* count, MPI_Datatype* /*type*/) {
    std::vector<std::byte>& item = active->scratch_;
    for (std::size_t at = 0; at < *count * item.size(); at += item.size()) {
      std::memcpy(item.data(), static_cast<std::byte*>(earlier) + at, item.size());
      active->fold_(item.data(), static_cast<std::byte*>(later) + at);
      std::memcpy(static_cast<std::byte*>(later) + at, item.data(), item.size());
    }
  }

  static inline MpiWire* active = nullptr;
  MPI_Comm communicator_{};
  MPI_Op operation_{};
  Fold fold_ = nullptr;
  std::vector<std::byte> scratch_;
  std::string failure_;  // that all ranks know of, and are unwinding for
};

}  // namespace permea::detail
