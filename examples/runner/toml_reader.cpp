#include <toml++/toml.h>

#include <permea/io/files.hpp>
#include <sstream>

#include "natural_ranges.hpp"
#include "setting.hpp"

namespace runner {
namespace {

using permea::InputError;
using permea::support::lower_case;
using permea::support::quote;
using permea::support::require;
using permea::support::text;

constexpr int deepest = 256;

/// toml++ limits the nesting of brackets, but not that of dotted keys, and overflows the stack on a long one.
void refuse_deep_keys(std::string_view content, const std::string& origin) {
  std::vector<int> depths{0};  // at each open bracket
  int dots = 0;
  for (std::size_t at = 0; at < content.size(); ++at) {
    const char c = content[at];
    if (c == '#') at = std::min(content.find('\n', at), content.size()) - 1;
    if (c == '"' || c == '\'') {
      const std::string mark(content.substr(at).starts_with(std::string(3, c)) ? 3 : 1, c);
      for (at += mark.size(); at < content.size() && !content.substr(at).starts_with(mark);)
        at += c == '"' && content[at] == '\\' ? 2 : 1;
      at += mark.size() - 1;
      while (mark.size() > 1 && at + 1 < content.size() && content[at + 1] == c) ++at;
    }
    if (c == '[' || c == '{') depths.push_back(depths.back() + dots + 1);
    if ((c == ']' || c == '}') && depths.size() > 1) depths.pop_back();
    dots = c == '.' ? dots + 1 : std::string_view("[]{},\n").find(c) == std::string_view::npos ? dots : 0;
    if (depths.back() + dots <= deepest) continue;
    throw InputError(text(origin, ":", 1 + std::count(content.begin(), content.begin() + at, '\n'),
                          ": keys and brackets are nested deeper than the limit of ", deepest, "."));
  }
}

/// `origin` is the file, or "--set"; `path` is the dotted key.
Setting convert(const toml::node& node, const std::string& origin, const std::string& key,
                const std::string& path) {
  Setting setting;
  setting.key = key;
  const auto line = node.source().begin.line;
  setting.place = path.empty() ? origin : text(origin, origin == "--set" ? "" : text(":", line), ": ", path);
  if (const auto* table = node.as_table()) {
    std::vector<std::pair<toml::source_position, std::string>> order;  // as in the file
    for (const auto& [name, item] : *table) order.emplace_back(item.source().begin, name.str());
    std::sort(order.begin(), order.end(), [](const auto& a, const auto& b) { return a.first < b.first; });
    for (const auto& [position, name] : order) {
      Setting item =
          convert(*table->get(name), origin, lower_case(name), text(path, path.empty() ? "" : ".", name));
      if (setting.find(item.key) != nullptr) item.fail("it is given twice, in different letter cases.");
      setting.items.push_back(std::move(item));
    }
  } else if (const auto* array = node.as_array()) {
    setting.kind = Setting::Kind::list;
    for (const toml::node& item : *array)
      setting.items.push_back(convert(item, origin, key, text(path, "[", setting.items.size(), "]")));
  } else if (const auto* string = node.as_string()) {
    setting.kind = Setting::Kind::string;
    setting.string = string->get();
  } else if (const auto* flag = node.as_boolean()) {
    setting.kind = Setting::Kind::boolean;
    setting.number = flag->get() ? 1 : 0;
    setting.string = flag->get() ? "true" : "false";
  } else if (node.is_number()) {
    setting.kind = Setting::Kind::number;
    setting.number =
        node.is_integer() ? static_cast<double>(node.as_integer()->get()) : node.as_floating_point()->get();
    setting.string =
        node.is_integer() ? text(node.as_integer()->get()) : permea::support::exact(setting.number);
  } else if (key == "start") {
    std::ostringstream written;
    node.visit([&](const auto& date) { written << date; });
    setting.kind = Setting::Kind::string;
    setting.string = written.str();
  } else {
    setting.fail("a date or a time of day has no meaning here. Write a duration, such as \"2 day\".");
  }
  return setting;
}

/// The item of a table by its key, or of a list by its number from 0 or by its name. If it `sets`, a key is
/// made if it is new.
Setting& descend(Setting& parent, const std::string& step, const std::string& path, bool sets) {
  const std::string place = sets ? "--set: " + path : path;
  if (parent.kind == Setting::Kind::list) {
    for (std::size_t i = 0; i < parent.items.size(); ++i) {
      Setting& item = parent.items[i];
      if (step == text(i) || (item.kind == Setting::Kind::table && item.text("name") == step)) return item;
    }
    throw InputError(text(place, ": the list ", quote(parent.key), " has ", parent.items.size(),
                          " items. Choose one by its number from 0, or by its name."));
  }
  require(parent.kind == Setting::Kind::table, place, ": ", quote(parent.key), " is a value, not a table.");
  for (Setting& item : parent.items) {
    if (item.key == lower_case(step)) return item;
  }
  Words keys;
  for (const Setting& item : parent.items) keys.push_back(item.key);
  require(sets, "the case has no ", path, ". ", permea::support::alternatives(step, keys));
  Setting& item = parent.items.emplace_back();
  item.key = lower_case(step);
  item.place = place;
  return item;
}

Setting& walk(Setting& root, const std::string& path, bool sets) {
  Setting* target = &root;
  for (std::size_t begin = 0; begin < path.size();) {
    const std::size_t end = std::min(path.find_first_of(".[]", begin), path.size());
    if (end > begin) target = &descend(*target, path.substr(begin, end - begin), path.substr(0, end), sets);
    begin = end + 1;
  }
  return *target;
}

void apply_override(Setting& root, const std::string& assignment) {
  const std::size_t equals = assignment.find('=');
  require(equals != std::string::npos && equals > 0, "--set takes KEY=VALUE, not ", quote(assignment), ".");
  const std::string path = assignment.substr(0, assignment.find_last_not_of(' ', equals - 1) + 1);
  const std::string value = assignment.substr(equals + 1);
  refuse_deep_keys(value, "--set");
  require(std::ranges::count(path, '.') + std::ranges::count(path, '[') < deepest,
          "--set: the key is nested deeper than the limit of ", deepest, ".");
  toml::table document;
  try {
    document = toml::parse(text("value = ", value));
  } catch (const toml::parse_error& error) {
    require(value.find_first_of("[{\"'") != 0, "--set: ", path, ": ", error.description(), ".");
    document.insert("value", permea::support::as_utf8(value));
  }
  Setting* const target = &walk(root, path, true);
  require(target != &root, "--set takes KEY=VALUE, not ", quote(assignment), ".");
  *target = convert(*document.get("value"), "--set", target->key, path);
}

toml::table parse_file(const std::string& path, const permea::WarningHandler& warn) {
  const std::string bytes =
      permea::support::decoded(permea::support::read_bytes(path, std::uintmax_t{16} << 20U));
  std::string content = permea::support::as_utf8(bytes);
  if (content != bytes)
    warn(
        text(path,
             " is not in UTF-8, and is read as Windows-1252. If a name then looks wrong, save it as UTF-8."));
  if (content.find('\n') == std::string::npos) std::replace(content.begin(), content.end(), '\r', '\n');
  refuse_deep_keys(content, path);
  for (int mended = 0;; ++mended) {
    try {
      return toml::parse(content);
    } catch (const toml::parse_error& error) {
      if (mended < 1000 && mend_exponent(content, error.source().begin.line, error.source().begin.column))
        continue;
      throw InputError(text(path, ":", error.source().begin.line, ":", error.source().begin.column, ": ",
                            error.description(),
                            ". Numbers take a decimal point; units and formulas go in straight quotes."));
    }
  }
}

}  // namespace

void set_origin(Setting& setting, const std::shared_ptr<const Origin>& origin) {
  setting.origin = origin;
  for (Setting& item : setting.items) set_origin(item, origin);
}

Setting& setting_at(Setting& root, const std::string& path) { return walk(root, path, false); }

Setting read_settings(const std::string& path, const Words& overrides, const permea::WarningHandler& warn) {
  Setting root = convert(parse_file(path, warn), path, "", "");
  for (const std::string& assignment : overrides) apply_override(root, assignment);
  const auto origin = std::make_shared<Origin>(Origin{std::filesystem::path(path).parent_path(), warn});
  set_origin(root, origin);
  origin->realism = realism_of(root);
  if (const Setting* time = root.find("time")) origin->end = time->quantity("end", dimensions::time, 0);
  return root;
}

}  // namespace runner
