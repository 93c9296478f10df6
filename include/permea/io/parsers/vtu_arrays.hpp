#pragma once

#include <lzma.h>
#include <zlib.h>

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <pugixml.hpp>
#include <string>
#include <string_view>
#include <vector>

#include "permea/io/parsers/lz4.hpp"
#include "permea/io/parsers/scanner.hpp"

namespace permea::detail {

/// Bytes from the front of raw or base64 data. Padding may come anywhere, since VTK encodes a header and its
/// data separately, and other writers do not.
class ByteStream {
 public:
  ByteStream(std::string_view data, bool encoded) : data_(data), encoded_(encoded) {}

  [[nodiscard]] std::size_t most_left() const { return data_.size() + pending_.size(); }

  std::string take(std::uint64_t size) {
    require(size <= most_left(), "it announces ", size, " bytes, more than the file holds. Is it truncated?");
    if (!encoded_) return std::string(std::exchange(data_, data_.substr(size)).substr(0, size));
    std::string bytes = std::move(pending_);
    bytes.reserve(size + 2);
    while (bytes.size() < size) decode_group(bytes);
    pending_ = bytes.substr(size);
    bytes.resize(size);
    return bytes;
  }

 private:
  void decode_group(std::string& bytes) {
    std::uint32_t bits = 0;
    int padding = 0;
    for (int digits = 0; digits < 4; data_.remove_prefix(1)) {
      require(!data_.empty(), "its data end early. Is the file truncated?");
      const char c = data_[0];
      if (c == ' ' || (c >= '\t' && c <= '\r')) continue;
      const int digit = c >= 'A' && c <= 'Z'   ? c - 'A'
                        : c >= 'a' && c <= 'z' ? c - 'a' + 26
                        : c >= '0' && c <= '9' ? c - '0' + 52
                        : c == '+'             ? 62
                        : c == '/'             ? 63
                                               : -1;
      require(digit >= 0 || c == '=', "its data are not in base64.");
      padding += digit < 0 ? 1 : 0;
      bits = bits << 6U | static_cast<std::uint32_t>(std::max(digit, 0));
      ++digits;
    }
    for (int i = 0; i < 3 - padding; ++i) bytes += static_cast<char>(bits >> (16 - 8 * i));
  }

  std::string_view data_;
  bool encoded_;
  std::string pending_;
};

/// Decodes the DataArray elements of a VTK XML file: text, inline or appended; raw or base64; zlib, LZMA or
/// LZ4.
class VtuArrays {
 public:
  VtuArrays(pugi::xml_node root, std::string_view appended)
      : appended_(appended),
        appended_encoded_(std::string_view(root.child("AppendedData").attribute("encoding").value()) ==
                          "base64"),
        compressor_(root.attribute("compressor").value()),
        header_type_(root.attribute("header_type").as_string("UInt32")),
        swap_bytes_((std::string_view(root.attribute("byte_order").value()) == "BigEndian") !=
                    (std::endian::native == std::endian::big)) {}

  [[nodiscard]] std::vector<double> read(pugi::xml_node array, std::string_view what) const {
    require(!array.empty(), "the array of ", what, " is missing.");
    return in_context(text("the array of ", what), [&] {
      const std::string_view format = array.attribute("format").value();
      if (format == "ascii") return parse(array.text().get());
      const std::uint64_t offset = array.attribute("offset").as_ullong();
      require(format == "binary" || (format == "appended" && offset <= appended_.size()),
              "its format or offset is not valid. Is the file truncated?");
      ByteStream stream = format == "binary" ? ByteStream(array.text().get(), true)
                                             : ByteStream(appended_.substr(offset), appended_encoded_);
      return convert(compressor_.empty() ? stream.take(header(stream, 1)[0]) : decompress(stream),
                     array.attribute("type").value());
    });
  }

 private:
  static std::vector<double> parse(const char* content) {
    Scanner in(content, "its text");
    std::vector<double> values;
    while (in.more()) {
      const std::string_view word = in.word("");
      const auto value = parse_number<double>(word);
      if (!value) in.unexpected(word, "a number");
      values.push_back(*value);
    }
    return values;
  }

