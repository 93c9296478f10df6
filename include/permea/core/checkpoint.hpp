#pragma once

#include <bit>
#include <cstdint>
#include <limits>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "permea/core/files.hpp"

namespace permea {
namespace detail {

/// The 64-bit FNV-1a hash, which goes on from `hash`.
inline std::uint64_t checksum(std::string_view bytes, std::uint64_t hash = 0xcbf29ce484222325) {
  for (const char byte : bytes) hash = (hash ^ static_cast<unsigned char>(byte)) * 0x100000001b3;
  return hash;
}

}  // namespace detail

/// Named arrays and texts, in a file that is versioned, has a checksum, and is never seen half written. A
/// Simulation keeps its state in one, under names that start with "simulation/". Add your own beside them.
///
/// After its first line the file has 64-bit little-endian words: the format; the number of arrays, and for
/// each its name, size and values; the same for the texts; and the checksum of all that precedes it. A string
/// is its size and its bytes.
class Checkpoint {
 public:
  static constexpr std::uint64_t format = 1;

  std::map<std::string, std::vector<double>> arrays;
  std::map<std::string, std::string> texts;

  /// Throws OutputError, and then leaves an earlier file as it was.
  void write(const std::filesystem::path& path) const {
    std::string bytes(heading);
    const auto word = [&](std::uint64_t value) {
      for (unsigned shift = 0; shift < 64; shift += 8) bytes += static_cast<char>(value >> shift);
    };
    const auto string = [&](const std::string& content) {
      word(content.size());
      bytes += content;
    };
    word(format);
    word(arrays.size());
    for (const auto& [name, values] : arrays) {
      string(name);
      word(values.size());
      for (const double value : values) word(std::bit_cast<std::uint64_t>(value));
    }
    word(texts.size());
    for (const auto& [name, content] : texts) {
      string(name);
      string(content);
    }
    word(detail::checksum(bytes));
    detail::write_file(
        path, [&](std::ostream& out) { out << bytes; }, true);
  }

  /// Throws InputError if the file is not a checkpoint, is damaged, or has a later format.
  static Checkpoint read(const std::filesystem::path& path) {
    return parse(detail::read_bytes(path), path.string());
  }

  /// The same from the content of a file.
  static Checkpoint parse(const std::string& bytes, const std::string& name) {
    detail::require(bytes.starts_with(heading), name, " is not a checkpoint of permea, or is damaged.");
    std::string_view rest = std::string_view(bytes).substr(heading.size());
    const auto intact = [&](bool condition) {
      detail::require(condition, "The checkpoint ", name, " is damaged or incomplete.");
    };
    const auto word = [&](std::string_view& from) {
      intact(from.size() >= 8);
      std::uint64_t value = 0;
      for (unsigned i = 0; i < 8; ++i) value |= std::uint64_t{static_cast<unsigned char>(from[i])} << (8 * i);
      from.remove_prefix(8);
      return value;
    };
    const auto size = [&](std::size_t item) {
      const std::uint64_t value = word(rest);
      intact(value <= rest.size() / item);
      return value;
    };
    const auto string = [&] {
      const std::size_t length = size(1);
      return std::string(std::exchange(rest, rest.substr(length)).substr(0, length));
    };
    std::string_view last = std::string_view(bytes).substr(bytes.size() - 8);
    intact(word(last) == detail::checksum({bytes.data(), bytes.size() - 8}));
    const std::uint64_t version = word(rest);
    detail::require(version == format, "The checkpoint ", name, " has the format ", version,
                    ", from a later version of permea.");
    Checkpoint checkpoint;
    for (std::uint64_t left = size(16); left > 0; --left) {
      std::vector<double>& values = checkpoint.arrays[string()];
      values.resize(size(8));
      for (double& value : values) value = std::bit_cast<double>(word(rest));
    }
    for (std::uint64_t left = size(16); left > 0; --left) {
      std::string& content = checkpoint.texts[string()];
      content = string();
    }
    return checkpoint;
  }

 private:
  static constexpr std::string_view heading = "permea checkpoint\n";
};

namespace detail {

/// Moves state into a Checkpoint or out of one, so that a class lists its members once for both. A name is
/// part of the format: a later version that needs more must do without it in older files, with has().
class Archive {
 public:
  static Archive saving(Checkpoint& to, std::string prefix) { return {&to, to, std::move(prefix)}; }
  static Archive loading(const Checkpoint& from, std::string prefix) {
    return {nullptr, from, std::move(prefix)};
  }

  [[nodiscard]] bool loads() const { return to_ == nullptr; }
  [[nodiscard]] bool has(const std::string& name) const { return from_.arrays.contains(prefix_ + name); }
  [[nodiscard]] Archive within(const std::string& part) const {
    return {to_, from_, text(prefix_, part, "/")};
  }

  void check(bool condition, const std::string& name) const {
    require(condition, "The checkpoint does not fit this simulation: its ", prefix_, name,
            " is missing or wrong.");
  }

  /// Of any size.
  void list(const std::string& name, std::vector<double>& values) const {
    if (!loads()) return void(to_->arrays[prefix_ + name] = values);
    check(has(name), name);
    values = from_.arrays.at(prefix_ + name);
  }

  void string(const std::string& name, std::string& content) const {
    if (!loads()) return void(to_->texts[prefix_ + name] = content);
    check(from_.texts.contains(prefix_ + name), name);
    content = from_.texts.at(prefix_ + name);
  }

  /// `each(visit)` calls `visit(number)` for the same numbers in both directions. They may be integers or
  /// flags.
  template <class Each>
  void walk(const std::string& name, const Each& each) const {
    if (!loads()) {
      std::vector<double>& values = to_->arrays[prefix_ + name] = {};
      return each([&](const auto& number) { values.push_back(static_cast<double>(number)); });
    }
    check(has(name), name);
    const std::vector<double>& values = from_.arrays.at(prefix_ + name);
    std::size_t at = 0;
    each([&]<class Number>(Number& number) {
      if (at == values.size() ||
          !(std::floating_point<Number> ||
            std::abs(values[at]) <= static_cast<double>(std::numeric_limits<Number>::max()) * 0.999 + 0.001))
        check(false, name);
      number = static_cast<Number>(values[at++]);
    });
    check(at == values.size(), name);
  }

  template <class... Numbers>
  void numbers(const std::string& name, Numbers&... all) const {
    walk(name, [&](const auto& visit) { (visit(all), ...); });
  }

  /// It is empty, or has this size.
  template <class Array>
  void array(const std::string& name, Array& values, std::size_t size) const {
    if (loads() && has(name)) values.resize(from_.arrays.at(prefix_ + name).empty() ? 0 : size);
    array(name, values);
  }

  /// It keeps its size.
  template <class Array>
  void array(const std::string& name, Array& values) const {
    walk(name, [&](const auto& visit) {
      for (auto& value : std::span(values.data(), values.size())) visit(value);
    });
  }

 private:
  Archive(Checkpoint* to, const Checkpoint& from, std::string prefix)
      : to_(to), from_(from), prefix_(std::move(prefix)) {}

  Checkpoint* to_;
  const Checkpoint& from_;
  std::string prefix_;
};

}  // namespace detail
}  // namespace permea
