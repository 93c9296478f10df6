#include "web_page.hpp"

#include <permea/io/files.hpp>
#include <permea/io/vtk.hpp>
#include <sstream>

namespace runner {
namespace {

using namespace permea;
using support::text;

constexpr std::string_view page =
#include "web_page.html.inc"
    ;

template <class Items, class Print>
std::string json_list(const Items& items, const Print& print) {
  std::string out;
  for (const auto& item : items) out += text(out.empty() ? "" : ",", print(item));
  return text("[", out, "]");
}

std::string number(double value) { return std::isfinite(value) ? support::rounded(value, 10) : "null"; }

/// As pairs of a value and how often it repeats.
std::vector<double> runs(const std::vector<Index>& values) {
  std::vector<double> pairs;
  for (const Index value : values) {
    if (pairs.empty() || pairs[pairs.size() - 2] != value) pairs.insert(pairs.end(), {1.0 * value, 0});
    ++pairs.back();
  }
  return pairs;
}

/// Its name, its range, and its values in that range as 16 bits each.
std::string encoded(const std::string& name, const std::vector<double>& values) {
  double low = HUGE_VAL;
  double high = -HUGE_VAL;
  for (const double value : values) {
    low = std::min(low, value);
    high = std::max(high, value);
  }
  std::vector<std::byte> bytes(2 * values.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double share = (values[i] - low) / (high - low);
    const auto level = static_cast<unsigned>(share > 0 ? std::lrint(65535 * share) : 0);
    bytes[2 * i] = static_cast<std::byte>(level & 255U);
    bytes[2 * i + 1] = static_cast<std::byte>(level >> 8U);
  }
  std::ostringstream out;
  support::write_base64(out, bytes);
  return text("[", json_string(name), ",", number(low), ",", number(high), ",\"", out.str(), "\"]");
}

std::string frame_of(const Picture& picture, const std::vector<CellField>& fields) {
  std::vector<std::string> scalars;
  for (const CellField& field : fields) {
    if (field.components == 1) scalars.push_back(encoded(field.name, picture.values(field.values)));
  }
  return json_list(scalars, std::identity());
}

/// As entries of a JSON object.
std::string view_of(const Picture& picture, const std::string& frames, const std::string& layouts) {
  return text("\"frames\":[", frames, "],\"layouts\":[", layouts,
              "],\"heights\":", json_list(picture.heights, number),
              ",\"pixels\":", json_list(runs(picture.pixels), number), ",\"width\":", picture.width,
              ",\"extent\":", json_list(picture.extent, number),
              ",\"axes\":", json_list(picture.axes, json_string));
}

}  // namespace

void WebPage::add_frame(double time, const AnyMesh& mesh, const std::vector<CellField>& fields) {
  if (adapts_) {
    picture_ = Picture(mesh);
    layouts_ += text(times_.empty() ? "" : ",", "{\"heights\":", json_list(picture_.heights, number),
                     ",\"pixels\":", json_list(runs(picture_.pixels), number), "}");
  }
  frames_ += text(times_.empty() ? "" : ",", frame_of(picture_, fields));
  if (fractures_) fracture_frames_ += text(times_.empty() ? "" : ",", frame_of(*fractures_, fields));
  times_.push_back(time);
}

void WebPage::add_row(double time, const Report& row) {
  last_row_ = {time};
  for (const auto& [key, value] : row.entries()) last_row_.push_back(std::get<double>(value));
  if (seen_ == 0)
    columns_ =
        json_list(row.entries(), [](const auto& entry) { return json_list(entry.first, json_string); });
  if (seen_++ % stride_ == 0) rows_.insert(rows_.end(), last_row_.begin(), last_row_.end());
  const std::size_t width = last_row_.size();
  if (rows_.size() < 4000 * width) return;
  for (std::size_t i = 0; i < rows_.size() / 2; ++i) rows_[i] = rows_[i / width * 2 * width + i % width];
  rows_.resize(rows_.size() / 2);
  stride_ *= 2;
}

void WebPage::archive(const SavedState& archive) {
  archive.list("times", times_);
  archive.string("frames", frames_);
  if (adapts_) archive.string("layouts", layouts_);
  if (fractures_) archive.string("fracture frames", fracture_frames_);
  archive.string("columns", columns_);
  archive.list("rows", rows_);
  archive.list("last row", last_row_);
  archive.numbers("thinning", seen_, stride_);
  archive.check(stride_ > 0, "thinning");
}

void WebPage::write(const std::filesystem::path& path, const std::string& title, const Report& summary,
                    const std::map<std::string, std::string>& units,
                    const std::vector<Comparison>& comparisons) const {
  const auto compared = [](const Comparison& one) {
    return text("[", json_string(one.of), ",", json_string(one.unit), ",", json_list(one.times, number), ",",
                json_list(one.measured, number), ",", json_list(one.simulated, number), "]");
  };
  Report named;
  for (const auto& [name, unit] : units) named.add({name}, unit);
  const std::string data = text(
      "{\"title\":", json_string(title), ",\"summary\":", summary.json(), ",\"units\":", named.json(),
      ",\"times\":", json_list(times_, number), ",", view_of(picture_, frames_, layouts_),
      fractures_ ? text(",\"fractures\":{", view_of(*fractures_, fracture_frames_, ""), "}") : "",
      ",\"columns\":", columns_, ",\"rows\":", json_list(rows_, number),
      ",\"last\":", json_list(last_row_, number), ",\"comparisons\":", json_list(comparisons, compared), "}");
  constexpr std::string_view slot = "DATA_GOES_HERE";
  support::write_file(path, [&](std::ostream& out) {
    out << page.substr(0, page.find(slot));
    std::string_view rest = data;
    for (std::size_t at = 0; (at = rest.find('<')) != std::string_view::npos; rest.remove_prefix(at + 1))
      out << rest.substr(0, at) << "\\u003c";  // so that no name can end the script
    out << rest;
    out << page.substr(page.find(slot) + slot.size());
  });
}

}  // namespace runner
