#pragma once

#include <bit>
#include <cstdint>
#include <string>
#include <vector>

#include "permea/io/parsers/scanner.hpp"

namespace permea::detail {

/// Reads the arrays of a legacy VTK file, which are text or big-endian binary. Each starts on a new line.
class LegacyVtkArrays {
 public:
  LegacyVtkArrays(Scanner& in, bool binary) : in_(in), binary_(binary) {}

  /// `type` is VTK's name for it. An array of strings is passed over, and gives no values.
  std::vector<double> read(std::int64_t size, const std::string& type) {
    constexpr int bits_per_byte = 8;
    if (binary_ || type == "string" || type == "utf8_string") in_.line();
    const bool packed = binary_ && type == "bit";
    (void)in_.checked_count(packed ? size / bits_per_byte : size, "the size of an array");
    std::vector<double> values;
    unsigned byte = 0;
    const auto next = binary_ && !packed ? binary_reader(type) : nullptr;
    for (std::int64_t i = 0; i < size; ++i) {
      if (type == "string" || type == "utf8_string") {
        skip_string();
      } else if (packed) {
        byte = i % bits_per_byte == 0 ? in_.raw<std::uint8_t>("a value", false) : byte << 1U;
        values.push_back(byte >> 7U & 1U);
      } else {
        values.push_back(next != nullptr ? next(in_) : written_number());
      }
    }
    return values;
  }

 private:
  using Reader = double (*)(Scanner&);

  /// It is read as bits, since the value of a cell may be a NaN.
  template <class Number, class Bits = Number>
  static double next_binary(Scanner& in) {
    return static_cast<double>(
        std::bit_cast<Number>(in.raw<Bits>("a value", std::endian::native != std::endian::big)));
  }

  [[nodiscard]] Reader binary_reader(const std::string& type) const {
    if (type == "double" || type == "vtktypefloat64") return next_binary<double, std::uint64_t>;
    if (type == "float" || type == "vtktypefloat32") return next_binary<float, std::uint32_t>;
    if (type == "long" || type == "vtktypeint64") return next_binary<std::int64_t>;
    if (type == "unsigned_long" || type == "vtktypeuint64") return next_binary<std::uint64_t>;
    if (type == "int" || type == "vtkidtype" || type == "vtktypeint32") return next_binary<std::int32_t>;
    if (type == "unsigned_int" || type == "vtktypeuint32") return next_binary<std::uint32_t>;
    if (type == "short" || type == "vtktypeint16") return next_binary<std::int16_t>;
    if (type == "unsigned_short" || type == "vtktypeuint16") return next_binary<std::uint16_t>;
    if (type == "char" || type == "signed_char" || type == "vtktypeint8") return next_binary<std::int8_t>;
    if (type == "unsigned_char" || type == "vtktypeuint8") return next_binary<std::uint8_t>;
    if (type != "string" && type != "utf8_string") in_.unexpected(type, "the type of an array");
    return nullptr;
  }

  double written_number() {
    const std::string_view word = in_.word("a number");
    const auto value = parse_number<double>(word);
    if (!value) in_.unexpected(word, "a number");
    return *value;
  }

  /// In binary the two highest bits of a string's length tell whether that takes 8, 4, 2 or 1 bytes.
  void skip_string() {
    if (!binary_) return void(in_.line());
    const unsigned first = in_.raw<std::uint8_t>("a string", false);
    std::uint64_t length = first & 0x3fU;
    for (unsigned i = 1; i < 8U >> (first >> 6U); ++i)
      length = length << 8U | in_.raw<std::uint8_t>("a string", false);
    for (; length > 0; --length) (void)in_.raw<std::uint8_t>("a string", false);
  }

  Scanner& in_;
  bool binary_;
};

}  // namespace permea::detail
