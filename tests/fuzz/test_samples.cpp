#include "parsers.hpp"
#include "testing.hpp"

TEST_CASE("Each parser reads its good samples, refuses its bad ones, and survives every truncation", "[io]") {
  for (const auto& [name, parse] : parsers()) {
    for (const auto& file : std::filesystem::directory_iterator(
             std::filesystem::path(__FILE__).parent_path() / "samples" / name)) {
      CAPTURE(file.path());
      const std::string bytes = permea::detail::read_bytes(file.path());
      if (file.path().filename().string().starts_with("bad")) {
        CHECK_THROWS_AS(parse(bytes), permea::InputError);
      } else {
        CHECK_NOTHROW(parse(bytes));
      }
      for (std::size_t size = 0; size < bytes.size(); ++size) {
        try {
          parse(bytes.substr(0, size));
        } catch (const permea::InputError&) {
          continue;
        }
      }
    }
  }
}