  template <class Number>
  [[nodiscard]] std::vector<double> convert(std::string bytes) const {
    std::vector<double> values(bytes.size() / sizeof(Number));
    for (std::size_t i = 0; i < values.size(); ++i) {
      char* const item = &bytes[i * sizeof(Number)];
      if (swap_bytes_) std::reverse(item, item + sizeof(Number));
      Number value{};
      std::memcpy(&value, item, sizeof value);
      values[i] = static_cast<double>(value);
    }
    return values;
  }

  [[nodiscard]] std::vector<double> convert(std::string bytes, std::string_view type) const {
    if (type == "Float64") return convert<double>(std::move(bytes));
    if (type == "Float32") return convert<float>(std::move(bytes));
    if (type == "Int64") return convert<std::int64_t>(std::move(bytes));
    if (type == "UInt64") return convert<std::uint64_t>(std::move(bytes));
    if (type == "Int32") return convert<std::int32_t>(std::move(bytes));
    if (type == "UInt32") return convert<std::uint32_t>(std::move(bytes));
    if (type == "Int16") return convert<std::int16_t>(std::move(bytes));
    if (type == "UInt16") return convert<std::uint16_t>(std::move(bytes));
    if (type == "Int8") return convert<std::int8_t>(std::move(bytes));
    require(type == "UInt8", "its type ", quote(type), " is not supported.");
    return convert<std::uint8_t>(std::move(bytes));
  }

  [[nodiscard]] std::vector<std::uint64_t> header(ByteStream& stream, std::uint64_t size) const {
    require(header_type_ == "UInt32" || header_type_ == "UInt64", "the header type ", quote(header_type_),
            " is not supported.");
    std::vector<std::uint64_t> entries;
    for (const double entry : convert(stream.take(size * (header_type_ == "UInt64" ? 8 : 4)), header_type_)) {
      require(entry < 1e12, "its header is damaged.");
      entries.push_back(static_cast<std::uint64_t>(entry));
    }
    return entries;
  }

  /// The header has the number of blocks, their size, that of the last if it is shorter, and the compressed
  /// sizes.
  [[nodiscard]] std::string decompress(ByteStream& stream) const {
    const auto layout = header(stream, 3);
    const auto sizes = header(stream, layout[0]);
    std::string bytes;
    for (std::size_t block = 0; block < sizes.size(); ++block) {
      const std::string packed = stream.take(sizes[block]);
      const std::size_t size = block + 1 == sizes.size() && layout[2] > 0 ? layout[2] : layout[1];
      require(size <= 8000 * packed.size(), "its header is damaged.");  // no method compresses more
      bytes.resize(bytes.size() + size);
      const bool whole = unpack(packed, {reinterpret_cast<std::uint8_t*>(&bytes[bytes.size() - size]), size});
      require(whole, "its compressed block ", block, " is damaged.");
    }
    return bytes;
  }

  /// Returns whether that has filled `out` exactly.
  [[nodiscard]] bool unpack(const std::string& packed, std::span<std::uint8_t> out) const {
    if (compressor_ == "vtkLZ4DataCompressor") return unpack_lz4(packed, out);
    const auto* const from = reinterpret_cast<const std::uint8_t*>(packed.data());
    if (compressor_ == "vtkZLibDataCompressor") {
      uLongf inflated = out.size();
      return uncompress(out.data(), &inflated, from, packed.size()) == Z_OK && inflated == out.size();
    }
    require(compressor_ == "vtkLZMADataCompressor", "the compressor ", quote(compressor_),
            " is not supported. Save the file with zlib.");
    std::uint64_t memory_limit = std::uint64_t{1} << 30U;
    std::size_t read = 0;
    std::size_t written = 0;
    return lzma_stream_buffer_decode(&memory_limit, 0, nullptr, from, &read, packed.size(), out.data(),
                                     &written, out.size()) == LZMA_OK &&
           written == out.size();
  }

  std::string_view appended_;
  bool appended_encoded_;
  std::string_view compressor_;
  std::string_view header_type_;
  bool swap_bytes_;
};

}  // namespace permea::detail
